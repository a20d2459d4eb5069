"""The ceiling: the best control that is known for an episode on its true plant."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import wecgym
from wecgym.envs.actions import action_space
from wecgym.envs.episode import Episode
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import motions_in
from wecgym.envs.task import Task
from wecgym.optimal.candidates import candidates
from wecgym.optimal.episode import Optimum, episode_of, solve
from wecgym.storage import fingerprint, remembered, source_fingerprint

_EARNINGS = attrgetter("total_reward")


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

    def search() -> dict[str, Any]:
        with threadpool_limits(1):  # so that the result does not depend on the number of cores
            found = _searched(episode, best)
        return {"total_reward": found.total_reward, "actions": found.actions.tolist()}

    def restore(stored: dict[str, Any]) -> Ceiling:
        kind = np.int64 if episode.task.switched else np.float32
        shape = action_space(episode.task).shape or ()
        found = replayed(episode, np.array(stored["actions"], kind).reshape(-1, *shape))
        if found.total_reward != stored["total_reward"]:
            raise ValueError("these actions do not earn what they did")
        return found

    key = fingerprint(source_fingerprint("plant", "envs", "optimal"), episode)
    return remembered("ceilings", key, search, restore)


def _searched(episode: Episode, best: Optimum) -> Ceiling:
    task, steps = episode.task, episode.task.steps

    def best_over(horizon: int) -> Ceiling:
        tried = (np.zeros((0, 3 * task.ptos)), *candidates(episode, best, horizon))
        return max((replayed(episode, _actions(task, each)) for each in tried), key=_EARNINGS)

    found = [best_over(steps)]
    # If the stroke ends the episode, what would come later need not be provided for.
    ended, period = len(found[0].actions), round(task.sea[episode.sea].tp / task.dt)
    horizons = {ended - 1, *(ended + round(share * period) for share in (0.25, 0.5, 1, 2))}
    found += [best_over(k) for k in sorted(horizons) if ended < steps and 0 < k < steps]
    return max(found, key=_EARNINGS)


def _actions(task: Task, commands: np.ndarray) -> np.ndarray:
    """The actions of a whole episode that give these commands, and then none."""
    commands = np.pad(np.nan_to_num(commands), ((0, task.steps - len(commands)), (0, 0)))
    force, damper, brake = np.hsplit(commands, 3)
    if task.switched:
        return ((brake if task.actuator == "latching" else damper)[:, 0] > 0).astype(np.int64)
    valve = [2 * damper / task.damping - 1] if task.actuator == "hybrid" else []
    return np.hstack([force / task.each("force_scale"), *valve]).astype(np.float32)


def replayed(episode: Episode, actions: np.ndarray) -> Ceiling:
    """What `actions` earn and do in the env's own simulator."""
    simulator = Simulator(episode.task, 1)
    simulator.start([0], [episode])
    results = np.zeros((len(actions), 1, simulator.width))
    played = 0
    for action, row in zip(
        actions.reshape(len(actions), 1, -1).astype(float, order="C"), results, strict=True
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
