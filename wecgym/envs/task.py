"""A task: everything that defines the episodes, as frozen data."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from wecgym.envs.observation import Layout, layout_of
from wecgym.errors import WecGymError, choice, number
from wecgym.plant.model import AnyDevice, Plant, has_foundation, plant_of
from wecgym.storage import ADDED
from wecgym.waves.climate import Climate
from wecgym.waves.seas import Measured

ACTUATORS = ("force", "hybrid", "latching", "declutching")
STROKE_HANDLING = ("penalty", "end_stop", "terminate")
MAX_STEPS = 500_000
MAX_PREVIEW_STEPS = 2_000
_BRAKE_RATE = 80.0  # brake coefficient over inertia times natural frequency

# Unit and bounds of each numeric setting. For a rotation, read rad and N m for m and N.
_POSITIVE, _NOT_NEGATIVE = {"above": 0.0}, {"at_least": 0.0}
_NUMBERS = {
    "dt": ("s", _POSITIVE),
    "duration": ("s", _POSITIVE),
    "preview": ("s", _NOT_NEGATIVE),
    "stroke_limit": ("m", _POSITIVE),
    "force_limit": ("N", _POSITIVE),
    "position_scale": ("m", _POSITIVE),
    "force_scale": ("N", _POSITIVE),
    "stroke_price": ("W/m", _NOT_NEGATIVE),
    "damping": ("N s/m", _NOT_NEGATIVE),
    "efficiency": ("", {"above": 0.0, "at_most": 1.0}),
    "copper_loss": ("W/N^2", _NOT_NEGATIVE),
    "force_weight": ("W/N^2", _NOT_NEGATIVE),
    "load_weight": ("W/N^2", _NOT_NEGATIVE),
    "drag": ("N s^2/m^2", _NOT_NEGATIVE),
    "uncertainty": ("", {"at_least": 0.0, "below": 1.0}),
    "position_noise": ("m", _NOT_NEGATIVE),
    "velocity_noise": ("m/s", _NOT_NEGATIVE),
    "preview_error": ("", _NOT_NEGATIVE),
}


def checked(name: str, value: Any) -> Any:
    """The value of one setting in its normal form, or an error that names it."""
    if value is None and name in ("preview", "stroke_limit", "force_limit"):
        return None
    if name in _NUMBERS:
        return number(name, value, **_NUMBERS[name][1])
    if name in ("actuator", "stroke_handling"):
        return choice(name, value, ACTUATORS if name == "actuator" else STROKE_HANDLING)
    if name in ("full_state", "preview_error_persists"):
        if not isinstance(value, bool | np.bool_):
            raise WecGymError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    return value


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Task:
    """The nominal model of an env, as `env.unwrapped.task`. Controllers are built from it.

    Every field but `name` is a keyword of `gym.make`; docs/tasks.md describes them.
    """

    name: str = field(compare=False)
    device: AnyDevice
    sea: Climate
    dt: float
    duration: float
    preview: float | None
    stroke_limit: float | None
    force_limit: float | None
    position_scale: float
    force_scale: float
    stroke_price: float
    stroke_handling: str = "penalty"
    actuator: str = "force"
    damping: float = 0.0
    efficiency: float = 1.0
    copper_loss: float = 0.0
    force_weight: float = 0.0
    load_weight: float = 0.0
    drag: float = 0.0
    uncertainty: float = 0.0
    full_state: bool = True
    position_noise: float = 0.0
    velocity_noise: float = 0.0
    preview_error: float = 0.0
    preview_error_persists: bool = field(default=False, metadata=ADDED)

    def __post_init__(self) -> None:
        for f in fields(self):
            object.__setattr__(self, f.name, checked(f.name, getattr(self, f.name)))
        if not 2 <= min(self.duration / self.dt, 1e18) < MAX_STEPS + 0.5:
            raise WecGymError(
                f"duration / dt must come to between 2 and {MAX_STEPS:,} steps, "
                f"not {self.duration:g} / {self.dt:g}"
            )
        if (self.preview or 0.0) / self.dt > MAX_PREVIEW_STEPS:
            raise WecGymError(
                f"preview / dt must be at most {MAX_PREVIEW_STEPS:,} steps, "
                f"not {self.preview:g} / {self.dt:g}"
            )
        if self.stroke_limit is None and self.stroke_handling != "penalty":
            raise WecGymError(
                f"stroke_handling={self.stroke_handling!r} needs a stroke_limit: "
                "give one, or pass stroke_handling='penalty'"
            )
        if (self.damping > 0) == (self.actuator == "force"):
            raise WecGymError(
                "damping must be positive for an actuator with a damper, and 0 for 'force'"
            )
        if self.switched and self.force_limit is not None:
            raise WecGymError(f"force_limit must be None: {self.actuator} has no active force")
        if self.load_weight and not has_foundation(self.device):
            raise WecGymError("load_weight needs a device with a foundation force, such as a flap")
        if self.preview_error and self.preview is None:
            raise WecGymError("preview_error needs a preview: pass preview=SECONDS as well")
        for sea in self.sea:
            if isinstance(sea, Measured) and sea.duration < self.duration - self.dt / 2:
                raise WecGymError(
                    f"duration {self.duration:g} s is longer than the measured elevation, "
                    f"{sea.duration:g} s: shorten it"
                )

    def __repr__(self) -> str:
        return f"Task({self.name}: {self.describe()})"

    @cached_property
    def plant(self) -> Plant:
        """The nominal linear plant."""
        return plant_of(self.device)

    @cached_property
    def layout(self) -> Layout:
        """The names and scales of the entries of an observation."""
        return layout_of(self)

    @property
    def steps(self) -> int:
        """Steps in an episode."""
        return round(self.duration / self.dt)

    @property
    def preview_steps(self) -> int:
        """Steps that the preview looks ahead. It holds one sample more, the present one."""
        return round((self.preview or 0.0) / self.dt)

    @property
    def max_force(self) -> float:
        """The largest active force that an action can ask for, in N."""
        return min(self.force_scale, self.force_limit or self.force_scale)

    @property
    def switched(self) -> bool:
        """Whether the action is a switch."""
        return self.actuator in ("latching", "declutching")

    @property
    def brake(self) -> float:
        """Coefficient of the latching brake in N s/m, which lets the body creep a little."""
        return _BRAKE_RATE * self.plant.inertia * self.device.natural_frequency

    @property
    def bounded(self) -> bool:
        """Whether the optimum is a true bound on every policy, rather than a reference."""
        return (
            self.actuator == "force"
            and self.stroke_handling == "penalty"
            and self.efficiency == 1
            and self.drag == 0
            and getattr(self.device, "softening", 1) == 1
        )

    def settings(self) -> dict[str, Any]:
        """Every setting as JSON data, with the device and the sea summarised."""
        settings = {f.name: getattr(self, f.name) for f in fields(self)}
        states = zip(self.sea, self.sea.weights, strict=True)
        sea = [{"hs": s.hs, "tp": s.tp, "weight": float(weight)} for s, weight in states]
        return settings | {"device": self.device.name, "sea": sea}

    def describe(self) -> str:
        """One line with the device, the sea and every setting that is in use."""
        parts = [f"device {self.device.name}", f"{len(self.sea)} sea state(s)"]
        for f in fields(self)[3:]:
            value = getattr(self, f.name)
            if value == f.default:
                continue
            if isinstance(value, float):
                unit = _NUMBERS[f.name][0]
                if (
                    self.device.rotates and f.name != "load_weight"
                ):  # the foundation force is still a force
                    unit = unit.replace("m", "rad").replace("N^", "(N m)^")
                    unit = unit if "(" in unit else unit.replace("N", "N m")
                value = f"{value:.4g} {unit}".strip()
            parts.append(f"{f.name} {value}")
        return ", ".join(parts)
