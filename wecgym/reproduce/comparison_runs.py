"""The runs behind Table 5 of Coe et al.: one periodic record a sea state, and no limits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from wecgym import baselines
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.task import Task
from wecgym.scoring.metrics import steady_signals
from wecgym.scoring.runner import run_episode
from wecgym.waves.seas import Measured, SeaState
from wecgym.waves.synthesis import amplitudes

DT = 0.05  # s, as in WEC-WaveBot-v0
PREVIEW = 8.0  # s
_WARM_UP, _TAIL = 6, 5  # peak periods, which take in the episode's fades
_HIGHEST = 12.0  # rad/s, three times the resonance; the hull barely feels shorter waves

Signals = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Record:
    """A wave that repeats, and a task that replays it.

    Attributes
    ----------
    omega, lines
        Frequencies in rad/s, and the complex amplitudes of the elevation in m.
    window
        The steps of the one period, after the warm-up, over which everything is measured.
    """

    task: Task
    omega: np.ndarray
    lines: np.ndarray
    window: slice

    def sampled(self, response: np.ndarray) -> np.ndarray:
        """A linear `response` to the wave, at the end of each step of the window."""
        steps = np.arange(self.window.start, self.window.stop) + 1
        return _summed(self.lines * response, steps, len(steps))


def _summed(lines: np.ndarray, steps: np.ndarray, period: int) -> np.ndarray:
    return np.fft.irfft(np.append(0, lines) * period / 2, period)[steps % period]


def record_of(sea: SeaState, periods: int, seed: int) -> Record:
    """A record of `sea` that repeats after `periods` peak periods."""
    size, first = round(periods * sea.tp / DT), math.ceil(_WARM_UP * sea.tp / DT)
    steps = first + size + math.ceil((_TAIL * sea.tp + PREVIEW) / DT)
    count = int(_HIGHEST * size * DT / (2 * np.pi))
    omega = 2 * np.pi / (size * DT) * np.arange(1, count + 1)
    phases = np.random.default_rng(seed).random(count)
    lines = amplitudes(sea, size * DT, count) * np.exp(2j * np.pi * phases)
    task = make_task(
        "WEC-WaveBot-v0",
        sea=Measured(DT, _summed(lines, np.arange(steps + 1), size)),
        stroke_limit=None,
        force_limit=None,
        dt=DT,
        duration=steps * DT,
        preview=PREVIEW,
    )
    return Record(task, omega, lines, slice(first, first + size))


@dataclass(frozen=True, eq=False)
class Run:
    """One controller over the window of a record.

    Attributes
    ----------
    sizes
        Each quantity of Table 5, as `steady_signals` defines it.
    motion
        Force, position and velocity, with their signs.
    banked
        The gain in kinetic and spring energy over the window, in W. It is zero if the motion
        repeats, and otherwise belongs in the mean power.
    failures
        Of the controller's solver.
    """

    sizes: Signals
    motion: Signals
    banked: float = 0.0
    failures: int = 0


def _steady_state(record: Record, impedance: np.ndarray | float) -> Run:
    """A PTO of this impedance, in the frequency domain (Eq. 14)."""
    device, s = record.task.device, 1j * record.omega
    velocity = device.excitation(record.omega) / (device.impedance(record.omega) + impedance)
    responses = {
        "force": -impedance * velocity,
        "position": velocity / s,
        "velocity": velocity,
        "acceleration": velocity * s,
    }
    motion = {name: record.sampled(response) for name, response in responses.items()}
    power = -motion["force"] * motion["velocity"]
    reactive = np.maximum(-power, 0.0) * bool(np.any(np.imag(impedance)))  # not a damper's rounding
    sizes = {name: np.abs(values) for name, values in motion.items()}
    return Run(sizes | {"power": power, "reactive_power": reactive}, motion)


def conjugate(record: Record) -> Run:
    """Complex-conjugate control at every frequency."""
    return _steady_state(record, record.task.device.impedance(record.omega).conj())


def damped(record: Record) -> Run:
    """The best damper, acting continuously. It lies between the extremes of |Z|."""
    sizes = np.abs(record.task.device.impedance(record.omega))
    best = minimize_scalar(
        lambda x: -_steady_state(record, np.exp(x)).sizes["power"].mean(),
        bounds=np.log([sizes.min(), sizes.max()]),
    )
    return _steady_state(record, np.exp(best.x))


def simulated(record: Record, name: str, **parameters: float) -> Run:
    """A controller of the zoo, in the env."""
    task, window = record.task, record.window
    trace = run_episode(WecEnv(task), baselines.make(name, task, **parameters), 0, 0)
    signals, first = trace.signals, trace.episode.steady.start
    within = slice(window.start - first, window.stop - first)
    sizes = {key: values[within] for key, values in steady_signals(trace).items()}
    motion = {key: signals[key][window] for key in ("force", "position", "velocity")}
    z, v = signals["position"], signals["velocity"]
    stored = (task.plant.stiffness * z**2 + task.plant.inertia * v**2) / 2
    banked = (stored[window.stop - 1] - stored[window.start - 1]) / (DT * len(motion["force"]))
    return Run(sizes, motion, float(banked), trace.solver_failures)
