import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from wecgym.cli import reproduce
from wecgym.reproduce import flap_loads
from wecgym.reproduce.result import Check, Reproduction

HOLDS = Check("A", "1 W", True)
FITTED = Check("B", "2 W", True, substituted="10 s", fitted="friction", known="never shown")
KNOWN = Check("B", "3 W", False, stated="45 s", known="too few terms")
BROKEN = Check("C", "4 W", False, fitted="friction")


@pytest.fixture
def reproduced(monkeypatch, tmp_path):
    def invoke(checks, *flags):
        monkeypatch.setattr(flap_loads, "run", lambda **_: Reproduction(checks=checks))
        app = typer.Typer()
        app.command()(reproduce.command)
        arguments = ["flap-loads", "--out", str(tmp_path), *flags]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


def test_a_known_difference_fails_in_plain_view_but_not_the_run(reproduced, tmp_path):
    result = reproduced([HOLDS, KNOWN, FITTED])
    lines = [
        "holds: A: 1 W",
        "FAILS: B: 3 W [paper's settings: 45 s] [known difference: too few terms]",
        "holds: B: 2 W [substituted: 10 s] [fitted: friction]",
    ]
    assert result.exit_code == 0
    assert result.stdout.splitlines()[:3] == lines
    assert "2 of 3 checks hold, 1 of them on a fitted" in result.stdout
    assert "Known differences: 1. Unexpected failures: 0." in result.stdout
    assert (tmp_path / "checks.txt").read_text().splitlines() == lines
    table = pd.read_csv(tmp_path / "checks.csv", keep_default_na=False)
    assert [Check(**row) for row in table.to_dict("records")] == [HOLDS, KNOWN, FITTED]


@pytest.mark.parametrize(("flags", "status"), [((), 1), (("--quick",), 0)])
def test_any_other_failure_fails_a_full_run(reproduced, flags, status):
    result = reproduced([KNOWN, BROKEN], *flags)
    assert result.exit_code == status
    assert "Unexpected failures: 1." in result.stdout
