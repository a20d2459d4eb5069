"""Episode seeds and random streams.

Seeds below `SPAN` are for training: they hold every seed that people type, and all that an env
draws for itself. Tuning, validation and evaluation each have a range above, so none shares a wave.
"""

import numpy as np

from wecgym.errors import integer

SPAN = 10**12
MAX_EPISODES = 10**6
_RANGES = {"tuning": 1, "validation": 2, "evaluation": 3}
_STREAMS = {"waves": 0, "sensors": 1, "forecast": 2, "parameters": 3}


def episode_seeds(purpose: str, count: int, seed: int = 0) -> range:
    """The first `count` episode seeds of set number `seed`, for one of the three purposes."""
    count = integer("episodes", count, at_least=1, at_most=MAX_EPISODES)
    seed = integer("seed", seed, at_most=SPAN // MAX_EPISODES - 1)
    first = _RANGES[purpose] * SPAN + seed * MAX_EPISODES
    return range(first, first + count)


def training_seed(generator: np.random.Generator) -> int:
    """The seed of an episode that was reset without one."""
    return int(generator.random() * SPAN)


def stream(seed: int, name: str) -> np.random.Generator:
    """One of an episode's independent random streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS[name],))
    return np.random.Generator(np.random.PCG64(sequence))
