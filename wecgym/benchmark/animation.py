"""A stretch of one episode as a GIF."""

import os
from collections.abc import Callable
from typing import Any

from PIL import Image

from wecgym.envs.env import WecEnv
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, number
from wecgym.scoring.runner import Policy, run_episode
from wecgym.storage import atomic

_MAX_FRAMES = 1500
_FRAMES_PER_SECOND = 12


def write_gif(
    path: str | os.PathLike[str],
    task: Task,
    policy: Policy,
    seed: int,
    sea: int,
    *,
    start: float,
    seconds: float,
    speed: float,
    report: Callable[[int, int], None],
) -> None:
    """Write `seconds` of the episode from time `start`, to play at `speed` times real time."""
    if not os.fspath(path).lower().endswith(".gif"):
        raise WecGymError(f"the animation is a GIF: end {path} in .gif")
    first = round(number("start", start, at_least=0, below=task.duration) / task.dt)
    every = max(1, round(number("speed", speed, above=0) / (_FRAMES_PER_SECOND * task.dt)))
    longest = _MAX_FRAMES * every * task.dt
    last = first + round(number("seconds", seconds, above=0, at_most=longest) / task.dt)
    wanted = range(min(first + 1, task.steps), min(max(last, first + 1), task.steps) + 1, every)
    env, step = WecEnv(task, render_mode="rgb_array"), 0
    frames: list[Any] = []

    def capture() -> None:
        nonlocal step
        step += 1
        if step in wanted:
            # One palette for all frames, so that each stores only what has changed.
            frame, palette = Image.fromarray(env.render()), frames[0] if frames else None
            frames.append(frame.quantize(64, palette=palette, dither=Image.Dither.NONE))
            report(len(frames), len(wanted))

    run_episode(env, policy, seed, sea, on_step=capture)
    frames = frames or [Image.fromarray(env.render())]  # the episode ended before `start`
    delay = max(20, round(1000 * every * task.dt / speed))
    with atomic(path) as scratch:
        frames[0].save(
            scratch, "GIF", save_all=True, append_images=frames[1:], duration=delay, loop=0
        )
