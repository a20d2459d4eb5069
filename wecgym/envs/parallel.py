"""A task as a PettingZoo env, with an agent at each PTO (extra `multi`)."""

from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from wecgym.envs.actions import checked
from wecgym.envs.env import WecEnv
from wecgym.envs.observation import Layout
from wecgym.errors import WecGymError

# An agent's entry of `info`, and the env's own that holds it for every PTO if there are several.
_OWN = {
    "energy": "pto_energy",
    "mechanical_energy": "pto_mechanical_energy",
    **{key: key for key in ("force", "active_force", "position", "velocity", "max_force")},
}


class WecParallelEnv(ParallelEnv):
    """The episodes of `WecEnv`, for a team. `wecgym.parallel_env` describes it.

    Attributes
    ----------
    task
        The task, as in the single env.
    layouts
        For each agent, the names and scales of the entries of its observation.
    """

    def __init__(self, env: WecEnv) -> None:
        self.task = task = env.task
        if task.actuator != "force":
            raise WecGymError(f"parallel_env needs actuator='force', not {task.actuator!r}")
        self._env, self.render_mode = env, env.render_mode
        self.metadata = env.metadata | {"name": task.name, "is_parallelizable": True}
        self.possible_agents = [f"pto_{j}" for j in range(task.ptos)]
        self.agents: list[str] = []
        self.layouts: dict[str, Layout] = {}
        self._entries: dict[str, np.ndarray] = {}
        for agent, local in zip(self.possible_agents, task.local_layouts(), strict=True):
            self.layouts[agent], self._entries[agent] = local
        self.observation_spaces = {agent: own.space() for agent, own in self.layouts.items()}
        self.action_spaces = {
            agent: gym.spaces.Box(-1.0, 1.0, (1,), np.float32) for agent in self.possible_agents
        }
        self.state_space = env.observation_space
        self._state: np.ndarray | None = None

    @property
    def episode(self) -> Any:
        """The episode of the last reset, for `wecgym.optimum`. Policies must not use it."""
        return self._env.episode

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        if isinstance(options, dict):  # PettingZoo's own test passes this key
            options = {key: value for key, value in options.items() if key != "options"}
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents = self.possible_agents[:]
        shared = {key: info[key] for key in ("seed", "sea")}
        return self._observed(observation), {
            a: own | shared for a, own in self._infos(info).items()
        }

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        team = self.agents
        if not team:
            raise gym.error.ResetNeeded("no episode is running: call env.reset() first")
        if not isinstance(actions, dict) or actions.keys() != set(team):
            raise WecGymError(
                f"actions must be a dict with an entry for each of: {', '.join(team)}"
            )
        joint = np.concatenate([checked(actions[agent], (1,)) for agent in team])
        observation, reward, terminated, truncated, info = self._env.step(joint)
        if terminated or truncated:
            self.agents = []
        shared = (dict.fromkeys(team, value) for value in (reward, terminated, truncated))
        return (self._observed(observation), *shared, self._infos(info))

    def state(self) -> np.ndarray:
        """The single env's observation, for a central critic."""
        if self._state is None:
            raise gym.error.ResetNeeded("there is no state yet: call env.reset() first")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _observed(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        self._state = observation
        return {agent: observation[entries] for agent, entries in self._entries.items()}

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        each = {
            key: np.atleast_1d(info.get(name, info[key])).tolist() for key, name in _OWN.items()
        }
        return {
            agent: {key: values[j] for key, values in each.items()}
            for j, agent in enumerate(self.possible_agents)
        }
