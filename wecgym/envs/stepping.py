"""The compiled loop over a batch of episodes: action, plant step, reward and observation."""

import math

import numpy as np

from wecgym.compiled import compiled, inlined
from wecgym.envs.observation import BOUND, Layout
from wecgym.envs.task import ACTUATORS, Task
from wecgym.hydro.simplified import SimplifiedDevice
from wecgym.plant.kernel import PHYSICS, advance

# A step's results for each episode: the reward, then the entries of `info`.
INFO = (
    "energy",
    "mechanical_energy",
    "penalty",
    "force",
    "active_force",
    "position",
    "velocity",
    "max_force",
    "foundation_force",
)
RESULTS = 1 + len(INFO)
_FORCE, _HYBRID, _LATCHING, _DECLUTCHING = range(len(ACTUATORS))

RULES = np.dtype(
    PHYSICS
    + [
        (name, np.int64)
        for name in ("actuator", "steps", "observed_states", "samples", "preview_error_persists")
    ]
    + [
        (name, np.float64)
        for name in (
            *("dt", "force_scale", "max_force", "damping", "brake", "stroke_limit"),
            *("stroke_price", "fatal_stroke", "force_weight", "load_weight", "load_inertia"),
        )
    ]
)
# What the loop knows of each episode. `status` is RUNNING, TERMINATED or TRUNCATED.
ROW = np.dtype(
    [("step", np.int64), ("status", np.int64)]
    + [(name, np.float64) for name in ("force", "hs", "tp", "reward_per_joule", "error_per_step")]
)
RUNNING, TERMINATED, TRUNCATED = range(3)

_STOP_STIFFNESS = 100.0  # over the stiffness that gives the inertia its natural frequency


def substeps(task: Task) -> int:
    """One on a linear, lossless task; else enough for the fastest nonlinear term."""
    turn = task.dt * max(task.device.natural_frequency, *(2 * np.pi / s.tp for s in task.sea))
    rates = [0.0]
    if not task.bounded and (task.efficiency < 1 or task.drag or task.plant.relative):
        rates.append(10 * turn)
    if task.stroke_handling == "end_stop":
        rates.append(2 * _STOP_STIFFNESS**0.5 * task.dt * task.device.natural_frequency)
    if task.damping:
        # A sub-step for each time constant of a brake, and four for a damper, which earns.
        damping = 4 * task.damping + (task.brake if task.actuator == "latching" else 0.0)
        rates += [20 * turn, task.dt * damping / task.plant.inertia]
    return min(max(1, math.ceil(max(rates))), 1000)


def rules_of(task: Task, layout: Layout) -> np.ndarray:
    """The task as the one record that the compiled loop reads."""
    device, omega = task.device, task.device.natural_frequency
    limit = task.stroke_limit or np.inf
    count, preview = substeps(task), layout.slices["preview"]
    derived = {
        "substeps": count,
        "substep": task.dt / count,
        "relative": task.plant.relative,
        "load_inertia": task.plant.load_inertia,
        "actuator": ACTUATORS.index(task.actuator),
        "observed_states": layout.slices["radiation"].stop,
        "samples": preview.stop - preview.start,
        "stroke_limit": limit,
        "fatal_stroke": limit if task.stroke_handling == "terminate" else np.inf,
        "soft_range": np.inf,
        "soft_stiffness": 0.0,
        "stop_range": limit,
        "stop_stiffness": 0.0,
        "stop_damping": 0.0,
    }
    if isinstance(device, SimplifiedDevice):
        derived["soft_range"] = device.linear_range
        derived["soft_stiffness"] = device.stiffness * (1 - 1 / device.softening)
    if task.stroke_handling == "end_stop":
        derived["stop_stiffness"] = stop = _STOP_STIFFNESS * task.plant.inertia * omega**2
        derived["stop_damping"] = stop / (omega * limit)  # Hunt and Crossley's contact
    names = RULES.names or ()
    return np.array([tuple(derived[n] if n in derived else getattr(task, n) for n in names)], RULES)


@compiled
def step_all(
    rules: np.ndarray,
    transitions: np.ndarray,
    load_state: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    waves: np.ndarray,
    actions: np.ndarray,
    results: np.ndarray,
) -> int:
    """Step every running episode. Return how many have ended, or -1 for an invalid action."""
    p = rules[0]
    for i in range(actions.shape[0]):
        for j in range(actions.shape[1]):
            a = actions[i, j]
            if not np.isfinite(a) or (p.actuator >= _LATCHING and a != 0 and a != 1):
                return -1
    scratch = np.empty((2, states.shape[1] + 3))
    founded = waves.shape[1] > 1
    ended = 0
    for i in range(len(rows)):
        row = rows[i]
        if row.status != RUNNING:
            results[i, :] = 0.0
            ended += 1
            continue
        k = row.step
        active = damper = brake = load = 0.0
        if p.actuator <= _HYBRID:
            active = min(max(actions[i, 0] * p.force_scale, -p.max_force), p.max_force)
        if p.actuator == _HYBRID:
            damper = p.damping * min(max((actions[i, 1] + 1) / 2, 0.0), 1.0)
        elif p.actuator == _LATCHING:
            damper, brake = p.damping, p.brake * actions[i, 0]
        elif p.actuator == _DECLUTCHING:
            damper = p.damping * actions[i, 0]

        if founded:  # the mean foundation force over the step, from both of its ends
            load = -p.load_inertia * states[i, 1] / p.dt - (waves[i, 1, k] + waves[i, 1, k + 1]) / 2
            for j in range(2, states.shape[1]):
                load += load_state[j] * states[i, j] / 2
        model = i if len(transitions) > 1 else 0
        w0, w1 = waves[i, 0, k], waves[i, 0, k + 1]
        net, mechanical, force, largest = advance(
            p, transitions, model, states, i, scratch, active, damper, brake, w0, w1
        )
        if founded:
            load += p.load_inertia * states[i, 1] / p.dt
            for j in range(2, states.shape[1]):
                load += load_state[j] * states[i, j] / 2

        stroke = abs(states[i, 0])
        penalty = p.dt * (
            p.stroke_price * max(stroke - p.stroke_limit, 0.0)
            + p.force_weight * force * force
            + p.load_weight * load * load
        )
        results[i, 0] = (net - penalty) * row.reward_per_joule
        results[i, 1], results[i, 2], results[i, 3] = net, mechanical, penalty
        results[i, 4], results[i, 5] = force, active
        results[i, 6], results[i, 7] = states[i, 0], states[i, 1]
        results[i, 8], results[i, 9] = largest, load
        row.force, row.step = force, k + 1
        if stroke > p.fatal_stroke:
            row.status = TERMINATED
        elif k + 1 == p.steps:
            row.status = TRUNCATED
        ended += row.status != RUNNING
    return ended


@inlined
def _preview_error(
    persists: bool, errors: np.ndarray, offsets: np.ndarray, i: int, channel: int, k: int, lead: int
) -> float:
    """The error at step `k` of the preview `lead` steps ahead. Its size is `lead` records.

    One that persists is the sum of the corrections still to come, one at each step until that
    moment. They are independent, so older previews say nothing that the latest does not.
    """
    if not persists:
        return lead * errors[i, channel, offsets[i, k] + lead]
    total = 0.0
    for left in range(1, lead + 1):  # the variances, 2 left - 1, add up to lead^2
        total += math.sqrt(2 * left - 1) * errors[i, channel, offsets[i, k + lead - left] + left]
    return total


@compiled
def observe_all(
    rules: np.ndarray,
    per_unit: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    previews: np.ndarray,
    noise: np.ndarray,
    errors: np.ndarray,
    offsets: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write every episode's observation. `previews` and `errors` are already scaled."""
    n, samples = rules[0].observed_states, rules[0].samples
    persists = rules[0].preview_error_persists != 0
    for i in range(len(rows)):
        row = rows[i]
        k = row.step
        for j in range(n):
            value = states[i, j]
            if j < 2 and noise.size:
                value += noise[i, k, j]
            out[i, j] = min(max(value * per_unit[j], -BOUND), BOUND)
        out[i, n] = min(max(row.force * per_unit[n], -BOUND), BOUND)
        out[i, n + 1], out[i, n + 2] = row.hs, row.tp
        for channel in range(previews.shape[1]):
            # Unsigned indices spare the check for negative ones, so the copy is vectorised.
            first, now = np.uint64(n + 3 + channel * samples), np.uint64(k)
            for lead in range(np.uint64(samples)):
                out[i, first + lead] = previews[i, channel, now + lead]
            if errors.size:
                for j in range(samples):
                    error = _preview_error(persists, errors, offsets, i, channel, k, j)
                    at = n + 3 + channel * samples + j
                    out[i, at] = min(max(out[i, at] + row.error_per_step * error, -BOUND), BOUND)
