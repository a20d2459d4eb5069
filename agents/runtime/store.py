"""Policy files, the shipped ones among them, and whether one fits a task.

A file is a NumPy .npz archive of float arrays and one JSON text, `metadata`. Nothing is pickled.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wecgym.agents.runtime.foreign import refuse_foreign
from wecgym.agents.runtime.governor import OUTPUTS, governable
from wecgym.agents.runtime.network import ACTIVATIONS, HEADS, Agent, Features, Network
from wecgym.envs.actions import action_space
from wecgym.envs.catalog import task_of
from wecgym.envs.conflicts import ACTUATOR_DYNAMICS
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, choice
from wecgym.storage import atomic

FORMAT, VERSION = "wecgym-policy", 2
SHIPPED = Path(__file__).parents[1] / "policies"  # NAME-ID.npz
POLICY_FILE = "policy.npz"  # in a run's folder
_NEWER = ("further_motions", "water_preview", "probes", "actuator")  # entries, than format 1
# The settings that decide which entries an observation has.
_OBSERVED = ("full_state", "preview", "probes", "hull", "relative_drag", *ACTUATOR_DYNAMICS)
_SAME = 1e-5  # relative; far above the rounding that differs between machines
_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)


def names(env: Any = None, /) -> list[str]:
    """The names of the shipped policies: all, or those for the id of an env, a Task or an id."""
    pattern = "*.npz" if env is None else f"*-{task_of(env).name}.npz"
    return sorted({path.name.partition("-WEC-")[0] for path in SHIPPED.glob(pattern)})


def load(policy: str | os.PathLike[str], env: Any, /) -> Agent:
    """A trained policy, ready to run on NumPy alone.

    Parameters
    ----------
    policy
        A name from `names()`, a .npz file, or the folder of a training run.
    env
        An env, a Task or an id. Its device, step, actuator, observation and limits must be those
        of training; its sea, noise, losses and duration may differ.
    """
    task = task_of(env)
    path = _path_of(policy, task)
    refuse_foreign(path)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        metadata = json.loads(str(arrays.pop("metadata")))
        if metadata["format"] != FORMAT:
            raise ValueError("it holds something else")
        if metadata["version"] > VERSION:
            raise WecGymError(
                f"{path} has policy format {metadata['version']}, and this wecgym reads up to "
                f"{VERSION}: upgrade wecgym"
            )
        if reason := _misfit(metadata, arrays, task):
            raise WecGymError(f"policy {policy} does not fit this task: {reason}")
        same = np.allclose(arrays["scale"], task.layout.scale, rtol=_SAME, atol=0)
        network = _network(metadata, arrays, task)
        return Agent(network, task, metadata, None if same else arrays["scale"])
    except WecGymError:
        raise
    except _DAMAGE as error:
        raise WecGymError(
            f"{path} is damaged, or is not a policy saved by wecgym train ({type(error).__name__})"
        ) from error


def save(path: Path, network: Network, task: Task, record: Mapping[str, Any]) -> None:
    """Write a policy for `task`. `record` is JSON data on how it was trained."""
    newer = network.local or network.height or network.base or network.levels is not None
    metadata = {
        "format": FORMAT,
        "version": VERSION if newer else 1,  # the oldest that can hold it
        "activation": network.activation,
        "head": network.head,
        "estimator": network.estimator,
        "local": network.local,
        "height": network.height,
        "base": network.base,
        "layers": len(network.layers),
        "observation": _entries(task),
        **record,
        "task": task.settings(),
    }
    arrays: dict[str, Any] = {"scale": task.layout.scale, "plant": _response(task)}
    arrays |= vars(network.features) | (
        {} if network.levels is None else {"levels": network.levels}
    )
    for i, (weights, bias) in enumerate(network.layers):
        arrays |= {f"weights_{i}": weights, f"bias_{i}": bias}
    with atomic(path) as scratch:
        np.savez_compressed(scratch, metadata=json.dumps(metadata), **arrays)


def _path_of(policy: str | os.PathLike[str], task: Task) -> Path:
    if not isinstance(policy, str | os.PathLike):
        raise WecGymError(f"policy must be a name or a path, not {policy!r}")
    if policy in names():
        if policy not in names(task):
            raise WecGymError(
                f"no {policy} policy is shipped for {task.name}, which has: "
                f"{', '.join(names(task)) or 'none'}. `wecgym train` makes others"
            )
        return SHIPPED / f"{policy}-{task.name}.npz"
    path = Path(policy).expanduser()
    if path.is_dir():
        path /= POLICY_FILE
    if not path.exists() and path.name == policy and not path.suffix:
        choice("shipped policy", policy, names())
    if not path.exists():
        raise WecGymError(f"there is no policy file {path}")
    return path


def _entries(task: Task) -> dict[str, int]:
    sizes = {name: part.stop - part.start for name, part in task.layout.slices.items()}
    return {name: size for name, size in sizes.items() if size or name not in _NEWER}


def _response(task: Task) -> np.ndarray:
    """The plant's state matrix in the units of the observation, which identifies the device."""
    scale = task.state_scale
    return task.plant.a * scale / scale[:, None]


def _close(then: Any, now: Any) -> bool:
    """Whether two settings agree. Each may be None, a number, or one for each PTO."""
    if then is None or now is None:
        return then is now
    return np.allclose(then, now, rtol=_SAME, atol=0)


def _same_device(arrays: Mapping[str, np.ndarray], task: Task) -> bool:
    then, now = arrays["plant"], _response(task)
    return then.shape == now.shape and np.abs(then - now).max() <= _SAME * np.abs(now).max()


def _misfit(metadata: Mapping[str, Any], arrays: Mapping[str, np.ndarray], task: Task) -> str:
    """Why the policy would misread the task's observations or actions; empty if it would not."""
    trained = metadata["task"]

    def differs(key: str, fix: bool = True) -> str:
        then, now = trained[key], getattr(task, key)
        return f"it was trained with {key}={then!r}, not {now!r}" + fix * f". Pass {key}={then!r}"

    other_device = f"it was trained on the device {trained['device']}, and this one differs"
    if metadata["observation"]["position"] != task.ptos:
        return other_device
    rescaled = task  # the file's arrays identify the device in the scales of training
    if not _close(trained["position_scale"], task.position_scale):
        rescaled = replace(task, position_scale=trained["position_scale"])
    if not _same_device(arrays, rescaled):
        return other_device
    if trained["actuator"] != task.actuator:
        return differs("actuator", fix=False)
    if "levels" in arrays and not governable(task):
        return "it holds its peaks to levels, which needs a criterion and a prompt actuator"
    if not _close(trained["dt"], task.dt):
        return differs("dt")
    if metadata["observation"] != _entries(task):
        then = {key: trained.get(key, getattr(Task, key, None)) for key in _OBSERVED}
        key = next((key for key in then if then[key] != task.settings()[key]), "preview")
        trained = trained | then
        sizes = f"{len(arrays['scale'])} entries, not {len(task.layout.scale)}"
        return f"it takes observations of {sizes}: {differs(key)}"
    for limit, scale in (("stroke_limit", "position_scale"), ("force_limit", "force_scale")):
        unlimited = trained[limit] is None and getattr(task, limit) is None
        if not unlimited and not _close(trained[scale], getattr(task, scale)):
            key = scale if _close(trained[limit], getattr(task, limit)) else limit
            return f"its observations and actions are scaled differently: {differs(key)}"
    for name in ("hs", "preview"):  # these tell devices of one natural frequency apart
        part = task.layout.slices[name]
        if not _close(arrays["scale"][part], rescaled.layout.scale[part]):
            return other_device
    return ""


def _network(metadata: Mapping[str, Any], arrays: Mapping[str, np.ndarray], task: Task) -> Network:
    """The network in a file, once its arrays are known to be finite and to chain up."""
    if not all(array.dtype.kind == "f" and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays must be finite")
    features = Features(arrays["projection"], arrays["offset"], arrays["update"])
    layers = tuple((arrays[f"weights_{i}"], arrays[f"bias_{i}"]) for i in range(metadata["layers"]))
    estimator, local = (bool(metadata.get(key)) for key in ("estimator", "local"))
    levels, height, base = arrays.get("levels"), metadata.get("height"), metadata.get("base")
    if levels is not None and not (estimator and levels.shape[1:] == (4,) and levels.min() > 0):
        raise ValueError("its levels are no table")
    if height is not None and not 0 < height < np.inf:
        raise ValueError("its height is no height")
    kinds = metadata["activation"], metadata["head"]
    network = Network(features, layers, *kinds, estimator, local, height, levels, base)
    width, inputs = len(features.update), len(network.senses(task).layout.scale)
    chained = (
        features.update.shape == (width, 0 if estimator else width - inputs) and width >= inputs
    )
    for weights, bias in ((features.projection, features.offset), *layers):
        chained &= weights.shape == (width, *bias.shape) and bias.ndim == 1
        width = len(bias)
    known = network.activation in ACTIVATIONS and network.head in HEADS
    expected = 1 if local else outputs(task) if levels is None else len(OUTPUTS)
    if not (chained and known and layers and width == expected):
        raise ValueError("its layers do not match")
    return network


def outputs(task: Task) -> int:
    """The length of an action, or a switch's two choices."""
    return (action_space(task).shape or (2,))[0]
