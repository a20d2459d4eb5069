import sys

import pytest

import wecgym
from wecgym.cli import main
from wecgym.envs.catalog import make_task


@pytest.fixture(scope="session")
def task():
    """Short episodes in two sea states of unequal weight."""
    seas = [wecgym.bretschneider(0.8, 5.0), wecgym.bretschneider(1.4, 7.0)]
    return make_task("WEC-Heave-v0", sea=wecgym.Climate(seas, [3, 1]), duration=16.0)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than the rest of a short run."""
    monkeypatch.setattr("wecgym.benchmark.report.write_report", lambda folder, results: None)


@pytest.fixture
def cli(monkeypatch, capfd):
    """Run a command in this process: (exit status, standard output, standard error)."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["wecgym", *map(str, words)])
        monkeypatch.setattr(sys, "path", list(sys.path))
        monkeypatch.setattr("warnings.showwarning", None)  # main replaces it
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capfd.readouterr()

    return run
