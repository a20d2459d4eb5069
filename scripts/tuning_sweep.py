"""Check that no tuned controller averages below doing nothing, on ordinary machines and seas.

    python scripts/tuning_sweep.py [--cases N] [--first N] [--jobs N] [CONTROLLER ...]

Each case draws a built-in device, a sea that suits it and a PTO's losses from its own seed. Every
controller is tuned for it, and plays validation episodes. The exit status is 1 if one falls short.
"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import wecgym
from wecgym import baselines
from wecgym.envs import defaults
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.task import Task
from wecgym.io.resolve import as_device
from wecgym.plant.response import forcing
from wecgym.scoring.executor import execute
from wecgym.scoring.runner import draws, run_episode

DEVICES = ("cylinder", "flap-0", "wavebot", "cylinder-5m", "float", "flap-2", "cylinder-1x1")
LOSSES = ("copper", "none", "efficiency", "copper", "both")


def case(number: int) -> Task:
    """Devices and kinds of loss take turns, so 35 cases hold every pair."""
    random = np.random.default_rng(number)
    device, losses = as_device(DEVICES[number % len(DEVICES)]), LOSSES[number % len(LOSSES)]
    if device.rotates:
        hs, tp = random.uniform(1.0, 3.0), random.uniform(6.0, 12.0)
    else:
        tp = random.uniform(0.7, 2.2) * 2 * np.pi / device.natural_frequency
        # No higher than the stroke allows, and no steeper than 1 in 25.
        hs = random.uniform(0.3, 1.0) * min(1.5 * defaults.stroke_limit(device), 1.56 * tp**2 / 25)
    sea = wecgym.jonswap(round(hs, 2), round(tp, 1))
    given: dict[str, Any] = {}
    if losses in ("copper", "both"):  # up to 50 times what the best ideal damper earns
        given["copper_loss"] = 10 ** random.uniform(-2, 1.7) / forcing(device, sea).impedance
    if losses in ("efficiency", "both"):
        given["efficiency"] = round(random.uniform(0.6, 0.95), 2)
    return make_task("WEC-Heave-v0", device=device, sea=sea, duration=10 * sea.tp, **given)


class Idle:
    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[np.ndarray, None]:
        return np.zeros(1), None


def gains(task: Task, names: list[str], episodes: int = 6) -> dict[str, float]:
    """Each controller's mean return less that of doing nothing, over the optimum's."""
    env, planned = WecEnv(task), draws(task, episodes, purpose="validation")

    def played(policy: Any) -> float:
        return sum(run_episode(env, policy, d.seed, d.sea).total_reward for d in planned)

    idle, best = played(Idle()), 0.0
    for draw in planned:
        env.reset(seed=draw.seed)
        best += wecgym.optimum(env).total_reward
    return {name: (played(baselines.make(name, task)) - idle) / (best - idle) for name in names}


def _row(job: tuple[int, list[str]]) -> tuple[str, dict[str, float]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wecgym.WecGymWarning)
        task = case(job[0])
        losses = f"efficiency {task.efficiency:g}, copper loss {task.copper_loss:.2g}"
        sea = f"Hs {task.sea[0].hs:g} m, Tp {task.sea[0].tp:g} s"
        return f"{job[0]}: {task.device.name}, {sea}, {losses}", gains(task, job[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CONTROLLER", default=baselines.names())
    parser.add_argument("--cases", type=int, default=35)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.cases)
    jobs, rows = [(number, arguments.names) for number in numbers], []
    for _, (label, row) in execute(_row, jobs, jobs=arguments.jobs, scheduler=None):
        rows.append(row)
        print(label, *(f"{name} {gain:.3f}" for name, gain in row.items()), sep="; ", flush=True)
    table = pd.DataFrame(rows)
    print(table.agg(["min", "median"]).T.round(3).assign(below=(table < 0).sum()))
    sys.exit(int((table < 0).any(axis=None)))


if __name__ == "__main__":
    main()
