"""What every controller shares: batching, scaling, memory between steps, and tuned parameters."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from wecgym.baselines.core.search import as_parameter
from wecgym.baselines.core.tuning import Budget, Range, tuned
from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, WecGymWarning
from wecgym.estimation.estimator import Estimator
from wecgym.estimation.estimator import Memory as Memory
from wecgym.storage import fingerprint
from wecgym.waves.seas import SeaState

_ALIKE = 1e-6  # relative: observations cannot tell sea states this close apart


@dataclass(frozen=True)
class Traits:
    """What a method needs and does. `needs_state` means the radiation states too.

    Every method drives a machine with one PTO, however many motions it has.
    """

    needs_preview: bool = False
    needs_state: bool = False
    reactive_power: bool = False
    handles_limits: bool = False
    actuators: tuple[str, ...] = ("force", "hybrid")
    several_ptos: bool = False

    def suit(self, task: Task) -> bool:
        """Whether the method can drive this task's actuator and PTOs."""
        return task.actuator in self.actuators and (self.several_ptos or task.ptos == 1)


class Controller(ABC):
    """A policy built from a task's nominal model, with Stable-Baselines3's `predict`.

    A subclass passes its parameters to this constructor and defines `start` and `act`. A
    parameter that is None and has a range in `ranges` is tuned for each sea state. Those whose
    range has a `plain` value keep it if the call gives one of them, or every other parameter.

    Attributes
    ----------
    task
        The task as the method sees it. Where the env hides a state or a preview that the method
        needs, an estimator fills it in and this task has it. Where it hides the sea, this task has
        one state: the climate's mean spectrum.
    failures
        Steps so far at which a solver gave no answer.
    bulky
        Whether an episode takes so much memory that tuning should play one candidate at a time.
    """

    name: ClassVar[str] = "controller"
    traits: ClassVar[Traits] = Traits()
    budget: Budget = Budget()
    bulky = False
    _prepared: int | None = None

    def __init__(self, task: Task, **parameters: Any) -> None:
        if task.actuator not in self.traits.actuators:
            raise WecGymError(
                f"{self.name} cannot drive the {task.actuator} actuator of {task.name}: "
                f"it commands a {' or '.join(self.traits.actuators)} actuator"
            )
        if task.ptos > 1 and not self.traits.several_ptos:
            raise WecGymError(
                f"{self.name} cannot drive the {task.ptos} PTOs of {task.device.name}: its method "
                "plans the force of one. `wecgym list` shows the controllers that drive several"
            )
        self.env_task = task
        self.task = task.as_told()
        self.parameters = parameters
        self.failures = 0
        self._layout = task.layout
        self._estimator: Estimator | None = None
        if (self.traits.needs_state and not task.full_state) or (
            self.traits.needs_preview and task.preview is None
        ):
            self.use_estimator()
        self._seas = np.array([(sea.hs, sea.tp) for sea in task.told])
        self._tuned: dict[int, dict[str, float]] = {}
        self._memory: Memory | None = None

    def use_estimator(self) -> None:
        """Have `act` see estimates, with the full state and a preview, and `task` say so."""
        self._estimator = self._estimator or Estimator(self.env_task)
        self.task = self._estimator.task.as_told()

    def ranges(self, sea: SeaState) -> dict[str, Range]:
        """Where to search for each tunable parameter in `sea`."""
        return {}

    @abstractmethod
    def start(self, sea: SeaState, rows: int, tuned: dict[str, np.ndarray]) -> Memory:
        """The memory of `rows` episodes starting in `sea`. `tuned` has each range's value a row."""

    @abstractmethod
    def act(self, seen: Observation, memory: Memory) -> np.ndarray:
        """Commands for a batch, updating `memory`.

        A command is a force in N, or one for each of several PTOs; (force, valve from 0 to 1) on
        the hybrid actuator; or a switch. A force alone leaves the hybrid's damper off.
        Forces are clipped afterwards.
        """

    def tuned_parameters(self, sea: int) -> dict[str, float]:
        """The value of each tunable parameter in sea state number `sea`, tuning if need be."""
        sea = self.env_task.told_index(sea)
        if sea not in self._tuned:
            self._tuned[sea] = self.tune(sea)
        return self._tuned[sea]

    def adopt(self, sea: int, values: Mapping[str, Any]) -> None:
        """Take these for the tuned parameters in sea state number `sea`, in place of tuning."""
        self._tuned[sea] = {name: as_parameter(value) for name, value in values.items()}

    def tune(self, sea: int) -> dict[str, float]:
        """Find those values. A subclass may borrow them from a method that is quicker to play."""
        return tuned(self, sea)

    def prepare(self, sea: int) -> None:
        """Do now the tuning and compiling that the first step in sea state `sea` would do.

        Of sea states with one Hs and Tp, which observations cannot tell apart, this one is assumed.
        """
        self._prepared = sea = self.env_task.told_index(sea)
        calm = np.zeros((1, len(self._layout.scale)), np.float32)
        self.actions(calm, self._fresh(sea))

    def reset(self) -> None:
        """Forget the episode so far."""
        self._memory = None

    def predict(
        self,
        observation: np.ndarray,
        state: Memory | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Memory]:
        """Actions for one observation or a batch, and the state to pass to the next call.

        Without `state`, the controller carries on from its own last call. It starts afresh where
        `episode_start` is true, after `reset()`, and where the observation shows the sea state
        changed or the body at rest with no force. Sensor noise or faults hide that rest.
        """
        observation = np.asarray(observation)
        size = len(self._layout.scale)
        if observation.ndim not in (1, 2) or observation.shape[-1] != size:
            raise WecGymError(
                f"{self.name} was built for observations of {size} entries, not of shape "
                f"{observation.shape}: build it from the env that it runs in"
            )
        batch = observation.reshape(-1, size)
        memory = self._memory if state is None else state
        self._memory = memory = self._restarted(batch, memory, episode_start)
        actions = self.actions(batch, memory)
        return (actions if observation.ndim == 2 else actions[0]), memory

    def begin(self, sea: int, values: dict[str, np.ndarray], rows: int) -> Memory:
        """`start`, with the estimator's memory added."""
        state = self.task.sea[sea]
        memory = self.start(state, rows, values)
        return memory | self._estimator.start(state, rows) if self._estimator else memory

    def actions(self, batch: np.ndarray, memory: Memory) -> np.ndarray:
        """`act`, from scaled observations to actions within the action space."""
        seen, task = self._layout.decode(batch), self.task
        if self._estimator:
            seen = self._estimator.update(seen, memory)
        command = self.act(seen, memory)
        if task.switched:
            return command.astype(np.int64)
        if task.actuator == "hybrid":
            force, valve = command.T if command.ndim == 2 else (command, np.zeros(len(command)))
            action = np.column_stack([force / task.force_scale, 2 * valve - 1])
        else:
            action = command.reshape(len(batch), -1) / task.force_scale
        return np.minimum(np.maximum(action, -1.0), 1.0).astype(np.float32)

    def _fresh(self, sea: int) -> Memory:
        values = {name: np.array([value]) for name, value in self.tuned_parameters(sea).items()}
        return self.begin(sea, values, 1)

    def _restarted(
        self, batch: np.ndarray, memory: Memory | None, episode_start: np.ndarray | None
    ) -> Memory:
        """`memory`, with new rows for the episodes that have just started."""
        at = self._layout.slices["hs"].start  # after the states and the force; Tp follows
        labels = batch[:, at : at + 2]
        if memory is None or len(memory["_sea"]) != len(batch):
            return self._all_fresh(labels)
        if (  # the usual step, kept quick
            np.count_nonzero(batch[:, self.task.ptos]) == len(batch)
            and labels.tobytes() == memory["_sea"].tobytes()
            and (episode_start is None or not np.count_nonzero(episode_start))
        ):
            return memory
        seen = Observation(batch, self._layout)
        moving = seen.velocities.any(axis=1) | seen.forces.any(axis=1)
        moving |= bool(self.env_task.sensor_fault)  # a dead sensor also reads 0
        starting = ~moving | (labels != memory["_sea"]).any(axis=1)
        if episode_start is not None:
            starting |= np.asarray(episode_start, bool).ravel()
        if starting.all():  # a new memory: the old one may be another env's state
            return self._all_fresh(labels)
        for i in np.flatnonzero(starting):
            for key, value in self._fresh(self._nearest_sea(labels[i])).items():
                memory[key][i] = value[0]
        memory["_sea"] = labels.copy()
        return memory

    def _all_fresh(self, labels: np.ndarray) -> Memory:
        rows = [self._fresh(self._nearest_sea(label)) for label in labels]
        stacked = {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}
        return stacked | {"_sea": labels.copy()}

    def _nearest_sea(self, label: np.ndarray) -> int:
        at = self._layout.slices["hs"].start
        distance = np.abs(self._seas / self._layout.scale[at : at + 2] - label).sum(axis=1)
        first, *twins = np.flatnonzero(distance <= distance.min() + _ALIKE * label.sum()).tolist()
        if self._prepared in (first, *twins):
            return self._prepared
        seas = self.task.sea
        if any(fingerprint(seas[twin]) != fingerprint(seas[first]) for twin in twins):
            warnings.warn(
                f"{self.name} cannot tell sea states {[first, *twins]} apart by Hs and Tp, and "
                "assumes the first: call its prepare(sea) before each episode",
                WecGymWarning,
                stacklevel=2,
            )
        return first


class Planner(Controller):
    """A controller that works on one env at a time, such as one that calls a solver."""

    budget = Budget(population=6, generations=4, episodes=3)

    @abstractmethod
    def start_one(self, sea: SeaState, tuned: dict[str, float]) -> Any:
        """Whatever one episode needs to carry along, such as a warm solver."""

    @abstractmethod
    def act_one(self, seen: Observation, own: Any) -> Any:
        """The command for one observation. `own` is what `start_one` returned."""

    def start(self, sea: SeaState, rows: int, tuned: dict[str, np.ndarray]) -> Memory:
        own = np.empty(rows, object)
        for i in range(rows):
            own[i] = self.start_one(sea, {name: float(v[i]) for name, v in tuned.items()})
        return {"own": own}

    def act(self, seen: Observation, memory: Memory) -> np.ndarray:
        return np.array([self.act_one(seen[i], own) for i, own in enumerate(memory["own"])])
