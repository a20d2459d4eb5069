"""How the optimum's time and memory grow with the length of the episode."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

import wecgym


def _cost(duration: float) -> tuple[float, int]:
    """Seconds for nine optima, and the growth of peak memory, which counts the solver's own."""
    small, env = (gym.make("WEC-Heave-v0", duration=d) for d in (10.0, duration))
    small.reset(seed=0)
    wecgym.optimum(small)
    before, seconds = _peak(), 0.0
    for sea in range(9):
        env.reset(seed=sea, options={"sea": sea})
        began = time.process_time()
        wecgym.optimum(env)
        seconds += time.process_time() - began
    return seconds, _peak() - before


def _peak() -> int:
    try:  # getrusage would start from the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run() -> list[tuple[str, float, str]]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        short, long = pool.map(_cost, (200.0, 2000.0))
    return [
        ("time of the optimum for ten times the steps", long[0] / short[0], "<= 15"),
        ("memory of the optimum for ten times the steps", long[1] / short[1], "<= 15"),
    ]
