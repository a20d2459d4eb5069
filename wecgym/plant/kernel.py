"""The one copy of the dynamics: a compiled step of either plant with its PTO.

Each sub-step advances the linear plant exactly under one held force. Dampers, drag, softening
and end stops enter as the held force that does their work over that sub-step: dampers act on the
mean velocity, and springs by their change in potential over the travel. So none of them can
create energy, however stiff, and the error is of second order in the sub-step.
"""

from typing import Any

import numpy as np

from wecgym.compiled import inlined

PHYSICS = [
    ("substeps", np.int64),
    ("substep", np.float64),  # s
    ("relative", np.float64),  # see Plant
    ("efficiency", np.float64),
    ("copper_loss", np.float64),  # W/N^2
    ("drag", np.float64),  # N s^2/m^2
    ("soft_range", np.float64),  # m, beyond which the stiffness falls by soft_stiffness
    ("soft_stiffness", np.float64),  # N/m
    ("stop_range", np.float64),  # m, beyond which the end stop acts
    ("stop_stiffness", np.float64),  # N/m
    ("stop_damping", np.float64),  # N s/m, per metre of penetration
]
_ITERATIONS = 4  # each cuts the error in the nonlinear forces about thirty-fold


def packed(matrix: np.ndarray) -> np.ndarray:
    """A matrix as the kernel reads it: transposed, and padded to a multiple of four columns."""
    return np.ascontiguousarray(np.pad(matrix.T, ((0, 0), (0, -len(matrix) % 4))))


@inlined
def _multiply(matrices: np.ndarray, model: int, scratch: np.ndarray) -> None:
    """scratch[1] = scratch[0] @ matrices[model], four sums at a time so that they overlap."""
    which = np.uint64(model)  # unsigned indices spare the check for negative ones
    for block in range(matrices.shape[2] // 4):
        i = 4 * block
        a = b = c = d = 0.0
        for j in range(matrices.shape[1]):
            x = scratch[0, j]
            a += matrices[which, j, i] * x
            b += matrices[which, j, i + 1] * x
            c += matrices[which, j, i + 2] * x
            d += matrices[which, j, i + 3] * x
        scratch[1, i], scratch[1, i + 1], scratch[1, i + 2], scratch[1, i + 3] = a, b, c, d


@inlined
def _spring(start: float, end: float, free: float) -> float:
    """Mean force, from `start` to `end`, of a unit spring that is slack within +-`free`."""
    a = start - min(max(start, -free), free)
    b = end - min(max(end, -free), free)
    if a * b > 0 or start == end:
        return -(a + b) / 2
    return -(b * b - a * a) / (2 * (end - start))


@inlined
def _nonlinear_force(
    p: Any, start: float, shift: float, travel: float, gain: float, damping: float
) -> float:
    """The held force of all nonlinear terms.

    Without it the position would move by `shift` and the body by `travel`; each newton of it
    adds `gain` metres to both.
    """
    force = 0.0
    for _ in range(_ITERATIONS):
        end = start + shift + gain * force
        springs = p.stop_stiffness * _spring(start, end, p.stop_range)
        springs -= p.soft_stiffness * _spring(start, end, p.soft_range)
        stop = p.stop_damping * max(abs(start + end) / 2 - p.stop_range, 0.0)
        body = damping + p.drag * abs(travel + gain * force) / p.substep
        force = (springs * p.substep - body * travel - stop * shift) / (
            p.substep + (body + stop) * gain
        )
    return force


@inlined
def advance(
    p: Any,
    transitions: np.ndarray,
    model: int,
    states: np.ndarray,
    row: int,
    scratch: np.ndarray,
    active: float,
    damper: float,
    brake: float,
    wave: float,
    next_wave: float,
) -> tuple[float, float, float, float]:
    """Advance `states[row]` by one step, in place.

    Parameters
    ----------
    p
        A record with the fields of `PHYSICS`.
    transitions, model
        `transitions[model]` is `packed(Sampled.matrix)` for one sub-step.
    scratch
        Working space of shape (2, order + 3).
    active
        The held PTO force in N.
    damper, brake
        Coefficients in N s/m of a damper that generates and of one that does not.
    wave, next_wave
        The wave input at the two ends of the step.

    Returns
    -------
    Net energy (J), mechanical energy (J), and the mean and the largest size of the force of the
    PTO and brake (N). A damper's force is largest at an instant, such as when it engages.
    """
    n = states.shape[1]
    h = p.substep
    rise = (next_wave - wave) / p.substeps
    nonlinear = damper + brake + p.drag + p.soft_stiffness + p.stop_stiffness > 0
    net = mechanical = impulse = 0.0
    largest = abs(active - (damper + brake) * states[row, 1])
    for k in range(p.substeps):
        w0 = wave + k * rise
        w1 = w0 + rise
        for j in range(n):
            scratch[0, j] = states[row, j]
        scratch[0, n], scratch[0, n + 1], scratch[0, n + 2] = active, w0, w1
        _multiply(transitions, model, scratch)
        shift = scratch[1, 0] - states[row, 0]
        travel = shift + p.relative * h * (w0 + w1) / 2
        extra = 0.0
        force = active
        if nonlinear:
            gain = transitions[model, n, 0]
            extra = _nonlinear_force(p, states[row, 0], shift, travel, gain, damper + brake)
            travel += gain * extra
            force -= damper * travel / h
        for i in range(n):
            states[row, i] = scratch[1, i] + transitions[model, n, i] * extra
        largest = max(largest, abs(active - (damper + brake) * states[row, 1]))
        work = -force * travel
        mechanical += work
        net += work * p.efficiency if work > 0 else work / p.efficiency
        net -= p.copper_loss * force * force * h
        impulse += force * h - brake * travel
    return net, mechanical, impulse / (h * p.substeps), largest
