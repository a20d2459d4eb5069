import io

import numpy as np
import pytest

from wecgym.reproduce import comparison, comparison_runs
from wecgym.waves.climate import NEWPORT
from wecgym.waves.seas import bretschneider


def test_the_frequency_domain_columns_match_the_paper():
    best = damped = 0.0
    for hs, tp, percent in NEWPORT:
        record = comparison_runs.record_of(bretschneider(hs, tp), comparison.PERIODS, seed=0)
        best += percent / 100 * comparison_runs.conjugate(record).sizes["power"].mean()
        damped += percent / 100 * comparison_runs.damped(record).sizes["power"].mean()
    assert (best, damped) == pytest.approx((52.5, 15.5), rel=0.04)


def test_the_env_moves_as_the_frequency_domain_says_over_the_window():
    record = comparison_runs.record_of(bretschneider(0.1, 2.5), 8, seed=0)
    device, played = record.task.device, comparison_runs.simulated(record, "resistive", damping=0)
    velocity = record.sampled(device.excitation(record.omega) / device.impedance(record.omega))
    assert played.motion["velocity"] == pytest.approx(velocity, abs=0.02 * abs(velocity).max())
    assert np.array_equal(played.sizes["velocity"], abs(played.motion["velocity"]))


def test_quick_run_fills_every_cell_and_none_beats_complex_conjugate():
    progress = []
    result = comparison.run(quick=True, report=lambda done, total: progress.append(done / total))
    assert [check.holds for check in result.checks] == [True, True]
    assert progress[-1] == 1
    table = result.tables["table-5"]
    assert table[table.source == "ours"][list(comparison.COLUMNS)].shape == (18, 8)
    assert not table.isna().any(axis=None)
    shares = result.tables["net-power"].set_index("controller")["ours/CCC"]
    assert shares["Res."] < shares["Latch."] < 0.9 < shares[["LQ", "PDC3", "MPC"]].min()
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), dpi=30)
