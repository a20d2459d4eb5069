"""A reduced climate keeps the energy flux, and a converter's power."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecgym import Climate, WecGymWarning, bretschneider, jonswap, tabulated
from wecgym.hydro import builtin
from wecgym.waves.climate import CLIMATES
from wecgym.waves.dispersion import energy_flux
from wecgym.waves.reduction import DEFAULT_STATES, reduce_climate
from wecgym.waves.seas import Measured

OMEGA = np.linspace(0.2, 3, 47)


def mean(climate, measure):
    return climate.weights @ [measure(sea) for sea in climate]


def random_climate(seed, count, tables):
    rng = np.random.default_rng(seed)
    hs = rng.lognormal(0.2, 0.5, count).round(1) + 0.1
    tp = (7 * hs**0.3 * rng.lognormal(0, 0.2, count)).round()
    seas = [jonswap(h, t, gamma=rng.choice([1, 3.3])) for h, t in zip(hs, tp, strict=True)]
    if tables:  # on two grids, as when a buoy is replaced
        seas = [tabulated(w := OMEGA[i % 2 * 5 :], sea.spectrum(w)) for i, sea in enumerate(seas)]
    return Climate(seas, rng.exponential(size=count))


@given(st.integers(0, 1000), st.integers(1, 80), st.integers(1, 12), st.booleans())
def test_flux_is_kept_by_distinct_states(seed, count, states, tables):
    climate = random_climate(seed, count, tables)
    reduced = reduce_climate(climate, states)
    assert len({(np.float32(s.hs), np.float32(s.tp)) for s in reduced}) == len(reduced) <= states
    assert mean(reduced, energy_flux) == pytest.approx(mean(climate, energy_flux), rel=0.005)
    assert [s.hs for s in reduce_climate(climate, states)] == [s.hs for s in reduced]


@pytest.mark.parametrize("tables", [False, True])
def test_power_of_a_converter_and_flux_in_shallow_water_are_kept(tables):
    device = builtin.load("cylinder")

    def power(sea, stroke=0.5):
        """Complex-conjugate control, backed off until the motion's deviation is `stroke`."""
        omega, variance = sea.lines()
        force, resistance = (
            abs(device.excitation(omega)) ** 2 * variance,
            device.impedance(omega).real,
        )
        share = min(1, stroke / np.sqrt(np.sum(force / (2 * resistance * omega) ** 2)))
        return share * (2 - share) * np.sum(force / (4 * resistance))

    climate = random_climate(0, 400, tables)
    reduced = reduce_climate(climate)
    assert len(reduced) == DEFAULT_STATES
    assert mean(reduced, power) == pytest.approx(mean(climate, power), rel=0.03)
    shallow = [mean(c, lambda sea: energy_flux(sea, depth=20)) for c in (reduced, climate)]
    assert shallow[0] == pytest.approx(shallow[1], rel=0.02)


def test_small_climates_are_returned_as_they_are_but_for_repeats():
    assert all(reduce_climate(climate) is climate for climate in CLIMATES.values())
    reduced = reduce_climate(
        Climate([bretschneider(1, 6), bretschneider(2, 8), bretschneider(1, 6)])
    )
    np.testing.assert_allclose([(s.hs, s.tp) for s in reduced], [(1, 6), (2, 8)])
    np.testing.assert_allclose(reduced.weights, [2 / 3, 1 / 3])


def test_measured_records_are_chosen_and_never_averaged():
    time = np.arange(400) / 2
    climate = Climate([Measured(0.5, a * np.sin(0.8 * time)) for a in np.geomspace(0.2, 2, 12)])
    reduced = reduce_climate(climate, 3)
    assert all(sea in climate for sea in reduced)
    assert mean(reduced, energy_flux) == pytest.approx(mean(climate, energy_flux), rel=0.002)
    with pytest.warns(WecGymWarning, match="states="):
        reduce_climate(climate, 1)
