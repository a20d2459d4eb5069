"""Model predictive control of a power take-off that can only resist the motion."""

from dataclasses import replace

import numpy as np

from wecgym.baselines.mpc.nonlinear import NMPC, Planning
from wecgym.compiled import compiled
from wecgym.envs.observation import Observation
from wecgym.hydro.arrays import squeezed
from wecgym.optimal.trajectory.paths import Problem, set_step
from wecgym.plant.kernel import HELD, substep, workspace


@compiled
def _resisting(problem: Problem, state: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """As much of `forces` as passive PTOs would hold over the first step."""
    rules, m, work = problem.rules, len(forces), workspace(problem.transitions)
    set_step(problem, m, 0, np.append(forces, np.zeros(2 * m)), work)
    substep(rules, m, rules[0].channels, problem.transitions, 0, state, 0, work, 0)
    return work[HELD, :m]


class PassiveMPC(NMPC):
    """`nmpc` under the constraint u t <= 0 on each PTO's force u and travel t, in every step.

    Plans pay `motoring_price` for breaking the constraint. The first force of a plan is then cut
    back to what a passive PTO would hold on the controller's model. So where that model and the
    state are exact, no step delivers power. With the task's keyword `passive` none does in any
    case, and this is `nmpc`.

    Parameters
    ----------
    horizon, blur, loss_weight, force_weight, margin, terminal_credit, motoring_price
        See `NMPC`.
    """

    name = "passive-mpc"
    traits = replace(NMPC.traits, reactive_power=False)

    def act_one(self, seen: Observation, own: Planning) -> np.ndarray:
        forces = super().act_one(seen, own)
        if self.task.passive:  # the PTO sees to it, in every sub-step
            return forces
        state = np.array(seen.state, float, ndmin=2)
        problem = own.problem._replace(rules=self._rules)
        return squeezed(_resisting(problem, state, np.array(forces, float, ndmin=1)))
