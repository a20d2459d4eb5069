"""Print the tables of docs/scoring.md that say how much is left to gain, and why.

    python scripts/gaps.py [tasks] [realistic] [--jobs N] [--runs DIR]

`tasks` reads the folders that `scripts/leaderboard.py` left in DIR. `realistic` walks from the
optimum of WEC-HeaveRealistic-v0 down to `nmpc`, adding one difficulty at a time to the same
episodes. `nmpc` is tuned afresh for each step of that walk.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from agent_results import REALISTIC, interval, show

import wecgym
from wecgym.baselines.mpc.nonlinear import NMPC
from wecgym.benchmark import results
from wecgym.benchmark.shares import ATTAINED, SCORE, is_bound, ranked
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.episode import EpisodeSource
from wecgym.envs.registration import IDS
from wecgym.envs.task import Task
from wecgym.estimation.estimator import Estimator
from wecgym.optimal.episode import solve
from wecgym.scoring.runner import run_episode

_EPISODES = 36  # as on the leaderboard


def tasks(runs: Path) -> None:
    rows = []
    for name in IDS:
        table = results.read(runs / name).table
        board = ranked(wecgym.summarize(table))
        best, kind = board.iloc[0], "proven" if is_bound(board) else "best known"
        score = np.average(table.ceiling_reward / table.optimum_reward, weights=table.weight)
        left = f"{1 - best[ATTAINED.name]:.1%}"
        rows.append([f"`{name}`", kind, score, f"`{best.policy}`", best[ATTAINED.name], left])
    show(["task", "ceiling", "its score", "best policy", "attained", "left"], rows)


def _knowing_the_device(task: Task, episodes: pd.DataFrame, jobs: int) -> list[float]:
    """The scores of `nmpc` on the true device of each episode, when that device is its model."""
    nominal = replace(task, uncertainty=0.0)
    wecgym.evaluate(nominal, "nmpc", episodes=len(task.sea), jobs=jobs, ceiling=False)  # tunes it
    tuned, scores = NMPC(nominal), []
    for episode in EpisodeSource(task).draw(episodes.seed.tolist(), episodes.sea.tolist()):
        true = replace(nominal, device=episode.device)
        policy = NMPC(true)
        policy.tuned_parameters = tuned.tuned_parameters  # type: ignore[method-assign]
        trace = run_episode(WecEnv(true), policy, episode.seed, episode.sea)
        scores.append(trace.total_reward / solve(trace.episode).total_reward)
    return scores


def realistic(jobs: int) -> None:
    task = make_task(REALISTIC)
    table = wecgym.evaluate(task, "nmpc", episodes=_EPISODES, jobs=jobs)

    def ceiling(**changes: Any) -> pd.Series:
        rows = wecgym.evaluate(
            replace(task, **changes), lambda _: np.zeros(1), episodes=_EPISODES, jobs=jobs
        )
        return rows.ceiling_reward / rows.optimum_reward

    exact = replace(task, position_noise=0.0, velocity_noise=0.0)
    told = replace(exact, preview=Estimator(task).task.preview, full_state=True)
    scores = {
        "": 1.0,
        "the end stop": ceiling(efficiency=1.0, drag=0.0),
        "conversion loss": ceiling(drag=0.0),
        "drag": table.ceiling_reward / table.optimum_reward,
        "planning step by step": _knowing_the_device(told, table, jobs),
        "the missing preview": _knowing_the_device(exact, table, jobs),
        "sensor noise": _knowing_the_device(task, table, jobs),
        "model error": table.score,
    }
    shared = table[["seed", "sea", "hs", "tp", "weight"]]
    walk = pd.concat(shared.assign(policy=name, score=score) for name, score in scores.items())
    means = wecgym.summarize(walk).set_index("policy").score
    gaps = (wecgym.compare(walk, before, after) for before, after in pairwise(scores))
    rows = ([gap.b, f"{means[gap.b]:.4f}", interval(gap.difference, gap, SCORE)] for gap in gaps)
    show(["with also", "score", "what it costs (95% interval)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["tasks", "realistic"])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--runs", type=Path, default=Path("runs/leaderboard"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {"tasks", "realistic"}:
        parser.error(f"the parts are tasks and realistic, not {', '.join(sorted(unknown))}")
    if "tasks" in arguments.parts:
        tasks(arguments.runs)
    if "realistic" in arguments.parts:
        realistic(arguments.jobs)


if __name__ == "__main__":
    main()
