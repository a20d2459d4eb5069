"""Optimal command latching: the brake's sequence from Pontryagin's principle."""

import numpy as np

from wecgym.baselines.adjoint import Costs, Model, damper, model_of, substeps_for
from wecgym.baselines.bang_bang import BangBang, Valve
from wecgym.baselines.controller import Traits
from wecgym.baselines.tuning import Range
from wecgym.envs.observation import Observation


class OptimalLatching(BangBang):
    """Switch a stiff brake beside a damper that is always on, for the most energy.

    With the valve u in {0, 1}, the PTO force is -(B + u B_brake) v and the damper earns B v^2.
    The brake acts where the adjoint of the velocity has the velocity's sign, which is where
    slowing the body lowers the cost to come. This is the latching that "Optimal Active Control
    and Optimization of a Wave Energy Converter" compares with (section IV-B), in a receding
    horizon. Where the action is a force, the brake is the force that stops the body in a step.

    Parameters
    ----------
    damping, iterations, horizon, interval, margin
        See `BangBang`.
    """

    name = "optimal-latching"
    plain_valve = 0.0
    traits = Traits(
        needs_preview=True,
        needs_state=True,
        handles_limits=True,
        actuators=("force", "hybrid", "latching"),
    )

    def damping_range(self) -> Range:
        critical = 2 * self.task.plant.inertia * self.task.device.natural_frequency
        return Range(0.001 * critical, 0.5 * critical, 0.005 * critical, log=True)

    def model(self, costs: Costs, damping: float) -> Model:
        task = self.task
        if not task.switched:
            return self.imitated(costs, damping, np.inf)
        # The body is nearly at rest when the brake closes, so half of the sub-steps are enough.
        parts = substeps_for(task, damping + task.brake / 2)
        free = damper(task, damping, substeps=parts)
        latched = damper(task, damping, brake=task.brake, substeps=parts)
        return model_of(task, costs, free, latched, substeps=parts)

    def command(self, problem: Valve, seen: Observation, active: float, valve: float) -> np.ndarray:
        return self.switching.command(seen, problem.damping, latched=valve > 0)
