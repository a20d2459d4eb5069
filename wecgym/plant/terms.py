"""The forces beyond the linear plant, each declared once. They act along every PTO's stroke.

The kernel, its derivatives, the number of sub-steps, whether the optimum is a bound, and what a
controller must model all follow from `TERMS`.

A term gives the force that, held over a sub-step, does its work there: a damper acts on the mean
velocity, and a spring by its change in potential. So none can create energy, however stiff.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from wecgym.compiled import inlined

Triple = tuple[float, float, float]
Law = Callable[[Any, float, float, float, float], Triple]
"""Of a PTO's record, its stroke at the start and the end of a sub-step, its travel, and the time.

The travel is the change in stroke, except on the simplified plant.
"""


@dataclass(frozen=True)
class Term:
    """A force along the stroke.

    Attributes
    ----------
    keyword
        The field of `Task` that switches it on.
    constants
        The names of the numbers that its laws read from a PTO's record. With all at 0 it is off.
    values
        Those numbers for a task, each for all PTOs or for each. None where the term is off, which
        leaves the task linear.
    law
        A spring force (N), a damping of the travel and a damping of the stroke (N s/m). They are
        apart so that the kernel can treat the dampers implicitly.
    slopes
        The derivatives of the whole force by the start, the end and the travel.
    rate
        The sub-steps that it needs in a second of a task.
    beyond_limit
        Whether it vanishes within the stroke that plans keep to, so that they may ignore it.
    """

    name: str
    keyword: str
    constants: tuple[str, ...]
    values: Callable[[Any], tuple[Any, ...] | None]
    law: Law
    slopes: Law
    rate: Callable[[Any], float]
    beyond_limit: bool = False


def motion_rate(task: Any) -> float:
    """Sub-steps a second that follow the body and the waves: ten to a radian."""
    return 10 * max(task.device.natural_frequency, *(2 * np.pi / sea.tp for sea in task.sea))


@inlined
def _slack_spring(start: float, end: float, free: float) -> float:
    """Mean force, from `start` to `end`, of a unit spring that is slack within +-`free`."""
    a = start - min(max(start, -free), free)
    b = end - min(max(end, -free), free)
    if a * b > 0 or start == end:
        return -(a + b) / 2
    return -(b * b - a * a) / (2 * (end - start))


@inlined
def _slack_spring_slopes(start: float, end: float, free: float) -> tuple[float, float]:
    a = start - min(max(start, -free), free)
    b = end - min(max(end, -free), free)
    if a * b > 0:
        return -0.5, -0.5
    if a == b:
        return 0.0, 0.0
    mean = (a * a - b * b) / (2 * (end - start))
    return (a + mean) / (end - start), -(b + mean) / (end - start)


# Quadratic drag: -drag v |v|.


@inlined
def _drag(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    return 0.0, c.drag * abs(travel) / h, 0.0


@inlined
def _drag_slopes(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    return 0.0, 0.0, -2 * c.drag * abs(travel) / (h * h)


DRAG = Term(
    name="drag",
    keyword="drag",
    constants=("drag",),
    values=lambda task: (task.each("drag"),) if task.drag else None,
    law=_drag,
    slopes=_drag_slopes,
    rate=motion_rate,
)


# The simplified float's buoyancy, whose slope falls beyond its linear range.


@inlined
def _softening(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    return -c.soft_stiffness * _slack_spring(start, end, c.soft_range), 0.0, 0.0


@inlined
def _softening_slopes(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    by_start, by_end = _slack_spring_slopes(start, end, c.soft_range)
    return -c.soft_stiffness * by_start, -c.soft_stiffness * by_end, 0.0


def _softening_values(task: Any) -> tuple[float, float] | None:
    device = task.device
    if getattr(device, "softening", 1) == 1:
        return None
    return device.linear_range, device.stiffness * (1 - 1 / device.softening)


def linear_range(task: Any) -> float:
    """The position (m, or inf) beyond which the buoyancy softens."""
    return (_softening_values(task) or (np.inf,))[0]


SOFTENING = Term(
    name="softening buoyancy",
    keyword="device",
    constants=("soft_range", "soft_stiffness"),
    values=_softening_values,
    law=_softening,
    slopes=_softening_slopes,
    rate=motion_rate,
    beyond_limit=True,
)


# An end stop at the stroke limit: Hunt and Crossley's contact, damped in proportion to its depth.

_STOP_STIFFNESS = 100.0  # over the stiffness that gives the inertia its natural frequency


@inlined
def _end_stop(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    depth = max(abs(start + end) / 2 - c.stop_range, 0.0)
    return c.stop_stiffness * _slack_spring(start, end, c.stop_range), 0.0, c.stop_damping * depth


@inlined
def _end_stop_slopes(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
    by_start, by_end = _slack_spring_slopes(start, end, c.stop_range)
    depth = max(abs(start + end) / 2 - c.stop_range, 0.0)
    deeper = np.sign(start + end) * (end - start) / 2 * (depth > 0)
    return (
        c.stop_stiffness * by_start - c.stop_damping * (deeper - depth) / h,
        c.stop_stiffness * by_end - c.stop_damping * (deeper + depth) / h,
        0.0,
    )


def _end_stop_values(task: Any) -> tuple[np.ndarray, ...] | None:
    if task.stroke_handling != "end_stop":
        return None
    limit, omega = task.each("stroke_limit"), task.device.natural_frequency
    stiffness = _STOP_STIFFNESS * task.plant.inertias * omega**2
    return limit, stiffness, stiffness / (omega * limit)


def _end_stop_rate(task: Any) -> float:
    """Two to a radian of the bounce, which is faster where several stops hold one mass."""
    plant, m = task.plant, task.plant.ptos
    together = np.linalg.eigvals(plant.forces[m : 2 * m] * plant.inertias).real.max()
    return 2 * (_STOP_STIFFNESS * round(together, 9)) ** 0.5 * task.device.natural_frequency


END_STOP = Term(
    name="an end stop",
    keyword="stroke_handling",
    constants=("stop_range", "stop_stiffness", "stop_damping"),
    values=_end_stop_values,
    law=_end_stop,
    slopes=_end_stop_slopes,
    rate=_end_stop_rate,
    beyond_limit=True,
)

TERMS = (DRAG, SOFTENING, END_STOP)


def _both(first: Law, second: Law) -> Law:
    @inlined
    def total(c: Any, start: float, end: float, travel: float, h: float) -> Triple:
        a, b = first(c, start, end, travel, h), second(c, start, end, travel, h)
        return a[0] + b[0], a[1] + b[1], a[2] + b[2]

    return total


summed_law = reduce(_both, (term.law for term in TERMS))
summed_slopes = reduce(_both, (term.slopes for term in TERMS))


@inlined
def summed_force(c: Any, start: float, end: float, travel: float, h: float) -> float:
    """The held force of all terms, in N. `summed_slopes` gives its derivatives."""
    spring, on_travel, on_stroke = summed_law(c, start, end, travel, h)
    return spring - (on_travel * travel + on_stroke * (end - start)) / h
