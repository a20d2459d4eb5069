"""A task: everything that defines the episodes, as frozen data."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from wecgym.envs import tables
from wecgym.envs.conflicts import ACTUATOR_DYNAMICS, ACTUATOR_FLAWS, conflicts
from wecgym.envs.fields import PerPTO, Role, Setting, added_setting, collapsed, each_of, setting
from wecgym.envs.observation import Layout, layout_of, state_scale
from wecgym.errors import WecGymError
from wecgym.hydro.arrays import squeezed
from wecgym.plant.actuator import sampled_actuator
from wecgym.plant.costs import Prices
from wecgym.plant.model import AnyDevice, Plant, has_foundation, plant_of, wave_inputs
from wecgym.plant.terms import TERMS, Term
from wecgym.plant.water import water_along
from wecgym.waves.climate import Climate

ACTUATORS = ("force", "hybrid", "latching", "declutching")
STROKE_HANDLING = ("penalty", "end_stop", "terminate")
CRITERIA = ("energy", "competition")
_BRAKE_RATE = 80.0  # brake coefficient over inertia times natural frequency
MODELLED, RELAXED, TERM, HIDDEN, RANDOM = Role


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Task:
    """The nominal model of an env, as `env.unwrapped.task`. Controllers are built from it.

    Every field but `name` is a keyword of `gym.make`; docs/tasks.md describes them. A field of
    type `PerPTO` holds one number, or a tuple if the PTOs differ; `each` gives it as an array.
    """

    name: str = field(compare=False)
    device: AnyDevice = setting(TERM)
    sea: Climate = setting(MODELLED)
    dt: float = setting(MODELLED, unit="s", above=0)
    duration: float = setting(MODELLED, unit="s", above=0)
    preview: float | None = setting(MODELLED, unit="s", at_least=0, optional=True)
    stroke_limit: PerPTO | None = setting(MODELLED, unit="m", above=0, optional=True, per_pto=True)
    force_limit: PerPTO | None = setting(MODELLED, unit="N", above=0, optional=True, per_pto=True)
    position_scale: PerPTO = setting(MODELLED, unit="m", above=0, per_pto=True)
    force_scale: PerPTO = setting(MODELLED, unit="N", above=0, per_pto=True)
    stroke_price: PerPTO = setting(MODELLED, unit="W/m", at_least=0, per_pto=True)
    stroke_handling: str = setting(RELAXED, "penalty", choices=STROKE_HANDLING)
    actuator: str = setting(RELAXED, "force", choices=ACTUATORS)
    damping: PerPTO = setting(RELAXED, 0.0, "N s/m", at_least=0, per_pto=True)
    efficiency: PerPTO = setting(RELAXED, 1.0, above=0, at_most=1, per_pto=True)
    copper_loss: PerPTO = setting(MODELLED, 0.0, "W/N^2", at_least=0, per_pto=True)
    force_weight: PerPTO = setting(MODELLED, 0.0, "W/N^2", at_least=0, per_pto=True)
    load_weight: float = setting(MODELLED, 0.0, "W/N^2", at_least=0)
    drag: PerPTO = setting(TERM, 0.0, "N s^2/m^2", at_least=0, per_pto=True)
    uncertainty: float = setting(RANDOM, 0.0, at_least=0, below=1)
    full_state: bool = setting(HIDDEN, True, choices=bool)
    position_noise: PerPTO = setting(RANDOM, 0.0, "m", at_least=0, per_pto=True)
    velocity_noise: PerPTO = setting(RANDOM, 0.0, "m/s", at_least=0, per_pto=True)
    preview_error: float = setting(RANDOM, 0.0, at_least=0)
    preview_error_persists: bool = added_setting(MODELLED, False, choices=bool)
    passive: bool = added_setting(RELAXED, False, choices=bool)
    relative_drag: bool = added_setting(MODELLED, False, choices=bool)
    dry_friction: PerPTO = added_setting(TERM, 0.0, "N", at_least=0, per_pto=True)
    hull: tables.Table | None = added_setting(TERM, None, table=tables.hull)
    mooring: tables.Table | None = added_setting(TERM, None, table=tables.spring)
    actuator_delay: float = added_setting(RELAXED, 0.0, "s", at_least=0)
    actuator_lag: float = added_setting(RELAXED, 0.0, "s", at_least=0, at_most=1e6)
    actuator_filter: tables.Table | None = added_setting(RELAXED, None, table=tables.transfer)
    force_rate_limit: PerPTO | None = added_setting(RELAXED, None, "N/s", above=0, per_pto=True)
    power_limit: PerPTO | None = added_setting(RELAXED, None, "W", at_least=1e-6, per_pto=True)
    probes: tables.Table | None = added_setting(MODELLED, None, table=tables.probes)
    probe_noise: float = added_setting(RANDOM, 0.0, "m", at_least=0)
    sea_known: bool = added_setting(MODELLED, True, choices=bool)
    sensor_fault: float = added_setting(RANDOM, 0.0, at_least=0, at_most=1)
    pto_fault: float = added_setting(RANDOM | RELAXED, 0.0, at_least=0, at_most=1)
    criterion: str = added_setting(RELAXED, "energy", choices=CRITERIA)
    criterion_force: PerPTO | None = added_setting(MODELLED, None, "N", above=0, per_pto=True)
    criterion_stroke: PerPTO | None = added_setting(MODELLED, None, "m", above=0, per_pto=True)

    def __post_init__(self) -> None:
        for name in SETTINGS:
            value = checked(name, getattr(self, name))
            if isinstance(value, tuple) and SETTINGS[name].per_pto:
                value = collapsed(each_of(name, value, self.ptos))
            object.__setattr__(self, name, value)
        for conflict in conflicts(self):
            raise WecGymError(conflict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle's cached plant and layout may be those of an older version.
        vars(self).update({f.name: state[f.name] for f in fields(self) if f.name in state})

    def __repr__(self) -> str:
        return f"Task({self.name}: {self.describe()})"

    @property
    def ptos(self) -> int:
        """The number of PTOs."""
        return len(self.device.ptos)

    def each(self, name: str) -> np.ndarray:
        """A setting as an array with an entry for each PTO. A limit of None is infinity."""
        return each_of(name, getattr(self, name), self.ptos)

    @cached_property
    def plant(self) -> Plant:
        """The nominal linear plant."""
        return plant_of(self.device)

    @cached_property
    def prices(self) -> Prices:
        """What the reward pays and charges."""
        names = ("efficiency", "copper_loss", "force_weight", "stroke_limit", "stroke_price")
        return Prices.of(**{name: self.each(name) for name in names}, load_weight=self.load_weight)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The forces that act beyond the linear plant."""
        return tuple(term for term in TERMS if term.values(self) is not None)

    @cached_property
    def water_rows(self) -> slice:
        """The rows of `wave_responses` with the water along each stroke, if a term needs that."""
        first = self.plant.channels + has_foundation(self.device)
        return slice(
            first, first + self.ptos * bool(self.hull or (self.relative_drag and self.drag))
        )

    def wave_responses(self, omega: np.ndarray, heading: np.ndarray | None = None) -> np.ndarray:
        """Per metre of elevation: each wave input, any force on a foundation, and any water."""
        inputs = wave_inputs(self.device, omega, heading)
        if len(inputs) == self.water_rows.stop:
            return inputs
        return np.vstack([inputs, water_along(self.device, omega, heading)])

    @cached_property
    def actuator_step(self) -> np.ndarray:
        """Each PTO's actuator, as `plant.actuator` samples it. It is empty if it has no state."""
        if not any(getattr(self, name) for name in ACTUATOR_DYNAMICS):
            return np.zeros((0, 1))
        return sampled_actuator(
            self.actuator_delay, self.actuator_lag, self.actuator_filter, self.dt
        )

    @property
    def obedient(self) -> bool:
        """Whether the actuator passes on each command at once and in full."""
        return not any(getattr(self, name) for name in ACTUATOR_FLAWS)

    @property
    def competitive(self) -> bool:
        """Whether the return is the competitions' criterion."""
        return self.criterion == "competition"

    @property
    def criterion_sizes(self) -> np.ndarray:
        """(2, PTOs): the force and the stroke against which that criterion weighs their peaks."""
        sizes = (
            self.criterion_force or self.force_scale,
            self.criterion_stroke or self.position_scale,
        )
        return np.array([each_of("size", size, self.ptos) for size in sizes])

    @cached_property
    def told(self) -> Climate:
        """The sea states as a policy may know them: one, their mean, unless `sea_known`."""
        return self.sea if self.sea_known else Climate([self.sea.mean()])

    def told_index(self, sea: int) -> int:
        """Which of `told` stands for sea state number `sea`."""
        return sea if self.sea_known else 0

    def as_told(self) -> "Task":
        """The task with `told` for its sea, which is all that a controller may be built from."""
        return self if self.sea_known else replace(self, sea=self.told)

    @cached_property
    def state_scale(self) -> np.ndarray:
        """A typical size of each plant state, from the device and `position_scale` alone."""
        return state_scale(self.plant, self.device.typical_frequency, self.each("position_scale"))

    @cached_property
    def layout(self) -> Layout:
        """The names and scales of the entries of an observation."""
        return layout_of(self)

    def local_layouts(self) -> list[tuple[Layout, np.ndarray]]:
        """`Layout.local` for each PTO, which is shown the wave inputs of the motions it spans."""
        rows = enumerate(self.device.jacobian)
        return [self.layout.local(pto, np.flatnonzero(row)) for pto, row in rows]

    @property
    def steps(self) -> int:
        """Steps in an episode."""
        return round(self.duration / self.dt)

    @property
    def preview_steps(self) -> int:
        """Steps that the preview looks ahead. It holds one sample more, the present one."""
        return round((self.preview or 0.0) / self.dt)

    @cached_property
    def max_forces(self) -> np.ndarray:
        """The largest active force that an action can ask of each PTO, in N."""
        return np.minimum(self.each("force_scale"), self.each("force_limit"))

    @cached_property
    def max_force(self) -> Any:
        """`max_forces`, as a number if there is one PTO."""
        return squeezed(self.max_forces)

    @property
    def switched(self) -> bool:
        """Whether the action is a switch."""
        return self.actuator in ("latching", "declutching")

    @property
    def brake(self) -> float:
        """Coefficient of the latching brake in N s/m, which lets the body creep a little."""
        return _BRAKE_RATE * self.plant.inertia * self.device.typical_frequency

    @property
    def bounded(self) -> bool:
        """Whether the optimum is a true bound on every policy, rather than a reference."""
        return not (self.in_use(RELAXED) or self.terms)

    @property
    def lossy(self) -> bool:
        """Whether a PTO loses a share of the power that it converts."""
        return self.efficiency != 1

    @property
    def imperfect(self) -> bool:
        """Whether an observation and the nominal model leave the future in any doubt."""
        return self.preview is None or bool(self.in_use(HIDDEN, RANDOM))

    @property
    def has_terms_within_stroke(self) -> bool:
        """Whether a force beyond the linear plant, such as drag, acts where plans go."""
        return not all(term.beyond_limit for term in self.terms)

    def in_use(self, *roles: Role) -> list[str]:
        """The settings with these roles that are not at their defaults."""
        changed = [f.name for f in fields(self)[1:] if getattr(self, f.name) != f.default]
        return [name for name in changed if any(r in SETTINGS[name].role for r in roles)]

    def settings(self) -> dict[str, Any]:
        """Every setting as JSON data, with the device and the sea summarised."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        settings = {key: _listed(value) for key, value in values.items()}
        sea = [
            {"hs": s.hs, "tp": s.tp, "weight": float(weight)}
            | ({} if s.heading is None else {"heading": s.heading, "spread": s.spread})
            for s, weight in zip(self.sea, self.sea.weights, strict=True)
        ]
        return settings | {"device": self.device.name, "sea": sea}

    def describe(self) -> str:
        """One line with the device, the sea and every setting that is in use."""
        parts = [f"device {self.device.name}", f"{len(self.sea)} sea state(s)"]
        for name in self.in_use(*Role)[2:]:
            value = SETTINGS[name].described(getattr(self, name), rotary=self.device.rotary)
            parts.append(f"{name} {value}")
        return ", ".join(parts)


SETTINGS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in fields(Task)[1:]}


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def checked(name: str, value: Any) -> Any:
    """The value of one keyword in its normal form, or an error that names it."""
    return SETTINGS[name].checked(name, value) if name in SETTINGS else value
