"""The compiled loop over a batch of episodes: action, plant step and reward."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecgym.compiled import compiled, inlined
from wecgym.envs.task import ACTUATORS, Task
from wecgym.plant.costs import load_penalty, penalty
from wecgym.plant.kernel import (
    ACTIVE,
    APPLIED,
    BRAKE,
    DAMPER,
    LARGEST,
    MEAN,
    MECHANICAL,
    NET,
    advance,
    set_waves,
)
from wecgym.plant.model import has_foundation

_FORCE, _HYBRID, _LATCHING, _DECLUTCHING = range(len(ACTUATORS))
# What the loop knows of each episode. `status` is RUNNING, TERMINATED or TRUNCATED.
ROW = np.dtype(
    [("step", np.int64), ("status", np.int64)]
    + [(name, np.float64) for name in ("hs", "tp", "reward_per_joule", "error_per_step")]
)
RUNNING, TERMINATED, TRUNCATED = range(3)

# A step's results for an episode are its reward, three totals, these five for each PTO in turn,
# and whatever else `columns` finds that the task has.
_TOTALS = ("energy", "mechanical_energy", "penalty")
_EACH = ("force", "active_force", "position", "velocity", "max_force")
FORCES = 1 + len(_TOTALS)


def columns(task: Task) -> dict[str, int | slice]:
    """Where each entry of `info` sits in a row of results."""
    m, n = task.ptos, task.plant.channels
    widths = dict.fromkeys(_TOTALS, 1) | dict.fromkeys(_EACH, m)
    if has_foundation(task.device):
        widths["foundation_force"] = 1
    if m > 1:
        widths |= {"pto_energy": m, "pto_mechanical_energy": m}
    if not task.plant.direct:
        widths |= {"motion": n, "motion_velocity": n}
    ends = 1 + np.cumsum(list(widths.values()))
    return {
        key: slice(end - size, end) if size > 1 else end - 1
        for (key, size), end in zip(widths.items(), ends.tolist(), strict=True)
    }


def width(task: Task) -> int:
    """The length of a row of results."""
    last = [*columns(task).values()][-1]
    return last.stop if isinstance(last, slice) else last + 1


def motions_in(info: Mapping[str, Any]) -> tuple[Any, Any]:
    """The position and the velocity of the machine's motions, which may be the strokes."""
    return info.get("motion", info["position"]), info.get("motion_velocity", info["velocity"])


def outputs_of(task: Task) -> np.ndarray:
    """Rows of the state: the two of the foundation's mean load, then any motions to report."""
    plant = task.plant
    return np.vstack([plant.mean_load(task.dt), plant.motions[: 0 if plant.direct else None]])


@inlined
def command(p: Any, m: int, actions: np.ndarray, i: int, j: int, work: np.ndarray) -> None:
    """Set the kernel's commands for PTO `j`, whose record is `p`, from the actions of row `i`."""
    if p.actuator <= _HYBRID:
        work[ACTIVE, j] = min(max(actions[i, j] * p.force_scale, -p.max_force), p.max_force)
    if p.actuator == _HYBRID:
        work[DAMPER, j] = p.damping * min(max((actions[i, m + j] + 1) / 2, 0.0), 1.0)
    elif p.actuator == _LATCHING:
        work[DAMPER, j], work[BRAKE, j] = p.damping, p.brake * actions[i, j]
    elif p.actuator == _DECLUTCHING:
        work[DAMPER, j] = p.damping * actions[i, j]


@inlined
def output(outputs: np.ndarray, which: int, states: np.ndarray, i: int) -> float:
    """Row `which` of `outputs` times the state of row `i`."""
    total = 0.0
    for j in range(states.shape[1]):
        total += outputs[which, j] * states[i, j]
    return total


@compiled
def step_all(
    rules: np.ndarray,
    transitions: np.ndarray,
    outputs: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    forces: np.ndarray,
    waves: np.ndarray,
    work: np.ndarray,
    actions: np.ndarray,
    results: np.ndarray,
) -> int:
    """Step every running episode. Return how many have ended, or -1 for an invalid action."""
    for i in range(actions.shape[0]):
        for j in range(actions.shape[1]):
            a = actions[i, j]
            if not np.isfinite(a) or (rules[0].actuator >= _LATCHING and a != 0 and a != 1):
                return -1
    m, n = len(rules), rules[0].channels
    if m == 1 and n == 1:  # the same code, which these constants make a third quicker
        return _step(
            rules, 1, 1, transitions, outputs, rows, states, forces, waves, actions, results, work
        )
    return _step(
        rules, m, n, transitions, outputs, rows, states, forces, waves, actions, results, work
    )


@inlined
def _step(
    rules: np.ndarray,
    m: int,
    n: int,
    transitions: np.ndarray,
    outputs: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    forces: np.ndarray,
    waves: np.ndarray,
    actions: np.ndarray,
    results: np.ndarray,
    work: np.ndarray,
) -> int:
    p, founded = rules[0], (rules[0].water or waves.shape[1]) > n
    ended = 0
    for i in range(len(rows)):
        row = rows[i]
        if row.status != RUNNING:
            for j in range(results.shape[1]):
                results[i, j] = 0.0
            ended += 1
            continue
        k = row.step
        for j in range(m):
            command(rules[j], m, actions, i, j, work)
        set_waves(p, m, n, waves, i, k, work)
        load = output(outputs, 0, states, i) if founded else 0.0
        advance(rules, m, n, transitions, i if len(transitions) > 1 else 0, states, i, work)

        row.step = k + 1
        if k + 1 == p.steps:
            row.status = TRUNCATED
        net = mechanical = charge = 0.0
        for j in range(m):
            force, stroke, at = work[MEAN, j], states[i, j], FORCES + j
            net, mechanical = net + work[NET, j], mechanical + work[MECHANICAL, j]
            charge += p.dt * penalty(rules[j], stroke, force)
            results[i, at], results[i, at + m] = force, work[APPLIED, j]
            results[i, at + 2 * m], results[i, at + 3 * m] = stroke, states[i, m + j]
            results[i, at + 4 * m] = work[LARGEST, j]
            forces[i, j] = force
            if abs(stroke) > rules[j].fatal_stroke:
                row.status = TERMINATED
        at = FORCES + 5 * m
        if founded:
            load += output(outputs, 1, states, i) - (waves[i, n, k] + waves[i, n, k + 1]) / 2
            charge += p.dt * load_penalty(p, load)
            results[i, at], at = load, at + 1
        if m > 1:
            for j in range(m):
                results[i, at + j] = work[NET, j]
                results[i, at + m + j] = work[MECHANICAL, j]
            at += 2 * m
        for j in range(2, len(outputs)):
            results[i, at + j - 2] = output(outputs, j, states, i)
        results[i, 0] = (net - charge) * row.reward_per_joule
        results[i, 1], results[i, 2], results[i, 3] = net, mechanical, charge
        ended += row.status != RUNNING
    return ended
