"""A benchmark for the control of wave energy converters.

Importing the package registers its Gymnasium ids. Everything else loads on first use.
"""

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wecgym.envs.registration import register_all
from wecgym.errors import InfeasibleError, WecGymError, WecGymWarning
from wecgym.moved import Forwarder

if TYPE_CHECKING:
    from wecgym import agents, baselines, codesign
    from wecgym.benchmark.evaluation import evaluate
    from wecgym.benchmark.statistics import compare, summarize
    from wecgym.envs.entry import parallel_env
    from wecgym.envs.task import Task
    from wecgym.estimation.estimator import EstimatedObservation
    from wecgym.hydro.coefficients import Coefficients
    from wecgym.hydro.device import Device
    from wecgym.hydro.pto import PTO
    from wecgym.hydro.simplified import SimplifiedDevice
    from wecgym.io.devices.load import load_device
    from wecgym.io.seas.load import load_sea
    from wecgym.offline.recording import record_dataset
    from wecgym.optimal.ceiling import ceiling
    from wecgym.optimal.episode import optimum
    from wecgym.waves.changing import changing
    from wecgym.waves.climate import Climate
    from wecgym.waves.drifting import drifting
    from wecgym.waves.seas import SeaState, bretschneider, jonswap, regular, tabulated

__version__ = "0.1.0"
__all__ = [
    "PTO",
    "Climate",
    "Coefficients",
    "Device",
    "EstimatedObservation",
    "InfeasibleError",
    "SeaState",
    "SimplifiedDevice",
    "Task",
    "WecGymError",
    "WecGymWarning",
    "agents",
    "baselines",
    "bretschneider",
    "ceiling",
    "changing",
    "codesign",
    "compare",
    "drifting",
    "evaluate",
    "jonswap",
    "load_device",
    "load_sea",
    "optimum",
    "parallel_env",
    "record_dataset",
    "regular",
    "summarize",
    "tabulated",
]

_HOMES = {
    "Climate": "waves.climate",
    "Coefficients": "hydro.coefficients",
    "Device": "hydro.device",
    "EstimatedObservation": "estimation.estimator",
    "PTO": "hydro.pto",
    "SeaState": "waves.seas",
    "SimplifiedDevice": "hydro.simplified",
    "Task": "envs.task",
    "bretschneider": "waves.seas",
    "ceiling": "optimal.ceiling",
    "changing": "waves.changing",
    "compare": "benchmark.statistics",
    "drifting": "waves.drifting",
    "evaluate": "benchmark.evaluation",
    "jonswap": "waves.seas",
    "load_device": "io.devices.load",
    "load_sea": "io.seas.load",
    "optimum": "optimal.episode",
    "parallel_env": "envs.entry",
    "record_dataset": "offline.recording",
    "regular": "waves.seas",
    "summarize": "benchmark.statistics",
    "tabulated": "waves.seas",
}

# In a checkout, baselines/ and agents/ sit beside this package rather than inside it.
_here = Path(__file__).resolve().parent
if not (_here / "baselines").is_dir():
    __path__.append(str(_here.parent))


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"wecgym.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"wecgym.{name}")
    raise AttributeError(f"module 'wecgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


sys.meta_path.append(Forwarder())
register_all()
