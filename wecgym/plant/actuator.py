"""What lies between a command and the force that a PTO holds: delay, lag, filter and rate limit.

The linear parts are sampled exactly. The PTO holds their mean output over the step, so the impulse
is right and the energy stays exact. An actuator's state is, in N: the force that it last gave,
the states of its lag and filter, and the commands that are still on their way, newest first.
"""

import math
from typing import Any

import numpy as np
from scipy import linalg, signal

from wecgym.compiled import inlined

MOST_DELAY = 50  # steps: each is a state, and the ceiling's work grows as their cube


def sampled_actuator(delay: float, lag: float, transfer: Any, dt: float) -> np.ndarray:
    """(states, states + 1): the next state from the state and the command, without a rate limit.

    `delay` and `lag` are in s. `transfer` is None, or a numerator and a denominator in s.
    """
    a, b, c, d = _continuous(lag, transfer)
    whole = math.floor(delay / dt + 1e-9)
    late = max(delay / dt - whole, 0.0)
    order, waiting = len(a), whole + (late > 1e-9)
    size = 1 + order + waiting
    # Of (integral of the output over dt, states, input), which is held over each part of the step.
    joint = np.zeros((order + 2, order + 2))
    joint[:-1, 1:] = np.block([[c / dt, d / dt], [a, b]])
    unit = np.eye(size + 1)
    commands = unit[[size, *range(1 + order, size)]]  # this step's, the last one's, and so on
    state = np.vstack([0 * unit[0], unit[1 : 1 + order]])
    for share, command in ((late, commands[-1]), (1 - late, commands[whole])):
        state = linalg.expm(joint * share * dt)[:-1] @ np.vstack([state, command])
    return np.vstack([state, commands[:-1]])


def _continuous(lag: float, transfer: Any) -> tuple[np.ndarray, ...]:
    """(a, b, c, d) of the lag and the filter, with each state about as large as the command."""
    numerator, denominator = transfer or ([1.0], [1.0])
    denominator = np.polymul(denominator, [lag, 1.0] if lag else [1.0])
    order = len(denominator) - 1
    a, b, c, d = signal.tf2ss(numerator, denominator)
    a, b, c = a[:order, :order], b[:order], c[:, :order]
    omega = np.append(0.0, np.abs(np.linalg.eigvals(a)))[:, None, None]
    sizes = np.abs(np.linalg.solve(1j * omega * np.eye(order) - a, b[None])).max(axis=0)
    return a * sizes.T / sizes, b / sizes, c * sizes.T, d


def response(actuator: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """The held force over the command, for sinusoids that turn by these radians in a step."""
    if not actuator.size:
        return np.ones(np.shape(turn), complex)
    delay = np.exp(-1j * np.asarray(turn))[..., None, None]
    return np.linalg.solve(np.eye(len(actuator)) - actuator[:, :-1] * delay, actuator[:, -1:])[
        ..., 0, 0
    ]


@inlined
def actuate(
    c: Any, actuator: np.ndarray, before: np.ndarray, command: float, after: np.ndarray
) -> float:
    """The force in N for a step's command to the PTO whose record is `c`. It fills in `after`."""
    size = len(actuator)
    if not size:
        return command
    for a in range(size):
        after[a] = actuator[a, size] * command
        for b in range(size):
            after[a] += actuator[a, b] * before[b]
    force = min(max(after[0], before[0] - c.max_change), before[0] + c.max_change)
    after[0] = min(max(force, -c.max_force), c.max_force)
    return after[0]


@inlined
def actuate_back(
    c: Any,
    actuator: np.ndarray,
    before: np.ndarray,
    command: float,
    d_force: float,
    d_after: np.ndarray,
    d_before: np.ndarray,
) -> float:
    """`actuate` in reverse: the gradient by the command. It fills in `d_before`."""
    size = len(actuator)
    if not size:
        return d_force
    wanted = actuator[0, size] * command
    for b in range(size):
        wanted += actuator[0, b] * before[b]
        d_before[b] = 0.0
    force = min(max(wanted, before[0] - c.max_change), before[0] + c.max_change)
    d_force = (d_force + d_after[0]) * (abs(force) <= c.max_force)
    d_before[0], d_command = d_force * (force != wanted), 0.0
    for a in range(size):
        d_state = d_after[a] if a else d_force * (force == wanted)
        d_command += actuator[a, size] * d_state
        for b in range(size):
            d_before[b] += actuator[a, b] * d_state
    return d_command
