"""What the receding-horizon controllers share: the horizon, QP units, caution and a fallback."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wecgym.baselines.controller import Planner, Traits
from wecgym.baselines.options import optional
from wecgym.baselines.tuning import Budget, Range
from wecgym.envs.estimation import imperfect
from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, number
from wecgym.hydro.simplified import SimplifiedDevice
from wecgym.plant.response import forcing
from wecgym.waves.seas import SeaState

CLEARANCE = 1e-4  # covers the rounding of observations and the solver's tolerance


@dataclass(frozen=True)
class Units:
    """A length (m), force (N) and energy (J) that make a task's QPs of order one."""

    length: float
    force: float
    energy: float


def horizon_steps(name: str, task: Task, horizon: float | None) -> int:
    """The steps in a horizon given in s, or in the whole preview."""
    steps = task.preview_steps
    if horizon is not None:
        steps = round(number("horizon", horizon, above=0, at_most=task.preview) / task.dt)
    if steps < 2:
        raise WecGymError(f"{name} needs a preview and a horizon of at least two steps")
    return steps


def linear_range(task: Task) -> float:
    """The position (m, or inf) beyond which the buoyancy softens."""
    device = task.device
    if isinstance(device, SimplifiedDevice) and device.softening > 1:
        return device.linear_range
    return np.inf


def planned_stroke(task: Task, margin: float | np.ndarray) -> np.ndarray:
    """The stroke less a margin, in m or inf. No plan leaves the range where its model holds."""
    return np.minimum((task.stroke_limit or np.inf) * (1 - margin), linear_range(task))


def firm_damping(task: Task, seen: Observation) -> np.ndarray:
    """The force to apply when a solver gives no answer."""
    return -task.plant.inertia * min(task.device.natural_frequency, 1 / task.dt) * seen.velocity


class Receding(Planner):
    """A controller that optimises the linear model over the preview, at every step or few.

    Where that model or the preview is not exact, or the horizon is short, two parameters temper
    it and are tuned.

    Parameters
    ----------
    horizon
        In s; the whole preview by default.
    force_weight
        A penalty in W/N^2 on the squared force, on top of the task's own.
    margin
        The share of the stroke that plans leave unused.

    Attributes
    ----------
    steps
        The horizon in steps.
    short
        Whether the horizon is under the natural period, so that how a plan ends matters now.
    """

    traits = Traits(needs_preview=True, needs_state=True, reactive_power=True, handles_limits=True)
    budget = Budget(population=6, generations=5, episodes=4)

    def __init__(
        self,
        task: Task,
        *,
        horizon: float | None = None,
        force_weight: float | None = None,
        margin: float | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(
            task,
            horizon=horizon,
            force_weight=optional("force_weight", force_weight, at_least=0),
            margin=optional("margin", margin, at_least=0, below=1),
            **parameters,
        )
        task = self.task
        self.steps = horizon_steps(self.name, task, horizon)
        omega = task.device.natural_frequency
        self.short = self.steps * task.dt * omega < 2 * np.pi
        force = task.plant.inertia * omega**2 * task.position_scale
        self.units = Units(
            task.position_scale, force, force * task.position_scale * omega * task.dt
        )

    def ranges(self, sea: SeaState) -> dict[str, Range]:
        task, ranges = self.env_task, {}
        unsure = imperfect(task)
        if unsure or task.efficiency < 1 or task.drag or self.short:
            wave = forcing(task.device, sea)
            admittance = 1 / float(abs(task.device.impedance(wave.omega)))
            # The conversion loss is this share of |u v|, or about that times u^2 / |Z|.
            loss = (1 / task.efficiency - task.efficiency) / 2
            guess = admittance * max(0.5 * loss, 0.02)
            ranges["force_weight"] = Range(guess / (10 if loss else 50), 8 * guess, guess, log=True)
        if unsure and task.stroke_limit:
            # A wrong stiffness errs in proportion to the motion, so it pays to hold that back.
            ranges["margin"] = Range(0.0, 0.7, 0.3) if task.uncertainty else Range(0.0, 0.3, 0.05)
        return ranges

    def caution(self, tuned: dict[str, float]) -> tuple[float, float]:
        """The extra force weight (W/N^2) and the stroke (m, or inf) to plan with."""
        given = {name: value for name, value in self.parameters.items() if value is not None}
        values = {"force_weight": 0.0, "margin": CLEARANCE} | given | tuned
        return values["force_weight"], float(planned_stroke(self.task, values["margin"]))

    def fallback(self, seen: Observation) -> float:
        """Count a solver failure, and return the force of a firm damper."""
        self.failures += 1
        return float(firm_damping(self.task, seen))
