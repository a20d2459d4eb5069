"""Tuning of a controller for one sea state: the task's own return, in the sampled loop.

Differential evolution searches the parameters on episodes from the tuning seeds, with a whole
generation simulated as one batch. Results are cached on disk.
"""

import contextlib
import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

import wecgym
from wecgym.envs.seeds import episode_seeds
from wecgym.envs.simulator import Simulator
from wecgym.errors import WecGymError
from wecgym.storage import cache_folder, fingerprint, write_text
from wecgym.waves.climate import Climate

if TYPE_CHECKING:
    from wecgym.baselines.controller import Controller

_FORMAT = 1
_SIMULATION = ("waves", "hydro", "plant", "envs", "optimal")
_LONGEST = 50  # peak periods in a tuning episode


@dataclass(frozen=True)
class Range:
    """The search interval of a parameter, and a good first guess. `log` searches its logarithm."""

    low: float
    high: float
    guess: float
    log: bool = False

    def value(self, share: np.ndarray) -> np.ndarray:
        """The value `share` of the way from `low` to `high`."""
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share

    def share_of_guess(self) -> float:
        low, high, guess = (np.log if self.log else np.array)([self.low, self.high, self.guess])
        return float(np.clip((guess - low) / (high - low), 0, 1)) if high != low else 0.0


@dataclass(frozen=True)
class Budget:
    """Candidates a generation (5 or more), generations, and episodes that each candidate plays."""

    population: int = 12
    generations: int = 12
    episodes: int = 40


def tuned(controller: "Controller", sea: int) -> dict[str, float]:
    """A value for each of the controller's ranges: the one given, or else the best found."""
    ranges = controller.ranges(controller.task.sea[sea])
    given = {k: v for k in ranges if (v := controller.parameters.get(k)) is not None}
    free = {name: span for name, span in ranges.items() if name not in given}
    if not free or controller.task.sea[sea].hs == 0:
        return {name: span.guess for name, span in free.items()} | given
    settings = (controller.env_task, sea, controller.parameters, free, controller.budget)
    key = fingerprint(_source(), type(controller).__qualname__, *settings)
    path = cache_folder("tuning") / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # absent or damaged
        stored = json.loads(path.read_text())
        if stored["version"] == _FORMAT:
            return {name: float(stored["parameters"][name]) for name in free} | given
    best = _search(controller, sea, free, given)
    with contextlib.suppress(WecGymError):  # a cache that cannot be written only costs time
        write_text(path, json.dumps({"version": _FORMAT, "parameters": best}))
    return best | given


@cache
def _source() -> str:
    """A hash of all the code that can move a tuned value, so that no entry goes stale."""
    package = Path(wecgym.__file__).parent
    folders = [Path(__file__).parent, *(package / name for name in _SIMULATION)]
    paths = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return fingerprint([path.read_bytes() for path in paths])


def _search(
    controller: "Controller", sea: int, free: dict[str, Range], given: dict[str, float]
) -> dict[str, float]:
    task, budget = controller.env_task, controller.budget
    # A measured elevation is the evaluation episode itself, so tune on its spectrum.
    state = task.sea[sea].stationary()
    steps = max(2, min(task.steps, round(_LONGEST * state.tp / task.dt)))
    task = replace(task, sea=Climate([state]), duration=steps * task.dt)
    rows = budget.population * budget.episodes
    simulator = Simulator(task, rows)
    seeds = episode_seeds("tuning", budget.episodes, sea)
    simulator.start(range(rows), simulator.source.draw(seeds, [0] * len(seeds)) * budget.population)

    def loss(shares: np.ndarray) -> np.ndarray:
        each = np.repeat(shares, budget.episodes, axis=1)
        values = {name: span.value(x) for (name, span), x in zip(free.items(), each, strict=True)}
        values |= {name: np.full(rows, value) for name, value in given.items()}
        simulator.rewind(slice(None))
        memory, returns = controller.begin(sea, values, rows), np.zeros(rows)
        for _ in range(steps):
            actions = controller.actions(simulator.observe(), memory).reshape(rows, -1)
            returns[np.isnan(actions).any(axis=1)] = -1e30  # a candidate that has diverged
            returns += simulator.step(np.where(actions == actions, actions, 0).astype(float))[0][0]
        return -returns.reshape(budget.population, -1).mean(axis=1)

    start = qmc.LatinHypercube(len(free), rng=0).random(budget.population)
    guess = np.array([span.share_of_guess() for span in free.values()])
    near = slice(budget.population // 2)  # half of the candidates start close to the guess
    start[near] = np.clip(guess + 0.3 * (start[near] - 0.5), 0, 1)
    start[0] = guess
    failures = controller.failures
    with np.errstate(all="ignore"):
        result = differential_evolution(
            loss,
            [(0, 1)] * len(free),
            init=start,
            maxiter=budget.generations - 1,
            mutation=(0.4, 0.9),
            recombination=0.9,
            tol=1e-4,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=0,
        )
    controller.failures = failures
    return {
        name: float(span.value(x)) for (name, span), x in zip(free.items(), result.x, strict=True)
    }
