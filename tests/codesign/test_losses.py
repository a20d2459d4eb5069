from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecgym.codesign.losses import best_gains, output_power
from wecgym.errors import WecGymError
from wecgym.hydro import builtin

PHASE = 2 * np.pi * (np.arange(20_000) + 0.5) / 20_000


@given(
    damping=st.floats(0, 10),
    stiffness=st.floats(-30, 30),
    omega=st.floats(0.3, 3),
    efficiency=st.floats(0.3, 1),
)
def test_output_power_is_the_time_average(damping, stiffness, omega, efficiency):
    v, z = 2 * np.cos(PHASE), 2 * np.sin(PHASE) / omega
    absorbed = (damping * v + stiffness * z) * v
    average = np.minimum(absorbed * efficiency, absorbed / efficiency).mean()
    closed = output_power(
        damping=damping, stiffness=stiffness, omega=omega, velocity=2, efficiency=efficiency
    )
    assert closed == pytest.approx(average, abs=1e-6 * np.abs(absorbed).max() + 1e-12)


def test_output_power_at_a_known_point():
    power = output_power(damping=1, stiffness=2, omega=1, velocity=1, efficiency=0.85)
    assert power == pytest.approx(0.378608, abs=1e-6)


@pytest.mark.parametrize("amplitude", [0.05, 0.5, 3.0])
@pytest.mark.parametrize("omega", [0.3, 0.9])
def test_ideal_pto_gives_the_amplitude_limited_optimum(omega, amplitude):
    flap, limit = builtin.load("flap-2"), np.pi / 6
    gains = best_gains(flap, omega=omega, amplitude=amplitude, stroke_limit=limit)
    torque, own = amplitude * abs(flap.excitation(omega)), flap.radiation_damping(omega)
    if 2 * own * omega * limit / torque > 1:
        power, damping = torque**2 / (8 * own), own
    else:
        power = (torque * omega * limit - own * (omega * limit) ** 2) / 2
        damping = torque / (omega * limit) - own
    spring = omega**2 * (flap.mass + flap.added_mass(omega)) - flap.stiffness
    assert (gains.power, gains.damping) == pytest.approx((power, damping))
    assert gains.stiffness == pytest.approx(spring)


@given(
    name=st.sampled_from(["cylinder", "flap-0", "flap-3"]),
    omega=st.floats(0.3, 2.5),
    efficiency=st.floats(0.4, 1),
    limit=st.sampled_from([None, 0.05, 0.5]),
)
def test_no_gains_on_a_grid_beat_the_best(name, omega, efficiency, limit):
    device = builtin.load(name)
    best = best_gains(device, omega=omega, amplitude=0.5, efficiency=efficiency, stroke_limit=limit)
    assert abs(best.velocity) <= omega * (limit or np.inf) * (1 + 1e-9)
    steps = np.array([0.1, 0.5, 0.9, 0.99, 1, 1.01, 1.1, 2, 10])
    powers = []
    for damping in best.damping * steps:
        for stiffness in best.stiffness * np.append(steps, [0, -1]):
            total = device.impedance(omega) + damping + stiffness / (1j * omega)
            speed = abs(0.5 * device.excitation(omega) / total)
            if speed <= omega * (limit or np.inf) * (1 + 1e-9):
                gains = {"damping": damping, "stiffness": stiffness}
                powers.append(
                    output_power(**gains, omega=omega, velocity=speed, efficiency=efficiency)
                )
    assert max(powers) == pytest.approx(best.power, rel=1e-7)


def test_bad_input():
    with pytest.raises(WecGymError, match="efficiency"):
        best_gains("cylinder", omega=1, amplitude=1, efficiency=85)
    cylinder = builtin.load("cylinder")
    table = replace(cylinder.coefficients, damping=0 * cylinder.coefficients.damping)
    with pytest.raises(WecGymError, match="unbounded"):
        best_gains(replace(cylinder, coefficients=table, friction=0), omega=1, amplitude=1)
