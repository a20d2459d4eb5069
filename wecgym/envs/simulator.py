"""A batch of episodes in flight. The env, the vector env and the tuner all run on it."""

from collections.abc import Sequence

import numpy as np

from wecgym.envs import sensing, stepping
from wecgym.envs.actuators import Actuators
from wecgym.envs.criterion import Judge
from wecgym.envs.episode import Episode, EpisodeSource
from wecgym.envs.observation import BOUND
from wecgym.envs.rules import rules_of, transition_of
from wecgym.envs.seeds import stream
from wecgym.envs.task import Task
from wecgym.errors import WecGymError
from wecgym.memory import check_memory
from wecgym.plant.kernel import workspace
from wecgym.plant.model import plant_of

_BYTES = 40  # for each sample of a wave, at the height of a reset


class Simulator:
    """`size` episodes of one task. An episode that has ended stands still until it is restarted.

    Attributes
    ----------
    episodes
        The episode in each row.
    states
        (size, order): the true plant states in SI units.
    rows
        Each row's `step` and `status`, among other fields.
    columns, width
        Where each entry of `info` sits among a step's results, after the reward; and their number.
    """

    def __init__(self, task: Task, size: int) -> None:
        channels = task.water_rows.stop
        probes = len(task.probes or ())
        self._rules = rules_of(task)
        nominal = transition_of(self._rules, task.plant)
        models = size if task.uncertainty else 1
        check_memory(
            _BYTES * size * (channels + probes) * (task.steps + task.preview_steps)
            + models * nominal.nbytes,
            f"a batch of {size:,} episodes of {task.steps:,} steps",
            "shorten duration, or use fewer envs",
        )
        self.task = task
        self.layout = task.layout
        self.source = EpisodeSource(task)
        self.episodes: dict[int, Episode] = {}
        self.states = np.zeros((size, task.plant.order))
        self.rows = np.zeros(size, stepping.ROW)
        self.rows["status"] = stepping.TRUNCATED
        self.columns, self.width = stepping.columns(task), stepping.width(task)

        self._transitions = np.tile(nominal, (models, 1, 1))
        self._outputs = stepping.outputs_of(task)
        self._starts = np.zeros_like(self.states)
        self._forces = np.zeros((size, task.ptos))
        self._per_unit = 1 / self.layout.scale

        length, shown = task.steps + 1, 0 if task.preview is None else channels
        self._waves = np.zeros((size, channels, length))
        self._previews = np.zeros((size, shown, length + task.preview_steps), np.float32)
        self._preview_per_unit = self._per_unit[self.layout.previews][
            :: task.preview_steps + 1, None
        ]
        self._probes = np.zeros((size, length, probes), np.float32)
        noisy = size if task.position_noise or task.velocity_noise or task.sensor_fault else 0
        self._noise = np.zeros((noisy, length, 2 * task.ptos))
        erring = size if task.preview_error else 0
        self._errors = np.zeros((erring, *self._previews.shape[1:]), np.float32)
        self._offsets = np.zeros((erring, length + task.preview_steps), np.int64)

        self._actuators = None if task.obedient else Actuators(task, self._rules, size)
        self._judge = Judge(task, size) if task.competitive else None

        # The arguments of the two compiled loops, gathered once. Their arrays change in place.
        work = workspace(self._transitions)
        now = (self.rows, self.states, self._forces)
        self._stepped = (self._rules, self._transitions, self._outputs, *now, self._waves, work)
        self._observed = (self._rules, self._per_unit, *now, self._previews)
        self._plain = not (noisy or erring or probes or self._actuators)
        self._shape = (size, len(self._per_unit))

    def start(self, rows: Sequence[int], episodes: Sequence[Episode]) -> None:
        """Put each of `rows` at rest at the start of its episode."""
        task, at, per_unit = self.task, list(rows), self._per_unit
        self.episodes.update(zip(at, episodes, strict=True))
        self._starts[at] = 0.0
        for i, episode in zip(at, episodes, strict=True):
            sensing.load_waves(
                episode.waves, self._preview_per_unit, self._waves, self._previews, i
            )
            if episode.position is not None:
                self._starts[i] = episode.start
        told = [task.told[task.told_index(episode.sea)] for episode in episodes]
        hs, tp = np.array([sea.hs for sea in told]), np.array([sea.tp for sea in told])
        power = np.array([episode.reference_power for episode in episodes])
        self.rows["hs"][at] = np.minimum(hs * per_unit[self.layout.slices["hs"]], BOUND)
        self.rows["tp"][at] = np.minimum(tp * per_unit[self.layout.slices["tp"]], BOUND)
        self.rows["reward_per_joule"][at] = 1 / (power * task.dt)
        self.rows["error_per_step"][at] = task.preview_error * task.dt / tp
        if task.uncertainty or not self._plain:
            for i, episode in zip(at, episodes, strict=True):
                self._add_imperfections(i, episode)
        self.rewind(at)

    def _add_imperfections(self, i: int, episode: Episode) -> None:
        task = self.task
        if task.uncertainty:
            self._transitions[i] = transition_of(self._rules, plant_of(episode.device))
        if self._noise.size:
            draws = stream(episode.seed, "sensors").standard_normal(self._noise.shape[1:])
            self._noise[i] = draws * np.append(
                task.each("position_noise"), task.each("velocity_noise")
            )
            if fault := episode.sensor_fault:
                self._noise[i, fault.steps, fault.sensor] += fault.errors()
        if task.probes:
            draws = stream(episode.seed, "probes").standard_normal(self._probes.shape[1:])
            readings = episode.elevations(task.probes).T + task.probe_noise * draws
            readings *= self._per_unit[self.layout.slices["probes"]]
            self._probes[i] = np.clip(readings, -BOUND, BOUND)
        if self._errors.size:
            record, self._offsets[i] = self.source.forecast_error(episode)
            self._errors[i] = record * self._preview_per_unit

    def rewind(self, rows: list[int] | slice) -> None:
        """Take `rows` back to the start of the episodes that they hold."""
        self.states[rows], self._forces[rows] = self._starts[rows], 0.0
        self.rows["step"][rows] = 0
        self.rows["status"][rows] = stepping.RUNNING
        for i in np.arange(len(self.rows))[rows] if self._actuators or self._judge else ():
            if self._actuators:
                self._actuators.start(i, self.episodes[i].pto_fault)
            if self._judge:
                self._judge.start(i, self.task.steps / self.episodes[i].full_steps)

    def opening(self) -> np.ndarray:
        """What `step` gives as results, but for the start of each episode: no more than a place."""
        results = np.zeros((self.width, len(self.rows)))
        if self._starts.any():
            plant = self.task.plant
            results[self.columns["position"]] = self._starts.T[: plant.ptos]
            if "motion" in self.columns:
                results[self.columns["motion"]] = np.sum(
                    plant.motions[: plant.channels, None] * self._starts, axis=-1
                )
        return results

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, int]:
        """Apply float64 `actions` of shape (size, action length).

        Returns the results, whose rows are the reward and then the `columns`, and the number of
        episodes that have ended. An invalid action changes nothing.
        """
        # One row of memory for each episode, since writing far apart is several times slower.
        results = np.empty((len(actions), self.width))
        return results.T, self.step_into(actions, results)

    def step_into(self, actions: np.ndarray, results: np.ndarray) -> int:
        """`step`, for a caller that keeps its own array of shape (size, width)."""
        held = actions if self._actuators is None else self._actuators.follow(self.rows, actions)
        ended = stepping.step_all(*self._stepped, held, results)
        if ended < 0:
            switched = self.task.switched
            valid = np.isin(actions, (0, 1)) if switched else np.isfinite(actions)
            rule = "0 or 1" if switched else "finite, with no NaN"
            row = int(valid.all(axis=1).argmin())
            where = f" in env {row}" if len(actions) > 1 else ""
            raise WecGymError(f"action must be {rule}, not {actions[row].tolist()}{where}")
        if self._judge is not None:
            self._judge.judge(self.rows, results)
        return ended

    def observe(self) -> np.ndarray:
        """A new array of every row's observation."""
        out = np.empty(self._shape, np.float32)
        sensing.observe_all(*self._observed, out)
        if self._plain:
            return out
        sensing.add_errors(*self._observed[:4], self._noise, self._errors, self._offsets, out)
        if self._probes.size:
            out[:, self.layout.slices["probes"]] = self._probes[range(len(out)), self.rows["step"]]
        if self._actuators is not None:
            at = self.layout.slices["actuator"]
            out[:, at] = self._actuators.states.reshape(len(out), -1) * self._per_unit[at]
        return out
