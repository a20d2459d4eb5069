"""The env against Pendulum-v1, and the vector env against CartPole-v1's native one."""

import time
import tracemalloc
from typing import Any

import gymnasium as gym

import wecgym  # noqa: F401  (registers the ids)

_ENVS = 1024
_STEPS = 2002  # two whole episodes, with their resets


def _single(env: gym.Env[Any, Any]) -> float:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10_000)]
    env.reset(seed=0)
    began = time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return time.process_time() - began


def _vector(envs: gym.vector.VectorEnv[Any, Any, Any]) -> float:
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(50)]
    envs.reset(seed=0)
    began = time.process_time()
    for k in range(_STEPS):
        envs.step(actions[k % 50])
    return time.process_time() - began


def _ratio(timer: Any, ours: Any, peer: Any) -> float:
    """Our best time over the peer's, from alternating runs."""
    times = [(timer(ours), timer(peer)) for _ in range(5)]
    return min(t for t, _ in times) / min(t for _, t in times)


def run() -> list[tuple[str, float, str]]:
    step = _ratio(_single, gym.make("WEC-Heave-v0"), gym.make("Pendulum-v1"))
    vector = _ratio(
        _vector, gym.make_vec("WEC-Heave-v0", _ENVS), gym.make_vec("CartPole-v1", _ENVS)
    )
    tracemalloc.start()
    _vector(gym.make_vec("WEC-Heave-v0", _ENVS))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        ("time of a step through gym.make, over Pendulum-v1's", step, "<= 0.5"),
        ("steps a second of 1,024 envs with resets, over CartPole-v1's", 1 / vector, ">= 0.8"),
        ("peak memory of those envs, MB", peak / 1e6, "<= 200"),
    ]
