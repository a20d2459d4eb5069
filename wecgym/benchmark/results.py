"""The folder of a run: what it is, and its episodes, written as they finish.

docs/results.md describes the format. Reading a folder parses JSON and runs nothing.
"""

import contextlib
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wecgym.errors import WecGymError, WecGymWarning
from wecgym.scoring import folders

VERSION = folders.EVALUATION.version
MANIFEST, EPISODES = folders.MANIFEST, "episodes.jsonl"
REPORT = "report.html"
TABLES = ("leaderboard", "by-sea", "differences")
OLD_POWERS = (
    "This run is in results format 1, whose mean_power and optimum_power include the change of "
    "stored energy. Evaluate it again to get the absorbed power."
)
_TEXT = ("policy", "task", "error")
_FLAGS = ("terminated", "failed", "is_bound", "random")
_COUNTS = ("seed", "sea", "solver_failures")
_BATCH = 500  # rows held as dicts before they are packed into columns

Record = dict[str, Any]
"""One episode: the format's `version`, its `episode` number, `rows` and perhaps a `trace`."""


@dataclass(frozen=True, eq=False)
class Results:
    """What a folder holds: `run.json`, the rows, the traces by episode, and the rows' format."""

    manifest: dict[str, Any]
    table: pd.DataFrame
    traces: dict[int, dict[str, Any]]
    version: int = VERSION


def table_of(records: Iterable[Record]) -> pd.DataFrame:
    """The rows of records that come in any order, by episode and then by policy."""
    return _by_episode(records).reset_index(drop=True)


def _by_episode(records: Iterable[Record]) -> pd.DataFrame:
    frames, rows, numbers = [], [], []
    for record in records:
        rows += record["rows"]
        numbers += [record["episode"]] * len(record["rows"])
        if len(rows) >= _BATCH:
            frames.append(_typed(rows, numbers))
            rows, numbers = [], []
    if rows:
        frames.append(_typed(rows, numbers))
    if not frames:
        return pd.DataFrame()
    return pd.concat(frames).sort_index(kind="stable")


def _typed(rows: list[dict[str, Any]], numbers: list[int]) -> pd.DataFrame:
    kinds: dict[str, Any] = dict.fromkeys(_TEXT, str) | dict.fromkeys(_FLAGS, bool)
    kinds |= dict.fromkeys(_COUNTS, np.int64)
    frame = pd.DataFrame(rows, index=numbers)
    frame = frame.astype({name: kinds.get(name, float) for name in frame})
    return frame.assign(score=frame.score.mask(frame.failed, -np.inf))


def read(folder: str | os.PathLike[str]) -> Results:
    """The episodes that a run has finished so far."""
    folder = Path(folder).expanduser()
    manifest = folders.read_manifest(folder, folders.EVALUATION)
    if manifest is None:
        raise WecGymError(f"{folder} has no {MANIFEST}: name a folder from `wecgym evaluate --out`")
    with reading(folder):
        found = stored(folder, manifest)
        table = found.table.reset_index(drop=True)
        if table.empty:
            raise WecGymError(f"{folder} holds no finished episode: run its evaluation again")
        if table.seed.nunique() < manifest["episodes"]:  # a state keeps its weight on fewer rows
            states = np.array([sea["weight"] for sea in manifest["task"]["sea"]])
            weight = states[table.sea] / table.groupby("sea").seed.transform("nunique")
            table["weight"] = weight / (weight.groupby(table.policy).transform("sum") + 1e-300)
    return replace(found, table=table)


def stored(folder: Path, manifest: dict[str, Any]) -> Results:
    """The rows just as they are stored, with the episodes' numbers as their index."""
    version, traces = VERSION, {}

    def noted() -> Iterator[Record]:
        nonlocal version
        for record in records(folder / EPISODES, manifest):
            version = record["version"]
            if "trace" in record:
                traces[record["episode"]] = record["trace"] | {"row": record["rows"][0]}
            yield record

    table = _by_episode(noted())
    return Results(manifest, table, traces, version)


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Turn what valid JSON of the wrong shape leads to into one clear error."""
    try:
        yield
    except WecGymError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise WecGymError(
            f"the results in {folder} are damaged ({type(error).__name__}: {error}): "
            "evaluate again into another folder"
        ) from error


def records(path: Path, manifest: dict[str, Any]) -> Iterator[Record]:
    """Each episode in a file once. A line that a kill cut short is an episode not yet played.

    All have the version of the first, since versions differ in what their columns mean.
    """
    if not path.is_file():
        return
    seen: set[int] = set()
    versions = list(range(1, VERSION + 1))
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                return
            try:
                record = {"version": 1} | json.loads(line)
                names = [row["policy"] for row in record["rows"]]
                whole = record["episode"] in range(manifest["episodes"])
                whole &= sorted(names) == sorted(manifest["policies"])
                whole &= record["version"] in versions
            except (ValueError, KeyError, TypeError, RecursionError):
                whole = False
            if not whole:
                message = f"{path}, line {number} is damaged and is left out"
                warnings.warn(message, WecGymWarning, stacklevel=2)
            elif record["episode"] not in seen:
                seen.add(record["episode"])
                versions = [record["version"]]
                yield record


@contextlib.contextmanager
def held(folder: Path, manifest: dict[str, Any]) -> Iterator[Results | None]:
    """Hold the folder for this run alone, and yield what it has `stored`, if anything.

    A run of another task, seed, length or set of names is refused. Whether the policies behind
    those names are the same is for a replay to say.
    """
    tables = [f"{name}.{kind}" for name in TABLES for kind in ("csv", "md", "tex")]
    files = (EPISODES, REPORT, "episodes.csv", *tables)
    with folders.claimed(folder, folders.EVALUATION, files) as begun:
        found, lines = None, folder / EPISODES
        if begun and lines.is_file() and lines.stat().st_size:  # or there is nothing to keep
            with reading(folder):
                if differences := _differences(begun, manifest):
                    raise folders.different(folder, "run", differences)
                found = stored(folder, begun)
        if found is None or found.table.empty:
            folders.write_manifest(folder, folders.EVALUATION, manifest)
            found = None
        yield found


def _differences(begun: dict[str, Any], now: dict[str, Any]) -> list[str]:
    names = sorted(begun["policies"].keys() ^ now["policies"].keys())
    same = {
        "the task's settings": begun["task_fingerprint"] == now["task_fingerprint"],
        f"the seed ({begun['seed']} there)": begun["seed"] == now["seed"],
        f"the number of episodes ({begun['episodes']} there)": begun["episodes"] == now["episodes"],
        f"the policies ({', '.join(names)})": not names,
    }
    return [what for what, equal in same.items() if not equal]
