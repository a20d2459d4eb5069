"""The tables of docs/plain-rl.md: python scripts/plain_sb3.py [DIR] [--default-seeds N]

Each finished run is kept in DIR, by default runs/plain-sb3, so the same command carries on after an
interruption. A run is known by its name, budget and seed: use a new DIR after changing the recipe.
"""

import argparse
import json
import runpy
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
import torch
from stable_baselines3 import PPO, SAC

import wecgym
from wecgym import agents
from wecgym.benchmark import tables
from wecgym.envs.catalog import make_task
from wecgym.storage import fingerprint, strict_json, write_text

RECIPE = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples/plain_ppo.py"))
TASK = RECIPE["TASK"]
SEEDS = (0, 1000, 2000)  # far apart, since env i of a run takes the run's seed + i
EPISODES = 9  # one in each sea state
EQUAL = 409_600  # steps of each run in the ablation
LEFT_OUT = {
    "stored-energy shaping": ("shaping",),
    "VecNormalize": ("normalize",),
    "the short discount and trace": ("gamma", "gae_lambda"),
    "the small action noise": ("log_std_init",),
    "the high, falling learning rate": ("learning_rate",),
}

Training = Callable[[tuple[int, ...], int], Iterator[Any]]


@dataclass(frozen=True)
class Run:
    """`train(budgets, seed)` yields the policy as it reaches each of the budgets, in steps."""

    name: str
    train: Training
    budgets: tuple[int, ...]


def defaults(kind: Any, budgets: tuple[int, ...], seed: int) -> Iterator[Any]:
    """No default follows a schedule, so one run stands for every budget on its way."""
    model = kind("MlpPolicy", gym.make(TASK), seed=seed, device="cpu")
    for steps in budgets:
        yield model.learn(steps - model.num_timesteps, reset_num_timesteps=False)


def recipe_without(names: tuple[str, ...], seed: int) -> PPO:
    """The example's model, with these choices left to Stable-Baselines3's defaults."""

    def kept(given: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in given.items() if key not in names}

    settings = kept(RECIPE["SETTINGS"])
    settings["policy_kwargs"] = kept(settings["policy_kwargs"])
    return RECIPE["make_model"](seed, "shaping" not in names, "normalize" not in names, settings)


def recipe(without: tuple[str, ...], budgets: tuple[int, ...], seed: int) -> Iterator[Any]:
    (steps,) = budgets
    yield recipe_without(without, seed).learn(steps)


def own_ppo(budgets: tuple[int, ...], seed: int) -> Iterator[Any]:
    (steps,) = budgets
    with tempfile.TemporaryDirectory() as out:
        yield agents.train("ppo", TASK, out=out, steps=steps, seed=seed, baselines=[], episodes=9)


def measure(run: Run, seed: int, folder: Path) -> list[dict[str, float]]:
    """The score at each budget, and the CPU time in s that training had taken by then."""
    path = folder / f"{fingerprint(run.name, run.budgets, seed, EPISODES)}.json"
    if not path.exists():
        points, seconds, start = [], 0.0, time.process_time()
        for steps, policy in zip(run.budgets, run.train(run.budgets, seed), strict=True):
            seconds += time.process_time() - start
            table = wecgym.evaluate(TASK, {"agent": policy}, episodes=EPISODES, ceiling=False)
            score = float(wecgym.summarize(table).score.iloc[0])
            points.append({"steps": steps, "seconds": seconds, "score": score})
            start = time.process_time()
        write_text(path, strict_json({"name": run.name, "seed": seed, "points": points}))
    return json.loads(path.read_text(encoding="utf-8"))["points"]


def rows(run: Run, seeds: tuple[int, ...], folder: Path) -> list[dict[str, str]]:
    """A row for each budget."""
    points = pd.DataFrame([point for seed in seeds for point in measure(run, seed, folder)])
    dt = make_task(TASK).dt
    return [
        {
            "training": run.name,
            "steps": f"{steps:,}",
            "hours of sea": f"{steps * dt / 3600:.2f}",
            "CPU seconds": f"{each.seconds.mean():.0f}",
            "each seed": ", ".join(f"{score:.3f}" for score in each.score),
            "mean": f"{each.score.mean(skipna=False):.3f}",
        }
        for steps, each in points.groupby("steps")
    ]


def show(title: str, runs: list[Run], seeds: tuple[int, ...], folder: Path) -> None:
    found = [row for run in runs for row in rows(run, seeds, folder)]
    print(f"{title}\n\n{tables.markdown(pd.DataFrame(found))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("runs/plain-sb3"))
    parser.add_argument(
        "--default-seeds", type=int, choices=(1, 2, 3), default=3, help="the defaults are slow"
    )
    arguments = parser.parse_args()
    folder, seeds = arguments.folder, SEEDS[: arguments.default_seeds]
    torch.set_num_threads(1)

    whole = partial(recipe, ())
    show("The recipe", [Run("the recipe", whole, (RECIPE["STEPS"],))], SEEDS, folder)
    ablation = [
        Run("the recipe", whole, (EQUAL,)),
        *(Run(f"without {k}", partial(recipe, v), (EQUAL,)) for k, v in LEFT_OUT.items()),
        Run("wecgym's ppo", own_ppo, (EQUAL,)),
    ]
    show("The ablation", ablation, SEEDS, folder)
    plain = [
        # PPO collects whole rollouts of 2,048 steps, so learn(50_000) takes 51,200.
        Run("default PPO", partial(defaults, PPO), (51_200, 102_400)),
        Run("default SAC", partial(defaults, SAC), (1000, 2000)),
    ]
    show("The defaults", plain, seeds, folder)


if __name__ == "__main__":
    main()
