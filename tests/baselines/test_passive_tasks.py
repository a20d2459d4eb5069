"""The zoo, the estimator and the safety filter on tasks whose PTO is passive."""

from dataclasses import replace

import numpy as np
import pytest

import wecgym
from wecgym import agents, baselines
from wecgym.baselines.core.switching import Switching
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.scoring.runner import run_episode

SEA, ROUGH = wecgym.bretschneider(1.2, 6.0), wecgym.bretschneider(2.2, 8.0)


def played(task, policy):
    return run_episode(WecEnv(task), policy, 0, 0)


@pytest.mark.parametrize("name", ["reactive", "lqg", "latching", "mpc", "apg"])
def test_a_policy_earns_more_than_a_damper_and_delivers_no_power(name):
    task = make_task("WEC-Heave-v0", sea=SEA, duration=40.0, passive=True)

    def untuned(name):
        ranges = baselines.make(name, task).ranges(SEA)
        return baselines.make(name, task, **{key: span.guess for key, span in ranges.items()})

    trace = played(task, agents.load(name, task) if name == "apg" else untuned(name))
    assert trace.signals["mechanical_energy"].min() > -1e-6
    assert trace.total_reward > 1.3 * played(task, untuned("resistive")).total_reward


def test_a_latch_holds_the_body_against_the_wave():
    task = make_task("WEC-Heave-v0", sea=wecgym.regular(0.1, 6.0), duration=30.0, passive=True)
    env, switching = WecEnv(task), Switching(task)
    observation, _ = env.reset(seed=0, options={"position": 0.4})
    for _ in range(task.steps):
        force = switching.command(task.layout.decode(observation), 0.0, latched=True)
        observation, *_, info = env.step([force / task.force_scale])
        assert info["position"] == pytest.approx(0.4, abs=1e-3)


def test_exact_sensors_give_a_good_forecast_although_the_force_varies_within_a_step():
    task = make_task("WEC-Heave-v0", sea=SEA, duration=80.0, preview=None, passive=True)
    env, misses = wecgym.EstimatedObservation(WecEnv(task)), []
    env.reset(seed=1)
    wave = env.unwrapped.episode.waves[0]
    for k, action in enumerate(np.random.default_rng(0).uniform(-1, 1, (150, 1)).repeat(2, axis=0)):
        misses.append(env.layout.decode(env.step(action)[0]).preview[5] - wave[k + 6])
    assert np.std(misses[100:]) < 0.2 * wave[100:300].std()


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("Heave", {"sea": ROUGH}),
        ("HeaveRealistic", {"sea": ROUGH, "stroke_handling": "penalty"}),
        ("Simplified", {}),
        ("Hybrid", {"preview": 8.0, "stroke_limit": 0.5}),
        ("Array", {"sea": ROUGH, "preview": 4.0}),
    ],
)
def test_the_safety_filter_holds_a_body_that_it_cannot_push_back(name, overrides):
    task = make_task(f"WEC-{name}-v0", duration=40.0, passive=True, **overrides)
    idle = np.array([0.0, -1.0]) if name == "Hybrid" else np.zeros(task.ptos)
    safe = baselines.SafetyFilter(lambda observation: idle, task)
    assert 0.9 < np.abs(played(task, safe).signals["position"]).max() / task.stroke_limit <= 1
    assert 0 < safe.interventions < task.steps / 2


def test_the_safety_filter_passes_safe_actions_unchanged():
    task = make_task("WEC-Heave-v0", sea=SEA, duration=40.0, passive=True)
    damper = baselines.make("resistive", task, damping=5e4)
    safe = baselines.SafetyFilter(damper, task)
    assert played(task, safe).total_reward == pytest.approx(played(task, damper).total_reward)
    assert safe.interventions == 0


def test_a_tuned_damper_earns_as_much_as_without_the_keyword():
    task = make_task("WEC-Heave-v0", sea=SEA, duration=50.0)
    plain, passive = (
        played(each, baselines.make("resistive", each)).total_reward
        for each in (task, replace(task, passive=True))
    )
    assert passive > 0.995 * plain
