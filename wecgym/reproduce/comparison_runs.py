"""The runs behind Table 5 of Coe et al.: one periodic record a sea state, and no limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.task import Task
from wecgym.reproduce.published import controller
from wecgym.scoring.metrics import steady_signals
from wecgym.scoring.runner import run_episode
from wecgym.waves.seas import Measured, SeaState
from wecgym.waves.synthesis import amplitudes

DT = 0.05  # s, as in WEC-WaveBot-v0
PREVIEW = 8.0  # s
_WARM_UP, _TAIL = 6, 5  # peak periods, which take in the episode's fades
_HIGHEST = 12.0  # rad/s, three times the resonance; the hull barely feels shorter waves
# Table 4: N_cw, N_FFT and CtrlInteg, by peak period in s. N_H is 3 in every row.
TABLE_4 = {
    2.58: (60, 7, 3),
    2.89: (60, 6, 3),
    3.03: (50, 8, 2),
    3.46: (50, 7, 2),
    3.60: (50, 7, 2),
    4.02: (50, 7, 2),
    4.86: (60, 7, 2),
}
_N_H = 3

Signals = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Record:
    """A wave that repeats, and a task that replays it.

    Attributes
    ----------
    tp
        The peak period in s of the sea state, which the task only estimates from the wave.
    omega, lines
        Frequencies in rad/s, and the complex amplitudes of the elevation in m.
    window
        The steps of the one period, after the warm-up, over which everything is measured.
    """

    task: Task
    tp: float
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
    size = round(periods * sea.tp / DT)
    count = int(_HIGHEST * size * DT / (2 * np.pi))
    phases = np.random.default_rng(seed).random(count)
    lines = amplitudes(sea, size * DT, count) * np.exp(2j * np.pi * phases)
    return _record(sea.tp, lines, size, DT, PREVIEW)


def _record(tp: float, lines: np.ndarray, size: int, dt: float, preview: float) -> Record:
    """The wave whose harmonics are `lines`, and which repeats after `size` steps of `dt` s."""
    first = math.ceil(_WARM_UP * tp / dt)
    steps = first + size + math.ceil((_TAIL * tp + preview) / dt)
    omega = 2 * np.pi / (size * dt) * np.arange(1, len(lines) + 1)
    task = make_task(
        "WEC-WaveBot-v0",
        sea=Measured(dt, _summed(lines, np.arange(steps + 1), size)),
        stroke_limit=None,
        force_limit=None,
        dt=dt,
        duration=steps * dt,
        preview=preview,
    )
    return Record(task, tp, omega, lines, slice(first, first + size))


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


def simulated(record: Record, name: str, **parameters: Any) -> Run:
    """A controller of the zoo, in the env."""
    task, window = record.task, record.window
    trace = run_episode(WecEnv(task), controller(name, task, **parameters), 0, 0)
    signals, first = trace.signals, trace.episode.steady.start
    within = slice(window.start - first, window.stop - first)
    sizes = {key: values[within] for key, values in steady_signals(trace).items()}
    motion = {key: signals[key][window] for key in ("force", "position", "velocity")}
    stored = task.plant.stored_energy(signals["position"], signals["velocity"])
    banked = (stored[window.stop - 1] - stored[window.start - 1]) / (task.dt * len(motion["force"]))
    return Run(sizes, motion, float(banked), trace.solver_failures)


def with_table_4(record: Record) -> Record:
    """The same wave, with the step and the horizon that Table 4 gives to shape-based control."""
    updates, period = _table_4(record.tp)[0], 2 * np.pi / record.omega[0]
    size = round(period / record.tp) * updates
    return _record(record.tp, record.lines, size, period / size, _N_H * updates * period / size)


def shaped_as_in_table_4(record: Record) -> Run:
    """Shape-based control with the settings of Table 4, and the series of Eq. 37."""
    updates, terms, reuse = _table_4(record.tp)
    settings = {"updates": updates, "terms": terms, "reuse": reuse}
    return simulated(with_table_4(record), "shape-based", from_first_harmonic=True, **settings)


def _table_4(tp: float) -> tuple[int, int, int]:
    """The table leaves out the three shortest seas, which take its nearest row."""
    return TABLE_4[min(TABLE_4, key=lambda listed: abs(listed - tp))]


def latched_by_the_rule(record: Record) -> Run:
    """Section 3.8: wait until a quarter of the natural period before the next peak of the force."""
    quarter = np.pi / (2 * record.task.device.natural_frequency)
    return simulated(record, "latching", lead=quarter, threshold=0.0, longest=record.task.duration)
