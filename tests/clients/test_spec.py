"""A spec survives JSON, and gives the same task and episodes."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import wecgym
from wecgym.envs.catalog import make_task
from wecgym.envs.registration import IDS
from wecgym.io.resolve import as_device
from wecgym.storage import fingerprint
from wecgym.waves.seas import Jonswap, Measured

pytestmark = pytest.mark.filterwarnings("ignore::wecgym.WecGymWarning")

HEAVE = "WEC-Heave-v0"
SEA = wecgym.jonswap(1, 6)
OMEGA = np.linspace(0.4, 3, 30)
TABLE = wecgym.tabulated(OMEGA, SEA.spectrum(OMEGA))
RECORD = Measured(0.25, np.sin(np.arange(400) / 4) * np.cos(np.arange(400) / 37) / 2)
FLOAT = wecgym.SimplifiedDevice(mass=np.float64(7e4), stiffness=np.int64(600_000), damping=2e4)
ARGUMENTS = {
    "jonswap": {"sea": SEA},
    "bretschneider": {"sea": wecgym.bretschneider(1, 6)},
    "regular": {"sea": wecgym.regular(1, 6)},
    "tabulated": {"sea": TABLE},
    "measured": {"sea": RECORD},
    "several": {"sea": (SEA, TABLE)},
    "climate": {"sea": wecgym.Climate([SEA, TABLE, RECORD], [3, 1, 7], notes=["a note"])},
    "names": {"sea": "newport", "device": "wavebot"},
    "device": {"device": as_device("cylinder-3x2")},
    "flap": {"device": as_device("flap-1")},
    "simplified": {"device": FLOAT},
    "numpy": {"dt": np.float32(0.1), "preview": np.int64(2), "full_state": np.False_},
}


def through_json(spec):
    text = spec.to_json()
    json.loads(text, parse_constant=pytest.fail)
    return EnvSpec.from_json(text)


def assert_same(env, twin):
    assert fingerprint(twin.unwrapped.task) == fingerprint(env.unwrapped.task)
    assert data_equivalence(env.reset(seed=3), twin.reset(seed=3), exact=True)
    env.action_space.seed(0)
    for action in [env.action_space.sample() for _ in range(10)]:
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


@pytest.mark.parametrize("arguments", ARGUMENTS.values(), ids=ARGUMENTS)
def test_every_kind_of_argument_survives(arguments):
    env = gym.make(HEAVE, duration=10, **arguments)
    twin = gym.make(through_json(env.spec))
    assert_same(env, twin)
    assert twin.unwrapped.task.sea.notes == env.unwrapped.task.sea.notes
    assert twin.spec.to_json() == env.spec.to_json()
    assert through_json(env.spec) == env.spec


@pytest.mark.parametrize("name", IDS)
def test_an_id_and_its_task_survive(name):
    assert through_json(gym.make(name).spec) == gym.make(name).spec == gym.spec(name)
    env = gym.make(HEAVE, task=make_task(name, duration=10))
    assert_same(env, gym.make(through_json(env.spec)))


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=8))
def test_weights_survive_to_the_last_bit(weights):
    climate = wecgym.Climate([SEA] * len(weights), weights)
    spec = through_json(gym.make(HEAVE, sea=climate, duration=2).spec)
    assert make_task(HEAVE, sea=spec.kwargs["sea"]).sea.weights.tolist() == climate.weights.tolist()


@pytest.mark.parametrize("kind", [str, lambda path: path])
def test_files_survive_their_removal(kind, tmp_path):
    device, sea = tmp_path / "device.json", tmp_path / "sea.csv"
    as_device("cylinder-3x2").save(device)
    sea.write_text("Hs,Tp\n1,6\n1.5,7\n")
    env = gym.make(HEAVE, device=kind(device), sea=kind(sea), sea_options={"gamma": np.int64(2)})
    device.unlink(), sea.unlink()
    assert_same(env, gym.make(through_json(env.spec)))


def test_wrapped_and_vector_envs_survive():
    env = gym.wrappers.FrameStackObservation(gym.make(HEAVE, sea=TABLE), 2)
    assert_same(env, gym.make(through_json(env.spec)))
    envs = gym.make_vec(HEAVE, 2, sea=TABLE, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    twin = gym.make_vec(through_json(envs.spec))
    assert_same(envs, twin)
    assert twin.metadata == envs.metadata


def test_kwargs_stay_as_given_and_may_be_changed():
    spec = gym.make(HEAVE, sea=SEA).spec
    assert spec.kwargs["sea"] == SEA
    spec.kwargs["sea"] = wecgym.regular(1, 5)
    assert gym.make(through_json(spec)).unwrapped.task.sea[0] == wecgym.regular(1, 5)


@pytest.mark.parametrize(
    "arguments",
    [{"sea": SEA}, {"sea": [SEA, wecgym.regular(1, 6)]}, {"device": as_device("float")}],
)
def test_what_gymnasiums_own_to_json_wrote_opens(arguments):
    written = EnvSpec(HEAVE, "wecgym.envs.env:WecEnv", kwargs={"task": HEAVE, **arguments})
    assert_same(gym.make(HEAVE, **arguments), gym.make(through_json(written)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*Upgrade wecgym"),
        ({"kind": "os.system"}, "unknown kind"),
        ({"weights": [-1.0]}, "climate is damaged: weights"),
        ({"states": [{"hs": -1, "tp": 6, "gamma": 1}]}, "jonswap is damaged: hs"),
        ({"colour": "red"}, "climate is damaged.*colour"),
    ],
)
def test_a_newer_or_damaged_argument_is_refused(change, message):
    spec = through_json(gym.make(HEAVE, sea=SEA).spec)
    spec.kwargs["sea"] |= change
    with pytest.raises(wecgym.WecGymError, match=message):
        gym.make(spec)


def test_a_users_own_class_of_sea_is_never_stored_as_another():
    class Swell(Jonswap):
        pass

    spec = gym.make(HEAVE, sea=Swell(1, 6, 2)).spec
    assert spec != gym.spec(HEAVE)
    with pytest.raises(wecgym.WecGymError, match=r"Swell.*tabulated"):
        spec.to_json()
