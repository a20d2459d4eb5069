import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize, minimize_scalar

import wecgym
from wecgym import Climate, WecGymError, WecGymWarning, bretschneider, codesign, regular
from wecgym.codesign import Design
from wecgym.hydro import builtin

SEAS = [bretschneider(0.5, 5), bretschneider(1.5, 7)]
CLIMATE = Climate(SEAS, [3, 1])


def sized(radius):
    return Design(codesign.cylinder(radius, radius / 2), stroke_limit=radius / 2)


def test_the_annual_figures_are_weighted_sums():
    options = {"method": "wg-a", "stroke_limit": 1}
    matrix = codesign.power_matrix("cylinder", CLIMATE, **options)
    powers = [codesign.mean_power("cylinder", sea, **options) for sea in SEAS]
    fluxes = [1025 * 9.81**2 * sea.hs**2 * sea.te / (64 * np.pi) for sea in SEAS]
    year, mean = codesign.annual(matrix), np.average(powers, weights=[3, 1])
    assert matrix.mean_power.tolist() == powers
    assert year.mean_power == pytest.approx(mean)
    assert codesign.mean_power("cylinder", CLIMATE, **options) == pytest.approx(mean)
    assert year.energy_mwh == pytest.approx(mean * 365.25 * 24 / 1e6)
    assert year.capture_width == pytest.approx(mean / np.average(fluxes, weights=[3, 1]), rel=1e-3)


def test_a_free_heaving_body_captures_a_wavelength_over_two_pi():
    body = codesign.cylinder(3, 2, friction=0)
    row = codesign.power_matrix(body, regular(1, 5), method="complex-conjugate").iloc[0]
    assert row.capture_width == pytest.approx(9.81 / (2 * np.pi / 5) ** 2, rel=0.02)


def test_the_standard_error_is_the_scatter_between_seeds():
    rows = pd.concat(
        codesign.power_matrix("cylinder", SEAS[1], method="wg-a", stroke_limit=1, seed=seed)
        for seed in range(60)
    )
    assert rows.standard_error.mean() == pytest.approx(rows.mean_power.std(), rel=0.25)


def test_an_infeasible_state_leaves_no_annual_number_unless_it_never_occurs():
    limits = {"stroke_limit": 0.3, "force_limit": 1e4, "realizations": 1}
    matrix = codesign.power_matrix("cylinder", CLIMATE, **limits)
    assert matrix.feasible.tolist() == [True, False]
    assert np.isnan(matrix.mean_power[1])
    year = codesign.annual(matrix)
    assert year.infeasible == 0.25
    assert np.isnan([year.mean_power, year.energy_mwh, year.capture_width]).all()
    calm = Climate(SEAS, [1, 0])
    assert codesign.mean_power("cylinder", calm, **limits) == matrix.mean_power[0]
    shut_down = codesign.annual(matrix.fillna({"mean_power": 0}))
    assert shut_down.mean_power == pytest.approx(0.75 * matrix.mean_power[0])
    flux = np.average(matrix.wave_power, weights=[3, 1])
    assert shut_down.capture_width == pytest.approx(shut_down.mean_power / flux)
    with pytest.raises(WecGymError, match="keep every row"):
        codesign.annual(matrix[matrix.feasible])


def test_a_policy_matrix_has_the_powers_that_evaluate_reports():
    task = {"sea": CLIMATE, "duration": 60}
    matrix = codesign.policy_power_matrix("WEC-Heave-v0", "mpc", realizations=2, **task)
    rows = wecgym.evaluate("WEC-Heave-v0", ["mpc"], episodes=4, **task)
    assert matrix.mean_power.tolist() == pytest.approx(rows.groupby("sea").mean_power.mean())


def test_a_policy_that_breaks_the_stroke_is_flagged():
    class Idle:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.zeros(1), None

    with pytest.warns(WecGymWarning, match="overshoots"):
        matrix = codesign.policy_power_matrix(
            "WEC-Heave-v0", Idle(), realizations=1, sea=SEAS[1], stroke_limit=0.2
        )
    assert matrix.mean_power[0] == 0
    assert matrix.excess[0] > 1


def test_a_scaled_cylinder_matches_one_computed_at_that_size():
    scaled, computed = builtin.load("cylinder-1x1").scaled(2), codesign.cylinder(2, 2)
    assert computed.friction == 2000
    assert computed.natural_frequency == pytest.approx(scaled.natural_frequency, rel=2e-3)
    big = codesign.cylinder(6, 4)
    assert (big.friction, big.draught) == (18000, 4)
    assert big.volume == pytest.approx(np.pi * 36 * 4)


def test_the_optimiser_finds_the_best_radius_of_the_sweep():
    table = codesign.sweep(sized, {"radius": np.arange(1, 7, 0.25)}, CLIMATE, methods=["lh-a"])
    best = table.loc[table.power_per_length.idxmax()]
    function = codesign.objective(sized, CLIMATE, method="lh-a")
    assert function(best.radius) == -best.power_per_length
    assert best.power_per_length == pytest.approx(
        best.mean_power / (np.pi * best.radius**3 / 2) ** (1 / 3)
    )
    assert minimize_scalar(function, bounds=(1, 7)).x == pytest.approx(best.radius, abs=0.2)
    assert minimize(function, [2.0], bounds=[(1, 7)]).x[0] == pytest.approx(best.radius, abs=0.2)


def test_an_infeasible_design_has_an_infinite_objective():
    function = codesign.objective(
        lambda force: Design("cylinder", stroke_limit=0.05, force_limit=force), regular(1, 6)
    )
    assert function(1e3) == np.inf
    assert function(1e6) < 0


def test_a_sweep_is_the_same_in_two_processes():
    arguments = (sized, {"radius": [1, 3]}, CLIMATE)
    options = {"methods": ["pseudospectral", "wg-a"], "realizations": 1}
    here, there = (codesign.sweep(*arguments, jobs=jobs, **options) for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert here.method.tolist() == 2 * options["methods"]


def test_a_sweep_gives_each_warning_once():
    with pytest.warns(WecGymWarning, match="ignores the limits") as caught:
        codesign.sweep(sized, {"radius": [1, 2, 3]}, CLIMATE, methods=["complex-conjugate"])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("design", "grid", "message"),
    [
        (sized, {"radius": 2}, "list of one or more"),
        (sized, [1, 2], "grid must map"),
        (sized, {"method": [1]}, "column of the result"),
        (lambda radius: "cylinder", {"radius": [1]}, "must return codesign.Design"),
    ],
)
def test_a_bad_sweep_is_refused(design, grid, message):
    with pytest.raises(WecGymError, match=message):
        codesign.sweep(design, grid, CLIMATE)
