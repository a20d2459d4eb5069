import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from wecgym.errors import WecGymError, WecGymWarning
from wecgym.hydro import builtin
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.fit import fit_together
from wecgym.hydro.radiation import RadiationModel

OMEGA = np.linspace(0.05, 6, 120)
EVERYWHERE = np.geomspace(1e-4, 1e4, 4000)


def fit_radiation(table, **options):
    return fit_together([table], **options)[0][0]


def resonators(omega, *terms):
    s = 1j * omega
    return sum(gain * s / (s**2 + 2 * ratio * w * s + w**2) for gain, w, ratio in terms)


def table_of(response, omega=OMEGA, mass=50.0):
    return Coefficients(omega, mass + response.imag / omega, response.real, 0 * omega, mass)


def assert_physical(model):
    response = model.response(EVERYWHERE)
    size = np.abs(response).max()
    assert model.is_passive()
    assert response.real.min() >= -1e-12 * size
    assert abs(model.response(0.0)) <= 1e-10 * size
    assert np.linalg.eigvals(model.a).real.max() < 0


def test_recovers_a_rational_response_and_its_order():
    terms = (30, 1.0, 0.3), (50, 2.5, 0.2)
    model = fit_radiation(table_of(resonators(OMEGA, *terms)))
    assert model.order == 4
    assert model.response(EVERYWHERE) == pytest.approx(resonators(EVERYWHERE, *terms), rel=1e-6)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), order=st.integers(2, 6), noise=st.sampled_from([0, 0.03, 1]))
def test_any_table_gives_a_passive_model(seed, order, noise):
    rng = np.random.default_rng(seed)
    omega = OMEGA[::3]
    response = resonators(omega, *rng.uniform([-0.5, 0.3, 0.05], [1, 4, 1], (3, 3)))
    response += noise * rng.normal(size=(len(omega), 2)) @ [1, 1j]
    with warnings.catch_warnings(action="ignore", category=WecGymWarning):
        model = fit_radiation(table_of(response, omega), order=order)
    assert model.order == order
    assert_physical(model)


@pytest.mark.parametrize(("gain", "passive"), [(-1.9e-6, True), (-2.1e-6, False)])
def test_passivity_check_sees_a_dip_that_a_grid_misses(gain, passive):
    # At 3 rad/s the broad resonator's damping is 9 / 73, and the narrow one's is 4.5 / 73 per 1e-6.
    a = scipy.linalg.block_diag([[-1, -1], [1, 0]], [[-73e-6 / 4.5, -9], [1, 0]])
    model = RadiationModel(a, [1, 0, 1, 0], [1, 0, gain, 0], 0.0, 0.0)
    assert model.response(EVERYWHERE).real.min() > 0
    assert model.is_passive() == passive


@pytest.mark.parametrize(("frequency", "inertia"), [(100, 1e-9), (0.01, 1e12)])
def test_units_do_not_matter(frequency, inertia):
    table = builtin.load("cylinder").coefficients
    model = fit_radiation(table)
    other = fit_radiation(table.scaled(frequency=frequency, inertia=inertia, excitation=1))
    assert other.a == pytest.approx(model.a * frequency, rel=1e-6)
    assert other.c == pytest.approx(model.c * frequency * inertia, rel=1e-6)


def test_fit_is_repeatable_and_its_states_are_orthonormal():
    table = builtin.load("wavebot").coefficients
    model = fit_radiation(table)
    assert np.array_equal(model.c, fit_radiation(table).c)
    gramian = scipy.linalg.solve_continuous_lyapunov(model.a, -np.outer(model.b, model.b))
    assert np.linalg.cond(gramian) == pytest.approx(1)


def test_impulse_response_is_the_cosine_transform_of_the_damping():
    table = builtin.load("cylinder").coefficients
    model, times = fit_radiation(table), np.linspace(0, 15, 31)
    kernel = (
        2 / np.pi * np.trapezoid(table.damping * np.cos(np.outer(times, table.omega)), table.omega)
    )
    fitted = [model.c @ scipy.linalg.expm(model.a * t) @ model.b for t in times]
    assert fitted[1:] == pytest.approx(kernel[1:], abs=0.005 * kernel[0])
    # The first instant also integrates the faint damping that a rational model keeps far above
    # the table.
    assert fitted[0] == pytest.approx(kernel[0], rel=0.05)


def test_a_low_order_is_still_a_fair_fit():
    assert fit_radiation(builtin.load("cylinder").coefficients, order=4).error < 0.025


@pytest.mark.parametrize("count", [2, 3, 120])
def test_table_of_zeros(count):
    model = fit_radiation(table_of(0j * OMEGA[:count], OMEGA[:count]))
    assert not model.c.any()
    assert (model.error, model.added_mass_inf) == (0, 50)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_very_short_table(count):
    omega = np.linspace(0.5, 2, count)
    model = fit_radiation(table_of(resonators(omega, (30, 1.0, 0.3)), omega))
    assert model.error < 0.005
    assert_physical(model)


def test_negative_damping_warns():
    with pytest.warns(WecGymWarning, match="negative damping"):
        assert_physical(fit_radiation(table_of(resonators(OMEGA, (-30, 1.0, 0.3)))))


def test_wrong_limit_of_added_mass_is_repaired_and_noted():
    table = builtin.load("cylinder").coefficients
    (model,), notes = fit_together([replace(table, added_mass_inf=1e4)])
    assert model.added_mass_inf == pytest.approx(table.added_mass_inf, rel=0.005)
    assert "infinite-frequency added mass" in notes[0]


def test_coupling_shares_the_states_and_may_be_negative():
    own, coupling = [(30, 1.0, 0.3)], [(-20, 2.0, 0.2)]
    (first, second), _ = fit_together([table_of(resonators(OMEGA, *t)) for t in (own, coupling)])
    assert np.array_equal(first.a, second.a)
    assert first.response(OMEGA) == pytest.approx(resonators(OMEGA, *own), rel=1e-3)
    assert second.response(OMEGA) == pytest.approx(resonators(OMEGA, *coupling), rel=1e-3)


@pytest.mark.parametrize("file", ["sphere_2021/sphere_full.nc", "sphere_2025.nc"])
def test_raw_solver_output_with_irregular_frequencies(shared_data, file):
    with xarray.open_dataset(shared_data / "capytaine" / file) as data:
        heave = data.squeeze().sel(radiating_dof="Heave", influenced_dof="Heave")
        columns = np.array([heave.omega, heave.added_mass, heave.radiation_damping])
    omega, added_mass, damping = columns[:, np.isfinite(columns).all(axis=0)]
    with warnings.catch_warnings(action="error"):
        model = fit_radiation(Coefficients(omega, added_mass, damping, 0 * omega, 130.86e3))
    assert_physical(model)
    w = np.linspace(0.6, 1.8, 13)
    assert model.response(w).real == pytest.approx(np.interp(w, omega, damping), rel=0.03)
    fitted_mass = model.added_mass_inf + model.response(w).imag / w
    assert fitted_mass == pytest.approx(np.interp(w, omega, added_mass), rel=0.01)


@pytest.mark.parametrize("order", [0, 1, 2.5, 100])
def test_impossible_order(order):
    with pytest.raises(WecGymError, match="order must be"):
        fit_radiation(builtin.load("cylinder").coefficients, order=order)
