"""The policies of an evaluation: what each is called, and which play when none is asked for."""

from collections.abc import Iterable, Mapping
from typing import Any

from wecgym.envs.task import Task
from wecgym.errors import WecGymError
from wecgym.policies.resolver import name_of

_DEFAULTS = {
    "force": ("resistive", "reactive", "mpc"),
    "hybrid": ("resistive", "reactive", "mpc", "projected-gradient"),
    "latching": ("resistive", "latching"),
    "declutching": ("resistive", "declutching"),
}


def default_policies(task: Task) -> list[str]:
    """The few baselines to show when none is asked for, the strongest kind among them."""
    nonlinear = not task.switched and (
        task.lossy or task.has_terms_within_stroke or task.uncertainty
    )
    if task.passive and not task.switched:
        return [*_DEFAULTS[task.actuator], "passive-mpc"]
    return [*_DEFAULTS[task.actuator], *(["nmpc"] if nonlinear else [])]


def by_name(policies: Any) -> dict[str, Any]:
    """One policy, several, or a mapping, under the names that results will give them."""
    if isinstance(policies, Mapping):
        named = dict(policies)
    else:
        one = isinstance(policies, str) or hasattr(policies, "predict") or callable(policies)
        named = {}
        for spec in [policies] if one or not isinstance(policies, Iterable) else policies:
            if (name := name_of(spec)) in named:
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
