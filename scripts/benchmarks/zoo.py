"""Every controller's speed against real time on WEC-Heave-v0."""

import gymnasium as gym

from wecgym import baselines
from wecgym.envs.catalog import task_of
from wecgym.scoring.runner import run_episode

_SEA = 5  # the steepest of the rough seas, where both limits bind most often


def run() -> list[tuple[str, float, str]]:
    env, rows = gym.make("WEC-Heave-v0"), []
    for name in baselines.names():
        trace = run_episode(env, baselines.make(name, env), 0, _SEA)
        target = ">= 1" if name == "collocation" else ">= 20"
        rows.append(
            (f"{name}, times faster than real time", task_of(env).dt / trace.step_time, target)
        )
    return rows
