"""`stepping.step_all` in reverse: from gradients by a step's results to those by its inputs."""

import numpy as np

from wecgym.compiled import compiled
from wecgym.envs.stepping import FORCES, command
from wecgym.plant.costs import load_penalty_slope, penalty_slopes
from wecgym.plant.kernel import set_waves, workspace
from wecgym.plant.linearisation import (
    BY_ACTIVE,
    BY_DAMPER,
    BY_MEAN,
    BY_NET,
    BY_STATE,
    pull_back,
    record,
    tape_for,
)


@compiled
def pull_back_all(
    rules: np.ndarray,
    transitions: np.ndarray,
    outputs: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    waves: np.ndarray,
    actions: np.ndarray,
    results: np.ndarray,
    softness: np.ndarray,
    per_joule: np.ndarray,
    d_results: np.ndarray,
    d_forces: np.ndarray,
    d_states: np.ndarray,
    d_actions: np.ndarray,
) -> None:
    """Turn the gradient by a step's results into the gradient by its states and actions.

    Parameters
    ----------
    steps, states
        Each row's step number, or -1 if its episode had ended; and its state before the step,
        which is overwritten. The other arrays up to `results` are those of `step_all`.
    softness
        For each PTO, the width in m over which the slope of the stroke's penalty rises.
    per_joule
        Each row's reward for 1 J.
    d_results, d_forces
        Gradients by the reward, the energy, the forces and the positions among the `results`; and
        a further one by the forces, as they are observed.
    d_states, d_actions
        The first holds the gradient by the next state on entry. Both receive the results.
    """
    p, m, order = rules[0], len(rules), states.shape[1]
    work, slopes, tape = workspace(transitions), workspace(transitions), tape_for(rules)
    for i in range(len(states)):
        k, model = steps[i], i if len(transitions) > 1 else 0
        if k < 0:
            continue
        for j in range(m):
            command(rules[j], m, actions, i, j, work)
        set_waves(p, m, p.channels, waves, i, k, work)
        record(rules, m, transitions, model, states, i, work, tape)

        d_return = d_results[i, 0] * per_joule[i]
        d_charge = -d_return * p.dt
        load = results[i, FORCES + 5 * m] if p.load_weight else 0.0
        d_load = d_charge * load_penalty_slope(p, load)
        for j in range(order):
            slopes[BY_STATE, j] = d_states[i, j] + d_load * outputs[1, j]
        for j in range(m):
            stroke, force = states[i, j], results[i, FORCES + j]
            by_stroke, by_force = penalty_slopes(rules[j], stroke, force, softness[j])
            slopes[BY_STATE, j] += d_charge * by_stroke + d_results[i, FORCES + 2 * m + j]
            slopes[BY_NET, j] = d_return + d_results[i, 1]
            slopes[BY_MEAN, j] = d_forces[i, j] + d_charge * by_force + d_results[i, FORCES + j]
        pull_back(rules, transitions, model, order, work, tape, slopes)

        for j in range(order):
            d_states[i, j] = slopes[BY_STATE, j] + d_load * outputs[0, j]
        for j in range(m):
            if abs(actions[i, j] * rules[j].force_scale) <= rules[j].max_force:
                d_actions[i, j] = slopes[BY_ACTIVE, j] * rules[j].force_scale
            if actions.shape[1] > m and abs(actions[i, m + j]) <= 1:
                d_actions[i, m + j] = slopes[BY_DAMPER, j] * rules[j].damping / 2
