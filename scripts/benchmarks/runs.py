"""Large runs: two jobs against one, and ten times the episodes against a short run."""

import tempfile
import time
from typing import Any

from benchmarks._memory import isolated, peak_bytes

_POLICIES = ["resistive:damping=2e4", "mpc"]
_LONG_SECONDS = 120  # of the run with one job; workers take a few seconds to start


def _timed(episodes: int, **keywords: Any) -> float:
    import wecgym

    start = time.perf_counter()
    wecgym.evaluate("WEC-Heave-v0", _POLICIES, episodes=episodes, **keywords)
    return time.perf_counter() - start


def _stored(episodes: int) -> tuple[float, float]:
    """Seconds and peak memory of a stored run. Short episodes leave the overheads in view."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = _timed(episodes, duration=8, out=folder)
    return seconds, peak_bytes()


def _growth() -> tuple[float, float]:
    _, short, long = _stored(9), _stored(90), _stored(900)  # the first one compiles
    return long[0] / short[0], long[1] / short[1]


def run() -> list[tuple[str, float, str]]:
    seconds, memory = isolated(_growth)
    _timed(9)  # compiles
    episodes = 9 * max(2, round(_LONG_SECONDS / _timed(9)))
    speed_up = _timed(episodes) / _timed(episodes, jobs=2)
    return [
        (f"speed of two jobs over one, {episodes} episodes, start-up included", speed_up, ">= 1.7"),
        ("time of 900 stored episodes over 90", seconds, "<= 11"),
        ("peak memory of 900 stored episodes over 90", memory, "<= 1.1"),
    ]
