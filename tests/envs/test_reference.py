import json
import runpy
from pathlib import Path

import pytest

from wecgym.envs.registration import IDS

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "reference_trajectories.py"))


@pytest.mark.parametrize("name", IDS)
def test_a_released_task_has_not_changed(name):
    recorded, now = json.loads(SCRIPT["RECORDS"].read_text())[name], SCRIPT["trajectory"](name)
    now["settings"] = {key: now["settings"][key] for key in recorded["settings"]}
    assert now["draws"] == recorded["draws"]
    for key, value in recorded.items():
        assert now[key] == pytest.approx(value, rel=1e-6, abs=1e-9), f"{key} changed: use a new id"
