"""The back end of a network that plays for the competitions' criterion.

That criterion pays for a power that is flat at its 98th percentile, and does not see the highest
2% of the steps. No network is exact enough to hold a level, or can count steps. So it only says
what it wants, in three outputs, and the governor turns that into a force:

- an effort, as a share of the force's level, which is cut to the levels of force and of power;
- the strength of a burst, which passes both levels;
- whether to burst now, which is granted while the episode has exempt steps left.

The levels are learned with the network, for each sea state.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from wecgym.agents.runtime.estimates import Estimates
from wecgym.baselines.core.controller import Memory
from wecgym.compiled import compiled
from wecgym.envs import stepping
from wecgym.envs.criterion import EXEMPT
from wecgym.envs.observation import Layout, Observation
from wecgym.envs.rules import rules_of, transition_of
from wecgym.envs.task import Task
from wecgym.plant.kernel import rated, workspace
from wecgym.waves.seas import SeaState

OUTPUTS = EFFORT, STRENGTH, GATE = range(3)
# What the force depends on, in `Governor.slopes`: the first two outputs, the travel that the step
# would have with no force, and the logarithm of each level.
FREE, FORCE_LEVEL, POWER_LEVEL = range(2, 5)
SAVINGS = 8.0  # steps: a typical lead or lag in spending the exempt ones
_PROMPT = 0.5  # the least share of a command that must act within its own step
_PROBE = 1e-9  # of the largest force: it shows the travel without changing it
_BURST = 0.8  # of the force that stops the stroke, at a strength of 0
_IDLE = 0.3  # a passive PTO's effort at an output of 0, since none would teach it nothing
_REACH = 0.3  # of an effort, beyond a cut


def governable(task: Task) -> bool:
    """Whether a task has a criterion, and one PTO whose force follows a command at once."""
    prompt = not task.actuator_step.size or task.actuator_step[0, -1] >= _PROMPT
    return task.competitive and task.ptos == 1 and task.actuator == "force" and prompt


class Governor(Estimates):
    """`Estimates` with a last entry, `saved`: how far the bursts so far fall short of their 2%.

    Attributes
    ----------
    levels
        A row for each sea state of training: its Hs, its Tp, and the levels in N and W. Another sea
        takes those of the nearest, in proportion to Hs and to its square.
    travel
        The derivatives of a step's travel by the state.
    undo
        The command for a force is `undo` times (the actuator's state, the force).
    slopes
        (rows, 5): the derivatives of the latest forces.
    """

    def __init__(self, task: Task, levels: np.ndarray) -> None:
        super().__init__(task)
        self.levels, self.slopes = levels, np.zeros(0)
        size = len(self.layout.scale)
        slices = self.layout.slices | {"saved": slice(size, size + 1)}
        self.layout = Layout(slices, np.ones(size + 1), self.layout.channels)
        self._rules = rules_of(replace(task, passive=False, power_limit=None), 1)
        self._transitions = transition_of(self._rules, task.plant)[None]
        self._outputs, self._width = stepping.outputs_of(task), stepping.width(task)
        self._work = workspace(self._transitions)
        row = task.plant.sampled(task.dt).travel.ravel()
        self.travel, self._gain = row[: task.plant.order], row[task.plant.order]
        first = task.actuator_step[0] if task.actuator_step.size else np.ones(1)
        self.undo = np.append(-first[:-1], 1.0) / first[-1]

    def start(self, sea: SeaState, rows: int, tuned: dict[str, np.ndarray]) -> Memory:
        labels = np.log([max(sea.hs, 1e-30), sea.tp])
        nearest = np.square(np.log(self.levels[:, :2]) - labels).sum(axis=1).argmin()
        return {
            "nearest": np.full(rows, nearest),
            "ratio": np.full(rows, sea.hs / self.levels[nearest, 0]),
            "saved": np.zeros(rows),
            "left": np.full(rows, int(EXEMPT * (self.task.steps - 1))),
            "free": np.zeros(rows),
            "undone": np.zeros(rows),
        }

    def act(self, seen: Observation, memory: Memory) -> np.ndarray:
        memory["free"] = self._free_travel(seen)
        memory["undone"] = seen.actuators[:, 0] @ self.undo[:-1]
        saved = np.tanh(memory["saved"] / SAVINGS)[:, None]
        return np.concatenate([super().act(seen, memory), saved], axis=1, dtype=np.float32)

    def commands(self, outputs: np.ndarray, bursts: np.ndarray, memory: Memory) -> np.ndarray:
        """(rows, 1): actions for a network's outputs, with a burst where one is wanted and left."""
        bursts = bursts & (memory["left"] > 0)
        memory["left"] -= bursts
        memory["saved"] += EXEMPT - bursts
        forces, self.slopes = np.empty(len(bursts)), np.zeros((len(bursts), POWER_LEVEL + 1))
        known = memory["nearest"], memory["ratio"], memory["free"], outputs, bursts
        _govern(
            self._rules, self.task.passive, self._gain, self.levels, *known, forces, self.slopes
        )
        return ((memory["undone"] + self.undo[-1] * forces) / self.task.force_scale)[:, None]

    def _free_travel(self, seen: Observation) -> np.ndarray:
        """How far the nominal machine would move in the coming step, left to itself."""
        count, waves = len(seen.values), seen.waves
        ends = waves[..., [0, min(1, waves.shape[-1] - 1)]]
        results, forces = np.empty((count, self._width)), np.empty((count, 1))
        now = np.zeros(count, stepping.ROW), seen.state.copy(), forces, np.ascontiguousarray(ends)
        step = self._rules, self._transitions, self._outputs, *now, self._work
        stepping.step_all(*step, np.full((count, 1), _PROBE), results)
        return -results[:, 2] / forces[:, 0]


@compiled
def _govern(
    rules: np.ndarray,
    passive: bool,
    gain: float,
    levels: np.ndarray,
    nearest: np.ndarray,
    ratios: np.ndarray,
    travels: np.ndarray,
    outputs: np.ndarray,
    bursts: np.ndarray,
    forces: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Fill in the `forces` and their `slopes`. A force F makes the travel `free` + `gain` F."""
    p: Any = rules[0]
    for i in range(len(forces)):
        free, ratio = travels[i], ratios[i]
        if bursts[i]:
            share = -(_BURST + outputs[i, STRENGTH]) / (2 * gain)
            forces[i], slopes[i, STRENGTH], slopes[i, FREE] = (
                share * free,
                -free / (2 * gain),
                share,
            )
            continue
        level, effort = levels[nearest[i], 2] * ratio, outputs[i, EFFORT] + _IDLE * passive
        unit = -np.sign(free) * level if passive else level
        force = unit * min(max(effort, 0.0 if passive else -1.0), 1.0)
        generating = force * (free + gain * force) < 0
        most = (
            levels[nearest[i], 3] * ratio**2 * p.dt / (p.gain + (-p.loss if generating else p.loss))
        )
        forces[i] = rated(force, free, gain, most) if generating or not passive else force
        if forces[i] == force:
            slopes[i, FORCE_LEVEL] = force
        else:
            stiffness = free + 2 * gain * forces[i]
            slopes[i, FREE] = -forces[i] / stiffness
            slopes[i, POWER_LEVEL] = forces[i] * (free + gain * forces[i]) / stiffness
        # An effort that is cut has no effect. It keeps a slope near the cut, so that it can return.
        slopes[i, EFFORT] = unit * np.exp(-(((effort - forces[i] / (unit or 1.0)) / _REACH) ** 2))
