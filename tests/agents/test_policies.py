import json
import pathlib
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import wecgym
from wecgym import WecGymError, agents
from wecgym.agents.runtime import store
from wecgym.agents.runtime.network import Agent, Network
from wecgym.agents.runtime.told import told_apart
from wecgym.agents.training.curves import Validation
from wecgym.agents.training.features import fit_features, laguerre
from wecgym.envs.catalog import make_task
from wecgym.plant.response import forcing

HEAVE, REALISTIC = "WEC-Heave-v0", "WEC-HeaveRealistic-v0"
IDS = sorted({"WEC-" + path.stem.partition("-WEC-")[2] for path in store.SHIPPED.glob("*.npz")})
FILE = store.SHIPPED / f"apg-{HEAVE}.npz"


def play(env, act, steps=40):
    observations, actions = [env.reset(seed=0)[0]], []
    for _ in range(steps):
        actions.append(act(observations[-1]))
        observations.append(env.step(actions[-1])[0])
    return np.array(observations[:-1]), np.array(actions)


@pytest.mark.parametrize("name", IDS)
def test_the_shipped_policies_beat_a_damper_and_hold_their_command(name):
    task = make_task(name)
    task = replace(task, duration=min(task.duration, 1500 * task.dt))
    validation = Validation(task, 2)
    matched = float(abs(forcing(task.device, task.sea.mean()).impedance))
    damping = None if task.switched else matched
    damper = wecgym.baselines.make("resistive", told_apart(task)[0], damping=damping)
    floor = validation.score(damper)
    assert agents.names(name)
    for policy in agents.names(name):
        agent = agents.load(policy, task)
        assert agent.metadata["command"].startswith(f"wecgym train {policy.split('-')[0]} {name} ")
        assert validation.score(agent) > floor + 0.01 > 0.01
        env = gym.make(name)
        assert env.action_space.contains(agent.predict(env.reset(seed=0)[0])[0])


def test_the_best_heave_agent_is_close_to_the_optimum():
    assert Validation(make_task(HEAVE), 9).score(agents.load("apg", HEAVE)) > 0.99


def test_the_best_heave_agent_holds_in_a_storm():
    storm = replace(make_task(HEAVE), sea=wecgym.Climate([wecgym.bretschneider(3.0, 9.0)]))
    assert Validation(storm, 2).score(agents.load("apg", storm)) > 0.97


def test_the_shipped_policies_are_small():
    assert sum(path.stat().st_size for path in store.SHIPPED.glob("*.npz")) < 5_000_000


def test_a_local_policy_acts_the_same_on_its_own_agents_observations():
    env, farm = gym.make("WEC-Array-v0"), wecgym.parallel_env("WEC-Array-v0")
    central = agents.load("apg-local", env)
    _, actions = play(env, lambda x: central.predict(x)[0])
    own = {name: agents.load("apg-local", env) for name in farm.possible_agents}
    seen, _ = farm.reset(seed=0)
    for expected in actions:
        chosen = {name: agent.predict(seen[name])[0] for name, agent in own.items()}
        np.testing.assert_allclose(np.concatenate([*chosen.values()]), expected, atol=1e-4)
        seen = farm.step(chosen)[0]


def test_a_policy_runs_without_torch():
    size = len(make_task(HEAVE).layout.scale)
    code = (
        "import sys, numpy; from wecgym import agents\n"
        f"agents.load('ppo', '{HEAVE}').predict(numpy.zeros({size}))\n"
        "assert not {'torch', 'stable_baselines3'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def with_filter_bank():
    task, generator = make_task(REALISTIC), np.random.default_rng(0)
    features = fit_features(task, 0, history=8.0, labels=True)
    layer = generator.normal(0, 0.02, (features.size, 1)), np.zeros(1)
    return Agent(Network(features, (layer,), "relu", "tanh"), task)


@pytest.mark.parametrize("make", [with_filter_bank, lambda: agents.load("apg", REALISTIC)])
def test_history_is_the_same_however_the_caller_keeps_it(make):
    env, agent = gym.make(REALISTIC), make()
    observations, actions = play(env, lambda x: agent.predict(x)[0])
    # No state, no flag and no reset: the second episode is recognised by its first observation.
    np.testing.assert_array_equal(play(env, lambda x: agent.predict(x)[0])[1], actions)
    agent.reset()
    assert agent.predict(observations[-1])[0] != actions[-1]

    state, late = None, 7  # the second row starts the same episode later
    for k, observation in enumerate(observations):
        agent.reset()
        batch = np.stack([observation, observations[k - late]])
        both, state = agent.predict(batch, state, np.array([k == 0, k == late]))
        assert both[0] == pytest.approx(actions[k], abs=1e-4)
        assert k < late or both[1] == pytest.approx(actions[k - late], abs=1e-4)


@given(st.integers(0, 1000), st.floats(0, 1e4))
def test_actions_stay_in_their_space(seed, size):
    agent = agents.load("apg", HEAVE)
    batch = size * np.random.default_rng(seed).uniform(
        -1, 1, (4, len(agent.network.features.update))
    )
    actions, _ = agent.predict(batch)
    assert actions.shape == (4, 1) and actions.dtype == np.float32 and np.abs(actions).max() <= 1


def test_the_filter_bank_gives_the_laguerre_sequences():
    a, b = laguerre(40.0)
    responses = np.array([np.linalg.matrix_power(a, k) @ b for k in range(200)]).T
    pole = a[0, 0]
    expected = lfilter([np.sqrt(1 - pole**2)], [1, -pole], np.eye(200)[0])
    for response in responses:
        np.testing.assert_allclose(response, expected, atol=1e-12)
        expected = lfilter([-pole, 1], [1, -pole], expected)
    np.testing.assert_allclose(responses @ responses.T, np.eye(len(b)), atol=1e-9)


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"dt": 0.1, "preview": 4.0}, "dt=0.2, not 0.1"),
        ({"preview": 4.0}, "entries, not .*preview=8.0"),
        ({"full_state": False}, "full_state=True"),
        ({"device": "cylinder-3x2"}, "device"),
        ({"stroke_limit": 0.8}, "scaled differently.*stroke_limit=1.0"),
        ({"force_scale": 1e6}, "scaled differently.*force_scale"),
        ({"force_limit": None}, "scaled differently.*force_limit"),
        ({"actuator": "hybrid"}, "actuator"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_with_the_reason(overrides, reason):
    with pytest.raises(WecGymError, match=reason):
        agents.load("apg", make_task(HEAVE, **overrides))


def test_the_sea_noise_and_losses_may_change():
    task = make_task(HEAVE, sea=wecgym.jonswap(1.2, 6.5), position_noise=0.002, efficiency=0.99)
    assert Validation(task, 2).score(agents.load("apg", task)) > 0.85


def test_a_force_scale_that_follows_the_sea_is_converted():
    trained = make_task("WEC-Flap-v0")
    other = make_task("WEC-Flap-v0", force_scale=2.5 * trained.force_scale)
    forces = []
    for task in (trained, other):
        agent, env = agents.load("apg", task), gym.make(task.name, task=task)
        forces.append(task.force_scale * play(env, lambda x, a=agent: a.predict(x)[0], 100)[1])
    np.testing.assert_allclose(*forces, atol=1e-3 * np.abs(forces[0]).max())


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


def test_bad_files_are_refused_and_nothing_is_unpickled(tmp_path):
    with np.load(FILE) as archive:
        good = dict(archive)
    newer = json.dumps(json.loads(str(good["metadata"])) | {"version": store.VERSION + 1})
    path = tmp_path / "policy.npz"
    for change, reason in [
        ({"metadata": newer}, "upgrade wecgym"),
        ({"metadata": "[]"}, "damaged"),
        ({"bias_0": np.array([Trap(tmp_path / "ran")])}, "damaged"),
        ({"bias_0": good["bias_0"] * np.nan}, "damaged"),
        ({"weights_1": good["weights_1"][1:]}, "damaged"),
    ]:
        np.savez(path, **(good | change))
        with pytest.raises(WecGymError, match=reason):
            agents.load(tmp_path, HEAVE)
    assert not (tmp_path / "ran").exists()
    for content in (b"", b"text", FILE.read_bytes()[:5000]):
        path.write_bytes(content)
        with pytest.raises(WecGymError, match="damaged"):
            agents.load(path, HEAVE)


@pytest.mark.parametrize(
    ("policy", "name", "reason"),
    [
        ("agp", HEAVE, "Did you mean 'apg'"),
        ("apg", "WEC-Latching-v0", "no apg policy is shipped.*which has"),
        ("missing.npz", HEAVE, "no policy file"),
        (3, HEAVE, "a name or a path"),
    ],
)
def test_an_unknown_policy_is_named(policy, name, reason):
    with pytest.raises(WecGymError, match=reason):
        agents.load(policy, name)


def test_an_observation_of_another_task_is_refused():
    with pytest.raises(WecGymError, match="not of shape"):
        agents.load("apg", HEAVE).predict(np.zeros(5))
