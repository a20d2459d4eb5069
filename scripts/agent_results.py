"""Print the tables of docs/agents.md, measured on evaluation seeds.

    python scripts/agent_results.py [open] [heave] [realistic] [seas] [spread] [--jobs N]

`open` and `spread` score the runs that `python scripts/train_agents.py` makes under those words.
"""

import argparse
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wecgym
from wecgym.baselines.core.tuning import Budget, Range
from wecgym.baselines.mpc.nonlinear import NMPC
from wecgym.benchmark.shares import Share, ranked, shares_in, shares_to_show
from wecgym.envs.catalog import make_task
from wecgym.waves.climate import CLIMATES

HEAVE, REALISTIC = "WEC-Heave-v0", "WEC-HeaveRealistic-v0"
OPEN = {"WEC-Wavestar-v0": 18, "WEC-Sail-v0": 12, "WEC-Sphere-v0": 16, "WEC-Deployment-v0": 8}
UNSEEN = ((1.2, 6.5), (0.3, 5.0), (0.5, 3.0), (1.0, 11.0), (2.0, 7.0), (3.0, 9.0))  # Hs, Tp


class Thorough(NMPC):
    """`nmpc` with ten times its usual tuning: more computing time than the agent had."""

    budget = Budget(population=10, generations=8, episodes=12)

    def ranges(self, sea: wecgym.SeaState) -> dict[str, Range]:
        return super().ranges(sea) | {"force_weight": Range(3e-9, 3e-7, 3e-8, log=True)}


def show(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(f"{x:.3f}" if isinstance(x, float) else x for x in row) + " |")
    print(flush=True)


def interval(mean: float, row: pd.Series, share: Share) -> str:
    return f"{mean:.4f} ({row[share.low]:.4f} to {row[share.high]:.4f})"


def board(table: pd.DataFrame) -> None:
    summary = ranked(wecgym.summarize(table))
    shares = shares_to_show(summary)
    head = ["policy", *(f"{s.name} (95% interval)" for s in shares)]
    rows = []
    for _, row in summary.iterrows():
        means = (interval(row[s.name], row, s) for s in shares)
        rows.append([f"`{row.policy}`", *means, f"{row.max_stroke_fraction:.4f}"])
    show([*head, "largest stroke over the limit"], rows)


def open_tasks(runs: Path, jobs: int) -> None:
    rows = []
    for name, episodes in OPEN.items():  # the leaderboard's
        seeds = {folder.name: str(folder) for folder in sorted(runs.glob(f"apg-{name}-?"))}
        table = wecgym.evaluate(name, seeds | {"nmpc": "nmpc"}, episodes=episodes, jobs=jobs)
        each = wecgym.summarize(table).set_index("policy").attained
        both = wecgym.summarize(table, methods={"apg": [*seeds]}).set_index("policy").loc["apg"]
        gap = wecgym.compare(table, [*seeds], "nmpc", relative=True)
        records = [json.loads(Path(folder, "run.json").read_text()) for folder in seeds.values()]
        rows.append(
            [
                f"`{name}`",
                f"{records[0]['steps'] * records[0]['task']['dt'] / 3600:.0f}",
                f"{np.mean([record['cpu_seconds'] for record in records]):.0f}",
                ", ".join(f"{each[seed]:.3f}" for seed in seeds),
                f"{both.attained:.3f} ({both.attained_low:.3f} to {both.attained_high:.3f})",
                each["nmpc"],
                f"{gap.attained_gain:+.1%} "
                f"({gap.attained_gain_low:+.1%} to {gap.attained_gain_high:+.1%})",
            ]
        )
    costs = ["task", "hours of sea", "CPU seconds"]
    show([*costs, "each seed", "`apg` attains", "`nmpc`", "`apg` over `nmpc`"], rows)


def heave(runs: Path, jobs: int) -> None:
    policies = ["mpc", "apg", "apg+safe", "ppo", "ppo+safe", "resistive"]
    board(wecgym.evaluate(HEAVE, policies, episodes=90, jobs=jobs))


def realistic(runs: Path, jobs: int) -> None:
    rivals = {"nmpc, thorough": Thorough(make_task(REALISTIC)), "nmpc": "nmpc", "mpc": "mpc"}
    table = wecgym.evaluate(REALISTIC, {"apg": "apg", **rivals}, episodes=180, jobs=jobs)
    board(table)
    gaps = {name: wecgym.compare(table, "apg", name) for name in rivals}
    shares = shares_in(table)
    rows = (
        [f"`{name}`", *(interval(gap[s.difference], gap, s) for s in shares)]
        for name, gap in gaps.items()
    )
    show(["`apg` less", *(f"in {s.name}, paired (95% interval)" for s in shares)], rows)
    means = table.pivot_table("attained", ["hs", "tp"], "policy")
    seas = ([f"{hs:g}, {tp:g}", *row] for (hs, tp), row in means.iterrows())
    show(["Hs (m), Tp (s)", *(f"`{name}`" for name in means)], seas)


def seas(runs: Path, jobs: int) -> None:
    own = CLIMATES["wheat-island"]
    cases: dict[str, tuple[Any, int]] = {
        "the nine states as JONSWAP": (wecgym.Climate(wecgym.jonswap(s.hs, s.tp) for s in own), 45)
    }
    cases |= {f"Hs {hs:g} m, Tp {tp:g} s": (wecgym.bretschneider(hs, tp), 10) for hs, tp in UNSEEN}
    policies, rows = ["apg", "apg+safe", "ppo", "mpc"], []
    for label, (sea, episodes) in cases.items():
        task = make_task(HEAVE, sea=sea, dt=0.2, preview=8.0, duration=200.0)
        table = wecgym.evaluate(task, policies, episodes=episodes, jobs=jobs)
        scores = wecgym.summarize(table).set_index("policy").score
        strokes = table.groupby("policy").max_stroke_fraction.max()
        rows.append([label, *(f"{scores[p]:.3f} ({strokes[p]:.2f})" for p in policies)])
    show(["sea", *(f"`{policy}`" for policy in policies)], rows)


def spread(runs: Path, jobs: int) -> None:
    folders = sorted((runs / "spread").iterdir())
    table = wecgym.evaluate(HEAVE, {f.name: str(f) for f in folders}, episodes=45, jobs=jobs)
    scores = wecgym.summarize(table).set_index("policy").score
    records = {f.name: json.loads((f / "run.json").read_text()) for f in folders}
    rows = []
    for algorithm in sorted({record["algorithm"] for record in records.values()}):
        own = [name for name, record in records.items() if record["algorithm"] == algorithm]
        steps = records[own[0]]["budget"]["steps"]
        seconds = np.mean([records[name]["cpu_seconds"] for name in own])
        each = ", ".join(f"{scores[name]:.4f}" for name in own)
        figures = f"{scores[own].mean():.4f}", f"{scores[own].std():.4f}"
        rows.append([f"`{algorithm}`", f"{steps:,}", f"{seconds:.0f}", each, *figures])
    show(["algorithm", "steps", "CPU seconds", "each seed", "mean", "standard deviation"], rows)


def main() -> None:
    tables = {"open": open_tasks} | {t.__name__: t for t in (heave, realistic, seas, spread)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int, default=1)
    chosen = parser.parse_args()
    if unknown := sorted(set(chosen.names) - set(tables)):
        parser.error(f"no table {unknown[0]!r}; choose from {', '.join(tables)}")
    for name in chosen.names or tables:
        tables[name](chosen.runs, chosen.jobs)


if __name__ == "__main__":
    main()
