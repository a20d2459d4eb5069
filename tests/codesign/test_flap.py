import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from wecgym.codesign.flap import FLAPS, FlapStudy, best_flap
from wecgym.codesign.losses import best_gains
from wecgym.errors import WecGymError
from wecgym.hydro import builtin


def figures(response):
    return [response.capture_width, response.load, response.torque, response.power_to_load]


@pytest.mark.parametrize("amplitude", [0.1, 1.0])
def test_one_harmonic_without_penalties_is_the_amplitude_limited_optimum(amplitude):
    study = FlapStudy("flap-2", omega=0.8, amplitude=amplitude, efficiency=1)
    found, closed = study.pseudospectral(harmonics=1), study.most_output()
    assert figures(found)[:3] == pytest.approx(figures(closed)[:3], rel=1e-4)


def test_time_average_of_the_most_output_is_the_closed_form():
    wave = {"omega": 0.9, "amplitude": 0.5, "efficiency": 0.85, "stroke_limit": np.pi / 6}
    power = FlapStudy("flap-1", **wave).most_output().power
    assert power == pytest.approx(best_gains("flap-1", **wave).power, rel=1e-4)


def test_a_flap_in_long_waves_captures_what_a_dipole_can():
    response = FlapStudy("flap-1", omega=0.3, amplitude=0.01, efficiency=1, stroke_limit=None)
    wavenumber = 0.03076
    assert response.most_output().capture_width * 20 == pytest.approx(2 / wavenumber, rel=0.02)


def test_penalties_follow_the_papers_objective():
    flap, w, amplitude, gamma, beta = builtin.load("flap-1"), 1.0, 0.5, 0.1, 0.2
    wave_power = 9810 * amplitude**2 / 2 * 5.883 * 20  # the group velocity is 5.883 m/s
    surge = flap.foundation

    def parts(x):
        v = complex(*x)
        torque = flap.impedance(w) * v - amplitude * flap.excitation(w)
        load = (surge.damping_at(w) + 1j * w * surge.added_mass_at(w)) * v
        load -= amplitude * surge.excitation_at(w)
        absorbed = -(torque * v.conjugate()).real / 2 / wave_power
        return absorbed, abs(load) / (981e3 * amplitude), abs(torque) / (3.27e6 * amplitude)

    def cost(x):
        absorbed, load, torque = parts(x)
        return -absorbed + gamma * load**2 / 2 + beta * torque**2 / 2

    study = FlapStudy(flap, omega=w, amplitude=amplitude, efficiency=1)
    found = study.pseudospectral(load_penalty=gamma, torque_penalty=beta)
    assert figures(found)[:3] == pytest.approx(parts(minimize(cost, [0, 0]).x), rel=2e-3)


def test_ratio_of_a_plain_damper():
    # At resonance the best PTO is a damper, whose power has a deviation of its mean / sqrt(2).
    flap = builtin.load("flap-3")
    response = FlapStudy(flap, omega=flap.natural_frequency, amplitude=0.1).most_output()
    expected = response.capture_width**2 / (response.load + response.torque) * np.sqrt(2)
    assert response.power_to_load == pytest.approx(expected)


@settings(max_examples=10)
@given(name=st.sampled_from(FLAPS), omega=st.floats(0.3, 2), amplitude=st.floats(0.1, 1.5))
def test_search_holds_the_limit_and_beats_other_penalties(name, omega, amplitude):
    study = FlapStudy(name, omega=omega, amplitude=amplitude)
    best = study.best_power_to_load()
    assert best.pitch <= np.pi / 6 * 1.0005
    for gamma, beta in [(0, 0), (0.3, 0), (0, 0.3), (0.05, 2), (2, 0.05)]:
        other = study.pseudospectral(load_penalty=gamma, torque_penalty=beta)
        assert best.power_to_load >= other.power_to_load * 0.999


def test_best_flap_is_the_best_of_the_geometries():
    ratios = [FlapStudy(n, omega=0.8, amplitude=0.5).best_power_to_load() for n in FLAPS]
    assert best_flap(omega=0.8, amplitude=0.5) == max(ratios, key=lambda r: r.power_to_load)


def test_bad_input():
    with pytest.raises(WecGymError, match="lacks a foundation"):
        FlapStudy("cylinder", omega=1, amplitude=1)
    with pytest.raises(WecGymError, match="omega"):
        FlapStudy("flap-0", omega=9, amplitude=1)
    with pytest.raises(WecGymError, match="torque_penalty"):
        FlapStudy("flap-0", omega=1, amplitude=1).pseudospectral(torque_penalty=-1)
    with pytest.raises(WecGymError, match="devices is empty"):
        best_flap(omega=1, amplitude=1, devices=[])
