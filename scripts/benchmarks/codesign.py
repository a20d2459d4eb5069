"""WG/A against our own pseudo-spectral evaluator, on section 3.5 of Lin et al."""

import statistics
import time

from threadpoolctl import threadpool_limits

from wecgym import bretschneider, codesign


def _seconds(method: str) -> float:
    """One whole call on a new sea, so that wave synthesis is included."""
    start = time.perf_counter()
    codesign.mean_power("cylinder", bretschneider(1, 6), method=method, stroke_limit=1.0)
    return time.perf_counter() - start


def run() -> list[tuple[str, float, str]]:
    with threadpool_limits(1):
        slow, fast = (
            statistics.median(_seconds(method) for _ in range(21))
            for method in ("pseudospectral", "wg-a")
        )
    return [("WG/A with wave synthesis, times faster than pseudo-spectral", slow / fast, ">= 20")]
