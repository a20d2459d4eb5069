"""Every candidate for the ceiling counts for what it earns in the env's own simulator."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import wecgym
from wecgym.envs.episode import Episode
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import motions_in
from wecgym.envs.task import Task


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


class Tried(NamedTuple):
    """Commands for every step, as in `Plan.commands`; and their result, and each step's reward."""

    commands: np.ndarray
    ceiling: Ceiling
    rewards: np.ndarray


def best_of(episode: Episode, candidates: Iterable[np.ndarray]) -> Tried:
    """The commands that earn most. Any that are too short go on with no force."""

    def tried(commands: np.ndarray) -> Tried:
        whole = np.pad(np.nan_to_num(commands), ((0, episode.task.steps - len(commands)), (0, 0)))
        return Tried(whole, *_played(episode, _actions(episode.task, whole)))

    return max(map(tried, candidates), key=lambda each: each.ceiling.total_reward)


def replayed(episode: Episode, actions: np.ndarray) -> Ceiling:
    """What `actions` earn and do."""
    return _played(episode, actions)[0]


def _actions(task: Task, commands: np.ndarray) -> np.ndarray:
    """The actions that give these commands."""
    force, damper, brake = np.hsplit(commands, 3)
    if task.switched:
        return ((brake if task.actuator == "latching" else damper)[:, 0] > 0).astype(np.int64)
    valve = [2 * damper / task.damping - 1] if task.actuator == "hybrid" else []
    return np.hstack([force / task.each("force_scale"), *valve]).astype(np.float32)


def _played(episode: Episode, actions: np.ndarray) -> tuple[Ceiling, np.ndarray]:
    simulator = Simulator(episode.task, 1)
    simulator.start([0], [episode])
    batches = actions.reshape(len(actions), 1, -1).astype(float, order="C")
    results, played, ended = np.zeros((len(actions), 1, simulator.width)), 0, 0
    while played < len(actions) and not ended:
        ended = simulator.step_into(batches[played], results[played])
        played += 1
    rows = results[:played, 0]
    info = {name: rows[:, at] for name, at in simulator.columns.items()}
    mechanical = info.get("pto_mechanical_energy", info["mechanical_energy"])
    found = Ceiling(
        total_reward=float(rows[:, 0].sum()),
        is_bound=False,
        actions=actions[:played],
        force=info["force"],
        position=info["position"],
        velocity=info["velocity"],
        mean_power=episode.absorbed_power(info["energy"], mechanical, *motions_in(info)),
    )
    return found, rows[:, 0]
