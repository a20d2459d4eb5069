"""Tuning of a controller for one sea state, for the task's own return, with a cache on disk."""

from dataclasses import replace
from typing import Any, Protocol

from wecgym.baselines.core.search import Budget as Budget
from wecgym.baselines.core.search import Range as Range
from wecgym.baselines.core.search import (
    apart,
    as_parameter,
    climb,
    evolve,
    first_generation,
    values_at,
)
from wecgym.baselines.core.trials import Playable, Trials
from wecgym.envs.fields import PerPTO
from wecgym.envs.task import Task
from wecgym.storage import fingerprint, remembered, source_fingerprint
from wecgym.waves.seas import SeaState

# All of the code that can move a tuned value.
_SIMULATION = ("baselines", "waves", "hydro", "plant", "envs", "estimation", "optimal")
_NEGLIGIBLE = 0.002  # of the optimum: a plain method that loses no more is left as it is
_FEW_EPISODES = 4


class Tunable(Playable, Protocol):
    """What tuning needs of a `Controller`, beyond playing it."""

    task: Task
    parameters: dict[str, Any]

    def ranges(self, sea: SeaState) -> dict[str, Range]: ...


def tuned(controller: Tunable, sea: int) -> dict[str, PerPTO]:
    """A value for each of the controller's ranges: the one given, or else the best found."""
    ranges = controller.ranges(controller.task.sea[sea])
    given = {k: v for k in ranges if (v := controller.parameters.get(k)) is not None}
    given |= _left_plain(ranges, given)
    free = {name: span for name, span in ranges.items() if name not in given}
    if not free or controller.task.sea[sea].hs == 0:
        return {name: span.guess for name, span in free.items()} | given
    settings = (controller.env_task, sea, controller.parameters, free, controller.budget)
    code = source_fingerprint(*_SIMULATION)
    return given | remembered(
        "tuning",
        fingerprint(code, _identity(controller, sea, free, given), *settings),
        lambda: _search(controller, sea, free, given),
        lambda found: {name: as_parameter(found[name]) for name in free},
    )


def _left_plain(ranges: dict[str, Range], given: dict[str, PerPTO]) -> dict[str, PerPTO]:
    """The refinements that stay off, because the call spells out the method that it wants.

    It does so by giving one of them, or every other parameter.
    """
    plain = {name: span.plain for name, span in ranges.items() if span.plain is not None}
    core = ranges.keys() - plain.keys()
    if given.keys() & plain.keys() or (core and core <= given.keys()):
        return {name: value for name, value in plain.items() if name not in given}
    return {}


def _identity(
    controller: Tunable, sea: int, free: dict[str, Range], given: dict[str, PerPTO]
) -> object:
    """The name of a class of the zoo. A user's may read any code or file, so it is played."""
    kind = type(controller)
    if kind.__module__.startswith("wecgym."):
        return kind.__qualname__
    first = values_at(free, first_generation(free, controller.budget).T)
    return kind.__qualname__, Trials(controller, sea, 1).returns(first | given)


def _search(
    controller: Tunable, sea: int, free: dict[str, Range], given: dict[str, PerPTO]
) -> dict[str, PerPTO]:
    """Tune the PTOs together, and then let each one find its own values."""
    episodes = controller.budget.episodes
    if all(span.plain is not None for span in free.values()):
        episodes = -(-episodes // 2)  # what a refinement gains varies less from wave to wave
    # An episode holds a record for each PTO, and costs as much.
    episodes = max(episodes // controller.task.ptos, min(episodes, _FEW_EPISODES))
    trials = Trials(controller, sea, episodes)
    best = _together(trials, free, given, controller.budget)
    joint = {name: span for name, span in free.items() if span.parts() and best[name] != span.plain}
    if not joint:
        return best
    return apart(lambda values: trials.returns(given | dict(values)), joint, best, trials.idle())


def _together(
    trials: Trials, free: dict[str, Range], given: dict[str, PerPTO], budget: Budget
) -> dict[str, PerPTO]:
    """Tune the plain method, then its refinements too, and keep those only if they gain."""
    plain = {name: span.plain for name, span in free.items() if span.plain is not None}
    core = {name: span for name, span in free.items() if name not in plain}
    if core:
        idle = trials.idle()
        best, earned = evolve(trials.returns, core, given | plain, budget, idle)
        if not plain:
            return best
        near = free | {name: replace(free[name], guess=value) for name, value in best.items()}
        refined, more = evolve(trials.returns, near, given, budget, idle)
    else:
        best, earned, most = {}, trials.returns(given | plain)[0], trials.optimum()
        if most - earned <= _NEGLIGIBLE * abs(most):
            return plain
        refined, more = climb(trials.returns, free, given, trials.idle())
    return refined if more > earned else best | plain
