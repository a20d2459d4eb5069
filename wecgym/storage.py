"""Atomic writes, the disk cache, and fingerprints of frozen data."""

import contextlib
import dataclasses
import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from wecgym.errors import WecGymError


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once the block succeeds."""
    path = Path(path)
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


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def cache_folder(kind: str) -> Path:
    """Where results that are slow to compute are kept. `WECGYM_CACHE` moves it."""
    return Path(os.environ.get("WECGYM_CACHE") or platformdirs.user_cache_dir("wecgym")) / kind


def fingerprint(*values: Any) -> str:
    """A hash of numbers, text, arrays, containers and dataclasses, the same in every process.

    Dataclass fields declared with ``compare=False`` are left out.
    """
    digest = hashlib.sha256()

    def feed(value: Any) -> None:
        if dataclasses.is_dataclass(value):
            digest.update(type(value).__name__.encode())
            feed({f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare})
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
    return digest.hexdigest()[:24]
