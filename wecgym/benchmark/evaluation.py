"""Score policies on shared episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from wecgym.benchmark.policies import resolve
from wecgym.envs.catalog import task_of
from wecgym.envs.env import WecEnv
from wecgym.optimal.episode import solve
from wecgym.scoring.metrics import metrics
from wecgym.scoring.runner import draws, run_episode


def evaluate(
    task: Any,
    policies: Sequence[Any] | Mapping[str, Any],
    *,
    episodes: int | None = None,
    seed: int = 0,
    **overrides: Any,
) -> pd.DataFrame:
    """A row for each policy and episode."""
    task = task_of(task, **overrides)
    named = policies if isinstance(policies, Mapping) else {str(p): p for p in policies}
    built = {name: resolve(spec, task) for name, spec in named.items()}
    env, rows = WecEnv(task), []
    for draw in draws(task, episodes or 2 * len(task.sea), seed):
        best, sea = None, task.sea[draw.sea]
        for name, policy in built.items():
            trace = run_episode(env, policy, draw.seed, draw.sea)
            best = best or solve(trace.episode)
            row = {"policy": name, **vars(draw), "hs": sea.hs, "tp": sea.tp}
            rows.append(row | metrics(trace, best))
    return pd.DataFrame(rows)
