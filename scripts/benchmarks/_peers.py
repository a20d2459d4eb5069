"""Two other ways to the best control of an episode, which the ceiling is checked against."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.episode import Episode
from wecgym.envs.rules import rules_of
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import TRUNCATED
from wecgym.errors import WecGymWarning
from wecgym.optimal.best_known.replay import replayed
from wecgym.optimal.episode import solve
from wecgym.plant.model import has_foundation, plant_of
from wecgym.scoring.runner import draws
from wecgym.waves.seas import bretschneider, jonswap

NEAR = 0.997  # the share of another's return that counts as matching it

# The keywords of `validation_env` for episodes that IPOPT solves in about a second,
SHORT: dict[str, dict[str, Any]] = {
    "HeaveRealistic": {"duration": 20.0},
    "Flap": {"duration": 40.0},
    # The float softens beyond 1.2 m, which is the task's own stroke limit.
    "Simplified": {"duration": 20.0, "sea": bretschneider(4.0, 5.0), "stroke_limit": 2.0},
    "Hybrid": {"duration": 30.0, "dt": 0.2},
}
# and for episodes of 15 steps in which switching pays: by long waves, or by a release.
_RELEASED = {"duration": 11.25, "dt": 0.75, "options": {"position": 1.0}}
VERY_SHORT: dict[str, dict[str, Any]] = {
    "Latching": {"duration": 15.0, "dt": 1.0, "sea": jonswap(3.0, 10.0)},
    "Declutching": _RELEASED,
    "Hybrid": _RELEASED | {"force_limit": 1.0, "damping": 3e6},  # so only the valve matters
}


def validation_env(
    name: str, number: int = 0, options: dict[str, Any] | None = None, **keywords: Any
) -> WecEnv:
    """The env of `WEC-name-v0`, reset to its validation episode of that number."""
    with warnings.catch_warnings():
        # The steps of the very short episodes are coarse on purpose.
        warnings.filterwarnings("ignore", ".*too fast for the time step", WecGymWarning)
        env = WecEnv(make_task(f"WEC-{name}-v0", **keywords))
    draw = draws(env.task, max(number + 1, len(env.task.sea)), purpose="validation")[number]
    env.reset(seed=draw.seed, options={"sea": draw.sea} | (options or {}))
    return env


@dataclass(frozen=True, eq=False)
class Solution:
    """What IPOPT found from one start.

    Attributes
    ----------
    total_reward
        What `actions` earn in the env.
    objective
        What the program says that they earn.
    seconds
        The process time of its iterations, without the set-up.
    seconds_to_near
        That time until it first had actions that earn `NEAR` of `total_reward`.
    """

    actions: np.ndarray
    total_reward: float
    objective: float
    seconds: float
    seconds_to_near: float
    iterations: int


class Shooting:
    """An episode's true return as a sparse nonlinear program, for IPOPT with exact Hessians.

    This is multiple shooting, for the force and hybrid actuators. The unknowns of a step are its
    action, the state that follows, and the nonlinear force in each sub-step, which is implicit.
    Slacks carry the size of each sub-step's work and the overshoot. It shares the sampled linear
    plant and the task's constants with the env, but states the forces and the reward for itself.
    """

    def __init__(self, episode: Episode, tolerance: float = 1e-5) -> None:
        task = episode.task
        if task.switched or task.passive or task.stroke_handling == "terminate":
            raise ValueError("the program has no switch, passive PTO or early end")
        self.episode, self._linear = episode, solve(episode)
        self._opti = casadi.Opti()
        self._guesses: list[tuple[Any, Any]] = []  # further unknowns, and where each starts
        # Units from the linear optimum, so that a calm sea is as well scaled as a rough one.
        strokes = np.abs(self._linear.position).reshape(task.steps, -1).max(axis=0)
        forces = np.abs(self._linear.force).reshape(task.steps, -1).max(axis=0)
        self._state_unit = task.state_scale * np.max(strokes / task.each("position_scale"))
        self._force_unit = np.minimum(forces, task.max_forces)
        self._states = self._opti.variable(task.plant.order, task.steps)
        self._forces = self._opti.variable(task.ptos, task.steps)
        self._valves = casadi.MX(0, task.steps)
        self._return = self._transcribe()
        self._opti.minimize(-self._return)
        ipopt: dict[str, Any] = {"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": 200}
        self._opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, ipopt)

    def _slack(self, value: Any, free: Any = 0.0) -> Any:
        """Unknowns that are at least 0, and at least the size of `value` less `free`."""
        slack = self._opti.variable(*value.shape)
        self._opti.subject_to([casadi.vec(slack + free - sign * value) >= 0 for sign in (1, -1)])
        if free:
            self._opti.subject_to(casadi.vec(slack) >= 0)
        self._guesses.append((slack, casadi.fmax(casadi.fabs(value) - free, 0)))
        return slack

    def _transcribe(self) -> Any:
        """State the constraints and give the return. Every row has a column for each step."""
        episode, opti, task = self.episode, self._opti, self.episode.task
        rules, plant = rules_of(task), plant_of(episode.device)
        count, h, n = int(rules["substeps"][0]), float(rules["substep"][0]), plant.channels
        step, joule = plant.sampled(h), episode.reference_power * task.dt
        after = casadi.diag(self._state_unit) @ self._states
        state = before = casadi.horzcat(episode.start, after[:, :-1])
        active = casadi.diag(self._force_unit) @ self._forces
        for j, most in enumerate(task.max_forces / self._force_unit):
            opti.subject_to(opti.bounded(-most, self._forces[j, :], most))
        if hybrid := task.actuator == "hybrid":
            self._valves = opti.variable(1, task.steps)
            opti.subject_to(opti.bounded(0, self._valves, 1))

        energy, mean = 0, [0] * task.ptos
        wave, rise = episode.waves[:n, :-1], np.diff(episode.waves[:n]) / count
        for k in range(count):
            held = active
            if implicit := hybrid or bool(task.terms):
                held = casadi.diag(self._force_unit) @ (unknown := opti.variable(*active.shape))
                self._guesses.append((unknown, self._forces))
            inputs = casadi.vertcat(state, held, wave + k * rise, wave + (k + 1) * rise)
            end, travels = casadi.DM(step.matrix) @ inputs, casadi.DM(step.travel) @ inputs
            for j, c in enumerate(rules):
                force, travel = active[j, :], travels[j, :]
                if hybrid:
                    force = force - c["damping"] * self._valves * travel / h
                if implicit:
                    total = force + _terms(c, state[j, :], end[j, :], travel, h)
                    opti.subject_to((held[j, :] - total) / self._force_unit[j] == 0)
                work = -force * travel
                energy += c["gain"] * work - c["copper_loss"] * h * force**2
                if c["loss"]:
                    energy -= c["loss"] * joule / count * self._slack(work * count / joule)
                mean[j] += force / count
            state = end
        opti.subject_to(casadi.vec(casadi.diag(1 / self._state_unit) @ (state - after)) == 0)

        for j, c in enumerate(rules):
            energy -= task.dt * c["force_weight"] * mean[j] ** 2
            if c["stroke_price"] and np.isfinite(limit := c["stroke_limit"]):
                energy -= (
                    task.dt * c["stroke_price"] * limit * self._slack(after[j, :] / limit, 1.0)
                )
        if has_foundation(task.device):
            first, last = task.plant.mean_load(task.dt)
            surge = (episode.waves[n:, :-1] + episode.waves[n:, 1:]) / 2
            load = casadi.DM(first).T @ before + casadi.DM(last).T @ after - surge
            energy -= task.dt * task.load_weight * load**2
        return casadi.sum2(energy) / joule

    def starts(self, count: int) -> list[np.ndarray]:
        """Actions to start from: the linear optimum's force, no force, and then random ones."""
        task, random = self.episode.task, np.random.default_rng(0)
        linear = self._linear.force.reshape(task.steps, -1) / task.each("force_scale")
        shape = (task.steps, self._valves.size1())
        fixed = [np.hstack([linear, np.full(shape, -1.0)]), np.hstack([0 * linear, np.ones(shape)])]
        size = np.append(linear.std(axis=0), np.ones(shape[1]))
        noise = size * random.uniform(-1, 1, (count, *fixed[0].shape))
        return [np.clip(start, -1, 1) for start in (*fixed, *noise)][:count]

    def solve(self, start: np.ndarray) -> Solution:
        """Run IPOPT from these actions and the motion that they cause."""
        opti, task = self._opti, self.episode.task
        per_action = self._force_unit / task.each("force_scale")
        opti.set_initial(self._states, (_states_under(self.episode, start) / self._state_unit).T)
        opti.set_initial(self._forces, (start[:, : task.ptos] / per_action).T)
        if self._valves.numel():
            opti.set_initial(self._valves, (start[:, -1] + 1) / 2)
        for unknown, value in self._guesses:
            opti.set_initial(unknown, opti.value(value, opti.initial()))

        actions = casadi.vertcat(casadi.diag(per_action) @ self._forces, 2 * self._valves - 1).T
        iterates, stopped, resumed = [], [], []

        def record(_: int) -> None:
            stopped.append(time.process_time())
            values = np.reshape(opti.debug.value(actions), start.shape)
            iterates.append(np.clip(values, -1, 1).astype(np.float32, order="C"))
            resumed.append(time.process_time())

        opti.callback(record)
        objective = opti.solve_limited().value(self._return)
        seconds = np.cumsum([0.0, *np.subtract(stopped[1:], resumed[:-1])])
        earned = (replayed(self.episode, each).total_reward for each in iterates)
        total = replayed(self.episode, iterates[-1]).total_reward
        near = next(i for i, value in enumerate(earned) if value >= min(NEAR * total, total))
        return Solution(
            iterates[-1], total, objective, seconds[-1], seconds[near], len(iterates) - 1
        )


def best_of_ipopt(episode: Episode, starts: int) -> Solution:
    """The best that IPOPT finds from that many starts."""
    program = Shooting(episode)
    return max(map(program.solve, program.starts(starts)), key=lambda each: each.total_reward)


def _states_under(episode: Episode, actions: np.ndarray) -> np.ndarray:
    simulator, states = Simulator(episode.task, 1), []
    simulator.start([0], [episode])
    for action in actions:
        simulator.step(action[None].astype(float))
        states.append(simulator.states[0].copy())
    return np.array(states)


def _terms(c: Any, start: Any, end: Any, travel: Any, h: float) -> Any:
    """Drag, softening and the end stop, as the force held over a sub-step."""
    force = -c["drag"] * travel * casadi.fabs(travel) / h**2
    if c["soft_stiffness"]:
        force += c["soft_stiffness"] * _mean_excess(start, end, c["soft_range"])
    if c["stop_stiffness"]:
        depth = _ramp(casadi.fabs(start + end) / 2 - c["stop_range"], 1e-3 * c["stop_range"])
        force -= c["stop_stiffness"] * _mean_excess(start, end, c["stop_range"])
        force -= c["stop_damping"] * depth * (end - start) / h
    return force


def _ramp(x: Any, width: float) -> Any:
    """max(x, 0), with its corner rounded over `width`: IPOPT cycles at a sharp one."""
    return (x + casadi.sqrt(x**2 + width**2)) / 2


def _mean_excess(start: Any, end: Any, free: float) -> Any:
    """How far the stroke is beyond +-`free`, with its sign, on average from `start` to `end`."""
    mean = 0
    for sign in (1, -1):
        a, b = sign * start - free, sign * end - free
        beyond = _ramp(a, 1e-4 * free) + _ramp(b, 1e-4 * free)
        sizes = 2 * beyond - a - b  # |a| + |b|
        mean += sign * beyond**2 / (2 * sizes)
    return mean


def every_switching(episode: Episode) -> tuple[np.ndarray, np.ndarray]:
    """The return of each of the 2^steps sequences of off and on, and their actions.

    On the hybrid actuator it is the valve that switches, and there is no active force.
    """
    task, size = episode.task, 2**episode.task.steps
    on = (np.arange(size)[:, None] >> np.arange(task.steps)) & 1
    actions = on if task.switched else np.stack([0 * on, 2 * on - 1], axis=-1)
    simulator, returns = Simulator(task, size), np.zeros(size)
    simulator.start(range(size), [episode] * size)
    simulator.rows["status"][1:] = TRUNCATED
    for k in range(task.steps):
        # Sequences that differ only from step k on have one past, which was played once.
        for values in (simulator.states, simulator.rows, returns):
            values[2**k : 2 ** (k + 1)] = values[: 2**k]
        returns += simulator.step(actions[:, k].reshape(size, -1).astype(float))[0][0]
    return returns, actions
