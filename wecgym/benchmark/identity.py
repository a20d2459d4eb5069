"""A fingerprint of a policy, which tells a run that may resume from a different one.

A pickle will not do: its bytes change from one process to the next, and it holds a function's
name but not its code. This walks the code and the data that a policy can reach.
"""

import functools
import inspect
import sys
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from wecgym.baselines import controller_class
from wecgym.baselines.controller import Controller
from wecgym.benchmark.policies import Baseline
from wecgym.scoring.shipping import is_users
from wecgym.storage import fingerprint

_DEEPEST = 40


def policy_fingerprint(spec: Any) -> str:
    """A hash of a policy's own code, parameters and weights, the same in every process."""
    seen: dict[int, Any] = {}  # holds each object, so that its id is not used again

    def digest(value: Any, depth: int) -> str:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            return fingerprint(value)
        if isinstance(value, set | frozenset):
            return fingerprint(sorted(digest(item, depth + 1) for item in value))
        if isinstance(value, list | tuple) and depth <= _DEEPEST:
            return fingerprint([digest(item, depth + 1) for item in value])
        if isinstance(value, np.ndarray) and value.dtype != object:
            return fingerprint(value)
        if id(value) in seen or depth > _DEEPEST:
            return ""
        seen[id(value)] = value
        return digest(_parts(value), depth + 1)

    return digest(spec, 0)


def _parts(value: Any) -> Any:
    """What makes `value` what it is. A library's code is known by its name alone."""
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, type):
        if not is_users(value.__module__):
            return value.__module__, value.__qualname__
        own = [item for item in vars(value).items() if not item[0].startswith(("__", "_abc"))]
        return value.__bases__, own, [vars(value).get(key) for key in ("__init__", "__call__")]
    if isinstance(value, property | functools.cached_property):
        return getattr(value, "fget", None) or getattr(value, "func", None)
    if hasattr(type(value), "py_func") or "__wrapped__" in dir(value):  # numba, cache, static
        return getattr(value, "py_func", None) or value.__wrapped__
    if isinstance(value, Baseline):
        module = sys.modules[controller_class(value.name).__module__]
        return inspect.getsource(module), sorted(value.settings.items())
    if isinstance(value, Controller):  # without its memory and what it has tuned so far
        given = {key: item for key, item in vars(value).items() if isinstance(item, int | float)}
        given |= {"failures": 0, "_prepared": 0}
        return type(value), value.parameters, fingerprint(value.env_task), given
    if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        return value.detach().cpu().double().numpy()
    try:
        reduced = value.__reduce_ex__(4)
        state = [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]
    except Exception:  # such as a lock, an open file or a solver
        state = getattr(value, "__dict__", None)  # type: ignore[assignment]
    return type(value), state


def _function_parts(function: FunctionType) -> Any:
    closure = []
    for cell in function.__closure__ or ():
        try:
            closure.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            closure.append(None)
    if not is_users(function.__module__):
        return function.__module__, function.__qualname__, closure
    names = sorted(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [item for item in used if isinstance(item, ModuleType)]:
        if is_users(module.__name__):
            used += [vars(module)[name] for name in names if name in vars(module)]
    return function.__code__, function.__defaults__, function.__kwdefaults__, closure, used


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)
