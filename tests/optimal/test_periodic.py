from dataclasses import replace

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import wecgym
from wecgym.errors import InfeasibleError, WecGymError
from wecgym.hydro import builtin
from wecgym.hydro.simplified import FLOAT
from wecgym.optimal.periodic import periodic_optimum

FUNDAMENTAL = 0.25
OMEGA = FUNDAMENTAL * np.arange(1, 21)


@pytest.fixture(scope="module")
def device():
    """The cylinder, with a made-up foundation force."""
    cylinder = builtin.load("cylinder")
    table = cylinder.coefficients
    foundation = replace(table, excitation=0.7j * table.excitation)
    return replace(cylinder, foundation=foundation, foundation_radiation=cylinder.radiation)


def waves(seed):
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(OMEGA)))
    return 0.25 * np.exp(-((OMEGA - 1.1) ** 2) / 0.2) * phases


def test_without_limits_it_matches_impedances(device):
    best = periodic_optimum(device, FUNDAMENTAL, waves(0))
    force = np.abs(device.excitation(OMEGA) * waves(0))
    assert best.mean_power == pytest.approx(np.sum(force**2 / 8 / device.impedance(OMEGA).real))
    assert best.mean_power == pytest.approx(-np.mean(best.force * best.velocity))
    assert best.excess == 0


@pytest.mark.parametrize(
    ("stroke", "force", "force_weight", "load_weight"),
    [(0.8, None, 0, 0), (0.8, 5e4, 0, 0), (None, 3e4, 0, 0), (0.5, 6e4, 1e-6, 2e-6)],
)
def test_it_matches_cvxpy_in_the_time_domain(device, stroke, force, force_weight, load_weight):
    a = waves(1)
    basis = np.exp(1j * np.outer(np.arange(80) / 80 * 2 * np.pi / FUNDAMENTAL, OMEGA))
    table = device.foundation
    coupling = table.damping_at(OMEGA) + 1j * OMEGA * table.added_mass_at(OMEGA)
    v, mean = cp.Variable(len(OMEGA), complex=True), cp.Variable()
    w = (basis @ (device.excitation(OMEGA) * a)).real
    u = cp.real(basis * device.impedance(OMEGA) @ v) - w + device.stiffness * mean
    z = cp.real(basis / (1j * OMEGA) @ v) + mean
    load = cp.real(basis * coupling @ v) - (basis @ (table.excitation_at(OMEGA) * a)).real
    lost = cp.sum_squares(cp.real(basis * np.sqrt(device.impedance(OMEGA).real) @ v))
    penalty = cp.sum_squares(force_weight**0.5 * u) + cp.sum_squares(load_weight**0.5 * load)
    limits = [cp.abs(x / limit) <= 1 for x, limit in ((z, stroke), (u, force)) if limit]
    objective = (w @ cp.real(basis @ v) - lost - penalty) / 80
    expected = cp.Problem(cp.Maximize(objective / 1e4), limits).solve(cp.CLARABEL) * 1e4

    best = periodic_optimum(
        device,
        FUNDAMENTAL,
        a,
        stroke_limit=stroke,
        force_limit=force,
        force_weight=force_weight,
        load_weight=load_weight,
    )
    charged = force_weight * np.mean(best.force**2) + load_weight * np.mean(best.load**2)
    assert best.mean_power - charged == pytest.approx(expected, rel=1e-5)


def test_the_foundation_force_is_that_of_the_env():
    period = 8.0
    env = gym.make("WEC-Flap-v0", sea=wecgym.regular(1, period), dt=0.05, duration=160)
    env.reset(seed=0)
    steps = [env.step(np.zeros(1, np.float32))[-1] for _ in range(2400)][-1600:]
    pitch, load = (
        np.array([step[key] for step in steps]) for key in ("position", "foundation_force")
    )
    flap = env.unwrapped.task.device
    idle = periodic_optimum(flap, 2 * np.pi / period, [0.5], force_weight=1e3)
    # A step's load is its mean, so it lags the pitch at the step's end by half a step.
    # The window shuts out the free oscillation, which is barely damped.
    probe = np.hanning(1600) * np.exp(-2j * np.pi / period * 0.05 * np.arange(1600))
    measured = (probe @ load) / (probe @ pitch) * np.exp(1j * np.pi * 0.05 / period)
    assert idle.harmonics["load"][1] / idle.harmonics["position"][1] == pytest.approx(
        measured, rel=0.03
    )


def test_the_simplified_float_follows_its_differential_equation():
    best = periodic_optimum(FLOAT, FUNDAMENTAL, 3 * waves(2), stroke_limit=0.6)

    def rates(t, state):
        r, v = state
        w = (3 * waves(2) * 1j * OMEGA * np.exp(1j * OMEGA * t)).real.sum()
        u = (best.harmonics["force"] * np.exp(1j * np.append(0, OMEGA) * t)).real.sum()
        net = u - FLOAT.stiffness * r - FLOAT.damping * (v - w) - FLOAT.friction * v
        return [v - w, net / FLOAT.mass]

    start = [best.position[0], best.velocity[0]]
    run = solve_ivp(rates, (0, best.time[-1]), start, t_eval=best.time, rtol=1e-8, atol=1e-9)
    assert run.y[0] == pytest.approx(best.position, abs=1e-5)
    assert np.abs(run.y[0]).max() == pytest.approx(0.6 * (1 + best.excess), rel=1e-4)


def test_more_collocation_points_leave_less_excess(device):
    coarse, fine = (
        periodic_optimum(device, FUNDAMENTAL, waves(3), stroke_limit=0.5, collocation=points)
        for points in (4, 16)
    )
    assert coarse.excess > 5 * fine.excess > 0
    assert coarse.mean_power > fine.mean_power


@given(seed=st.integers(0, 999), stroke=st.floats(0.05, 2), factor=st.floats(1.05, 3))
def test_power_is_concave_and_rising_in_the_stroke(device, seed, stroke, factor):
    tight, loose = (
        periodic_optimum(device, FUNDAMENTAL, waves(seed), stroke_limit=limit)
        for limit in (stroke, stroke * factor)
    )
    assert tight.mean_power * (1 - 1e-5) <= loose.mean_power <= factor * tight.mean_power
    assert np.abs(tight.position[::16]).max() <= stroke * (1 + 1e-5)


def test_impossible_limits_are_infeasible(device):
    with pytest.raises(InfeasibleError, match="raise either limit"):
        periodic_optimum(device, FUNDAMENTAL, waves(0), stroke_limit=0.05, force_limit=1e3)


def test_calm_water_gives_nothing(device):
    assert periodic_optimum(device, 1.0, np.zeros(5), stroke_limit=1, force_limit=1).mean_power == 0


@pytest.mark.parametrize(
    "options",
    [{"waves": []}, {"waves": [np.nan]}, {"stroke_limit": 0}, {"load_weight": 1e-6}],
)
def test_bad_input_is_refused(options):
    with pytest.raises(WecGymError, match=next(iter(options))):
        periodic_optimum(FLOAT, 1.0, **{"waves": [1.0]} | options)
