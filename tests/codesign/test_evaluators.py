from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from wecgym import InfeasibleError, WecGymError, WecGymWarning, bretschneider, codesign, regular
from wecgym.codesign import half_waves
from wecgym.codesign.evaluators import METHODS, WAVE_BY_WAVE
from wecgym.hydro import builtin

SEA = bretschneider(1, 6)


def power(method, sea=SEA, device="cylinder", **options):
    return codesign.mean_power(device, sea, method=method, **{"realizations": 2} | options)


@pytest.fixture(scope="module")
def body():
    return builtin.load("cylinder")


def test_complex_conjugate_is_the_integral_of_the_spectrum(body):
    def density(w):
        return abs(body.excitation(w)) ** 2 * SEA.spectrum(w) / (4 * body.impedance(w).real)

    expected = quad(density, 0.3, 4.5, epsrel=1e-4, limit=200)[0]
    assert power("complex-conjugate") == pytest.approx(expected, rel=3e-3)
    assert power("pseudospectral") == pytest.approx(power("complex-conjugate"))


@pytest.mark.parametrize("method", METHODS)
def test_a_regular_wave_without_limits_gives_the_closed_form(body, method):
    omega = 2 * np.pi / 5
    expected = abs(0.25 * body.excitation(omega)) ** 2 / (8 * body.impedance(omega).real)
    tolerance = 0.02 if "mpc" in method else 1e-3
    assert power(method, regular(0.5, 5)) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("stroke", [0.02, 0.5, 1.5, 9.0])
def test_the_half_wave_energy_matches_cvxpy(body, stroke):
    amplitude, duration, steps = 5e4, 3.0, 300
    force = amplitude * np.sin(np.pi * (np.arange(steps) + 0.5) / steps)
    damping, dt = body.impedance(np.pi / duration).real, duration / steps
    v = cp.Variable(steps, nonneg=True)
    energy = dt * (force @ v - damping * cp.sum_squares(v))
    expected = cp.Problem(cp.Maximize(energy), [dt * cp.sum(v) <= 2 * stroke]).solve(cp.CLARABEL)
    wave = half_waves.HalfWaves(np.array([amplitude]), np.array([duration]), np.ones(1))
    assert half_waves.analytical_energy(body, wave, stroke) == pytest.approx(expected, rel=1e-4)


@given(shift=st.integers(0, 999))
def test_splitting_finds_known_half_waves_wherever_the_record_starts(shift):
    peaks, lengths = [1.0, -3.0, 2.0, -0.5], [100, 400, 300, 200]
    pairs = zip(peaks, lengths, strict=True)
    force = np.concatenate([w * np.sin(np.pi * (np.arange(n) + 0.5) / n) for w, n in pairs])
    waves = half_waves.split(np.roll(force, shift), 0.01)
    order = np.argsort(waves.amplitude)
    assert waves.amplitude[order] == pytest.approx([0.5, 1, 2, 3], rel=1e-3)
    assert waves.duration[order] == pytest.approx([2, 1, 3, 4], abs=0.01)
    assert waves.duration.sum() == pytest.approx(10)


def test_the_lh_quadrature_matches_a_plain_grid_over_the_density(body):
    model = half_waves.LonguetHiggins.of(body, SEA)
    w, d = np.meshgrid(
        (np.arange(300) + 0.5) / 60 * model.amplitude, (np.arange(600) + 0.5) / 200 * model.duration
    )
    mass = model.density(w, d).ravel() * model.amplitude / 60 * model.duration / 200
    grid = half_waves.HalfWaves(w.ravel(), d.ravel(), mass)
    assert 0.98 < mass.sum() < 1  # the rest lasts longer than the cut
    expected = grid.mean_power(half_waves.analytical_energy(body, grid, 1.0))
    assert power("lh-a", stroke_limit=1) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("mpc", 0.01), ("global-mpc", 0.01), *((name, 0.05) for name in WAVE_BY_WAVE)],
)
def test_each_method_agrees_with_pseudospectral(method, tolerance):
    limits = {"stroke_limit": 1.0, "force_limit": None if method.endswith("-a") else 9e4}
    limits["realizations"] = 1 if "mpc" in method else 8
    expected = power("pseudospectral", **limits)
    assert power(method, **limits) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("method", ["mpc", "global-mpc"])
def test_without_limits_the_mpcs_come_just_under_complex_conjugate(method):
    assert 0.985 < power(method, realizations=1) / power("complex-conjugate") < 1


def test_the_simplified_float_agrees_with_the_env_or_is_refused():
    case = {"device": "float", "sea": bretschneider(1.5, 5), "stroke_limit": 1, "realizations": 1}
    assert power("global-mpc", **case) == pytest.approx(power("pseudospectral", **case), rel=0.03)
    with pytest.raises(WecGymError, match="moving surface"):
        power("wg-a", **case)
    with pytest.warns(WecGymWarning, match="softens"):
        power("complex-conjugate", device="float")


@given(factor=st.floats(0.05, 20), method=st.sampled_from(["pseudospectral", "wg-a", "lh-a"]))
def test_power_obeys_froude_scaling(body, factor, method):
    scaled = power(method, SEA.scaled(factor), body.scaled(factor), stroke_limit=0.7 * factor)
    assert scaled == pytest.approx(factor**3.5 * power(method, stroke_limit=0.7), rel=1e-4)


@given(hs=st.floats(0.1, 4), tp=st.floats(3.5, 9), stroke=st.floats(0.1, 3))
def test_pseudospectral_lies_between_a_feasible_motion_and_complex_conjugate(hs, tp, stroke):
    sea = bretschneider(hs, tp)
    best = power("pseudospectral", sea, stroke_limit=stroke, realizations=1)
    free = codesign.trajectory("cylinder", sea)
    share = min(1, stroke / np.abs(free.position).max())  # the free motion, shrunk to fit
    assert share * (2 - share) * free.mean_power <= best * (1 + 1e-6)
    assert best <= power("complex-conjugate", sea) * (1 + 1e-9)


def test_trajectories_are_the_records_that_are_averaged():
    runs = [codesign.trajectory("cylinder", SEA, stroke_limit=1, realization=i) for i in range(2)]
    mean = np.mean([-np.mean(run.force * run.velocity) for run in runs])
    assert mean == pytest.approx(power("pseudospectral", stroke_limit=1))
    assert np.abs(runs[0].position).max() == pytest.approx(1 + runs[0].excess)
    assert power("pseudospectral", stroke_limit=1, seed=1) != pytest.approx(mean)


@pytest.mark.parametrize("method", ["pseudospectral", "mpc", "global-mpc", "wg-n", "lh-n"])
def test_impossible_limits_are_infeasible(method):
    with pytest.raises(InfeasibleError, match="Hs 1 m and Tp 6 s"):
        power(method, stroke_limit=0.05, force_limit=2e3)


def test_lh_n_drops_and_reports_a_small_infeasible_tail(body):
    limits = {"stroke_limit": 0.4, "force_limit": 2.5e4}
    with pytest.warns(WecGymWarning, match="left out half waves"):
        row = codesign.power_matrix("cylinder", SEA, method="lh-n", tail=0.2, **limits).iloc[0]
    # A sinusoidal control copes with this amplitude, and no control with 4 / pi times as much.
    model = half_waves.LonguetHiggins.of(body, SEA)
    w, d = np.meshgrid(np.linspace(0, 2e5, 400), np.linspace(0.01, 3, 300) * model.duration)
    easy = 2.5e4 + 0.4 * np.pi / d * np.abs(body.impedance(np.pi / d))
    density = model.density(w, d) / model.density(w, d).sum()
    assert density[w > 4 / np.pi * easy].sum() < row.dropped < density[w > easy].sum()
    with pytest.raises(InfeasibleError, match="more than tail"):
        power("lh-n", tail=row.dropped / 2, **limits)


@pytest.mark.parametrize("method", METHODS)
def test_calm_water_gives_nothing(method):
    assert power(method, bretschneider(0, 6)) == 0


def test_doubtful_numbers_come_with_a_warning(body):
    with pytest.warns(WecGymWarning, match="ignores the limits"):
        power("complex-conjugate", stroke_limit=1)
    table = body.coefficients
    columns = (table.omega, table.added_mass, table.damping, table.excitation)
    short = type(table)(*(x[table.omega < 1.4] for x in columns), table.added_mass_inf)
    with pytest.warns(WecGymWarning, match="outside the device's table"):
        power("wg-a", device=replace(body, coefficients=short))
    holed = replace(table, damping=np.where(table.omega > 2.5, 0, table.damping))
    with pytest.warns(WecGymWarning, match="almost no damping"):
        power("complex-conjugate", device=replace(body, coefficients=holed, friction=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wga"}, "Did you mean 'wg-a'"),
        ({"method": "wg-a", "force_limit": 1e5}, "use wg-n"),
        ({"stroke_limt": 1}, "unknown setting"),
        ({"stroke_limit": -1}, "stroke_limit must be"),
        ({"realizations": 0}, "realizations must be"),
        ({"period": 5}, "peak periods"),
        ({"period": 2e4, "stroke_limit": 1}, "too many"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(WecGymError, match=message):
        codesign.mean_power("cylinder", SEA, **options)
