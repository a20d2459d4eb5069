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
from wecgym.codesign.evaluators import Design, Estimate, Evaluator
from wecgym.errors import WecGymError, WecGymWarning
from wecgym.waves.climate import Climate

TABLE, PLOT = "sweep.csv", "sweep.png"
_FORMAT, _VERSION = "wecgym-sweep", 1
_MANIFEST, _ESTIMATES = "run.json", "estimates.jsonl"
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
    manifest = _describe(designs, evaluators, climate)
    _begun(folder, manifest)  # before the lock file is put among a stranger's files
    with storage.locked(folder):
        began, now = _begun(folder, manifest), manifest["packages"]
        if began is None:
            storage.write_text(folder / _MANIFEST, storage.strict_json(manifest, indent=1) + "\n")
        elif changed := ", ".join(name for name in now if began.get(name) != now[name]):
            message = f"this sweep began with other versions of {changed}"
            warnings.warn(message, WecGymWarning, stacklevel=3)
        with storage.appending(folder / _ESTIMATES) as append:

            def add(row: int, sea: int, found: Estimate) -> None:
                append({"row": row, "sea": sea} | asdict(found))

            rows = len(designs) * len(evaluators)
            yield Journal(_read(folder / _ESTIMATES, rows, len(climate)), add)


def _describe(
    designs: Sequence[Design], evaluators: Sequence[Evaluator], climate: Climate
) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "version": _VERSION,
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


def _begun(folder: Path, manifest: dict[str, Any]) -> dict[str, str] | None:
    """The package versions that began this sweep, if the folder holds part of it."""
    path, lines = folder / _MANIFEST, folder / _ESTIMATES
    if not path.exists():
        for name in (_ESTIMATES, TABLE, PLOT):
            if (folder / name).exists():
                raise WecGymError(f"this sweep would overwrite {folder / name}: use another folder")
        return None
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != _FORMAT:
            raise LookupError(stored["format"])
        if stored["version"] > _VERSION:
            raise WecGymError(
                f"{path} has sweep format {stored['version']}, and this wecgym reads up to "
                f"{_VERSION}: upgrade wecgym"
            )
        began, now = stored["packages"], manifest["packages"]
        same = {
            "the designs": stored["designs_fingerprint"] == manifest["designs_fingerprint"],
            "the sea": stored["sea_fingerprint"] == manifest["sea_fingerprint"],
            "the methods or their settings": stored["methods"] == manifest["methods"],
            f"the version of wecgym ({began['wecgym']} there)": began["wecgym"] == now["wecgym"],
        }
    except WecGymError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise WecGymError(
            f"{path} is damaged, or is not from a sweep: use another folder"
        ) from error
    if not (lines.is_file() and lines.stat().st_size):  # so a mistyped command can be corrected
        return None
    if differences := [what for what, equal in same.items() if not equal]:
        raise WecGymError(
            f"{folder} holds a different sweep, which differs in {' and '.join(differences)}: "
            "choose another folder, or delete this one"
        )
    return began


def _read(path: Path, rows: int, states: int) -> dict[tuple[int, int], Estimate]:
    finished = {}
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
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
