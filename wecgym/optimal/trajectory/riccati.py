"""One step of Newton's method on a path, by a Riccati recursion."""

import numpy as np

from wecgym.compiled import compiled
from wecgym.optimal.trajectory.paths import Problem, columns
from wecgym.optimal.trajectory.smoothing import CURVE, SLOPE, TWIST
from wecgym.plant.lanes import multiply
from wecgym.plant.linearisation import SIGNALS

_SMALL = 12  # states, up to which plain loops are quicker than BLAS


@compiled
def newton_step(
    problem: Problem,
    maps: np.ndarray,
    expansion: np.ndarray,
    ridge: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> float:
    """Fill `gains` with the step as a feedback law. Return twice the fall that it promises.

    The result is negative if the Hessian is not positive.

    Parameters
    ----------
    maps
        From `linearise`. A linear plant needs only the first.
    ridge
        Is added to each command's curvature, in units of its limits' price over their distance.
    values
        (steps, order + 1, order), or empty. It receives the Hessian and then the gradient of the
        cost to come, by the state after each step.
    """
    at, steps = columns(problem), len(gains)
    n, rows, width = at.load, maps.shape[1], maps.shape[2]
    value, pull = problem.worth.copy(), np.zeros(rows)
    weighted, joint, slope = np.empty((rows, width)), np.empty((width, width)), np.empty((1, width))
    fall = 0.0
    for a in range(n):
        for b in range(n):
            value[a, b] = -value[a, b]
    for k in range(steps - 1, -1, -1):
        own, d = maps[min(k, len(maps) - 1)], expansion[k + 1]
        for a in range(n if len(values) else 0):
            values[k, n, a] = pull[a]
            for b in range(n):
                values[k, a, b] = value[a, b]
        for a in range(n):
            value[a, a] += d[a, CURVE]
            pull[a] += d[a, SLOPE]
        for a in range(n, rows):
            pull[a] = d[a, SLOPE]
            for b in range(width):
                weighted[a, b] = d[a, CURVE] * own[a, b]
        for a in range(at.ptos, at.commands, SIGNALS):
            for b in range(width):
                weighted[a, b] += d[a, TWIST] * own[a + 1, b]
                weighted[a + 1, b] += d[a, TWIST] * own[a, b]
        if n > _SMALL:
            np.dot(value, own[:n], weighted[:n])
            np.dot(own.T, weighted, joint)
        else:
            multiply(value, own[:n], weighted)
            multiply(own.T, weighted, joint)
        multiply(pull.reshape(1, rows), own, slope)
        for j in range(problem.free - 1, -1, -1):  # each answers the state and those before it
            f, limit = n + j, problem.limits[k, j]
            curve = joint[f, f] + ridge * limit.price / (limit.high - limit.low)
            if not curve > 0:
                return -1.0
            gains[k, j, f] = -slope[0, f] / curve
            fall -= gains[k, j, f] * slope[0, f]
            for a in range(f):
                gains[k, j, a] = gain = -joint[f, a] / curve
                slope[0, a] += gain * slope[0, f]
                for b in range(a + 1):
                    joint[a, b] += gain * joint[f, b]
        for a in range(n):
            pull[a] = slope[0, a]
            for b in range(a + 1):
                value[a, b] = value[b, a] = joint[a, b]
    return fall


@compiled
def predict(problem: Problem, maps: np.ndarray, gains: np.ndarray, change: np.ndarray) -> None:
    """Fill `change` with what the whole step would do to the path, were the plant linear."""
    n, given = len(problem.worth), np.zeros(maps.shape[2])
    for k in range(len(gains)):
        own = maps[min(k, len(maps) - 1)]
        for a in range(n):
            given[a] = change[k, a]
        for j in range(problem.free):
            total = gains[k, j, n + j]
            for a in range(n + j):
                total += gains[k, j, a] * given[a]
            given[n + j] = total
        for a in range(len(own)):
            total = 0.0
            for b in range(n + problem.free):
                total += own[a, b] * given[b]
            change[k + 1, a] = total
