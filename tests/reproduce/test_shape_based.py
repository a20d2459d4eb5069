import io

import numpy as np
import pytest

from wecgym.envs.env import WecEnv
from wecgym.reproduce import shape_based, shape_based_cases


@pytest.fixture(scope="module")
def result():
    progress = []
    result = shape_based.run(quick=True, report=lambda *counts: progress.append(counts))
    assert progress[-1] == (len(progress), len(progress))
    return result


def test_the_quick_run_meets_the_papers_figures(result):
    assert [check.claim for check in result.checks if check.unexpected] == []
    power = result.tables["rs10"].set_index("method").power_W
    assert power.max() <= 1.001 * power["optimum"]
    # An independent prototype, on its own hydrodynamics, found 1,850 W.
    assert power["optimum"] == pytest.approx(1850, rel=0.04)
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_every_claim_is_also_tried_on_the_papers_own_settings(result):
    claims = {check.claim for check in result.checks}
    assert {check.claim for check in result.checks if check.stated} == claims
    for words in ("11 terms are enough", "RS10, shape-based, Table 2"):
        own, substitute = (check for check in result.checks if words in check.claim)
        assert own.stated
        assert not own.holds
        assert substitute.holds
        assert substitute.substituted or "stroke" in substitute.fitted


def test_without_a_stroke_table_2_reaches_complex_conjugate_control(result):
    period, height = shape_based_cases.WAVES["RS10"]
    device, omega = shape_based_cases.wavebot_task("RS10", None).device, 2 * np.pi / period
    force, resistance = abs(device.excitation(omega)) * height / 2, device.impedance(omega).real
    row = result.tables["rs10-no-stroke"].set_index("method").loc[shape_based_cases.TABLE_2]
    assert row.power_W == pytest.approx(force**2 / (8 * resistance), rel=0.02)
    assert row.max_stroke_m > force / (2 * resistance * omega) > 5 * shape_based_cases.STROKE


def test_both_horizons_meet_the_same_wave():
    envs = [WecEnv(shape_based_cases.float_task(whole=whole)) for whole in (True, False)]
    for env in envs:
        env.reset(seed=0)
    assert np.array_equal(*(env.episode.waves for env in envs))
