"""The fixed front end of a network: compression, whitening and history, fitted before training."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecgym.agents.runtime.network import Features
from wecgym.agents.runtime.senses import Senses
from wecgym.agents.runtime.store import outputs
from wecgym.agents.runtime.told import told_apart
from wecgym.envs.episode import reference_power
from wecgym.envs.task import Task
from wecgym.envs.vector import WecVectorEnv
from wecgym.plant.response import forcing

_FILTERS = 10  # for each signal in the history
_NEGLIGIBLE = 1e-6  # a principal component's variance over the largest, below which it is dropped
_FLOOR = 1e-2  # components weaker than this share of the largest are not amplified in full
_ENVS, _STEPS, _LONGEST = 64, 400, 1000  # of the random play that the statistics come from
_RELATIVE = 0.4  # a typical output, where actions are in proportion to Hs
_GOVERNED = (1.0, 0.3, 4.0)  # typical outputs to a governor: an effort, a strength and log odds
_FIRST_LEVELS = 0.7, 0.15  # of the wave's force and of the reference power


def hides_state(task: Task) -> bool:
    """Whether the past tells a policy more than the present observation does."""
    short = (task.preview or 0.0) < max(sea.tp for sea in task.told) / 4
    noisy = task.position_noise or task.velocity_noise or task.uncertainty
    unknown = task.sensor_fault or task.pto_fault or not (task.full_state and task.sea_known)
    return bool(short or noisy or unknown)


def action_size(task: Task) -> np.ndarray:
    """A typical size of each output: for a force, the wave's in the roughest sea state."""
    size = np.ones(outputs(task), np.float32)
    if not task.switched:
        for pto, scale in enumerate(task.each("force_scale")):
            wave = max(forcing(task.device, sea, pto).amplitude for sea in task.told)
            size[pto] = np.clip(wave / scale, 0.01, 1.0)
    return size


def output_size(task: Task, settings: Mapping[str, Any]) -> np.ndarray:
    """The same for a network with these settings, whose outputs may not be the action."""
    if settings.get("governor"):
        return np.array(_GOVERNED, np.float32)
    size = action_size(task)
    if settings.get("relative"):
        size *= _RELATIVE / size.max()
    return size.mean(keepdims=True) if settings.get("local") else size


def senses_of(task: Task, settings: Mapping[str, Any]) -> Senses:
    """Those of a network with these settings. A governor starts from a guess at its levels."""
    levels = None
    if settings.get("governor"):
        seas = told_apart(task)[0].told
        sizes = [(forcing(task.device, sea).amplitude, reference_power(task, sea)) for sea in seas]
        labels = [(sea.hs, sea.tp) for sea in seas]
        levels = np.maximum(np.hstack([labels, np.multiply(sizes, _FIRST_LEVELS)]), 1e-30)
    kinds = {key: settings.get(key, False) for key in ("estimator", "local")}
    height = None
    if settings.get("relative"):
        height = max(sea.hs for sea in task.told) * _RELATIVE / action_size(task).max().item()
    return Senses(task, height=height, levels=levels, **kinds)


def laguerre(span: float) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) of h[k+1] = a h[k] + b s[k], whose impulse responses are the Laguerre sequences.

    They are orthonormal, resolve the last few steps finely, and reach back about `span` steps.
    """
    pole = max(span - _FILTERS, 0.0) / (span + _FILTERS)
    lag = np.subtract.outer(np.arange(_FILTERS), np.arange(_FILTERS))
    below = (1 - pole**2) * (-pole) ** np.maximum(lag - 1, 0)
    a = np.where(lag > 0, below, pole * (lag == 0))
    return a, np.sqrt(1 - pole**2) * (-pole) ** np.arange(_FILTERS)


def fit_features(
    task: Task, seed: int, *, history: float, labels: bool, senses: Senses | None = None
) -> Features:
    """Features whose entries are of order one and nearly uncorrelated under random actions.

    Parameters
    ----------
    history
        How far back, in s, to remember each PTO's position, velocity and force, and each
        probe; 0 for none.
    labels
        Whether to pass on Hs and Tp. A policy that has the preview needs neither, and carries
        over to other seas better without them.
    senses
        What gives the rows, if they are not the observations.
    """
    envs = WecVectorEnv(_ENVS, task)
    senses = senses or Senses(task)
    layout = senses.layout
    size = len(layout.scale)
    at = {name: np.arange(size)[part] for name, part in layout.slices.items()}
    signals = [*at["position"], *at["velocity"], *at["force"], *at["probes"]] if history else []
    total = size + _FILTERS * len(signals)
    update = np.zeros((total, total - size), np.float32)
    a, b = laguerre(history / task.dt)
    for i, signal in enumerate(signals):
        bank = slice(i * _FILTERS, (i + 1) * _FILTERS)
        update[signal, bank], update[size:][bank, bank] = b, a.T

    samples = _random_play(envs, senses, update, seed)
    motion = [*range(layout.slices["radiation"].stop)]
    if history:
        motion += [*at["force"], *range(size, total)]
    others = ("preview", "load_preview", "water_preview", "probes", "actuator", "errors")
    blocks = [np.array(motion), *(at[name] for name in others if name in at)]
    columns = [_whitener(samples, block) for block in blocks]
    offset = [0.0] * sum(block.shape[1] for block in columns)
    if "saved" in at:
        columns.append(np.eye(total)[:, at["saved"]])
        offset.append(0.0)
    for name in ("hs", "tp") if labels else ():
        values = samples[:, at[name]]
        if np.ptp(values) > 0:
            spread = max(np.ptp(values) / 2, abs(values.mean()) / 10)
            columns.append(np.eye(total)[:, at[name]] / spread)
            offset.append(-values.mean() / spread)
    return Features(np.hstack(columns).astype(np.float32), np.array(offset, np.float32), update)


def _random_play(envs: WecVectorEnv, senses: Senses, update: np.ndarray, seed: int) -> np.ndarray:
    """Rows of (observation, memory), under random actions held for a quarter natural period."""
    task, generator = envs.task, np.random.default_rng(seed)
    hold = max(1, round(np.pi / 2 / task.device.typical_frequency / task.dt))
    size, rows = action_size(task), []
    observations, _ = envs.reset(seed=seed)
    if senses.height:  # they show each sea at one height, so the forces must follow
        heights = task.layout.decode(observations).hs[:, None]
        size = size * heights / max(sea.hs for sea in task.told)
    memory, state = np.zeros((_ENVS * len(senses.entries), update.shape[1]), np.float32), None
    for step in range(min(task.steps, max(_STEPS, task.steps // 4), _LONGEST)):
        seen, state = senses(observations, state, None)
        joint = np.hstack([seen, memory])
        if step % hold == 0:
            draw = generator.uniform(-1, 1, (_ENVS, size.shape[-1]))
            actions = (draw[:, 0] > 0.5).astype(int) if task.switched else draw * size / 2
            rows.append(joint)
        memory = joint @ update
        observations = envs.step(actions)[0]
    return np.concatenate(rows).astype(np.float64)


def _whitener(samples: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Columns that give a block's principal components. Every signal has a mean of zero."""
    if not len(block):
        return np.zeros((samples.shape[1], 0))
    size = np.sqrt(np.mean(samples[:, block] ** 2, axis=0))
    size = np.where(size > 1e-6, size, 1.0)
    scaled = samples[:, block] / size
    variance, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    kept = variance > _NEGLIGIBLE * max(variance[-1], 1.0)
    axes = axes[:, kept] * np.where(axes[0, kept] < 0, -1, 1)
    columns = np.zeros((samples.shape[1], kept.sum()))
    columns[block] = axes / size[:, None] / np.sqrt(variance[kept] + _FLOOR * variance[-1])
    return columns
