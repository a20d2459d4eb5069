"""Model predictive control of the held force."""

from dataclasses import dataclass

import numpy as np

from wecgym.baselines.options import optional
from wecgym.baselines.receding import Receding
from wecgym.baselines.tuning import Range
from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.optimal.dense import RecedingQP
from wecgym.optimal.horizon import condense
from wecgym.waves.seas import SeaState


@dataclass
class _Plan:
    solver: RecedingQP
    given: np.ndarray  # one product gives the gradient, then the offset of each bounded quantity
    bounds: np.ndarray  # on the size of the forces, then of the positions


class MPC(Receding):
    """Maximise the net energy over the preview within both limits, and apply the first force.

    This is the QP of Lin, Huang, Xiao and Ringwood (Eq. 14), with the energy of each step exact.
    Where no force can hold the stroke, the squared overshoot is minimised.

    Parameters
    ----------
    horizon, force_weight, margin
        See `Receding`.
    terminal_credit
        The share of the body's energy at the end of the horizon that counts as earned. It is
        tuned where the horizon is short, and otherwise 0.
    """

    name = "mpc"

    def __init__(
        self,
        task: Task,
        *,
        horizon: float | None = None,
        force_weight: float | None = None,
        margin: float | None = None,
        terminal_credit: float | None = None,
    ) -> None:
        super().__init__(
            task,
            horizon=horizon,
            force_weight=force_weight,
            margin=margin,
            terminal_credit=optional("terminal_credit", terminal_credit, at_least=0, at_most=1),
        )
        self._model = model = condense(self.task, self.steps)
        self._stroke = model.position.forces * self.units.force / self.units.length

    def ranges(self, sea: SeaState) -> dict[str, Range]:
        credit = {"terminal_credit": Range(0.0, 1.0, 0.9)} if self.short else {}
        return super().ranges(sea) | credit

    def start_one(self, sea: SeaState, tuned: dict[str, float]) -> _Plan:
        task, units, model = self.task, self.units, self._model
        weight, stroke = self.caution(tuned)
        credit = tuned.get("terminal_credit", self.parameters["terminal_credit"] or 0.0)
        hessian = model.gradient.forces + 2 * weight * task.dt * np.eye(self.steps)
        gradient = model.gradient.given
        # The body can store no more than the work done on it, so the cost stays convex.
        for size, end in (
            (task.plant.stiffness, model.position),
            (task.plant.inertia, model.velocity),
        ):
            hessian = hessian - credit * size * np.outer(end.forces[-1], end.forces[-1])
            gradient = gradient - credit * size * np.outer(end.forces[-1], end.given[-1])
        solver = RecedingQP(hessian * units.force**2 / units.energy, soft=self._stroke)
        gradient = gradient * units.force / units.energy
        given = np.vstack([gradient, 0 * gradient, model.position.given / units.length])
        bounds = [task.max_force / units.force, min(stroke / units.length, 1e30)]
        return _Plan(solver, given, np.repeat(bounds, self.steps))

    def act_one(self, seen: Observation, own: _Plan) -> float:
        terms = own.given @ self._model.given(seen)
        gradient, offset = terms[: self.steps], terms[self.steps :]
        forces = own.solver.solve(gradient, -own.bounds - offset, own.bounds - offset)
        return self.fallback(seen) if forces is None else forces[0] * self.units.force
