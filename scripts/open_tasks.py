"""The tables of docs/open-tasks.md: python scripts/open_tasks.py [DIR]

It reads the runs that scripts/leaderboard.py left in DIR, by default runs/leaderboard.
"""

import argparse
from pathlib import Path

import gymnasium as gym
import pandas as pd

import wecgym
from wecgym import compare, summarize
from wecgym.benchmark import results, tables
from wecgym.benchmark.shares import ranked
from wecgym.envs.catalog import make_task
from wecgym.waves.dispersion import point_absorber_limit

NAMES = [f"WEC-{name}-v0" for name in ("Wavestar", "Sail", "Sphere", "Deployment")]


def show(rows: list[dict[str, str]]) -> None:
    print(tables.markdown(pd.DataFrame(rows), []))


def gap(name: str, table: pd.DataFrame) -> dict[str, str]:
    """Every mean is over the episodes' own shares of the ceiling."""
    board = ranked(summarize(table)).set_index("policy")
    best, reactive = board.iloc[0], board.attained["reactive"]
    return {
        "task": f"`{name}`",
        "best policy": f"`{best.name}`",
        "attained": f"{best.attained:.3f} ({best.attained_low:.3f} to {best.attained_high:.3f})",
        "its score": f"{best.score:.3f}",
        "`reactive` attains": f"{reactive:.3f}",
        "best over `reactive`": f"{best.attained / reactive:.2f}",
        "ceiling over `reactive`": f"{1 / reactive:.2f}",
    }


def by_sea(name: str, table: pd.DataFrame, unit: float) -> list[dict[str, str]]:
    """The raw criterion in each sea state, in `unit` watts."""
    means = table.pivot_table("criterion", "sea", "policy")[
        ["resistive", "reactive", "nmpc", "apg"]
    ]
    means["ceiling"] = table.groupby("sea").ceiling_criterion.mean()
    return [
        {"sea": f"{index}: {sea.hs:g} m, {sea.tp:g} s"}
        | {key: f"{value / unit:.3g}" for key, value in row.items()}
        for sea, (index, row) in zip(make_task(name).sea, means.iterrows(), strict=True)
    ]


def sphere(table: pd.DataFrame) -> None:
    found, task = compare(table, "nmpc", "mpc"), make_task("WEC-Sphere-v0")
    print(
        f"Sphere: `nmpc` attains {found.attained_difference:.3f} more than `mpc` "
        f"({found.attained_low:.3f} to {found.attained_high:.3f})."
    )
    limit = point_absorber_limit(task.sea[0], rho=1000.0)
    powers, ceiling = table.groupby("policy").mean_power.mean(), table.ceiling_power / 1e3
    print(
        f"Mean power in kW: the point-absorber limit {limit / 1e3:.0f}, the linear optimum "
        f"{table.optimum_power.mean() / 1e3:.0f}, the ceiling {ceiling.mean():.0f} "
        f"(at most {ceiling.max():.0f}), nmpc {powers['nmpc'] / 1e3:.0f}, mpc "
        f"{powers['mpc'] / 1e3:.0f}."
    )
    env = gym.make(task.name, sea=(short := wecgym.regular(2.0, 3.0)), duration=60.0)
    env.reset(seed=0)
    most, limit = wecgym.ceiling(env).mean_power, point_absorber_limit(short, rho=1000.0)
    print(f"In a wave of 2 m and 3 s: the ceiling {most / 1e3:.0f}, the limit {limit / 1e3:.0f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="?", type=Path, default=Path("runs/leaderboard"))
    folder = parser.parse_args().runs
    runs = {name: results.read(folder / name).table for name in NAMES}
    show([gap(*each) for each in runs.items()])
    for name, unit in (("WEC-Wavestar-v0", 1e-3), ("WEC-Sail-v0", 1e3)):
        show(by_sea(name, runs[name], unit))
    sphere(runs["WEC-Sphere-v0"])


if __name__ == "__main__":
    main()
