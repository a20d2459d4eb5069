"""Training and trained policies with a criterion, an actuator, probes and a hidden sea."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import wecgym
from wecgym import agents
from wecgym.agents.runtime.network import Agent, Network
from wecgym.agents.training.algorithms import settings_of
from wecgym.agents.training.features import fit_features
from wecgym.envs.catalog import make_task
from wecgym.policies.adapters import OnePerEnv
from wecgym.scoring.runner import run_episode

SEAS = [wecgym.bretschneider(0.5, 4.0), wecgym.jonswap(1.5, 9.0)]


def test_under_the_criterion_shaping_adds_only_what_is_stored_at_the_end():
    env = gym.make("WEC-Sail-v0", duration=20.0)
    totals = []
    for played in (env, agents.shaped(env)):
        observation, _ = played.reset(seed=0)
        totals.append(0.0)
        for _ in range(400):
            observation, reward, *_, info = played.step(-0.3 * observation[1:2])
            totals[-1] += reward
    task, episode = env.unwrapped.task, env.unwrapped.episode
    kinetic = task.plant.inertia * info["velocity"] ** 2 / 2
    assert totals[1] - totals[0] == pytest.approx(kinetic / (episode.reference_power * task.dt))


@pytest.mark.parametrize("name", ["WEC-Wavestar-v0", "WEC-Sail-v0"])
def test_the_governor_holds_the_peaks_to_its_levels_and_spends_only_exempt_steps(name):
    task = make_task(name, duration=1500 * make_task(name).dt)
    agent = agents.load("apg", task)
    trace = run_episode(gym.make(name, task=task), agent, seed=0, sea=1)
    (levels,) = [row[2:] for row in agent.network.levels if row[0] == task.sea[1].hs]
    sizes = np.abs([trace.signals["force"], trace.signals["energy"] / task.dt])
    np.testing.assert_allclose(np.percentile(sizes, 98, axis=1), levels, rtol=0.02)
    assert 10 < (sizes[1] > 1.5 * levels[1]).sum() < 0.02 * task.steps
    with pytest.raises(wecgym.WecGymError, match="needs a criterion"):
        agents.load("apg", replace(task, criterion="energy", criterion_force=None))


def test_an_agent_is_not_told_which_of_two_like_seas_it_is_in():
    task = make_task("WEC-Wavestar-v0", duration=2.0)
    observation, _ = gym.make(task.name, task=task).reset(seed=0, options={"sea": 4})
    agent, actions = agents.load("apg", task), []
    for sea in (1, 4):
        agent.reset(), agent.prepare(sea)
        actions.append([agent.predict(observation + 0.01 * k)[0] for k in range(5)])
    np.testing.assert_array_equal(*actions)


def test_a_policy_is_set_up_and_prepared_from_the_told_sea_alone():
    task = make_task("WEC-Heave-v0", sea=SEAS, sea_known=False, duration=4.0)
    assert settings_of("ppo", task, {}) == settings_of("ppo", replace(task, sea=task.told), {})

    class Spy:
        def prepare(self, sea):
            told.append(sea)

        def predict(self, observation, **_):
            return np.zeros(1), None

    told = []
    observation, _ = gym.make("WEC-Heave-v0", sea=SEAS, sea_known=False).reset(seed=0)
    OnePerEnv(Spy, task).predict(observation[None])
    assert told == [0]


def test_a_policy_remembers_the_probes_even_while_its_passive_pto_gives_no_force():
    env = gym.make("WEC-Sail-v0", duration=4.0)
    task = env.unwrapped.task
    features = fit_features(task, 0, history=2.0, labels=False)
    assert features.update[task.layout.slices["probes"]].any()
    layer = np.full((features.size, 1), 0.01), np.zeros(1)
    told, untold = (Agent(Network(features, (layer,), "relu", "clip"), task) for _ in range(2))
    observation, _ = env.reset(seed=0)
    for step in range(40):
        action = told.predict(observation, episode_start=np.array([step == 0]))[0]
        assert untold.predict(observation)[0] == pytest.approx(action)
        observation = env.step(np.zeros(1, np.float32))[0]
