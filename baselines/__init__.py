"""Classical controllers as policies: `make("mpc", env)`. `names()` lists them."""

import importlib
import inspect
from typing import Any

from wecgym.baselines.controller import Controller, Traits
from wecgym.envs.catalog import task_of
from wecgym.errors import choice, keywords

__all__ = ["make", "names", "traits"]

# Each class lives in the module of its name, and is imported when it is asked for.
_CLASSES = {
    "resistive": "Resistive",
    "reactive": "Reactive",
    "complex-conjugate": "ComplexConjugate",
    "velocity-tracking": "VelocityTracking",
    "pdc3": "PDC3",
    "lqg": "LQG",
    "latching": "Latching",
    "optimal-latching": "OptimalLatching",
    "declutching": "Declutching",
    "mpc": "MPC",
    "mpc-foh": "MPCFoh",
    "mpc-cvxpy": "MPCCvxpy",
    "nmpc": "NMPC",
    "dp": "DP",
    "shape-based": "ShapeBased",
    "pseudospectral": "Pseudospectral",
    "projected-gradient": "ProjectedGradient",
    "collocation": "Collocation",
}


def names() -> list[str]:
    """The names that `make` takes."""
    return list(_CLASSES)


def traits(name: str) -> Traits:
    """What a controller needs, what it does, and the actuators that it can drive."""
    return controller_class(name).traits


def make(name: str, env: Any, /, **parameters: Any) -> Controller:
    """The controller `name` for the task of `env`, which may be an env, a Task or an id.

    The controller keeps the task's nominal model, not the env. Parameters that are not given are
    tuned for each sea state when it is first met, and the result is cached on disk.
    """
    kind = controller_class(name)
    keywords(f"{name} parameter", parameters, parameter_names(name))
    return kind(task_of(env), **parameters)


def controller_class(name: str) -> type[Controller]:
    module = choice("controller", name, _CLASSES).replace("-", "_")
    return getattr(importlib.import_module(f"wecgym.baselines.{module}"), _CLASSES[name])


def parameter_names(name: str) -> list[str]:
    return list(inspect.signature(controller_class(name)).parameters)[1:]
