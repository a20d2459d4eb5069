import io

import numpy as np
import pytest

from wecgym.plant.response import forcing
from wecgym.reproduce import active_control
from wecgym.reproduce.active_control_cases import DAMPER, kilowatts, paper_task, play, record
from wecgym.reproduce.active_control_checks import checks


@pytest.fixture(scope="module")
def result():
    pytest.importorskip("casadi")
    progress = []
    result = active_control.run(quick=True, report=lambda *count: progress.append(count))
    assert progress[-1][0] == progress[-1][1]
    return result


def test_quick_run_bears_out_the_paper(result):
    untimed = [check for check in result.checks if "faster" not in check.claim]
    assert len(untimed) == 19
    assert [check for check in untimed if check.unexpected] == []
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), dpi=20)


def test_each_substitute_follows_the_papers_own_settings(result):
    own, substitutes = result.checks[:-1:2], result.checks[1::2]
    assert [check.claim for check in own] == [check.claim for check in substitutes]
    assert all("2 / G" in check.stated for check in own)
    assert all(check.substituted for check in substitutes)
    assert (own[0].holds, substitutes[0].holds) == (False, True)  # against IPOPT


@pytest.mark.parametrize(
    ("latching", "holds", "unexpected"),
    [(90, True, False), (120, False, False), (210, False, True)],
)
def test_losing_to_latching_is_known_only_if_more_force_would_win(
    result, latching, holds, unexpected
):
    powers = {"method_1_kw": 130, "method_2_kw": 100, "method_2_double_force_kw": 200}
    periods = result.tables["periods-paper"].assign(latching_kw=latching, **powers)
    found = checks(result.tables | {"periods-paper": periods})
    check = next(check for check in found if "beats latching" in check.claim)
    assert (check.holds, check.unexpected) == (holds, unexpected)


def test_no_control_on_the_periodic_record_matches_the_frequency_domain():
    task = paper_task("Declutching", damping=DAMPER)
    device, (omega, variance) = task.device, task.sea[0].lines()
    assert record(2.0, 8.0, 300.0).std() == pytest.approx(
        forcing(device, task.sea[0]).amplitude / 2**0.5, rel=0.01
    )
    gain = np.abs(device.excitation(omega) / (device.impedance(omega) + DAMPER))
    expected = DAMPER * (variance * gain**2).sum() / 1e3
    assert kilowatts(play(task, "resistive", 300.0)) == pytest.approx(expected, rel=0.01)
