"""Dry friction, hulls, relative drag, moorings and free bodies, against answers found otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import wecgym
from wecgym.agents.differentiable.plant import Reversible
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.rules import rules_of, transition_of
from wecgym.hydro import builtin
from wecgym.plant import kernel
from wecgym.plant.linearisation import jacobians
from wecgym.plant.water import water_along

SEA, CALM = wecgym.bretschneider(1.5, 6), wecgym.bretschneider(0, 6)
CONE = [(0, -6), (2, 0), (4, 6)]  # with the cylinder's waterplane and volume
WALLS = [(0, -2), (2, -2), (2, 0)]
LINE = [(-2, -3e5), (-0.2, -1e4), (0.3, 1e4), (2, 4e5)]
FREE = wecgym.SimplifiedDevice(mass=1e4, stiffness=1e4, damping=1e-6)  # 1 rad/s, and undamped


def integrated(run, force, water, start=0.0):
    """The strokes by solve_ivp, under `force(stroke, speed, water, its speed)` and no PTO."""
    plant, dt, waves, m = run.task.plant, run.task.dt, run.episode.waves, run.task.ptos

    def rates(t, x, k):
        share, flow = t / dt, (water[:, k + 1] - water[:, k]) / dt
        wave = waves[: plant.channels, k : k + 2] @ [1 - share, share]
        extra = force(x[:m], x[m : 2 * m], water[:, k] + flow * t, flow)
        return plant.a @ x + plant.waves @ wave + plant.forces @ extra

    states = [start * np.eye(plant.order)[0]]
    for k in range(run.task.steps):
        states.append(solve_ivp(rates, (0, dt), states[-1], args=(k,), rtol=1e-6).y[:, -1])
    return np.array(states)[1:, :m].squeeze()


def assert_follows(run, force, water, tolerance, start=0.0):
    """And the force matters: without it the motion is ten times as far off."""
    expected = integrated(run, force, water, start)
    linear = integrated(run, lambda z, *_: 0 * z, water, start)
    assert np.abs(run.position - expected).max() < tolerance * np.abs(expected).max()
    assert np.abs(linear - expected).max() > 10 * tolerance * np.abs(expected).max()


def released(episode_of, position, duration, **keywords):
    given = {"device": FREE, "sea": CALM, "dt": 0.02, "stroke_limit": 1.0} | keywords
    return episode_of("Heave", options={"position": position}, duration=duration, **given)


def test_dry_friction_gives_coulombs_linear_decay(episode_of):
    z = released(episode_of, 2.0, 19.5, dry_friction=1e3).position
    turns = np.flatnonzero(np.diff(np.sign(np.diff(z)))) + 1
    halves = np.arange(1, 7)  # each takes 2 friction / stiffness off the swing
    assert z[turns] == pytest.approx((2 - 0.2 * halves) * (-1) ** halves, abs=3e-3)
    assert 0.02 * (turns + 1) == pytest.approx(np.pi * halves, abs=0.04)


def test_dry_friction_lets_a_body_creep_at_the_stated_speed(episode_of):
    run = released(episode_of, 0.06, 2.0, dry_friction=1e3)
    share = 1e4 * run.position[-1] / 1e3  # of the friction, which is v / hypot(v, creep)
    assert run.velocity[-1] == pytest.approx(-0.01 * share / (1 - share**2) ** 0.5, rel=0.1)


def test_the_sphere_follows_its_wetted_volume_and_the_water(episode_of):
    given = {"sea": wecgym.regular(4.0, 5.0), "duration": 24.0, "options": {"position": 6.0}}
    run = episode_of("Sphere", **given)

    def force(z, v, water, flow):
        depth = np.clip(water - z + 5, 0, 10)
        extra = np.pi * (depth**2 * (15 - depth) / 3 - 250 / 3 - 25 * (water - z))
        return 9810 * extra - 1000 * 0.5 * np.pi * 25 / 2 * (v - flow) * abs(v - flow)

    assert_follows(run, force, run.episode.elevation()[None], 5e-3, start=6.0)


def cone(z, v, water, flow):
    return 1025 * 9.81 * np.pi * ((water - z + 6) ** 3 / 27 - 8 - 4 * (water - z))


def test_each_cone_of_an_array_feels_its_own_surface(episode_of):
    sea = wecgym.regular(1.6, 3.5, heading=30.0)
    run = episode_of("Array", sea=sea, hull=CONE, dt=0.1, duration=12.0)
    surfaces = run.episode.elevations(np.array(run.task.device.origins)[:, :2])
    assert_follows(run, cone, surfaces, 5e-3)


def test_straight_walls_are_linear_until_the_keel_leaves_the_water(episode_of):
    walled, plain = (episode_of("Heave", sea=SEA, duration=30.0, hull=h) for h in (WALLS, None))
    assert walled.position == pytest.approx(plain.position, abs=1e-9)
    given = {"sea": CALM, "duration": 1.0, "options": {"position": 4.0}}
    run = episode_of("Heave", hull=WALLS[::-1], **given)
    weight = 1025 * 9.81 * 4 * np.pi
    assert_follows(run, lambda z, *_: weight * np.maximum(z - 2, 0), np.zeros((1, 6)), 2e-3, 4.0)


def test_an_uncertain_hull_falls_back_from_any_height(episode_of):
    given = {"sea": CALM, "duration": 2.0, "uncertainty": 0.5, "options": {"position": 50.0}}
    for seed in range(4):
        assert episode_of("Sphere", seed=seed, **given).position[-1] < 45


def test_a_float_may_have_a_hull_while_its_spar_has_none():
    given = {"device_options": {"ptos": [{"0:heave": 1}]}, "hull": [(4, -3), (9.5, -2), (9.5, 0)]}
    assert not make_task("WEC-RM3-v0", **given).bounded


def relative_drag(size):
    return lambda z, v, water, flow: -size * (v - flow) * abs(v - flow)


def test_relative_drag_in_heave_acts_against_the_surface(episode_of):
    run = episode_of("Heave", sea=SEA, duration=20.0, drag=3e4, relative_drag=True)
    assert_follows(run, relative_drag(3e4), run.episode.elevation()[None], 5e-3)


@pytest.mark.parametrize("depth", [np.inf, 12.0])
def test_relative_drag_in_surge_acts_against_airys_orbits(episode_of, depth):
    k, deep, sail = 0.15, min(depth, 500.0), replace(builtin.load("sail"), depth=depth)
    omega = (9.81 * k * np.tanh(k * deep)) ** 0.5
    given = {"sea": wecgym.regular(2.0, 2 * np.pi / omega), "dt": 0.1, "duration": 15.0}
    run = episode_of("Sail", device=sail, drag=2e5, relative_drag=True, **given)
    # Water is farthest forward when the crest is a quarter of a wave ahead of it.
    orbit = np.cosh(k * (deep - 3)) / np.sinh(k * deep)
    water = orbit * run.episode.elevations((np.pi / 2 / k, 0))
    assert_follows(run, relative_drag(2e5), water, 5e-3)
    oblique = water_along(sail, np.array([omega]), np.array([120.0]))
    assert oblique.item() == pytest.approx(0.5j * orbit)


def test_a_straight_mooring_is_a_stiffer_device_whatever_its_pretension(episode_of):
    device, given = builtin.load("cylinder"), {"sea": SEA, "duration": 30.0, "dt": 0.1}
    moored = episode_of("Heave", mooring=[(0.1, 7e3), (0.2, 1.2e4)], **given).position
    stiffer = episode_of("Heave", device=replace(device, stiffness=device.stiffness + 5e4), **given)
    assert np.abs(moored - stiffer.position).max() < 2e-3 * np.abs(moored).max()


def test_a_cubic_mooring_has_duffings_period_and_keeps_its_energy(episode_of):
    strokes = np.linspace(-1.1, 1.1, 128)
    z = released(
        episode_of, 1.0, 15.0, mooring=np.column_stack([strokes, 3e4 * strokes**3])
    ).position
    at = np.flatnonzero(np.diff(np.sign(z)))
    crossings = 0.02 * (at + z[at] / (z[at] - z[at + 1]))
    period = 4 * special.ellipk(3 / 8) / 2  # of z'' + z + 3 z^3 = 0, from 1
    assert 2 * np.diff(crossings) == pytest.approx(period, rel=1e-3)
    assert np.abs(z[-100:]).max() == pytest.approx(1, abs=1e-3)


def test_a_body_without_stiffness_stays_where_it_is_released(episode_of):
    run = episode_of("Sail", sea=CALM, duration=5.0, options={"position": 1.5})
    assert run.position == pytest.approx(1.5, abs=1e-9)


def test_a_body_without_stiffness_follows_its_impedance(episode_of):
    sea = wecgym.regular(1.0, 5.0)
    run = episode_of("Sail", sea=sea, drag=0.0, dt=0.05, duration=60.0)
    late, omega = slice(500, 900), 2 * np.pi / 5
    turn = np.exp(-1j * omega * 0.05 * np.arange(1200))[late]
    ratio = (run.velocity[late] @ turn) / (run.episode.elevation()[1:][late] @ turn)
    device = run.task.device
    assert ratio == pytest.approx(device.excitation(omega) / device.impedance(omega), rel=0.01)


@pytest.mark.parametrize("free", ["sail", "the driven motion", "another motion"])
def test_without_stiffness_the_optimum_replays_from_a_release(coupled_machine, free):
    device = builtin.load("sail")
    if free != "sail":
        springs = [0.0, 1e5] if free == "the driven motion" else [1e5, 0.0]
        device = replace(coupled_machine(1, 2, 1), stiffness=springs, ptos=[wecgym.PTO((1, 0))])
    env = WecEnv(device=device, sea=SEA, dt=0.2, duration=30.0, stroke_limit=1.0)
    assert env.reset(seed=0, options={"position": 0.4})[1]["position"] == pytest.approx(0.4)
    assert np.isfinite(env.layout.scale).all() and env.layout.scale.min() > 0
    best = wecgym.optimum(env)
    assert best.total_reward > 0
    assert sum(env.step(a)[1] for a in best.actions) == pytest.approx(best.total_reward, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Heave", {"dry_friction": 2e4}),
        ("Heave", {"hull": CONE}),
        ("Heave", {"mooring": LINE}),
        ("Heave", {"drag": 3e4, "relative_drag": True}),
        ("Heave", {"power_limit": 5e3, "efficiency": 0.8}),
        ("Heave", {"power_limit": 5e3, "passive": True, "dry_friction": 2e3}),
        ("Hybrid", {"power_limit": 2e4, "mooring": LINE}),
        ("Array", {"power_limit": 5e3, "hull": CONE, "drag": 3e4, "relative_drag": True}),
    ],
)
@pytest.mark.parametrize("push", [-0.6, 0.6])
def test_derivatives_agree_with_finite_differences(name, keywords, push):
    task = make_task(f"WEC-{name}-v0", sea=SEA, duration=40.0, preview=None, **keywords)
    m, order, simulator = task.ptos, task.plant.order, Reversible(task, 1)
    simulator.start([0], simulator.source.draw([0], [0]))
    actions = np.full(2 if name == "Hybrid" else m, push)
    point = np.concatenate([np.repeat([0.25, 0.5], m), np.zeros(order - 2 * m), actions])
    unit, now = np.append(task.state_scale, np.ones(len(actions))), task.steps // 2

    def step(point):
        simulator.rewind([0])
        simulator.states[0], simulator.rows["step"] = point[:order], now
        before = simulator.recorded_step(point[None, order:])
        results = before.results.T
        return np.append(simulator.states[0] / task.state_scale, results[:2]), before, results

    measured = np.array([step(point + d)[0] - step(point - d)[0] for d in 1e-6 * np.diag(unit)]).T
    measured /= 2e-6
    _, before, results = step(point)
    if task.power_limit:
        assert np.abs(results[simulator.columns["active_force"]]).max() < 0.59 * task.force_scale

    weights = np.random.default_rng(0).normal(size=order)
    slopes = simulator.no_slopes()
    slopes.states[0] = weights / task.state_scale
    pulled = slopes.states, simulator.pull_back(before, slopes, np.eye(1, simulator.width))
    expected = np.append(weights, 1.0) @ measured[:-1]
    assert np.hstack(pulled)[0] * unit == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())

    rules = rules_of(task)
    transitions = transition_of(rules, task.plant)[None]
    work = kernel.workspace(transitions)
    work[kernel.ACTIVE, :m], work[kernel.DAMPER] = (
        push * task.force_scale,
        task.damping * (push + 1) / 2,
    )
    waves = simulator.episodes[0].waves[None]
    kernel.set_waves(rules.view(np.recarray)[0], m, m, waves, 0, now, work)
    found = jacobians(rules, transitions, 0, point[:order], work)
    found *= np.append(task.state_scale, task.max_forces)
    measured = measured[:, : order + m]
    assert found[:-1] / task.state_scale[:, None] == pytest.approx(measured[:order], abs=1e-4)
    assert found[-1] == pytest.approx(measured[-1], abs=1e-4 * np.abs(measured[-1]).max() + 1e-2)
