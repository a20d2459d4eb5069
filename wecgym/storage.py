"""Atomic writes, locks on folders, the disk cache, and fingerprints of frozen data."""

import contextlib
import dataclasses
import hashlib
import json
import math
import os
import platform
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import platformdirs

import wecgym
from wecgym.errors import WecGymError

if TYPE_CHECKING:
    import pandas as pd

_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "daqp", "piqp", "pandas")
T = TypeVar("T")
_CACHE_FORMAT = 1
ADDED = {"added": True}
# Two of these in a folder are a stored run. Its other files can be made again from them.
_RUN_FILES = ("run.json", "episodes.jsonl", "estimates.jsonl", "checkpoint.pt", "policy.npz")
_locked_folders: set[Path] = set()  # by this process


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once the block succeeds.

    Only the run that has `locked` a folder may replace what is stored there.
    """
    path = Path(path)
    if path.name in _RUN_FILES and path.parent.resolve() not in _locked_folders:
        present = [name for name in _RUN_FILES if os.path.exists(path.parent / name)]
        if path.name in present and len(present) > 1:
            raise WecGymError(f"{path} is part of a stored run: choose another path")
    scratch = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        reason = error.strerror or error
        raise WecGymError(f"cannot write {path}: {reason}. Choose another path") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def check_writable(folder: Path) -> None:
    """Fail now, rather than after a long run, if a folder cannot be made or written to."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_csv(path: str | os.PathLike[str], frame: "pd.DataFrame") -> None:
    """At full precision. Text that a spreadsheet would run as a formula gets a quote before it."""

    def guarded(cell: Any) -> Any:
        formula = isinstance(cell, str) and (
            cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
        )
        return f"'{cell}" if formula else cell

    words = frame.select_dtypes(exclude=["number", "bool"])
    frame = frame.assign(**{name: words[name].map(guarded) for name in words})
    header = [guarded(name) for name in frame]
    with atomic(path) as scratch:
        frame.to_csv(scratch, header=header, index=False, errors="replace", chunksize=200)


def strict_json(value: Any, indent: int | None = None) -> str:
    """JSON that any parser takes: NaN and infinity become null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        if isinstance(item, np.generic):
            item = item.item()
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), allow_nan=False, indent=indent)


def versions() -> dict[str, str]:
    """The versions of what a result depends on."""
    own = {"wecgym": wecgym.__version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _PACKAGES}


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and hold it for this run alone."""
    import filelock  # slow to import, and an env has no need of it

    with contextlib.ExitStack() as stack:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            except filelock.Timeout as error:
                raise WecGymError(
                    f"another run is writing to {folder}: wait for it, or choose another folder"
                ) from error
        _locked_folders.add(folder.resolve())
        stack.callback(_locked_folders.discard, folder.resolve())
        yield


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the folder."""
    try:
        yield
    except OSError as error:
        raise WecGymError(f"cannot write to {folder}: {error.strerror or error}") from error


def cache_folder(kind: str) -> Path:
    """Where results that are slow to compute are kept. `WECGYM_CACHE` moves it."""
    return Path(os.environ.get("WECGYM_CACHE") or platformdirs.user_cache_dir("wecgym")) / kind


def remembered(kind: str, key: str, compute: Callable[[], Any], restore: Callable[[Any], T]) -> T:
    """`restore` of the JSON data that `compute` gives, which the cache keeps under `key`.

    `restore` raises a ValueError, a KeyError or a TypeError on data that is damaged.
    """
    path = cache_folder(kind) / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, OverflowError):
        stored = json.loads(path.read_text())
        if stored["version"] == _CACHE_FORMAT:
            return restore(stored["value"])
    value = compute()
    with contextlib.suppress(WecGymError):  # a cache that cannot be written only costs time
        write_text(path, json.dumps({"version": _CACHE_FORMAT, "value": value}))
    return restore(value)


@cache
def source_fingerprint(*packages: str) -> str:
    """A hash of the code in these packages of wecgym."""
    folders = [Path(root, name) for name in packages for root in wecgym.__path__]
    paths = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    return fingerprint([path.read_bytes() for path in paths])


def fingerprint(*values: Any) -> str:
    """A hash of numbers, text, arrays, containers and dataclasses, the same in every process.

    Dataclass fields declared with ``compare=False`` are left out. So are those with the metadata
    `ADDED` while they hold their default, so that stored fingerprints outlive a new field. One
    with the metadata ``{"beside": name}`` counts only if a field of that name does, anywhere.
    """
    digest = hashlib.sha256()
    counted: set[str] = set()
    waiting: list[tuple[str, Any]] = []

    def feed(value: Any) -> None:
        if dataclasses.is_dataclass(value):
            digest.update(type(value).__name__.encode())
            kept = {}
            for f in dataclasses.fields(value):
                x = getattr(value, f.name)
                if "beside" in f.metadata:
                    waiting.append((f.metadata["beside"], x))
                elif f.compare and (not f.metadata.get("added") or x != f.default):
                    kept[f.name] = x
            counted.update(kept)
            feed(kept)
        elif isinstance(value, Mapping):
            feed(sorted(value.items()))
        elif isinstance(value, list | tuple):
            digest.update(f"[{len(value)}".encode())
            for item in value:
                feed(item)
        elif isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, np.generic):
            feed(value.item())
        else:
            digest.update(f"{value!r},".encode())

    feed(values)
    for name, value in waiting:
        if name in counted:
            feed(value)
    return digest.hexdigest()[:24]
