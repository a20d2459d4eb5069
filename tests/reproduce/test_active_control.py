import io

import numpy as np
import pytest

from wecgym.plant.response import forcing
from wecgym.reproduce import active_control
from wecgym.reproduce.active_control_cases import DAMPER, kilowatts, paper_task, play, record


def test_quick_run_bears_out_the_paper():
    pytest.importorskip("casadi")
    progress = []
    result = active_control.run(quick=True, report=lambda *count: progress.append(count))
    untimed = [check for check in result.checks if "faster" not in check.claim]
    assert len(untimed) == 7
    assert [check for check in untimed if not check.holds] == []
    assert progress[-1][0] == progress[-1][1]
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), dpi=20)


def test_no_control_on_the_periodic_record_matches_the_frequency_domain():
    task = paper_task("Declutching", damping=DAMPER)
    device, (omega, variance) = task.device, task.sea[0].lines()
    assert record(2.0, 8.0, 300.0).std() == pytest.approx(
        forcing(device, task.sea[0]).amplitude / 2**0.5, rel=0.01
    )
    gain = np.abs(device.excitation(omega) / (device.impedance(omega) + DAMPER))
    expected = DAMPER * (variance * gain**2).sum() / 1e3
    assert kilowatts(play(task, "resistive", 300.0)) == pytest.approx(expected, rel=0.01)
