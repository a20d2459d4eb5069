import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wecgym
from wecgym.optimal.horizon import condense

BOUNDED = [
    ("WEC-Heave-v0", {}),
    ("WEC-Heave-v0", {"copper_loss": 2e-6, "uncertainty": 0.1}),
    ("WEC-Heave-v0", {"stroke_limit": None, "force_limit": None}),
    ("WEC-Heave-v0", {"sea": wecgym.bretschneider(3.0, 7.0)}),
    ("WEC-Heave-v0", {"sea": wecgym.bretschneider(0.02, 7.0)}),
    ("WEC-Heave-v0", {"sea": wecgym.regular(1.0, 6.0), "force_scale": 2e5}),
    ("WEC-WaveBot-v0", {}),
    ("WEC-Flap-v0", {"efficiency": 1.0}),
    (
        "WEC-Simplified-v0",
        {"device": wecgym.SimplifiedDevice(mass=8e4, stiffness=6e5, damping=2e4)},
    ),
]


def replay(env, seed, actions):
    env.reset(seed=seed)
    steps = [env.step(action) for action in actions]
    return np.array([step[1] for step in steps]), [step[4] for step in steps]


@pytest.mark.parametrize(("name", "overrides"), BOUNDED)
def test_replaying_the_optimum_earns_its_total_reward(name, overrides):
    env = gym.make(name, **overrides)
    env.reset(seed=5)
    best = wecgym.optimum(env)
    rewards, infos = replay(env, 5, best.actions)
    assert best.is_bound
    assert all(env.action_space.contains(action) for action in best.actions)
    assert rewards.sum() == pytest.approx(best.total_reward, rel=1e-5)
    keys = ("energy", "mechanical_energy", "position", "velocity")
    power = env.unwrapped.episode.absorbed_power(*np.array([[i[k] for i in infos] for k in keys]))
    assert power == pytest.approx(best.mean_power, rel=1e-5)


@pytest.mark.parametrize(("name", "overrides"), BOUNDED)
def test_cvxpy_finds_the_same_value_from_the_envs_own_impulse_responses(name, overrides):
    steps, dt = 100, gym.make(name, **overrides).unwrapped.task.dt
    env = gym.make(name, **overrides, duration=steps * dt)
    task, kick = env.unwrapped.task, 1e-3

    def signals(actions):
        infos = replay(env, 5, actions)[1]
        keys = ("position", "energy", "foundation_force")
        return np.array([[info.get(key, 0.0) for info in infos] for key in keys])

    free = signals(np.zeros((steps, 1)))
    pulse = (signals(kick * np.eye(steps)[0][:, None]) - free) / kick
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    position, load = (np.where(lag >= 0, pulse[row][lag], 0.0) for row in (0, 2))
    waves = env.unwrapped.episode.waves[0]
    drift = np.diff(free[0], prepend=0) + task.plant.relative * dt * (waves[1:] + waves[:-1]) / 2
    travel = np.diff(position, axis=0, prepend=0)

    a, force = cp.Variable(steps), task.force_scale
    joule = env.unwrapped.episode.reference_power * dt
    cost = (
        cp.quad_form(a, cp.psd_wrap(force * (travel + travel.T) / 2 / joule))
        + force * drift @ a / joule
    )
    cost += (task.copper_loss + task.force_weight) * force**2 * dt / joule * cp.sum_squares(a)
    cost += cp.sum_squares((task.load_weight * dt / joule) ** 0.5 * (load @ a + free[2]))
    if task.stroke_limit:
        overshoot = cp.pos(cp.abs(position @ a + free[0]) - task.stroke_limit)
        cost += task.stroke_price * dt / joule * cp.sum(overshoot)
    value = cp.Problem(cp.Minimize(cost), [cp.abs(a) <= task.max_force / force]).solve(cp.CLARABEL)
    assert wecgym.optimum(env).total_reward == pytest.approx(-value, rel=1e-5)


def test_without_limits_the_optimum_is_complex_conjugate_control():
    env = gym.make(
        "WEC-Heave-v0", sea=wecgym.regular(1.0, 5.0), stroke_limit=None, force_limit=None, dt=0.1
    )
    env.reset(seed=0)
    device, omega = env.unwrapped.task.device, 2 * np.pi / 5
    expected = abs(0.5 * device.excitation(omega)) ** 2 / (8 * device.impedance(omega).real)
    assert wecgym.optimum(env).mean_power == pytest.approx(expected, rel=0.01)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(1e-4, 0.3))
def test_no_change_to_the_optimal_actions_earns_more(seed, size):
    env = gym.make("WEC-Heave-v0", duration=40.0)
    env.reset(seed=seed)
    best = wecgym.optimum(env)
    nudge = size * np.random.default_rng(seed).standard_normal(best.actions.shape)
    assert replay(env, seed, best.actions + nudge)[0].sum() <= best.total_reward + 1e-5 * abs(
        best.total_reward
    )


def test_the_optimum_does_not_end_an_episode_that_terminates_at_the_limit():
    env = gym.make("WEC-Heave-v0", stroke_handling="terminate")
    env.reset(seed=1, options={"sea": 4})
    best = wecgym.optimum(env)
    assert np.abs(best.position).max() > 0.999
    assert not any(env.step(action)[2] for action in best.actions)


@pytest.mark.parametrize("name", ["WEC-Simplified-v0", "WEC-Latching-v0", "WEC-HeaveRealistic-v0"])
def test_a_relaxed_task_has_a_reference_that_is_labelled_so(name):
    env = gym.make(name, duration=60.0)
    env.reset(seed=0)
    best = wecgym.optimum(env)
    assert not best.is_bound
    assert best.total_reward > 0
    assert (best.actions is None) == (name == "WEC-Latching-v0")


def test_calm_water_earns_nothing():
    env = gym.make("WEC-Heave-v0", sea=wecgym.bretschneider(0, 6))
    env.reset(seed=0)
    assert wecgym.optimum(env).total_reward == 0


def test_the_optimum_needs_one_env_that_has_been_reset():
    with pytest.raises(gym.error.ResetNeeded):
        wecgym.optimum(gym.make("WEC-Heave-v0"))
    with pytest.raises(wecgym.WecGymError, match="single"):
        wecgym.optimum(gym.make_vec("WEC-Heave-v0", 2))


@pytest.mark.parametrize("name", ["WEC-Heave-v0", "WEC-Simplified-v0", "WEC-Flap-v0"])
def test_the_condensed_horizon_predicts_the_envs_motion_and_reward(name):
    env = gym.make(
        name, efficiency=1.0, copper_loss=1e-9, sea=wecgym.bretschneider(0.3, 8), stroke_limit=1.2
    )
    task, horizon = env.unwrapped.task, condense(env.unwrapped.task, 20)
    plans, costs = np.random.default_rng(0).uniform(-0.02, 0.02, (2, 20, 1)), []
    for plan in plans:
        env.reset(seed=0)
        for _ in range(200):
            observation = env.step(np.zeros(1))[0]
        given, u = (
            horizon.given(env.unwrapped.layout.decode(observation)),
            plan[:, 0] * task.force_scale,
        )
        infos = [env.step(action)[4] for action in plan]
        predicted = horizon.position.forces @ u + horizon.position.given @ given
        np.testing.assert_allclose(predicted, [info["position"] for info in infos], atol=1e-6)
        model = u @ horizon.gradient.forces @ u / 2 + u @ horizon.gradient.given @ given
        costs.append((model, sum(info["penalty"] - info["energy"] for info in infos)))
    model, real = np.subtract(*costs)
    assert model == pytest.approx(real, rel=1e-4)


@pytest.mark.parametrize("handling", ["end_stop", "terminate"])
def test_the_optimum_keeps_a_physical_limit_that_is_not_priced(handling):
    sea = wecgym.bretschneider(1.4, 7.0)
    env = gym.make("WEC-Heave-v0", sea=sea, stroke_handling=handling, stroke_price=0.0)
    env.reset(seed=0)
    best = wecgym.optimum(env)
    assert np.abs(best.position).max() < 1.001
    priced = gym.make("WEC-Heave-v0", sea=sea)
    priced.reset(seed=0)
    earned = sum(priced.step(action)[1] for action in wecgym.optimum(priced).actions)
    assert earned == pytest.approx(best.total_reward, rel=1e-3)
