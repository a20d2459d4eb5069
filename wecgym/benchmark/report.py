"""The report of a run: one self-contained HTML page, and its tables for a paper."""

import re
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from wecgym.benchmark import charts, tables
from wecgym.benchmark.results import OLD_POWERS, REPORT, TABLES, Results
from wecgym.benchmark.shares import ATTAINED, is_bound, ranked, shares_in
from wecgym.benchmark.statistics import summarize
from wecgym.scoring.resumable import reading
from wecgym.storage import write_csv, write_text

_LISTED_ERRORS = 3


def write_report(folder: Path, results: Results) -> Path:
    """Write the page and the tables into `folder`, and return the page's path."""
    manifest, table = results.manifest, results.table
    with reading(folder):
        summary, breakdown = summarize(table), summarize(table, by_sea=True)
        board = ranked(summary)
        pairs, names = tables.differences(table, board), list(board.policy)
        doubts, caption = cautions(results), tables.by_sea_caption(board)
        yardsticks, remarks = tables.yardsticks(board), tables.policy_notes(board)
        texts = (
            tables.leaderboard(board, rotates=manifest["rotates"]),
            tables.by_sea(breakdown, names),
            tables.paired(pairs, board),
        )
        template = jinja2.Environment(
            loader=jinja2.PackageLoader("wecgym.benchmark"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        ).get_template("report.html")
        page = template.render(
            **dict(zip(("leaderboard", "by_sea", "paired"), texts, strict=True)),
            **_drawn(results, board, breakdown),
            policies=_policies(board),
            shades=_shades(breakdown, names),
            lead=shares_in(board)[0],
            yardsticks=yardsticks,
            caption=caption,
            cautions=doubts,
            remarks=remarks,
            failures=_failures(table),
            episodes=int(board.episodes[0]),
            task=manifest["task"],
            settings=manifest["description"].split(", "),
            **{key: manifest[key] for key in ("seed", "notes", "packages", "task_fingerprint")},
        )
    write_csv(folder / "episodes.csv", table)
    starred = ["A star marks a sea state in which the stroke limit was passed."]
    extras: tuple[list[str], ...] = (
        [*yardsticks, *remarks],
        [caption, *(starred if (breakdown.violation_share > 0).any() else []), *yardsticks],
        yardsticks,
    )
    for name, numbers, text, notes, left in zip(
        TABLES, (summary, breakdown, pairs), texts, extras, (1, 1, 2), strict=True
    ):
        write_csv(folder / f"{name}.csv", numbers)
        write_text(folder / f"{name}.md", tables.markdown(text, [*doubts, *notes], names=left))
        write_text(folder / f"{name}.tex", tables.latex(text, [*doubts, *notes], names=left))
    write_text(folder / REPORT, page.encode(errors="replace").decode())
    return folder / REPORT


def cautions(results: Results) -> list[str]:
    """Why the means may not stand for the task."""
    table, planned, found = results.table, results.manifest["episodes"], []
    if results.version == 1:
        found.append(OLD_POWERS)
    if (done := table.seed.nunique()) < planned:
        found.append(f"This run is unfinished: it has {done} of its {planned} episodes.")
    if 0 < len(results.ceilings) < done:
        found.append(
            f"Only {len(results.ceilings)} of the {done} episodes have a ceiling, so attained is "
            "left out. Evaluate it again with the ceiling to find the others."
        )
    weights = np.array([sea["weight"] for sea in results.manifest["task"]["sea"]])
    if (share := weights[table.sea.unique()].sum()) < 1 - 1e-9:
        found.append(
            f"The episodes cover only {table.sea.nunique()} of the {len(weights)} sea states "
            f"({share:.0%} of the time), so the means do not stand for the climate."
        )
    return found


def _policies(board: pd.DataFrame) -> list[dict[str, Any]]:
    """Each policy's place, colour and bar, whose lengths are in percent of the whole.

    A long name wraps between its `parts`.
    """
    lead = shares_in(board)[0]
    bars = board[[lead.name, lead.low, lead.high]].set_axis(["mean", "low", "high"], axis=1)
    whole = max([1.0, *bars.max().dropna()])
    bars = (100 * bars / whole).clip(0, 100).fillna(0).round(2)
    return [
        {
            "name": row.policy,
            "parts": re.split(r"(?<=[:/,])|(?=\+)", row.policy),
            "rank": rank,
            "colour": charts.colour(rank),
            "bar": bar,
        }
        | {"violates": row.violation_share > 0, "failed": row.failed > 0}
        | {"absent": not row.mean_power >= 0}
        for rank, (row, bar) in enumerate(zip(board.itertuples(), bars.itertuples(), strict=True))
    ]


def _shades(breakdown: pd.DataFrame, names: list[str]) -> list[list[str]]:
    """The background of each cell in the table by sea state."""
    means = breakdown.pivot(index="sea", columns="policy", values=shares_in(breakdown)[0].name)
    return [
        ["#fbe3e1" if mean < 0 else f"rgb(11 105 183 / {0.3 * min(mean, 1):.2f})" for mean in row]
        for row in means[names].fillna(0).to_numpy()
    ]


def _failures(table: pd.DataFrame) -> pd.DataFrame:
    """Each policy's first few kinds of error, how often they came, and an episode to replay."""
    errors = table[table.error != ""].groupby(["policy", "error"], sort=False, as_index=False)
    kinds = errors.agg(episodes=("seed", "size"), sea=("sea", "first"), seed=("seed", "first"))
    kinds = kinds.rename(columns={"sea": "first sea", "seed": "first seed"})
    return kinds.groupby("policy").head(_LISTED_ERRORS)


def _drawn(results: Results, board: pd.DataFrame, breakdown: pd.DataFrame) -> dict[str, Any]:
    names, table, rotates = list(board.policy), results.table, results.manifest["rotates"]
    # Under a bound the ceiling is the optimum, and the traces hold it by that name.
    yardstick = "ceiling" if ATTAINED in shares_in(board) and not is_bound(board) else "optimum"
    power = table[f"{yardstick}_power"]
    best = (power * table.weight).sum() / (table.weight[power.notna()].sum() or np.nan)
    task = results.manifest["task"]
    traces = sorted(results.traces.values(), key=lambda t: (t["row"]["hs"], t["row"]["tp"]))
    with charts.styled():
        return {
            "sea_chart": charts.share_by_sea(breakdown, names) if table.sea.nunique() > 1 else "",
            "cost_chart": charts.trade_offs(board, best, rotates=rotates),
            "yardstick_shown": best > 0,
            "traces": [
                {key: trace["row"][key] for key in ("hs", "tp", "sea", "seed")}
                | {"chart": charts.time_traces(trace, board, task, yardstick, rotates=rotates)}
                for trace in traces
            ],
        }
