"""A sweep the size of Lin et al.'s, in one process: 17 radii, 99 seas and 8 realisations.

Their 99 seas are only in a figure, so these are a grid over the range of their nine. The
pseudo-spectral sweep takes minutes.
"""

import time

import numpy as np
from benchmarks._memory import isolated, peak_bytes
from threadpoolctl import threadpool_limits


def _sweep(method: str, radii: int) -> tuple[float, float]:
    """Seconds taken, and the peak memory of this process in GB."""
    from wecgym import bretschneider, codesign
    from wecgym.reproduce.wave_by_wave_cases import PERIOD, sized

    heights, periods = np.linspace(0.4, 1.4, 11), np.linspace(4, 8, 9)
    seas = [bretschneider(hs, tp) for hs in heights for tp in periods]
    grid = {"radius": np.linspace(1, 5, radii)}
    start = time.perf_counter()
    with threadpool_limits(1):
        table = codesign.sweep(sized, grid, seas, methods=[method], realizations=8, period=PERIOD)
    seconds = time.perf_counter() - start
    if not (table.mean_power > 0).all():
        raise SystemExit(f"the {method} sweep left designs without a power")
    return seconds, peak_bytes() / 1e9


def run(radii: int = 17) -> list[tuple[str, float, str]]:
    fast, slow, memory = isolated(_both, radii)
    return [
        ("paper-size sweep by WG/A, s (the paper: 300)", fast, "<= 60"),
        ("paper-size sweep by pseudo-spectral, minutes (the paper: 780)", slow / 60, "<= 60"),
        ("paper-size sweeps, peak memory in GB", memory, "<= 1"),
    ]


def _both(radii: int) -> tuple[float, float, float]:
    return _sweep("wg-a", radii)[0], *_sweep("pseudospectral", radii)
