"""How the optimum's time and memory grow with the length of the episode."""

import time

import gymnasium as gym
from benchmarks._memory import isolated, peak_bytes

import wecgym


def _cost(duration: float) -> tuple[float, int]:
    """Seconds for nine optima, and the growth of peak memory, which counts the solver's own."""
    small, env = (gym.make("WEC-Heave-v0", duration=d) for d in (10.0, duration))
    small.reset(seed=0)
    wecgym.optimum(small)
    before, seconds = peak_bytes(), 0.0
    for sea in range(9):
        env.reset(seed=sea, options={"sea": sea})
        began = time.process_time()
        wecgym.optimum(env)
        seconds += time.process_time() - began
    return seconds, peak_bytes() - before


def run() -> list[tuple[str, float, str]]:
    short, long = isolated(_cost, 200.0), isolated(_cost, 2000.0)
    return [
        ("time of the optimum for ten times the steps", long[0] / short[0], "<= 15"),
        ("memory of the optimum for ten times the steps", long[1] / short[1], "<= 15"),
    ]
