"""What wecgym 0.1.0 wrote still opens and resumes, and what was written for it still runs."""

import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import wecgym
from wecgym import agents
from wecgym.benchmark import results
from wecgym.storage import fingerprint, strict_json

HERE = Path(__file__).parent
RELEASE = HERE / "0.1.0"
RECORD, PROGRAM = (runpy.run_path(str(HERE / name)) for name in ("record.py", "program.py"))
VALUES, INTERFACE = (
    json.loads((RELEASE / name).read_text()) for name in ("values.json", "interface.json")
)
ANOTHER_PROCESSOR = 1e-5
# Columns that a run played today shares with the release's. Its powers and peaks were corrected.
KEPT = """policy task seed sea weight hs tp score total_reward optimum_reward is_bound random failed
    error terminated max_stroke_fraction max_force_fraction mean_force mean_position"""

pytestmark = pytest.mark.filterwarnings("ignore:this (run|sweep) began with other versions")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "stored")


def assert_holds(found, expected, names=None, rel=1e-12):
    found = found.to_dict("list") if isinstance(found, pd.DataFrame) else found
    found = json.loads(strict_json(found))
    for name in names or expected:
        assert found[name] == roughly(expected[name], rel), name


def roughly(value, rel):
    if isinstance(value, list):
        return [roughly(item, rel) for item in value]
    return pytest.approx(value, rel=rel, abs=1e-12) if isinstance(value, float) else value


@pytest.mark.parametrize("part", PROGRAM["PARTS"], ids=lambda part: part.__name__)
def test_a_program_written_for_the_release_runs(part, tmp_path, monkeypatch):
    if part.__name__ == "training":
        pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    part()


def test_no_name_parameter_default_or_flag_has_gone():
    now = RECORD["interface"]()
    assert not INTERFACE.keys() - now.keys()
    gone = {name: set(words) - set(now[name]) for name, words in INTERFACE.items()}
    assert not {name: words for name, words in gone.items() if words}


@pytest.mark.parametrize("name", INTERFACE["ids"])
def test_a_task_keeps_the_fingerprint_that_stored_runs_know_it_by(name):
    task, derived = gym.make(name).unwrapped.task, VALUES[name]["derived"]
    assert_holds({key: getattr(task, key) for key in derived}, derived, rel=1e-9)
    assert fingerprint(replace(task, **derived)) == VALUES[name]["fingerprint"]


def test_a_device_opens():
    assert_holds(RECORD["device_values"](RELEASE / "device.json"), VALUES["device"], rel=1e-9)


def test_a_policy_opens():
    actions = RECORD["policy_actions"](RELEASE / "training-stopped" / "policy.npz")
    assert actions == pytest.approx(VALUES["policy"], rel=1e-4, abs=1e-7)


def test_results_open(stored, monkeypatch):
    found = results.read(stored / "results")
    assert list(found.table) == list(VALUES["results"])
    assert_holds(found.table, VALUES["results"])
    assert sorted(found.traces) == [0, 1]
    assert len(results.read(stored / "results-killed").table) == 6

    monkeypatch.chdir(stored)
    assert "damper" in PROGRAM["command"]("report results")
    assert "include the change of stored energy" in Path("results/report.html").read_text()
    board = pd.read_csv(stored / "results" / "leaderboard.csv", keep_default_na=False)
    assert_holds(board, VALUES["leaderboard"], rel=1e-9)
    for name in ("run.json", "episodes.jsonl"):
        assert (stored / "results" / name).read_bytes() == (RELEASE / "results" / name).read_bytes()


@pytest.mark.parametrize("name", ["results", "results-killed"])
def test_results_resume(stored, name, monkeypatch):
    monkeypatch.setattr("wecgym.benchmark.report.write_report", lambda *_: None)
    with pytest.raises(wecgym.WecGymError, match=r"differs in the policies \(agent\)"):
        RECORD["evaluate"](stored / name)  # the shipped apg has been trained again
    monkeypatch.setattr("wecgym.agents.runtime.store.SHIPPED", RELEASE)
    table = RECORD["evaluate"](stored / name)
    assert_holds(table, VALUES["results"], KEPT.split(), rel=ANOTHER_PROCESSOR)
    assert results.read(stored / name).table.equals(table)
    today = RECORD["evaluate"](None).drop(columns="step_time")
    pd.testing.assert_frame_equal(table.drop(columns="step_time"), today, rtol=1e-4)


def test_a_sweep_resumes(stored):
    lines = stored / "sweep-killed" / "estimates.jsonl"
    before = lines.read_text().splitlines()[:5]
    assert_holds(RECORD["sweep"](lines.parent), VALUES["sweep"], rel=ANOTHER_PROCESSOR)
    after = lines.read_text().splitlines()
    assert (after[:5], len(after)) == (before, 8)


def test_a_training_run_resumes(stored):
    pytest.importorskip("stable_baselines3")
    folder = stored / "training-stopped"
    before, first = json.loads((folder / "run.json").read_text()), RECORD["task"]()
    features = agents.load(folder, first).network.features.projection
    with pytest.raises(wecgym.WecGymError, match="already holds a run"):
        RECORD["train"](folder)
    agent = RECORD["train"](folder, resume=True)
    after = json.loads((folder / "run.json").read_text())
    assert (before["steps"], after["steps"], after["resumed"]) == (32, 64, 1)
    assert after["curve"][:2] == before["curve"]
    np.testing.assert_array_equal(agent.network.features.projection, features)
