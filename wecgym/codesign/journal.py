"""The folder of a sweep: what it is, and its estimates, written as they finish.

docs/codesign.md describes the format. Reading a folder parses JSON and runs nothing.
"""

import contextlib
import json
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from wecgym import storage
from wecgym.codesign.evaluators import Design, Estimate, Evaluator, estimate
from wecgym.errors import WecGymError, WecGymWarning
from wecgym.scoring import folders
from wecgym.scoring.executor import execute
from wecgym.waves.climate import Climate

TABLE, PLOT = "sweep.csv", "sweep.png"
_ESTIMATES = "estimates.jsonl"
_ROUNDING = 1e-4  # relative; solvers stop at slightly different points on different processors
_NUMBERS = ("mean_power", "standard_error", "excess", "dropped")


@dataclass(frozen=True)
class Journal:
    """The estimates that earlier runs `finished`, by row and sea state, and how to `add` one."""

    finished: dict[tuple[int, int], Estimate]
    add: Callable[[int, int, Estimate], None]


@contextlib.contextmanager
def journal(
    folder: Path, designs: Sequence[Design], evaluators: Sequence[Evaluator], climate: Climate
) -> Iterator[Journal]:
    """Hold the folder for this sweep alone. One that holds anything in its way is refused."""
    manifest, lines = _describe(designs, evaluators, climate), folder / _ESTIMATES
    with folders.claimed(folder, folders.SWEEP, (_ESTIMATES, TABLE, PLOT)) as begun:
        finished = {}
        if begun and lines.is_file() and lines.stat().st_size:  # or there is nothing to keep
            differences = _differences(folder, begun, manifest)
            if not differences:
                finished = _read(lines, len(designs) * len(evaluators), len(climate))
                differences = _changed_methods(finished, designs, evaluators, climate)
            if differences:
                raise folders.different(folder, "sweep", differences)
            folders.warn_of_versions("sweep", begun["packages"], manifest["packages"])
        else:
            folders.write_manifest(folder, folders.SWEEP, manifest)
        with storage.appending(lines) as append:

            def add(row: int, sea: int, found: Estimate) -> None:
                append({"row": row, "sea": sea} | asdict(found))

            yield Journal(finished, add)


def _describe(
    designs: Sequence[Design], evaluators: Sequence[Evaluator], climate: Climate
) -> dict[str, Any]:
    return {
        "designs": [
            {"device": d.device.name, "stroke_limit": d.stroke_limit, "force_limit": d.force_limit}
            for d in designs
        ],
        "designs_fingerprint": storage.fingerprint(designs),
        "sea": [
            {"hs": sea.hs, "tp": sea.tp, "weight": weight}
            for sea, weight in zip(climate, climate.weights, strict=True)
        ],
        "sea_fingerprint": storage.fingerprint(climate),
        "methods": [asdict(evaluator) for evaluator in evaluators],
        "packages": storage.versions(),
    }


def _differences(folder: Path, begun: dict[str, Any], now: dict[str, Any]) -> list[str]:
    parts = {
        "designs_fingerprint": "the designs",
        "sea_fingerprint": "the sea",
        "methods": "the methods or their settings",
    }
    if parts.keys() - begun.keys() or not isinstance(begun.get("packages"), dict):
        raise WecGymError(f"{folder / folders.MANIFEST} is damaged: use another folder")
    return [what for key, what in parts.items() if begun[key] != now[key]]


def _changed_methods(
    finished: dict[tuple[int, int], Estimate],
    designs: Sequence[Design],
    evaluators: Sequence[Evaluator],
    climate: Climate,
) -> list[str]:
    """The methods that no longer give their largest stored estimate, where limits bind most."""
    largest = {
        row % len(evaluators): (row, sea)
        for (row, sea), _ in sorted(finished.items(), key=lambda item: _power(item[1]))
    }

    def change(job: tuple[int, int]) -> str:
        design, method = divmod(job[0], len(evaluators))
        then = _power(finished[job])
        now = _power(estimate(designs[design], climate[job[1]], evaluators[method]))
        if math.isclose(then, now, rel_tol=_ROUNDING):
            return ""
        return f"what {evaluators[method].method} computes ({now:.6g} W, and {then:.6g} W there)"

    return [text for _, text in execute(change, largest.values()) if text]


def _power(found: Estimate) -> float:
    return 0.0 if found.infeasible else found.mean_power


def _read(path: Path, rows: int, states: int) -> dict[tuple[int, int], Estimate]:
    finished = {}
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):  # a kill cut it short
                break
            try:
                record = json.loads(line)
                key = range(rows).index(record["row"]), range(states).index(record["sea"])
                power, error, excess, dropped = (
                    math.nan if record[name] is None else float(record[name]) for name in _NUMBERS
                )
                doubts, infeasible = tuple(map(str, record["doubts"])), str(record["infeasible"])
                finished[key] = Estimate(power, error, excess, dropped, doubts, infeasible)
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                message = f"{path}, line {number} is damaged and is left out"
                warnings.warn(message, WecGymWarning, stacklevel=1)
    return finished
