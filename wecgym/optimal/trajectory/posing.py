"""A task's plant, prices and limits as a `Problem`."""

from dataclasses import astuple, dataclass

import numpy as np

from wecgym.envs.episode import reference_power
from wecgym.envs.task import Task
from wecgym.optimal.trajectory.paths import Problem, columns_of
from wecgym.optimal.trajectory.smoothing import COST, LIMIT
from wecgym.plant.response import forcing
from wecgym.waves.seas import SeaState

_FIRM = 100.0  # a command's limit costs this many times what passing it could gain


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each PTO's typical stroke (m), speed (m/s) and force (N), and their typical power (W).

    A blur of 1 rounds the corners of the cost over these sizes.
    """

    stroke: np.ndarray
    speed: np.ndarray
    force: np.ndarray
    power: float

    @classmethod
    def in_sea(cls, task: Task, sea: SeaState) -> "Sizes":
        """Those of the best sinusoidal motion within the stroke."""
        waves = [astuple(forcing(task.device, sea, pto)) for pto in range(task.ptos)]
        amplitude, frequency, resistance, impedance = np.transpose(waves)
        fastest = frequency * task.each("position_scale")
        speed = np.clip(amplitude / (2 * resistance), 1e-4 * fastest, fastest)
        return cls(speed / frequency, speed, speed * impedance, reference_power(task, sea))


def within_stroke(task: Task, rules: np.ndarray) -> np.ndarray:
    """The PTOs' records, without the terms that vanish within the stroke that plans keep to."""
    rules = rules.copy()
    for term in task.terms:
        for name in term.constants if term.beyond_limit else ():
            rules[name] = 0.0
    rules["has_terms"] = task.has_terms_within_stroke
    return rules


def pose(
    task: Task,
    rules: np.ndarray,
    transition: np.ndarray,
    waves: np.ndarray,
    sizes: Sizes,
    stroke: np.ndarray,
    price: np.ndarray,
) -> Problem:
    """The problem of earning the task's reward, but at a `price` (W/m) beyond each `stroke` (m).

    Its limits are those of the free commands, and then those of the strokes.
    """
    m, order, steps, dt = task.ptos, task.plant.order, waves.shape[1] - 1, task.dt
    costs = np.zeros((steps, m), COST)
    costs["gain"], costs["loss"] = rules["gain"], rules["loss"]
    costs["weight"] = rules["copper_loss"]
    costs["force_blur"] = force = np.minimum(sizes.force, task.max_forces)
    costs["speed_blur"] = sizes.speed

    free = 0 if task.switched else m + (task.actuator == "hybrid")
    first = columns_of(order, m, int(rules["substeps"][0])).commands
    joules, price = sizes.power * dt / m, np.where(np.isfinite(stroke), price * dt, 0.0)
    firm = _FIRM * max(10 * joules, np.max(price * task.each("position_scale")))
    dampers = [task.damping] if task.actuator == "hybrid" else []
    size = np.append(np.append(force, dampers)[:free], sizes.stroke)
    limits = np.zeros((steps, free + m), LIMIT)
    limits["at"] = np.append(first + np.arange(free), np.arange(m))
    limits["high"] = np.append(np.append(task.max_forces, dampers)[:free], stroke)
    limits["low"] = -limits["high"]
    limits["low"][:, m:free] = 0.0
    limits["price"] = np.append(firm / size[:free], price)
    # So that a limit that binds is left about the blur times its size away, whatever its price.
    limits["blur"] = size / np.sqrt(np.maximum(limits["price"] * size / joules, 1))
    loads, worth = task.plant.mean_load(dt), np.zeros((order, order))
    return Problem(rules, transition[None], loads, waves, free, costs, limits, worth)


def with_dear_motoring(problem: Problem, price: float | np.ndarray) -> Problem:
    """A stand-in for a passive PTO: one that may deliver power, but at `price` J more for a J.

    A command that a passive PTO ignores has no gradient, so Newton's method could not mend it.
    """
    rules, costs = problem.rules.copy(), problem.costs.copy()
    rules["passive"] = False
    costs["gain"] += price / 2
    costs["loss"] += price / 2
    return problem._replace(rules=rules, costs=costs)
