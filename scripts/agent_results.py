"""Print the tables of docs/agents.md, measured on evaluation seeds.

    python scripts/agent_results.py [heave] [realistic] [others] [seas] [spread]

`spread` scores the runs of `python scripts/train_agents.py spread`.
"""

import argparse
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import wecgym
from wecgym import agents
from wecgym.envs.catalog import make_task
from wecgym.waves.climate import CLIMATES

HEAVE, REALISTIC = "WEC-Heave-v0", "WEC-HeaveRealistic-v0"
UNSEEN = ((1.2, 6.5), (0.3, 5.0), (0.5, 3.0), (1.0, 11.0), (2.0, 7.0), (3.0, 9.0))  # Hs, Tp


def show(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(f"{x:.3f}" if isinstance(x, float) else x for x in row) + " |")
    print(flush=True)


def interval(mean: float, row: Any) -> str:
    return f"{mean:.4f} ({row.low:.4f} to {row.high:.4f})"


def board(table: pd.DataFrame) -> None:
    stroke = table.groupby("policy").max_stroke_fraction.max()
    rows = wecgym.summarize(table).itertuples()
    show(
        ["policy", "score (95% interval)", "largest stroke over the limit"],
        ([f"`{r.policy}`", interval(r.score, r), f"{stroke[r.policy]:.4f}"] for r in rows),
    )


def heave(runs: Path) -> None:
    policies = ["mpc", "apg", "apg+safe", "ppo", "ppo+safe", "resistive"]
    board(wecgym.evaluate(HEAVE, policies, episodes=90))


def realistic(runs: Path) -> None:
    table = wecgym.evaluate(REALISTIC, ["apg", "nmpc", "mpc", "resistive"], episodes=90)
    board(table)
    print(wecgym.compare(table, "apg", "nmpc").to_string(), end="\n\n")
    means = table.pivot_table("score", ["hs", "tp"], "policy")
    rows = ([f"{hs:g}, {tp:g}", row.apg, row.nmpc] for (hs, tp), row in means.iterrows())
    show(["Hs (m), Tp (s)", "`apg`", "`nmpc`"], rows)


def others(runs: Path) -> None:
    rows = []
    for name in gym.registry:
        if name.startswith("WEC-") and name not in (HEAVE, REALISTIC):
            table = wecgym.evaluate(name, [*agents.names(name), "resistive"], episodes=30)
            scores = wecgym.summarize(table).set_index("policy").score
            for policy in agents.names(name):
                gap = wecgym.compare(table, policy, "resistive")
                stroke = float(table[table.policy == policy].max_stroke_fraction.max())
                figures = scores[policy], scores["resistive"], interval(gap.difference, gap), stroke
                rows.append([f"`{name}`", f"`{policy}`", *figures])
    show(["id", "policy", "score", "`resistive`", "paired difference", "largest stroke"], rows)


def seas(runs: Path) -> None:
    own = CLIMATES["wheat-island"]
    cases: dict[str, tuple[Any, int]] = {
        "the nine states as JONSWAP": (wecgym.Climate(wecgym.jonswap(s.hs, s.tp) for s in own), 45)
    }
    cases |= {f"Hs {hs:g} m, Tp {tp:g} s": (wecgym.bretschneider(hs, tp), 10) for hs, tp in UNSEEN}
    policies, rows = ["apg", "apg+safe", "ppo", "mpc"], []
    for label, (sea, episodes) in cases.items():
        task = make_task(HEAVE, sea=sea, dt=0.2, preview=8.0, duration=200.0)
        table = wecgym.evaluate(task, policies, episodes=episodes)
        scores = wecgym.summarize(table).set_index("policy").score
        strokes = table.groupby("policy").max_stroke_fraction.max()
        rows.append([label, *(f"{scores[p]:.3f} ({strokes[p]:.2f})" for p in policies)])
    show(["sea", *(f"`{policy}`" for policy in policies)], rows)


def spread(runs: Path) -> None:
    folders = sorted((runs / "spread").iterdir())
    table = wecgym.evaluate(HEAVE, {f.name: str(f) for f in folders}, episodes=45)
    scores = wecgym.summarize(table).set_index("policy").score
    records = {f.name: json.loads((f / "run.json").read_text()) for f in folders}
    rows = []
    for algorithm in sorted({record["algorithm"] for record in records.values()}):
        own = [name for name, record in records.items() if record["algorithm"] == algorithm]
        steps = records[own[0]]["budget"]["steps"]
        seconds = np.mean([records[name]["cpu_seconds"] for name in own])
        each = ", ".join(f"{scores[name]:.3f}" for name in own)
        figures = scores[own].mean(), scores[own].std()
        rows.append([f"`{algorithm}`", f"{steps:,}", f"{seconds:.0f}", each, *figures])
    show(["algorithm", "steps", "CPU seconds", "each seed", "mean", "standard deviation"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (heave, realistic, others, seas, spread)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    chosen = parser.parse_args()
    if unknown := sorted(set(chosen.names) - set(tables)):
        parser.error(f"no table {unknown[0]!r}; choose from {', '.join(tables)}")
    for name in chosen.names or tables:
        tables[name](chosen.runs)


if __name__ == "__main__":
    main()
