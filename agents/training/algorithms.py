"""The training algorithms by name, with their default settings. docs/training.md describes each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from wecgym import baselines
from wecgym.agents.runtime.governor import governable
from wecgym.agents.runtime.network import ACTIVATIONS
from wecgym.agents.runtime.senses import Senses
from wecgym.agents.training.features import hides_state
from wecgym.envs.conflicts import MAX_STEPS
from wecgym.envs.task import ACTUATORS, Task
from wecgym.errors import WecGymError, choice, integer, keywords, number
from wecgym.policies.resolver import Baseline, name_of, portable

_FORCES, _SWITCHES = ACTUATORS[:2], ACTUATORS[2:]


@dataclass(frozen=True)
class Algorithm:
    """`learner` is module.Class, and `steps` the length of a run that is given no budget."""

    learner: str
    actuators: tuple[str, ...]
    steps: int
    settings: Mapping[str, Any]
    warm_starts: bool = True
    has_critic: bool = True


_SHARED = {"width": 64, "depth": 2, "activation": "relu", "optimizer": "soap", "storm": 1.0}
# What a run that was stored without these settings had for them.
UNSTATED = {"storm": 1.0, "local": False, "governor": False, "relative": False}
_PPO = {
    "learning_rate": 5e-3,
    "envs": 256,
    "unroll": 32,
    "batch": 1024,
    "epochs": 2,
    "horizon": 8.0,
    "gae_lambda": 0.7,
    "final_lambda": 0.95,
    "noise": 0.4,
    "final_noise": 0.15,
}
_REPLAY = {
    "learning_rate": 6e-3,
    "envs": 256,
    "unroll": 4,
    "batch": 512,
    "updates": 1,
    "tau": 0.05,
    "horizon": 6.0,
    "noise": 0.3,
    "final_noise": 0.05,
}
ALGORITHMS = {
    "ppo": Algorithm("training.sb3.Ppo", ACTUATORS, 12_000_000, _PPO),
    "residual": Algorithm(
        "training.sb3.Ppo", _FORCES, 12_000_000, _PPO | {"base": "reactive"}, warm_starts=False
    ),
    "sac": Algorithm(
        "training.sb3.Sac", _FORCES, 2_000_000, _REPLAY | {"actor_rate": 0.2}, warm_starts=False
    ),
    "td3": Algorithm(
        "training.sb3.Td3", _FORCES, 2_000_000, _REPLAY | {"actor_rate": 0.2}, warm_starts=False
    ),
    "dqn": Algorithm(
        "training.sb3.Dqn",
        _SWITCHES,
        2_000_000,
        {
            **_REPLAY,
            "learning_rate": 2e-3,
            "updates": 3,
            "tau": 0.3,
            "horizon": 12.0,
            "noise": 0.05,  # one random switch can stop the body
            "final_noise": 0.002,
        },
        warm_starts=False,
    ),
    "apg": Algorithm(
        "differentiable.apg.Apg",
        _FORCES,
        12_000_000,
        {
            "depth": 3,
            "learning_rate": 1.5e-2,
            "envs": 64,
            "unroll": 48,
            "tail": 16,
            "softness": 0.1,
            "local": False,
        },
        has_critic=False,
    ),
    "reinforce": Algorithm(
        "training.reinforce.Reinforce",
        ACTUATORS,
        40_000_000,
        {
            "depth": 3,
            "learning_rate": 1e-2,
            "envs": 256,
            "unroll": 48,
            "tail": 16,
            "noise": 0.15,
            "final_noise": 0.05,
            "local": False,
        },
        has_critic=False,
    ),
    "dagger": Algorithm(
        "training.dagger.Dagger",
        ACTUATORS,
        1_000_000,
        {
            "depth": 3,
            "learning_rate": 5e-3,
            "envs": 64,
            "unroll": 16,
            "batch": 512,
            "updates": 16,
            "teacher": "mpc",
        },
        has_critic=False,
    ),
}
_SWITCHED_PPO = {"noise": 0.02, "final_noise": 0.002, "gae_lambda": 0.85}
_SWITCHED_REINFORCE = {"learning_rate": 2e-3, "envs": 128, "noise": 1.0, "final_noise": 1.0}
_GOVERNED = {"learning_rate": 1e-2, "unroll": 96}
_TEACHERS = {"latching": "latching", "declutching": "declutching"}

_CHOICES = {"activation": ACTIVATIONS, "optimizer": ("soap", "adam")}
_COUNTS = {"tail": (0, 10_000), "width": (1, 2048), "depth": (1, 16), "batch": (2, 10**6)}
_NUMBERS: dict[str, dict[str, float]] = {
    "history": {"at_least": 0, "at_most": MAX_STEPS},
    "softness": {"at_least": 0},
    "storm": {"at_least": 1, "at_most": 10},
    **{name: {"at_least": 0, "at_most": 1} for name in ("gae_lambda", "final_lambda")},
    **{name: {"above": 0, "at_most": 1} for name in ("tau", "noise", "final_noise")},
}


def settings_of(name: str, task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting of an algorithm on a task: its defaults, and the checked `given` ones."""
    algorithm = ALGORITHMS[choice("algorithm", name, ALGORITHMS)]
    if task.actuator not in algorithm.actuators:
        able = [key for key, other in ALGORITHMS.items() if task.actuator in other.actuators]
        raise WecGymError(
            f"{name} cannot train the {task.actuator} actuator of {task.name}: "
            f"use {', '.join(able)}"
        )
    settings = _defaults(name, task, given)
    keywords(f"{name} setting", given, settings)
    settings |= {key: _checked(key, value, settings[key]) for key, value in given.items()}
    for conflict in _conflicts(name, task, settings):
        raise WecGymError(conflict)
    return settings


def _defaults(name: str, task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that suit the task, and the settings that were given."""
    hidden = hides_state(task) or given.get("local")
    history = max(sea.tp for sea in task.told) if hidden else 0.0
    settings = {**_SHARED, "history": float(history), **ALGORITHMS[name].settings}
    if name != "dagger" and not task.switched:
        settings["relative"] = task.competitive
    if name == "apg":
        plain = given.get("history") or given.get("local") or given.get("estimator") is False
        settings["governor"] = governable(task) and not plain
        governed = given.get("governor", settings["governor"])
        settings |= _GOVERNED if governed else {}
        settings["estimator"] = bool(hides_state(task) or governed) and not plain
        if given.get("estimator", settings["estimator"]):
            settings["history"] = 0.0
    if "tail" in settings:
        # The tail is about as long as the body takes to forget an action.
        period = min(2 * math.pi / task.device.typical_frequency, max(sea.tp for sea in task.told))
        settings["tail"] = min(max(round(period / task.dt), 8), 64 if task.competitive else 48)
    if task.switched and name == "reinforce":  # a switch is felt for longer
        settings |= _SWITCHED_REINFORCE | {"tail": 80, "unroll": 160}
    if task.switched and name == "ppo":
        settings |= _SWITCHED_PPO
    if task.switched and name == "dagger":
        settings["teacher"] = _TEACHERS[task.actuator]
    return settings


def _conflicts(name: str, task: Task, settings: Mapping[str, Any]) -> Iterator[str]:
    """Why settings that are each valid cannot go together, or with this task."""
    estimator, governor = settings.get("estimator"), settings.get("governor")
    if estimator and settings["history"]:
        yield "a policy has either history or the estimator: drop one"
    if settings.get("local"):
        if estimator:
            yield "the estimator reads every PTO, so a local policy cannot have it: drop one"
        Senses(task, local=True)
    if governor and not (estimator and governable(task)):
        yield (
            "the governor needs the estimator, a criterion, and one PTO whose force follows a "
            "command within its step: drop governor"
        )
    if (governor or name == "reinforce") and settings["envs"] % 2:
        yield f"envs must be even, since they play as twins, not {settings['envs']}"
    if settings["storm"] > 1 and not task.sea_known:
        yield "storm would change the mean spectrum that a hidden sea tells: widen the sea itself"
    if settings.get("relative") and not max(sea.hs for sea in task.told):
        yield "there is nothing to learn: this sea has no waves"
    if "base" in settings:
        if not isinstance(base := portable(settings["base"], task), Baseline):
            yield f"base must be a controller of the zoo, such as reactive, not {settings['base']}"
        else:
            baselines.make(base.name, task, **base.settings)


def _checked(key: str, value: Any, default: Any) -> Any:
    if key in _CHOICES:
        return choice(key, value, _CHOICES[key])
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise WecGymError(f"{key} must be true or false, not {value!r}")
        return value
    if isinstance(default, int):
        least, most = _COUNTS.get(key, (1, 10_000))
        return integer(key, value, at_least=least, at_most=most)
    if isinstance(default, float):
        return number(key, value, **_NUMBERS.get(key, {"above": 0}))
    return name_of(value)  # of a base; or of a teacher, which `train` hands to the run itself
