"""The ceiling: the best control that is known for an episode on its true plant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import wecgym
from wecgym.envs.actions import action_space
from wecgym.envs.episode import Episode
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import motions_in
from wecgym.optimal.episode import Optimum, episode_of, solve


@dataclass(frozen=True, eq=False)
class Ceiling:
    """The best control found for an episode, with the whole wave and the true device known.

    Attributes
    ----------
    total_reward
        What `actions` earn in the env. So it is never too high, but it may be too low.
    is_bound
        True if it is proven that no policy can beat it. It is then the `optimum`.
    actions
        One for each step, to replay in the env. They stop early if they end the episode.
    force, position, velocity
        In each step and at its end, in SI units, with a column for each PTO if there are several.
    mean_power
        Absorbed power between the fades, in W.
    version
        The release of wecgym that found it. A later one may find more.
    """

    total_reward: float
    is_bound: bool
    actions: np.ndarray
    force: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mean_power: float
    version: str = wecgym.__version__


def ceiling(env: Any) -> Ceiling:
    """The ceiling of the episode that `env` was last reset to. The env is left as it is."""
    episode = episode_of(env, "ceiling")
    return find(episode, solve(episode))


def find(episode: Episode, best: Optimum) -> Ceiling:
    """The ceiling of `episode`, whose linear optimum is `best`."""
    if best.is_bound and best.actions is not None:
        motion = best.force, best.position, best.velocity
        return Ceiling(best.total_reward, True, best.actions, *motion, best.mean_power)
    space = action_space(episode.task)
    idle = np.zeros((episode.task.steps, *(space.shape or ())), space.dtype)
    found = [replayed(episode, actions) for actions in (idle, best.actions) if actions is not None]
    return max(found, key=lambda each: each.total_reward)


def replayed(episode: Episode, actions: np.ndarray) -> Ceiling:
    """What `actions` earn and do in the env's own simulator."""
    simulator = Simulator(episode.task, 1)
    simulator.start([0], [episode])
    results = np.zeros((len(actions), 1, simulator.width))
    played = 0
    for action, row in zip(
        actions.reshape(len(actions), 1, -1).astype(float), results, strict=True
    ):
        played += 1
        if simulator.step_into(action, row):
            break
    rows = results[:played, 0]
    info = {name: rows[:, at] for name, at in simulator.columns.items()}
    mechanical = info.get("pto_mechanical_energy", info["mechanical_energy"])
    return Ceiling(
        total_reward=float(rows[:, 0].sum()),
        is_bound=False,
        actions=actions[:played],
        force=info["force"],
        position=info["position"],
        velocity=info["velocity"],
        mean_power=episode.absorbed_power(info["energy"], mechanical, *motions_in(info)),
    )
