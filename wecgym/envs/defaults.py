"""Settings that follow a device and a sea, for whatever neither a task nor its user gives."""

import math
from typing import Any

from wecgym.envs.task import MAX_PREVIEW_STEPS, Task
from wecgym.hydro.simplified import SimplifiedDevice
from wecgym.plant.model import AnyDevice
from wecgym.plant.response import forcing
from wecgym.waves.climate import Climate
from wecgym.waves.seas import Measured

_LONGEST_REPLAY = 20_000  # steps of a measured elevation, unless a duration is given
_PEAK = 2 * math.sqrt(2)  # a rare peak (4 standard deviations) over a Forcing's amplitude


def time_step(device: AnyDevice, sea: Climate) -> float:
    """A round step, with 16 or more in the natural period and in the shortest peak period."""
    most = min(2 * math.pi / device.natural_frequency, *(s.tp for s in sea)) / 16
    decade = math.floor(math.log10(most))
    return max(dt for m in (1, 2, 2.5, 4, 5) if (dt := float(f"{m}e{decade}")) <= most * 1.000001)


def duration(sea: Climate, dt: float) -> float:
    """25 of the longest peak period, or as much of a measured elevation as is practical."""
    records = [s.duration for s in sea if isinstance(s, Measured)]
    if records:
        return _seconds(min(int(min(records) / dt + 1e-9), _LONGEST_REPLAY), dt)
    return _seconds(math.ceil(25 * max(s.tp for s in sea) / dt - 1e-9), dt)


def preview(device: AnyDevice, sea: Climate, dt: float) -> float:
    """The longest peak period, or two natural periods (up to three peak periods) if longer."""
    tp = max(s.tp for s in sea)
    seconds = max(tp, min(4 * math.pi / device.natural_frequency, 3 * tp))
    return _seconds(min(math.ceil(seconds / dt - 1e-9), MAX_PREVIEW_STEPS), dt)


def stroke_limit(device: AnyDevice) -> float:
    """Half the draught, or 30 degrees for a rotation."""
    if isinstance(device, SimplifiedDevice):
        return device.linear_range
    if device.rotates:
        return math.pi / 6
    if device.draught:
        return device.draught / 2
    return device.mass * device.g / device.stiffness / 2  # the mean draught of a floating body


def force_limit(device: AnyDevice, stroke: float | None) -> float:
    """Three quarters of the force that holds the body at the end of its stroke."""
    return 0.75 * device.stiffness * (stroke or stroke_limit(device))


def damping(device: AnyDevice, sea: Climate, actuator: str) -> float:
    """The coefficient of an actuator's damper, for the commonest sea state.

    The best plain damper matches the impedance. A latched body moves in phase with the wave and
    wants much less. A switched damper earns most when it is stiff enough to serve as a brake.
    """
    if actuator == "declutching":
        return 30 * device.stiffness / device.natural_frequency
    wave = forcing(device, sea[int(sea.weights.argmax())])
    return (0.15 if actuator == "latching" else 1.0) * wave.impedance


def scales(settings: dict[str, Any]) -> dict[str, float]:
    """`position_scale`, `force_scale` and `stroke_price` for otherwise complete settings.

    A scale equals its limit. Without a limit it is a rare peak under unlimited optimal control
    in the roughest sea state; for the force, which it also caps, it is twice that.
    """
    device, stroke = settings["device"], settings["stroke_limit"]
    waves = [forcing(device, state) for state in settings["sea"]]
    free = max(_PEAK * w.amplitude / (2 * w.resistance * w.omega) for w in waves)
    position = settings.get("position_scale") or stroke or max(free, stroke_limit(device))
    reach = stroke or max(free, position)
    force = settings["force_limit"] or 2 * max(
        _PEAK * w.amplitude + reach * max(device.stiffness, w.omega * w.impedance) for w in waves
    )
    # A metre of overshoot earns about the rate at which the excitation changes.
    earning = max(
        device.stiffness * (stroke or 0.0) * device.natural_frequency,
        *(_PEAK * w.amplitude * w.omega for w in waves),
    )
    price = 2 * earning if stroke else 0.0
    return {"position_scale": position, "force_scale": float(force), "stroke_price": price}


def holding_price(task: Task, stroke: float | None) -> float:
    """The usual price in W/m, which keeps a plan close to `stroke` whatever the task charges."""
    return scales(vars(task) | {"stroke_limit": stroke})["stroke_price"]


def _seconds(steps: int, dt: float) -> float:
    return float(f"{steps * dt:.12g}")
