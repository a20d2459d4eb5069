"""Play one episode under every policy, wherever the executor puts it."""

import contextlib
import random
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wecgym.benchmark.policies import resolve
from wecgym.envs.env import WecEnv
from wecgym.envs.episode import Episode
from wecgym.envs.task import Task
from wecgym.errors import WecGymError
from wecgym.optimal.episode import Optimum, solve
from wecgym.scoring.metrics import measured_columns, metrics
from wecgym.scoring.runner import Draw, Policy, Trace, run_episode
from wecgym.waves.seas import Measured

_SHOWN_PERIODS = 6  # peak periods in a stored trace
_SHOWN_STEPS = 1500


def is_random(task: Task, sea: int) -> bool:
    """Whether the seed changes the episode. A measured elevation is the same wave every time."""
    noise = task.uncertainty or task.position_noise or task.velocity_noise or task.preview_error
    return bool(noise) or not isinstance(task.sea[sea], Measured)


class Player:
    """The executor's function. Each worker builds the env and the policies once for itself.

    A job is `("prepare", policy name, sea)` or `("play", draw, whether to keep a trace)`.
    """

    def __init__(self, task: Task, specs: dict[str, Any]) -> None:
        self.task, self._specs = task, specs
        self._built: dict[str, Policy] = {}
        self._env: WecEnv | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Player, (self.task, self._specs)

    def __call__(self, job: tuple[Any, ...]) -> Any:
        return getattr(self, job[0])(*job[1:])

    def policy(self, name: str) -> Policy:
        if name not in self._built:
            with _seeded(0):
                self._built[name] = resolve(self._specs[name], self.task)
        return self._built[name]

    def prepare(self, name: str, sea: int) -> None:
        """Fill the tuning cache. What fails here fails again in the episode, which records it."""
        with contextlib.suppress(Exception, SystemExit):
            self.policy(name).prepare(sea)  # type: ignore[attr-defined]

    def play(self, draw: Draw, traced: bool) -> dict[str, Any]:
        """The episode's `rows`, one for each policy, and perhaps its `trace`."""
        task, state = self.task, self.task.sea[draw.sea]
        env = self._env = self._env or WecEnv(task)
        env.reset(seed=draw.seed, options={"sea": draw.sea})
        episode, problem = env.episode, ""
        try:
            best = solve(episode)
        except WecGymError as error:
            unknown = np.full(task.steps, np.nan)
            best = Optimum(np.nan, task.bounded, None, unknown, unknown, unknown, np.nan)
            problem = str(error)
        given = {"task": task.name, **vars(draw), "hs": state.hs, "tp": state.tp}
        shared = {
            "optimum_reward": best.total_reward,
            # Beside a damper or a brake the optimum has unlimited force, so it is no real PTO.
            "optimum_power": best.mean_power if task.actuator == "force" else np.nan,
            "optimum_reactive_ratio": best.reactive_ratio,
            "optimum_stroke_fraction": np.abs(best.position).max() / (task.stroke_limit or np.nan),
            "is_bound": best.is_bound,
            "random": is_random(task, draw.sea),
        }
        rows, traces = [], {}
        row: dict[str, Any]
        for name in self._specs:
            policy = self.policy(name)
            try:
                with _seeded(draw.seed):
                    trace = run_episode(env, policy, draw.seed, draw.sea)
                row = metrics(trace, best) | {"failed": False, "error": problem}
                if not np.isfinite(trace.total_reward):
                    raise WecGymError("the motion grew without bound")
                traces[name] = trace
            except (Exception, SystemExit) as error:
                # Minus infinity, since every mean would skip a NaN and so reward the failure.
                row = dict.fromkeys(measured_columns(task), np.nan)
                row |= {"score": -np.inf, "terminated": False, "solver_failures": 0}
                row |= {"failed": True, "error": _described(error)}
            rows.append({"policy": name} | given | row | shared)
        return {"rows": rows} | ({"trace": _excerpt(episode, best, traces)} if traced else {})


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, so that a policy that uses them plays the same in any worker."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def _described(error: BaseException) -> str:
    """One line: the error, and where it was raised unless it is our own check of the action."""
    text = " ".join(f"{type(error).__name__}: {error}".split())[:500]
    if isinstance(error, WecGymError):
        return text
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"


def _excerpt(episode: Episode, best: Optimum, traces: dict[str, Trace]) -> dict[str, Any]:
    """A few periods around the highest wave, to five figures: what the report draws."""
    task, elevation = episode.task, episode.elevation()[1:]
    length = min(task.steps, max(2, round(_SHOWN_PERIODS * task.sea[episode.sea].tp / task.dt)))
    highest = episode.steady.start + int(np.abs(elevation[episode.steady]).argmax())
    first = int(np.clip(highest - length // 2, 0, task.steps - length))
    shown = slice(first, first + length, -(-length // _SHOWN_STEPS))

    def cut(values: np.ndarray) -> list[float]:
        return [float(f"{value:.5g}") for value in values[shown]]

    return {
        "time": (task.dt * np.arange(1, task.steps + 1))[shown].round(9).tolist(),
        "elevation": cut(elevation),
        "optimum": {"position": cut(best.position), "force": cut(best.force)},
        "policies": {
            name: {
                "position": cut(trace.signals["position"]),
                "force": cut(trace.signals["force"]),
                "power": cut(trace.signals["energy"] / task.dt),
            }
            for name, trace in traces.items()
        },
    }
