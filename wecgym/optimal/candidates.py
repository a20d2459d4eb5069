"""The controls that are tried for the ceiling. None of them depends on a policy.

A force or a valve is optimised by Newton's method from several starts. Its corners are first
rounded so broadly that the problem is nearly convex, and then ever more finely. A switch is found
by passes of a beam search, each guided by the cost to come of the best pass so far.
"""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from wecgym.envs.episode import Episode
from wecgym.envs.rules import rules_of, transition_of
from wecgym.memory import check_memory
from wecgym.optimal.episode import Optimum, overshoot_price
from wecgym.optimal.trajectory.newton import NO_VALUES, Plan, improve
from wecgym.optimal.trajectory.paths import Problem, columns
from wecgym.optimal.trajectory.posing import (
    Sizes,
    firm_price,
    pose,
    with_dear_motoring,
    within_stroke,
)
from wecgym.optimal.trajectory.switchings import search
from wecgym.plant.model import plant_of
from wecgym.plant.terms import linear_range

_BLURS = 0.3 * 0.3 ** np.arange(12)
_NARROWED = 4  # the starts are compared after this many blurs
_ITERATIONS = 15  # at each blur
_SETTLED = 1e-4  # of the return: a rounding that costs less than this is fine enough
_BEAM = 200
# For each pass after the first: the side of a cell over the largest motion, and the blur.
_PASSES = ((0.03, 0.03), (0.02, 0.01), (0.01, 3e-3), (0.015, 0.01), (5e-3, 3e-3), (3e-3, 3e-3))
_FATAL = 30.0  # the price of a stroke that ends the episode, over the usual one
_CLEARANCE = 1e-5  # share of such a stroke that is left unused, for the rounding of actions


def candidates(episode: Episode, best: Optimum, steps: int) -> Iterator[np.ndarray]:
    """Commands for the first `steps` steps, (steps, 3 PTOs), as in `Plan.commands`."""
    task, rules = episode.task, rules_of(episode.task)
    stroke, price = task.prices.stroke_limit, task.prices.stroke_price
    if task.stroke_handling == "terminate":
        stroke, price = stroke * (1 - _CLEARANCE), _FATAL * overshoot_price(task)
    transition = transition_of(rules, plant_of(episode.device))
    waves, sizes = episode.waves[:, : steps + 1].copy(), _sizes(episode, best)
    problem = pose(task, rules, transition, waves, sizes, stroke, price)
    # Bytes: the linearisation and the copies of a path, and then what the search remembers.
    per_step = 8 * columns(problem).width * (task.plant.order + task.ptos + 30) + 30 * _BEAM
    fix = "shorten duration and play more episodes instead, or lengthen dt"
    check_memory(per_step * steps, f"the ceiling of {steps:,} steps", fix)
    if task.switched:
        yield from _switched(episode, problem, sizes)
        return
    plan = min(_starts(episode, best, problem), key=lambda found: found[0])[1]
    yield from _polished(problem, plan)
    if task.actuator == "hybrid":
        valves = np.array([[np.nan, damper, 0.0] for damper in (np.nan, 0.0, task.damping)])
        commands, _ = _searched(problem, plan, valves, *_PASSES[2], _BEAM // 2)
        yield commands
        yield from _polished(problem, Plan.of(problem, episode.start, commands))


def _sizes(episode: Episode, best: Optimum) -> Sizes:
    """Those of the sea, unless the linear optimum is livelier, as it is after a release."""
    task = episode.task
    usual = Sizes.in_sea(task, task.sea[episode.sea])
    stroke, speed, force = (
        np.fmax(size, np.sqrt(np.mean(np.reshape(x, (task.steps, -1)) ** 2, axis=0)))
        for size, x in (
            (usual.stroke, best.position),
            (usual.speed, best.velocity),
            (usual.force, best.force),
        )
    )
    power = episode.reference_power * np.fmax(1, best.total_reward / task.steps)
    return Sizes(stroke, speed, force, power)


def _sharpened(problem: Problem, plan: Plan, blurs: np.ndarray, *, relax: bool = True) -> float:
    """Optimise `plan` at each blur in turn, until it has settled. Return its last rounded cost."""
    rounded, cost = improve(problem, plan, blurs[0], 0.0, 0, NO_VALUES)
    for blur in blurs:
        posed = problem
        if relax and problem.rules["passive"][0]:
            posed = with_dear_motoring(problem, 0.25 / np.sqrt(blur))
        tolerance = max(2e-3 * (rounded - cost), 0.1 * _SETTLED * abs(cost))
        rounded, cost = improve(posed, plan, blur, tolerance, _ITERATIONS, NO_VALUES)
        if not rounded - cost > _SETTLED * abs(cost):
            break
    return np.nan_to_num(rounded, nan=np.inf)


def _starts(episode: Episode, best: Optimum, problem: Problem) -> Iterator[tuple[float, Plan]]:
    """Plans that were begun in different ways, with their costs at one and the same blur."""
    task, m, steps = episode.task, episode.task.ptos, len(problem.costs)
    rest = np.zeros((steps, 3 * m))
    rest[:, m] = task.damping / 2
    linear = rest.copy()
    forces = np.nan_to_num(best.force.reshape(-1, m)[:steps])
    linear[:, :m] = np.clip(forces, -task.max_forces, task.max_forces)

    held = np.maximum(problem.limits["price"][:, -m:], firm_price(task) * task.dt)
    within = _priced(
        problem._replace(rules=within_stroke(task, problem.rules)), held, linear_range(task)
    )
    loose = _priced(problem, problem.limits["price"][:, -m:] / 100)
    for first, commands in ((within, rest), (loose, linear)):
        plan = Plan.of(problem, episode.start, commands)
        _sharpened(first, plan, _BLURS[: _NARROWED - 1])
        yield _sharpened(problem, plan, _BLURS[_NARROWED - 2 : _NARROWED]), plan


def _priced(problem: Problem, prices: np.ndarray, most: float = np.inf) -> Problem:
    """`problem` with other prices on the strokes that it limits."""
    limits = problem.limits.copy()
    strokes = limits[:, problem.free :]
    strokes["high"] = np.minimum(strokes["high"], most)
    strokes["low"] = -strokes["high"]
    strokes["price"] = np.where(np.isfinite(strokes["high"]), prices, 0.0)
    return problem._replace(limits=limits)


def _polished(problem: Problem, plan: Plan) -> Iterator[np.ndarray]:
    _sharpened(problem, plan, _BLURS[_NARROWED:])
    yield plan.commands(problem).copy()
    if problem.rules["passive"][0]:
        _sharpened(problem, plan, _BLURS[_NARROWED + 1 : _NARROWED + 5], relax=False)
        yield plan.commands(problem).copy()


def _searched(
    problem: Problem, plan: Plan, choices: np.ndarray, cell: float, blur: float, width: int
) -> tuple[np.ndarray, float]:
    """One pass of the search, near `plan`."""
    plan, order = deepcopy(plan), len(problem.worth)
    plan.duals[:], values = np.nan, np.zeros((len(problem.costs), order + 1, order))
    improve(problem, plan, blur, 0.0, 0, values)
    reach = np.abs(plan.path[:, :2]).max(axis=0)
    return search(problem, plan, values, choices, cell * reach + 1e-300, width)


def _switched(episode: Episode, problem: Problem, sizes: Sizes) -> Iterator[np.ndarray]:
    task, order, steps = episode.task, episode.task.plant.order, len(problem.costs)
    off = [0.0, task.damping * (task.actuator == "latching"), 0.0]
    choices = np.array([off, [0.0, task.damping, task.brake * (task.actuator == "latching")]])
    # With no path to go by, a state is worth a little more than the energy that it holds.
    stored = np.vstack([-1.5 * task.plant.energy, np.zeros(order)])
    cell = _PASSES[1][0] * np.append(sizes.stroke, sizes.stroke * task.device.natural_frequency)
    plan = Plan.of(problem, episode.start, choices[0])
    best, most = search(problem, plan, np.tile(stored, (steps, 1, 1)), choices, cell, _BEAM)
    yield best
    for cell, blur in _PASSES:
        plan = Plan.of(problem, episode.start, best)
        commands, earned = _searched(problem, plan, choices, cell, blur, _BEAM)
        if earned > most:
            best, most = commands, earned
            yield best
