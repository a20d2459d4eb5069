"""The ceiling: the best control that is known for an episode on its true plant."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import wecgym
from wecgym.envs.actions import action_space
from wecgym.envs.episode import Episode
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import motions_in
from wecgym.envs.task import Task
from wecgym.memory import check_memory
from wecgym.optimal.best_known.continuation import problem_of, sizes_of
from wecgym.optimal.best_known.endings import endings, period_of
from wecgym.optimal.best_known.forces import forces
from wecgym.optimal.best_known.switches import THOROUGH, settings_of, switchings
from wecgym.optimal.episode import Optimum, episode_of, solve
from wecgym.optimal.trajectory.paths import Problem, columns
from wecgym.storage import fingerprint, remembered, source_fingerprint

_EARNINGS = attrgetter("ceiling.total_reward")
_WASTED = 1e-3  # of the return: if it was once this much higher, ending early is tried
_ENDS = 16  # last steps that are tried in each peak period, at first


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


class _Tried(NamedTuple):
    commands: np.ndarray
    ceiling: Ceiling
    rewards: np.ndarray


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
        beyond = np.abs(found.position[-1:]) > episode.task.prices.stroke_limit
        ended = episode.task.stroke_handling == "terminate" and beyond.any()
        if len(found.actions) < episode.task.steps and not ended:
            raise ValueError("these actions stop before the episode does")
        if found.total_reward != stored["total_reward"]:
            raise ValueError("these actions do not earn what they did")
        return found

    key = fingerprint(source_fingerprint("plant", "envs", "optimal"), episode)
    return remembered("ceilings", key, search, restore)


def _searched(episode: Episode, best: Optimum) -> Ceiling:
    task, sizes = episode.task, sizes_of(episode, best)
    problem = problem_of(episode, sizes)
    # Bytes: the linearisation and the copies of a path, and then what the search remembers.
    per_step = (
        8 * columns(problem).width * (task.plant.order + task.ptos + 30) + 30 * THOROUGH.width
    )
    fix = "shorten duration and play more episodes instead, or lengthen dt"
    check_memory(per_step * task.steps, f"the ceiling of {task.steps:,} steps", fix)
    if task.switched:
        return _best(episode, [switchings(episode, problem, sizes, settings_of(task))]).ceiling
    found = _best(
        episode, chain([np.zeros((0, 3 * task.ptos))], forces(episode, best, problem, sizes))
    )
    if task.stroke_handling == "terminate":
        running = np.cumsum(np.append(0.0, found.rewards))
        if running.max() > running[-1] + _WASTED * abs(running[-1]):
            found = max(
                found, _ended(episode, problem, found, int(running.argmax())), key=_EARNINGS
            )
        if len(found.rewards) < task.steps:
            found = _ended(episode, problem, found, len(found.rewards))
    return found.ceiling


def _ended(episode: Episode, problem: Problem, found: _Tried, usual: int) -> _Tried:
    """The best of `found` and of the ends near step `usual`: coarsely spaced, and then finely."""
    period, steps = period_of(episode), episode.task.steps
    stride = -(-period // _ENDS)
    tried: set[int] = set()
    ends = range(usual - period, usual + 2 * period, stride)
    while new := sorted({k for k in ends if 0 < k <= steps} - tried):
        tried.update(new)
        best = _best(episode, endings(episode, problem, found.commands, usual, new))
        found = max(found, best, key=_EARNINGS)
        usual = min(usual, len(found.rewards))
        ends = range(len(found.rewards) - stride, len(found.rewards) + stride + 1)
    return found


def _best(episode: Episode, candidates: Iterable[np.ndarray]) -> _Tried:
    def tried(commands: np.ndarray) -> _Tried:
        whole = np.pad(np.nan_to_num(commands), ((0, episode.task.steps - len(commands)), (0, 0)))
        return _Tried(whole, *_played(episode, _actions(episode.task, whole)))

    return max(map(tried, candidates), key=_EARNINGS)


def _actions(task: Task, commands: np.ndarray) -> np.ndarray:
    """The actions that give these commands."""
    force, damper, brake = np.hsplit(commands, 3)
    if task.switched:
        return ((brake if task.actuator == "latching" else damper)[:, 0] > 0).astype(np.int64)
    valve = [2 * damper / task.damping - 1] if task.actuator == "hybrid" else []
    return np.hstack([force / task.each("force_scale"), *valve]).astype(np.float32)


def replayed(episode: Episode, actions: np.ndarray) -> Ceiling:
    """What `actions` earn and do in the env's own simulator."""
    return _played(episode, actions)[0]


def _played(episode: Episode, actions: np.ndarray) -> tuple[Ceiling, np.ndarray]:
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
