"""A search over the switchings of a damper or a brake, by forward dynamic programming.

A beam of paths runs through the episode, and each step tries every choice on each of them. Of the
paths that reach one cell of a grid of position and velocity, the one with most merit goes on. Its
merit is what it has earned, plus an estimate of what its whole state is worth from there.
"""

import numpy as np

from wecgym.compiled import compiled
from wecgym.optimal.trajectory.newton import Plan
from wecgym.optimal.trajectory.paths import Problem, follow, load_in, set_step
from wecgym.plant.costs import load_penalty, penalty
from wecgym.plant.kernel import MEAN, NET, advance, workspace

_GRID = 1024  # cells along each axis, beyond which the grid repeats


@compiled
def _branch(
    problem: Problem,
    plan: Plan,
    value: np.ndarray,
    choices: np.ndarray,
    k: int,
    states: np.ndarray,
    earned: np.ndarray,
    cell: np.ndarray,
    owners: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The state, earnings, merit and commands of every choice from every state, in step `k`.

    The merit is minus infinity for all but the best in a cell, and where the episode ends.
    `owners` is -1 for each cell.
    """
    rules, work = problem.rules, workspace(problem.transitions)
    p, n, count = rules[0], states.shape[1], len(states) * len(choices)
    after, gained, commands = np.empty((count, n)), np.empty(count), np.empty((count, 3))
    merits, cells, change = np.empty(count), np.empty(count, np.int64), np.empty(n)
    for i in range(count):
        parent, choice = divmod(i, len(choices))
        follow(problem, plan.gains, 0.0, plan.path, k, states[parent], commands[i])
        for j in range(3):
            if not np.isnan(choices[choice, j]):
                commands[i, j] = choices[choice, j]
        for a in range(n):
            after[i, a] = states[parent, a]
        set_step(problem, 1, k, commands[i], work)
        advance(rules, 1, p.channels, problem.transitions, 0, after, i, work)
        charge = penalty(p, after[i, 0], work[MEAN, 0])
        charge += load_penalty(p, load_in(problem, k, states, parent, after, i))
        merits[i] = gained[i] = earned[parent] + work[NET, 0] - p.dt * charge
        for a in range(n):
            change[a] = after[i, a] - plan.path[k + 1, a]
            slope = value[n, a] + value[a, a] * change[a] / 2
            for b in range(a):
                slope += value[a, b] * change[b]
            merits[i] -= slope * change[a]
        z, v = np.floor(after[i, 0] / cell[0] + 0.5), np.floor(after[i, 1] / cell[1] + 0.5)
        cells[i] = int(z) % _GRID * _GRID + int(v) % _GRID
        rival = owners[cells[i]]
        if abs(after[i, 0]) > p.fatal_stroke or (rival >= 0 and merits[i] <= merits[rival]):
            merits[i] = -np.inf
            continue
        owners[cells[i]] = i
        if rival >= 0:
            merits[rival] = -np.inf
    for i in range(count):
        owners[cells[i]] = -1
    return after, gained, merits, commands


def search(
    problem: Problem,
    plan: Plan,
    values: np.ndarray,
    choices: np.ndarray,
    cell: np.ndarray,
    width: int,
) -> tuple[np.ndarray, float]:
    """The best commands found for one PTO, and what they earn in J.

    Parameters
    ----------
    plan, values
        A path, and the cost to come near it, as `newton_step` gives it.
    choices
        (any number, 3) of commands. NaN stands for what the plan would command.
    cell, width
        The sides of a cell, in m and m/s; and the most paths that go on.
    """
    states, earned = plan.path[:1, : len(problem.worth)].copy(), np.zeros(1)
    owners, history = np.full(_GRID**2, -1, np.int32), []
    most, last = (
        -np.inf,
        (0, 0, np.zeros(3)),
    )  # the step, parent and commands that end the best path
    for k, value in enumerate(values):
        states, earned, merits, commands = _branch(
            problem, plan, value, choices, k, states, earned, cell, owners
        )
        over = (np.abs(states[:, 0]) > problem.rules["fatal_stroke"][0]) | (k + 1 == len(values))
        if over.any() and earned[i := np.where(over, earned, -np.inf).argmax()] > most:
            most, last = float(earned[i]), (k, int(i) // len(choices), commands[i])
        kept = np.flatnonzero(merits > -np.inf)
        if len(kept) > width:
            kept = kept[np.argsort(-merits[kept], kind="stable")[:width]]
        states, earned = states[kept], earned[kept]
        history.append(((kept // len(choices)).astype(np.int16), commands[kept]))
    found, (end, best, final) = plan.commands(problem).copy(), last
    found[end] = final
    for k in reversed(range(end)):
        parents, commands = history[k]
        found[k], best = commands[best], parents[best]
    return found, most
