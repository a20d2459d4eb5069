import io

import numpy as np
import pytest

from wecgym.reproduce import comparison, comparison_runs, published
from wecgym.waves.climate import NEWPORT
from wecgym.waves.seas import bretschneider


def annual(method, periods=comparison.PERIODS):
    """The mean of each quantity, with the paper's weights."""
    sums = dict.fromkeys(comparison.LABELS, 0.0)
    for seed, (hs, tp, percent) in enumerate(NEWPORT):
        played = method(comparison_runs.record_of(bretschneider(hs, tp), periods, seed))
        for name in sums:
            sums[name] += percent / 100 * played.sizes[name].mean()
        sums["power"] += percent / 100 * played.banked
    return sums


def test_the_frequency_domain_columns_match_the_paper():
    powers = [annual(run)["power"] for run in (comparison_runs.conjugate, comparison_runs.damped)]
    assert powers == pytest.approx([52.5, 15.5], rel=0.04)


def test_the_fitted_lq_column_matches_the_paper():
    ours = annual(comparison.AS_PUBLISHED["LQ, fitted"])
    paper = {"power": 23.5, "force": 260, "position": 0.029, "velocity": 0.071}
    assert {name: ours[name] for name in paper} == pytest.approx(paper, rel=0.1)


def test_table_4_does_not_hold_shape_based_control_back():
    ours, best = (
        annual(run, periods=8)["power"]
        for run in (comparison_runs.shaped_as_in_table_4, comparison_runs.conjugate)
    )
    assert 0.9 * best < ours < best


def test_table_4_plays_the_same_wave_with_the_papers_step_horizon_and_series():
    record = comparison_runs.record_of(bretschneider(0.3195, 3.6), 8, seed=0)
    resampled = comparison_runs.with_table_4(record)
    task = resampled.task
    assert (task.dt, task.preview) == pytest.approx((3.6 / 50, 3 * 3.6))
    waves = [r.task.sea[0].elevation for r in (record, resampled)]
    assert waves[0][:500:72] == pytest.approx(waves[1][:350:50])  # every 3.6 s
    policy = published.controller(
        "shape-based", task, from_first_harmonic=True, updates=50, terms=7
    )
    assert list(policy._sizes.values()) == [(150, 1, range(1, 8))]


def test_no_papers_mpc_credits_the_energy_at_its_horizon():
    task = comparison_runs.record_of(bretschneider(0.1, 2.5), 8, seed=0).task
    assert published.controller("mpc", task).parameters["terminal_credit"] == 0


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
