"""Play training episodes under a policy, and record them."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from wecgym.envs.actions import checked
from wecgym.envs.catalog import plain_task
from wecgym.envs.entry import make_env
from wecgym.envs.seeds import MAX_EPISODES, training_seed
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, WecGymWarning, integer, number
from wecgym.memory import check_memory
from wecgym.offline.specs import spec_of
from wecgym.offline.writer import Writer, free_path
from wecgym.policies.resolver import name_of, resolve
from wecgym.scoring.runner import Policy, run_episode
from wecgym.scoring.seeding import seeded
from wecgym.storage import fingerprint, versions

if TYPE_CHECKING:
    from minari import MinariDataset

FORMAT, VERSION = "wecgym-dataset", 1
_STEP_BYTES = 2000  # of a step's Python objects, until its episode is written
_ARRAY_BYTES = 3000  # that HDF5 adds to each array


def record_dataset(
    task: Any,
    policy: Any,
    dataset_id: str,
    *,
    episodes: int,
    seed: int = 0,
    noise: float = 0.0,
    description: str | None = None,
    **overrides: Any,
) -> "MinariDataset":
    """Record a policy's episodes as a Minari dataset. It needs the `offline` extra.

    The dataset goes where Minari keeps them: `MINARI_DATASETS_PATH`, or ~/.minari/datasets. After
    Ctrl-C or a failure of the policy, the finished episodes are kept under another id, which a
    warning gives.

    Parameters
    ----------
    task
        An id, a Task, or an env without wrappers. Keywords of `gym.make` override an id's task.
    policy
        Any one policy that `evaluate` takes.
    dataset_id
        A new id in Minari's form, such as "heave/mpc-v0".
    episodes
        How many. Each one's seed draws its sea state by the climate's weights.
    seed
        Picks the episodes and the noise. All are training episodes, which `evaluate` never plays.
    noise
        The standard deviation of Gaussian noise on each entry of the action, whose range is -1 to
        1. On a switch it is the chance of a flip. The dataset holds the action with its noise.
    description
        For the dataset's metadata. The default names the task and the policy.

    Returns
    -------
    minari.MinariDataset
        What `minari.load_dataset(dataset_id)` gives.

    Examples
    --------
    >>> dataset = wecgym.record_dataset("WEC-Heave-v0", "mpc", "heave/mpc-v0", episodes=100)
    >>> dataset[0].actions, dataset.recover_environment()
    """
    free_path(dataset_id)  # before a device is fitted
    with threadpool_limits(1):  # as `evaluate` builds it
        built = plain_task(task, **overrides)
    return run(built, policy, dataset_id, episodes, seed, noise, description)


def run(
    task: Task,
    policy: Any,
    dataset_id: str,
    episodes: int,
    seed: int,
    noise: float,
    description: str | None,
    *,
    command: str | None = None,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> "MinariDataset":
    """`record_dataset`, with the `command` to store, and a `report(done, total)` of episodes."""
    episodes = integer("episodes", episodes, at_least=1, at_most=MAX_EPISODES)
    seed = integer("seed", seed)
    noise = number("noise", noise, at_least=0, at_most=1 if task.switched else None)
    if not isinstance(description, str | None):
        raise WecGymError(f"description must be text, not {description!r}")
    name, generator = name_of(policy), np.random.default_rng(seed)
    noisy = f" with action noise {noise:g}" if noise else ""
    metadata = {
        "algorithm_name": name,
        "description": description or f"{name}{noisy} on {task.name}: {task.describe()}",
        "wecgym": {
            "format": FORMAT,
            "version": VERSION,
            "policy": name,
            "noise": noise,
            "seed": seed,
            "episodes": episodes,
            "command": command,
            "task": task.settings(),
            "task_fingerprint": fingerprint(task),
            "packages": versions(),
        },
    }
    with threadpool_limits(1):
        env = _Recorder(task, noise)
        writer = Writer(dataset_id, env, spec_of(task), metadata)
        writer.check_room(episodes * env.episode_bytes())
        player = seeded(0, resolve, policy, task)
        failures = 0
        with writer:
            for done in range(episodes):
                report(done, episodes)
                failures += _play(env, player, name, training_seed(generator))
                writer.add(**env.episode())
            report(episodes, episodes)
    if failures:
        message = f"the solver of {name} gave no answer at {failures:,} of the recorded steps"
        warnings.warn(message, WecGymWarning, stacklevel=3)
    return writer.dataset()


def _play(env: "_Recorder", policy: Policy, name: str, seed: int) -> int:
    """Play the episode of `seed`, and return the policy's solver failures."""
    # The seed's own sea state, so that the seed alone replays the episode.
    sea = env.reset(seed=seed)[1]["sea"]
    try:
        trace = seeded(seed, run_episode, env, policy, seed, sea)
        if not np.isfinite(trace.total_reward):
            raise WecGymError("the motion grew without bound")
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, WecGymError) else repr(error)
        raise WecGymError(f"{name} failed in the episode of seed {seed}: {cause}") from error
    return trace.solver_failures


class _Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """An env of `task` that adds noise to actions, and keeps the steps since the last reset."""

    def __init__(self, task: Task, noise: float) -> None:
        check_memory(
            task.steps * (_STEP_BYTES + 8 * len(task.layout.scale)),
            f"recording an episode of {task.steps:,} steps",
            "shorten duration",
        )
        super().__init__(make_env(task=task, episode_info=True))
        self._task, self._noise = task, noise

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._generator = np.random.default_rng(seed)
        self._observations, self._infos = [observation], [info]
        self._steps: list[tuple[Any, ...]] = []
        return observation.copy(), info  # a policy may write into what it is given

    def step(self, action: Any) -> Any:
        action = self._applied(checked(action, self.action_space.shape or ()))
        observation, *outcome, info = self.env.step(action)
        self._observations.append(observation)
        self._infos.append(info)
        self._steps.append((action, *outcome))
        return observation.copy(), *outcome, info

    def _applied(self, action: np.ndarray) -> np.ndarray:
        """With its noise, and in the action space. An invalid one is left for the env to refuse."""
        if self._task.switched:
            flip = self._generator.random() < self._noise
            return np.array(int(action) ^ flip) if action in (0, 1) else action
        if not np.isfinite(action).all():
            return action
        noisy = action.clip(-1.0, 1.0) + self._generator.normal(0.0, self._noise, action.shape)
        return noisy.clip(-1.0, 1.0).astype(np.float32)

    def episode(self) -> dict[str, Any]:
        """The fields of Minari's `EpisodeBuffer`. Observations and infos begin with the reset's."""
        names = ("actions", "rewards", "terminations", "truncations")
        columns = map(np.array, zip(*self._steps, strict=True))
        return dict(zip(names, columns, strict=True)) | {
            "seed": self._infos[0]["seed"],
            "options": {"sea": self._infos[0]["sea"]},
            "observations": np.array(self._observations),
            "infos": {key: np.array([info[key] for info in self._infos]) for key in self._infos[0]},
        }

    def episode_bytes(self) -> int:
        """About what an episode takes on disk."""
        observation, info = self.env.reset(seed=0)
        arrays = [observation, self.action_space.sample(), 0.0, False, False, *info.values()]
        return sum(self._task.steps * np.asarray(x).nbytes + _ARRAY_BYTES for x in arrays)
