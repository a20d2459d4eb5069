"""Policies from whatever users name them by."""

import importlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from wecgym import baselines
from wecgym.envs.actions import action_space
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, choice
from wecgym.scoring.runner import Policy
from wecgym.settings import parse_settings


def resolve(spec: Any, task: Task) -> Policy:
    """A policy for `task`.

    Parameters
    ----------
    spec
        An object with `predict`; a function from observation to action; a class, which is built
        from the task; or text. Text is a baseline (`mpc`, or `mpc:horizon=4,margin=0.01` with
        parameters), a shipped agent, a saved `.npz` policy or `module:attribute`, and a final
        `+safe` adds the safety filter.
    """
    if isinstance(spec, str | Path):
        return _named(str(spec), task)
    if isinstance(spec, type):
        spec = spec(task) if inspect.signature(spec).parameters else spec()
    if hasattr(spec, "predict") and _takes_state(spec.predict):
        return spec
    if hasattr(spec, "predict") or callable(spec):
        return _Plain(spec, action_space(task).shape or ())
    raise WecGymError(
        f"a policy is a name, an object with predict, or a function of observations, not {spec!r}"
    )


def _named(text: str, task: Task) -> Policy:
    if text.endswith("+safe"):
        from wecgym.baselines.safety import SafetyFilter

        return SafetyFilter(_named(text.removesuffix("+safe"), task), task)
    name, colon, rest = text.partition(":")
    if name in baselines.names() and ("=" in rest or not colon):
        settings = parse_settings(f"policy {name}", rest.split(",") if colon else [])
        return baselines.make(name, task, **settings)
    if colon and all(part.isidentifier() for part in rest.split(".")) and not Path(text).exists():
        return resolve(_imported(name, rest), task)
    from wecgym import agents

    if not (text.endswith(".npz") or Path(text).exists()):
        choice("policy", text, [*baselines.names(), *agents.names()])
    return agents.load(text, task)


def _imported(module: str, attribute: str) -> Any:
    """`module.attribute`. The module may be in the current folder, or be a path to a .py file."""
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve().parent, Path(module).stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        value: Any = importlib.import_module(module)
        for part in attribute.split("."):
            value = getattr(value, part)
    except Exception as error:
        raise WecGymError(
            f"cannot load the policy {module}:{attribute}: {type(error).__name__}: {error}"
        ) from error
    return value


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
