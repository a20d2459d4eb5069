"""Policies from whatever users name them by."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from wecgym import baselines
from wecgym.envs.actions import action_space
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, choice
from wecgym.scoring.models import as_trained
from wecgym.scoring.runner import Policy
from wecgym.settings import parse_settings
from wecgym.storage import fingerprint

_DEFAULTS = {
    "force": ("resistive", "reactive", "mpc"),
    "hybrid": ("resistive", "reactive", "mpc", "projected-gradient"),
    "latching": ("resistive", "latching"),
    "declutching": ("resistive", "declutching"),
}


@dataclass(frozen=True)
class Baseline:
    """A controller that each worker builds for itself, since a solver may not pickle."""

    name: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class _Safe:
    inner: Any


def default_policies(task: Task) -> list[str]:
    """The few baselines to show when none is asked for, the strongest kind among them."""
    nonlinear = not task.switched and (task.efficiency < 1 or task.drag or task.uncertainty)
    return [*_DEFAULTS[task.actuator], *(["nmpc"] if nonlinear else [])]


def by_name(policies: Any) -> dict[str, Any]:
    """One policy, several, or a mapping, under the names that results will give them."""
    if isinstance(policies, Mapping):
        named = dict(policies)
    else:
        one = isinstance(policies, str) or hasattr(policies, "predict") or callable(policies)
        named = {}
        for spec in [policies] if one or not isinstance(policies, Iterable) else policies:
            if (name := _name_of(spec)) in named:
                raise WecGymError(
                    f"two policies are named {name!r}: drop one, or in Python pass a dict by name"
                )
            named[name] = spec
    if not named:
        raise WecGymError("there is no policy to evaluate: pass one, such as 'mpc'")
    for name in named:
        if not isinstance(name, str) or not name.strip():
            raise WecGymError(f"a policy's name must be text that is not blank, not {name!r}")
    return named


def _name_of(spec: Any) -> str:
    if isinstance(spec, str | Path):
        return str(spec)
    names = (getattr(spec, key, None) for key in ("__name__", "name"))
    return next((name for name in names if isinstance(name, str)), type(spec).__name__)


def resolve(spec: Any, task: Task) -> Policy:
    """A policy for `task`.

    Parameters
    ----------
    spec
        An object with `predict`; a function from observation to action; a class, which is built
        from the task; or text. Text is a baseline (`mpc`, or `mpc:horizon=4,margin=0.01` with
        parameters), a shipped agent, a saved `.npz` policy or `module:attribute`, and a final
        `+safe` adds the safety filter. A Stable-Baselines3 model keeps the wrappers of its env.
    """
    spec = portable(spec, task)
    if isinstance(spec, _Safe):
        from wecgym.baselines.safety import SafetyFilter

        return SafetyFilter(resolve(spec.inner, task), task)
    if isinstance(spec, Baseline):
        return baselines.make(spec.name, task, **spec.settings)
    if isinstance(spec, type):
        spec = as_trained(_instance(spec, task), task)
    if hasattr(spec, "predict") and _takes_state(spec.predict):
        return spec
    if hasattr(spec, "predict") or callable(spec):
        return _Plain(spec, action_space(task).shape or ())
    raise WecGymError(
        f"a policy is a name, an object with predict, or a function of observations, not {spec!r}"
    )


def portable(spec: Any, task: Task) -> Any:
    """`spec` with its files read and its modules imported, so that a worker needs neither."""
    if not isinstance(spec, str | Path):
        return as_trained(spec, task)
    text = str(spec)
    if text.endswith("+safe"):
        return _Safe(portable(text.removesuffix("+safe"), task))
    name, colon, rest = text.partition(":")
    if name in baselines.names() and ("=" in rest or not colon):
        return Baseline(name, parse_settings(f"policy {name}", rest.split(",") if colon else []))
    module, colon, attribute = text.rpartition(":")
    if colon and all(map(str.isidentifier, attribute.split("."))) and not Path(text).exists():
        return portable(_imported(module, attribute), task)
    if text.endswith(".py"):
        raise WecGymError(f"say which policy in the file to take, as in {text}:my_policy")
    from wecgym import agents

    if not (text.endswith(".npz") or Path(text).expanduser().exists()):
        choice("policy", name, [*baselines.names(), *agents.names()])
    return agents.load(text, task)


def _instance(kind: type, task: Task) -> Any:
    """An instance, which is given the task unless all that its class takes is optional."""
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    wants = first is not None and (first.default is first.empty or first.name == "task")
    try:
        return kind(task) if wants else kind()
    except WecGymError:
        raise
    except Exception as error:
        raise WecGymError(
            f"cannot build the policy {kind.__name__}({'task' * wants}): "
            f"{type(error).__name__}: {error}"
        ) from error


def _imported(module: str, attribute: str) -> Any:
    """`module.attribute`. The module may be in the current folder, or be a path to a .py file."""
    path = Path(module).expanduser().resolve() if module.endswith(".py") else None
    folder = str(path.parent if path else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        value: Any = _module_at(path) if path else importlib.import_module(module)
        for part in attribute.split("."):
            value = getattr(value, part)
    except Exception as error:
        raise WecGymError(
            f"cannot load the policy {module}:{attribute}: {type(error).__name__}: {error}"
        ) from error
    return value


def _module_at(path: Path) -> ModuleType:
    """The module in this very file, even if an import of its name would find another."""
    found = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
    if found and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module(path.stem)
    name = f"policy_{fingerprint(path.read_bytes())}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _takes_state(predict: Callable[..., Any]) -> bool:
    try:
        inspect.signature(predict).bind(None, state=None, episode_start=None, deterministic=True)
    except (TypeError, ValueError):
        return False
    return True


class _Plain:
    """A function, or a `predict` that takes less than the whole protocol, as a full policy."""

    def __init__(self, inner: Any, shape: tuple[int, ...]) -> None:
        self._inner, self._shape = inner, shape
        self._keywords: set[str] = set()
        if hasattr(inner, "predict"):
            self._keywords = set(inspect.signature(inner.predict).parameters)
        if hasattr(inner, "prepare"):
            self.prepare = inner.prepare

    @property
    def failures(self) -> int:
        return getattr(self._inner, "failures", 0)

    def reset(self) -> None:
        getattr(self._inner, "reset", lambda: None)()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        if hasattr(self._inner, "predict"):
            offered = {
                "state": state,
                "episode_start": episode_start,
                "deterministic": deterministic,
            }
            taken = {key: value for key, value in offered.items() if key in self._keywords}
            action = self._inner.predict(observation, **taken)
            if isinstance(action, tuple) and len(action) == 2:
                action, state = action
        else:
            action = self._inner(observation)
        action = np.asarray(action)  # a bare number will do for an action of one entry
        return (
            action.reshape(self._shape) if action.size == np.prod(self._shape) else action
        ), state
