"""The one Gymnasium env, over any task."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from wecgym.envs.actions import action_space, checked
from wecgym.envs.catalog import task_of
from wecgym.envs.episode import Episode
from wecgym.envs.seeds import training_seed
from wecgym.envs.simulator import Simulator
from wecgym.envs.spec import SpecAttribute
from wecgym.envs.stepping import RESULTS, TERMINATED
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, choice, integer, keywords

if TYPE_CHECKING:
    from wecgym.envs.rendering import Renderer


def chosen_sea(task: Task, options: dict[str, Any] | None) -> int | None:
    """The sea state that the options of `reset` ask for, if any."""
    if not isinstance(options or {}, dict):
        raise WecGymError(f"options must be a dict, such as {{'sea': 0}}, not {options!r}")
    # Minari's DataCollector passes its own option on to the env.
    keywords("reset option", [key for key in options or {} if key != "minari_autoseed"], ["sea"])
    sea = (options or {}).get("sea")
    return None if sea is None else integer("option sea", sea, at_most=len(task.sea) - 1)


class WecEnv(gym.Env[np.ndarray, Any]):
    """A wave energy converter whose power take-off (PTO) the policy commands.

    Action
        The PTO force over `force_scale`, in [-1, 1], positive upward and held for the step. The
        hybrid actuator adds a damper valve, from -1 (off) to 1 (on). Latching and declutching
        take 1 to engage the brake or the damper, and 0 to release it.
    Observation
        Position, velocity, radiation states, the last force, Hs, Tp and the preview of the wave
        input, under fixed scaling. `layout` names the entries and converts them to SI units.
    Reward
        Net energy less the penalty, over the sea state's reference power times the step.
    Start
        At rest in calm water; the sea then fades in. `options={"sea": i}` picks the sea state.
    End
        Truncated after `duration`, once the sea has faded out. Terminated at the stroke limit
        only with `stroke_handling="terminate"`.
    Arguments
        `task` is an id or a Task. Keywords override the fields of an id's Task.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 5}  # noqa: RUF012
    spec: Any = SpecAttribute()

    def __init__(
        self, task: str | Task = "WEC-Heave-v0", *, render_mode: str | None = None, **overrides: Any
    ) -> None:
        if render_mode is not None:
            choice("render_mode", render_mode, self.metadata["render_modes"])
        self.task = task_of(task, **overrides)
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": max(1, round(1 / self.task.dt))}
        self._simulator = Simulator(self.task, 1)
        self.layout = self._simulator.layout
        self.observation_space = self.layout.space()
        self.action_space = action_space(self.task)
        self._shape = self.action_space.shape or ()
        self._action, self._results = np.zeros(self._shape).reshape(1, -1), np.zeros((1, RESULTS))
        self._running = False
        self._history: list[dict[str, float]] = []
        self._renderer: Renderer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}

    @property
    def episode(self) -> Episode:
        """The episode of the last reset. It holds the whole wave, so policies must not use it."""
        if not self._simulator.episodes:
            raise gym.error.ResetNeeded("there is no episode yet: call env.reset() first")
        return self._simulator.episodes[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        sea = chosen_sea(self.task, options)
        seed = None if seed is None else integer("seed", seed)
        super().reset(seed=seed)
        if seed is None:
            seed = training_seed(self.np_random)
        simulator = self._simulator
        simulator.start([0], simulator.source.draw([seed], [sea]))
        self._running, self._history = True, []
        if self.render_mode == "human":
            self.render()
        info = dict.fromkeys(simulator.info_keys, 0.0) | {"seed": seed, "sea": self.episode.sea}
        return simulator.observe()[0], info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call env.reset() first")
        simulator = self._simulator
        self._action[0] = checked(action, self._shape)
        ended = simulator.step_into(self._action, self._results)
        values = self._results.tolist()[0]
        reward = values.pop(0)
        terminated = truncated = False
        if ended:
            self._running = False
            terminated = bool(simulator.rows["status"][0] == TERMINATED)
            truncated = not terminated
        info = dict(zip(simulator.info_keys, values))  # noqa: B905  (a keyword is slow here)
        if self.render_mode:
            self._history.append(info.copy())
            if self.render_mode == "human":
                self.render()
        return simulator.observe()[0], reward, terminated, truncated, info

    def render(self) -> Any:
        """The present moment as an RGB array, or in a window in the `human` mode."""
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make(..., render_mode='rgb_array') or 'human'")
            return None
        if self._renderer is None:
            from wecgym.envs.rendering import Renderer

            self._renderer = Renderer(self.task, window=self.render_mode == "human")
        preview = self.layout.decode(self._simulator.observe()[0]).preview
        return self._renderer.draw(self.episode, self._history, preview)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None
