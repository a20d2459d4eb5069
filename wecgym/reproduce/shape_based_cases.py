"""The two studies of Abdelkhalik et al. (2016): the simplified float, and WaveBot."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.task import Task
from wecgym.optimal.episode import solve
from wecgym.reproduce.published import controller
from wecgym.scoring.runner import Trace, run_episode
from wecgym.waves.seas import regular

STROKE = 0.5  # m, the motion that the paper reports for RS10
OVERSHOOT = 1.02  # of a stroke limit, up to which it counts as kept
WHOLE = ", 45 s"  # ends the name of a method that plans over the float's whole record
# Table 1: period (s) and height (m).
WAVES = {
    "RS06": (2.5, 0.194),
    "RS07": (3.0, 0.278),
    "RS08": (3.5, 0.37),
    "RS09": (4.0, 0.464),
    "RS10": (4.5, 0.556),
    "RS11": (5.0, 0.646),
    "RS12": (6.0, 0.8222),
    "RS13": (7.0, 0.992),
    "RS14": (8.0, 1.158),
}
# Table 2: N_H, N_cw, N_FFT and CtrlInteg.
PARAMETERS = {
    "RS06": (4, 10, 7, 6),
    "RS07": (5, 15, 6, 3),
    "RS08": (5, 15, 7, 2),
    "RS09": (3, 15, 7, 2),
    "RS10": (5, 30, 8, 10),
    "RS11": (5, 30, 7, 10),
    "RS12": (7, 40, 7, 64),
    "RS13": (7, 80, 7, 49),
}
TABLE_2 = "shape-based, Table 2"
_PERIODS, _MEASURED = 28, (8, 20)  # wave periods in a run, and those well clear of its fades


def play(
    task: Task, name: str, parameters: dict[str, Any], seeds: Iterable[int] = (0,)
) -> list[Trace]:
    """An episode of the controller `name` for each seed."""
    env, policy = WecEnv(task), controller(name, task, **parameters)
    return [run_episode(env, policy, seed, 0) for seed in seeds]


def float_task(*, whole: bool = False) -> Task:
    """Section 6.1: 45 s on the simplified plant, previewing all of it or two peak periods."""
    return make_task("WEC-Simplified-v0", duration=45.0, preview=45.0 if whole else 10.0)


def keeps_stroke(rows: pd.DataFrame) -> pd.Series:
    """Which of these `float_row`s stay within the float's stroke limit."""
    return rows.max_stroke_m <= OVERSHOOT * (float_task().stroke_limit or np.inf)


def float_row(traces: list[Trace]) -> dict[str, float]:
    """Mean energy (MJ) from rest to rest, the largest stroke, and how busy the force is."""
    task = traces[0].episode.task
    force = np.array([trace.signals["force"] for trace in traces]) / task.max_force
    stroke = max(np.abs(trace.signals["position"]).max() for trace in traces)
    return {
        "energy_MJ": float(np.mean([trace.signals["energy"].sum() for trace in traces]) / 1e6),
        "max_stroke_m": float(stroke),
        "saturated_share": float(np.mean(np.abs(force) > 0.999)),
        # One swing from limit to limit is a change of 2.
        "swings_per_s": float(np.abs(np.diff(force)).mean() / 2 / task.dt),
    }


def wavebot_task(wave: str, stroke: float | None, periods: float = 1.5) -> Task:
    """Section 6.2: a regular wave of Table 1, with `periods` of preview and no force limit."""
    period, height = WAVES[wave]
    steps = 60 if period <= 5 else 80  # in a period: a multiple of Table 2's N_cw
    return make_task(
        "WEC-WaveBot-v0",
        sea=regular(height, period),
        stroke_limit=stroke,
        force_limit=None,
        dt=period / steps,
        duration=_PERIODS * period,
        preview=periods * period,
    )


def measured(task: Task) -> slice:
    """The steps of a WaveBot run that count: whole periods, after the warm-up."""
    first, last = (n * task.steps // _PERIODS for n in _MEASURED)
    return slice(first, last)


def wavebot_traces(wave: str, stroke: float | None) -> dict[str, Trace]:
    """Every controller in one wave, within a `stroke` in m or, as in the paper, with none."""
    task = wavebot_task(wave, stroke)
    traces = {name: play(task, name, {})[0] for name in ("resistive", "mpc", "shape-based", "dp")}
    if wave in PARAMETERS:
        periods, updates, terms, reuse = PARAMETERS[wave]
        given = {"periods": periods, "updates": updates, "terms": terms, "reuse": reuse}
        traces[TABLE_2] = play(wavebot_task(wave, stroke, periods), "shape-based", given)[0]
    return traces


def mean_power(task: Task, force: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> float:
    """Over the measured periods, in W, not counting what is drawn from the body's own energy."""
    stored = task.plant.stored_energy(position, velocity)
    gains = -force * np.diff(position, prepend=0.0) + np.diff(stored, prepend=0.0)
    return float(gains[measured(task)].mean() / task.dt)


def wavebot_row(traces: dict[str, Trace]) -> dict[str, float]:
    """The mean power of each controller, and of the optimum."""
    episode = traces["mpc"].episode
    best = solve(episode)
    row = {
        name: mean_power(episode.task, *(t.signals[k] for k in ("force", "position", "velocity")))
        for name, t in traces.items()
    }
    return row | {"optimum": mean_power(episode.task, best.force, best.position, best.velocity)}
