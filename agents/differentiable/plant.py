"""A batch of episodes whose steps can be taken in reverse, for their gradients."""

from typing import NamedTuple

import numpy as np

from wecgym.agents.differentiable.adjoint import pull_back_all
from wecgym.agents.training.stakes import for_energy
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import RUNNING
from wecgym.envs.task import Task
from wecgym.errors import WecGymError


class Step(NamedTuple):
    """A step as it was taken. The first three are from before it; an ended episode's step is -1."""

    steps: np.ndarray
    states: np.ndarray
    actuators: np.ndarray
    actions: np.ndarray
    held: np.ndarray
    results: np.ndarray


class Slopes(NamedTuple):
    """A gradient by what a step leaves behind, in SI units, with a row for each episode."""

    states: np.ndarray
    forces: np.ndarray
    actuators: np.ndarray


class Reversible(Simulator):
    """The envs' own step going forward, and its adjoint, from the same matrices, going back.

    Its rewards are always energy. A criterion is no sum over steps, so `Stakes` prices it instead.

    Attributes
    ----------
    softness
        For each PTO, the width in m over which gradients see the stroke's penalty set in. At
        first it is 0, which is exact.
    """

    def __init__(self, task: Task, size: int) -> None:
        if task.switched:
            raise WecGymError(f"the switch of {task.name} has no gradient")
        super().__init__(for_energy(task), size)
        self.softness = np.zeros(task.ptos)
        self._no_actuators = np.zeros((size, task.ptos, 0))

    def recorded_step(self, actions: np.ndarray) -> Step:
        """`step`, with all that `pull_back` needs. Its results have a row for each episode."""
        steps = np.where(self.rows["status"] == RUNNING, self.rows["step"], -1)
        states, actuators = self.states.copy(), self._actuators
        before = actuators.states.copy() if actuators else self._no_actuators
        results = np.empty((len(actions), self.width))
        self.step_into(actions, results)
        held = actuators.held if actuators else actions
        return Step(steps, states, before, actions, held, results)

    def no_slopes(self) -> Slopes:
        """A gradient of zero."""
        shape = (*self._forces.shape, len(self.task.actuator_step))
        return Slopes(np.zeros_like(self.states), np.zeros_like(self._forces), np.zeros(shape))

    def pull_back(self, step: Step, slopes: Slopes, d_results: np.ndarray) -> np.ndarray:
        """The gradient by the actions of a step of the present episodes, which is used up.

        `slopes` are by what the step left behind, and become those by what it started from.
        `d_results` is by its reward, energy, forces and positions.
        """
        d_actions = np.zeros_like(step.actions)
        pull_back_all(
            self._rules,
            self._transitions,
            self._outputs,
            step.steps,
            step.states,
            self._waves,
            step.held,
            step.results,
            self.softness,
            self.rows["reward_per_joule"],
            d_results,
            slopes.forces,
            slopes.states,
            d_actions,
        )
        slopes.forces[:] = 0.0
        if self._actuators:
            arrays = step.steps, step.actuators, step.actions, slopes.actuators, d_actions
            self._actuators.pull_back(*arrays)
        return d_actions
