"""The actuators of a batch of episodes, which turn actions into the forces that the PTOs hold."""

from typing import Any

import numpy as np

from wecgym.compiled import compiled, inlined
from wecgym.envs.faults import PTOFault
from wecgym.envs.stepping import RUNNING
from wecgym.envs.task import Task
from wecgym.plant.actuator import actuate, actuate_back

_FAULT = np.dtype([("pto", np.int64), ("onset", np.int64), ("strength", float)])


class Actuators:
    """Those of `size` episodes.

    Attributes
    ----------
    states
        (size, PTOs, states), as `plant.actuator` describes them.
    held
        What `follow` last returned.
    """

    def __init__(self, task: Task, rules: np.ndarray, size: int) -> None:
        self._rules, self._step = rules, task.actuator_step
        self.states = np.zeros((size, task.ptos, len(self._step)))
        self.held = np.zeros(0)
        self._faults = np.zeros(size, _FAULT)

    def start(self, row: int, fault: PTOFault | None) -> None:
        """Begin an episode, with no force and no command on its way."""
        self.states[row] = 0.0
        self._faults[row] = (fault.pto, fault.onset, fault.strength) if fault else (0, 0, 1.0)

    def follow(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Advance by a step. Return the actions that would make an ideal PTO hold the same."""
        self.held = actions.copy()
        _follow(self._rules, self._step, self._faults, self.states, rows, self.held)
        return self.held

    def pull_back(
        self,
        steps: np.ndarray,
        states: np.ndarray,
        actions: np.ndarray,
        d_states: np.ndarray,
        d_actions: np.ndarray,
    ) -> None:
        """`follow` in reverse, from the `states` before it and each row's step, or -1 for none.

        The gradients by the states after it and by what was held become those by its inputs.
        """
        arrays = self._faults, steps, states, actions, d_states, d_actions
        _pull_back(self._rules, self._step, *arrays)


@compiled
def _follow(
    rules: np.ndarray,
    step: np.ndarray,
    faults: np.ndarray,
    states: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    if not np.isfinite(actions).all():  # the step refuses them, and nothing may have changed
        return
    for i in range(len(rows)):
        for j in range(len(rules) if rows[i].status == RUNNING else 0):
            p = rules[j]
            command = min(max(actions[i, j] * p.force_scale, -p.max_force), p.max_force)
            force = actuate(p, step, states[i, j].copy(), command, states[i, j])
            actions[i, j] = force * _strength(faults[i], j, rows[i].step) / p.force_scale


@compiled
def _pull_back(
    rules: np.ndarray,
    step: np.ndarray,
    faults: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    d_states: np.ndarray,
    d_actions: np.ndarray,
) -> None:
    d_after = np.empty(len(step))
    for i in range(len(steps)):
        for j in range(len(rules) if steps[i] >= 0 else 0):
            p, asked = rules[j], actions[i, j] * rules[j].force_scale
            command = min(max(asked, -p.max_force), p.max_force)
            d_force = d_actions[i, j] * _strength(faults[i], j, steps[i]) / p.force_scale
            for a in range(len(step)):
                d_after[a] = d_states[i, j, a]
            d_command = actuate_back(
                p, step, states[i, j], command, d_force, d_after, d_states[i, j]
            )
            d_actions[i, j] = d_command * p.force_scale * (command == asked)


@inlined
def _strength(fault: Any, pto: int, step: int) -> float:
    return fault.strength if pto == fault.pto and step >= fault.onset else 1.0
