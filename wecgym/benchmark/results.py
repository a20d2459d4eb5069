"""The folder of a run: what it is, and its episodes, written as they finish.

docs/results.md describes the format. Reading a folder parses JSON and runs nothing.
"""

import contextlib
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wecgym.errors import WecGymError, WecGymWarning
from wecgym.storage import appending, locked, strict_json, write_text

FORMAT, VERSION = "wecgym-results", 1
MANIFEST, EPISODES = "run.json", "episodes.jsonl"
REPORT = "report.html"
TABLES = ("leaderboard", "by-sea", "differences")
_TEXT = ("policy", "task", "error")
_FLAGS = ("terminated", "failed", "is_bound", "random")
_COUNTS = ("seed", "sea", "solver_failures")
_BATCH = 500  # rows held as dicts before they are packed into columns

Record = dict[str, Any]
"""One episode: its `episode` number, its `rows` and, for a few, a `trace`."""


@dataclass(frozen=True, eq=False)
class Results:
    """What a folder holds: `run.json`, the rows, and the traces by episode number."""

    manifest: dict[str, Any]
    table: pd.DataFrame
    traces: dict[int, dict[str, Any]]


def table_of(records: Iterable[Record]) -> pd.DataFrame:
    """The rows of records that come in any order, by episode and then by policy."""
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
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def _typed(rows: list[dict[str, Any]], numbers: list[int]) -> pd.DataFrame:
    kinds: dict[str, Any] = dict.fromkeys(_TEXT, str) | dict.fromkeys(_FLAGS, bool)
    kinds |= dict.fromkeys(_COUNTS, np.int64)
    frame = pd.DataFrame(rows, index=numbers)
    frame = frame.astype({name: kinds.get(name, float) for name in frame})
    return frame.assign(score=frame.score.mask(frame.failed, -np.inf))


def read(folder: str | os.PathLike[str]) -> Results:
    """The episodes that a run has finished so far."""
    folder = Path(folder).expanduser()
    manifest, traces = _manifest(folder), {}

    def noting_traces() -> Iterator[Record]:
        for record in records(folder, manifest):
            if "trace" in record:
                traces[record["episode"]] = record["trace"] | {"row": record["rows"][0]}
            yield record

    with reading(folder):
        table = table_of(noting_traces())
        if table.empty:
            raise WecGymError(f"{folder} holds no finished episode: run its evaluation again")
        if table.seed.nunique() < manifest["episodes"]:  # a state keeps its weight on fewer rows
            states = np.array([sea["weight"] for sea in manifest["task"]["sea"]])
            weight = states[table.sea] / table.groupby("sea").seed.transform("nunique")
            table["weight"] = weight / (weight.groupby(table.policy).transform("sum") + 1e-300)
    return Results(manifest, table, traces)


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


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise WecGymError(f"{folder} has no {MANIFEST}: name a folder from `wecgym evaluate --out`")
    try:
        manifest = json.loads(path.read_bytes())
        known, newer = manifest["format"] == FORMAT, manifest["version"] > VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        known = newer = False
    if known and newer:
        raise WecGymError(
            f"{path} has results format {manifest['version']}, and this wecgym reads up to "
            f"{VERSION}: upgrade wecgym"
        )
    if not known:
        raise WecGymError(f"{path} is damaged, or is not from an evaluation: use another folder")
    return manifest


def records(folder: Path, manifest: dict[str, Any]) -> Iterator[Record]:
    """Each stored episode once. A line that a kill cut short is an episode not yet played."""
    path, seen = folder / EPISODES, set()
    if not path.is_file():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                return
            try:
                record = json.loads(line)
                names = [row["policy"] for row in record["rows"]]
                whole = record["episode"] in range(manifest["episodes"])
                whole &= sorted(names) == sorted(manifest["policies"])
            except (ValueError, KeyError, TypeError, RecursionError):
                whole = False
            if not whole:
                message = f"{path}, line {number} is damaged and is left out"
                warnings.warn(message, WecGymWarning, stacklevel=2)
            elif record["episode"] not in seen:
                seen.add(record["episode"])
                yield record


@contextlib.contextmanager
def recording(folder: Path, manifest: dict[str, Any]) -> Iterator[Callable[[Record], None]]:
    """Hold the folder for this run alone, and yield a function that appends an episode."""
    _check_ours(folder, manifest)  # before the lock file is put among a stranger's files
    with locked(folder):
        if not _check_ours(folder, manifest):
            heading = {"format": FORMAT, "version": VERSION}
            write_text(folder / MANIFEST, strict_json(heading | manifest, indent=1) + "\n")
        elif changed := _changed(_manifest(folder).get("packages"), manifest["packages"]):
            message = f"this run began with other versions of {changed}"
            warnings.warn(message, WecGymWarning, stacklevel=3)
        with appending(folder / EPISODES) as append:
            yield append


def _check_ours(folder: Path, manifest: dict[str, Any]) -> bool:
    """Whether the folder holds this run already. One that holds anything in its way is refused."""
    if not (folder / MANIFEST).exists():
        tables = [f"{name}.{kind}" for name in TABLES for kind in ("csv", "md", "tex")]
        for name in (EPISODES, REPORT, "episodes.csv", *tables):
            if (folder / name).exists():
                raise WecGymError(f"this run would overwrite {folder / name}: use another folder")
        return False
    stored = _manifest(folder)
    with reading(folder):
        same = {
            "the task's settings": stored["task_fingerprint"] == manifest["task_fingerprint"],
            f"the seed ({stored['seed']} there)": stored["seed"] == manifest["seed"],
            f"the number of episodes ({stored['episodes']} there)": (
                stored["episodes"] == manifest["episodes"]
            ),
            f"the policies ({_changed(stored['policies'], manifest['policies'])})": (
                stored["policies"] == manifest["policies"]
            ),
            f"the version of wecgym ({stored['packages']['wecgym']} there)": (
                stored["packages"]["wecgym"] == manifest["packages"]["wecgym"]
            ),
        }
    if differences := [what for what, equal in same.items() if not equal]:
        raise WecGymError(
            f"{folder} holds a different run, which differs in {' and '.join(differences)}: "
            "choose another folder, or delete this one"
        )
    return True


def _changed(old: Any, new: dict[str, str]) -> str:
    return ", ".join(name for name in old | new if old.get(name) != new.get(name))
