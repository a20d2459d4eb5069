"""`train`: check the request, then hand it to a run."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wecgym.agents.runtime.network import Agent
from wecgym.agents.runtime.store import load
from wecgym.agents.training.algorithms import ALGORITHMS, settings_of
from wecgym.envs.catalog import plain_task
from wecgym.errors import WecGymError, integer, number, require
from wecgym.policies.resolver import name_of
from wecgym.waves.climate import Climate

_RIVALS = {"latching": "latching", "declutching": "declutching"}


def train(
    algorithm: str,
    task: Any,
    *,
    out: str | os.PathLike[str],
    steps: int | None = None,
    minutes: float | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    init: str | os.PathLike[str] | None = None,
    baselines: Sequence[Any] | None = None,
    episodes: int | None = None,
    resume: bool = False,
    command: str | None = None,
    report: Callable[[float, Mapping[str, float] | None], None] | None = None,
) -> Agent:
    """Train a policy, and return the one that scored best on validation episodes.

    Parameters
    ----------
    algorithm
        apg, reinforce, ppo, residual, sac, td3, dqn or dagger.
    task
        An id, a Task, or an env without wrappers.
    out
        The run's folder, which receives policy.npz, run.json, curve.csv, curve.png and
        checkpoint.pt. It is refused while another run writes to it, or if it holds an evaluation
        or a sweep.
    steps, minutes
        The budget in env steps, in wall-clock time, or whichever ends first. Schedules stretch to
        fit it. A run repeats exactly on one machine if it is given no time.
    settings
        Changes to the algorithm's defaults, such as {"width": 128} or {"teacher": "reactive"}.
        A teacher is a policy in any form that `wecgym.evaluate` takes.
    init
        A policy to start from, named as for `load`. The network takes its shape.
    baselines
        Policies, in those forms too, to draw beside the curve; by default `resistive` and a
        strong controller.
    episodes
        Validation episodes; by default two for each sea state, and at least six.
    resume
        Carry on from the checkpoint in `out`. Only the budget may differ from the first call's.
    command
        Stored with the policy, to say how to make it again.
    report
        Called often with the share of the run done, and each new point of the curve or None.
    """
    given = plain_task(task)
    # A measured elevation is the evaluation episode, so learn from new waves of its spectrum.
    seas = [sea.abridged(given.duration) for sea in given.sea]
    task = replace(given, sea=Climate(seas, given.sea.weights))
    if not isinstance(settings or {}, Mapping):
        raise WecGymError(f"settings must be a dict, not {settings!r}")
    chosen = settings_of(algorithm, task, settings or {})
    start = None
    if init is not None:
        start = load(init, task)
        shape = _shape_of(start, algorithm, chosen, settings or {})
        chosen = settings_of(algorithm, task, {**(settings or {}), **shape})
    if minutes is not None:
        minutes = number("minutes", minutes, above=0)
    if steps is not None:
        steps = integer("steps", steps, at_least=1)
    elif minutes is None:
        steps = ALGORITHMS[algorithm].steps
    if baselines is None:
        baselines = ["resistive", _RIVALS.get(task.actuator, "mpc")]
    if episodes is None:
        episodes = max(6, 2 * len(task.sea))
    request = {
        "algorithm": algorithm,
        "seed": integer("seed", seed),
        "settings": chosen,
        "init": None if init is None else str(init),
        "episodes": integer("episodes", episodes, at_least=1, at_most=10_000),
        "budget": {"steps": steps, "minutes": minutes},
        "command": command,
    }
    require("stable_baselines3", "rl")
    from wecgym.agents.training.run import Run

    folder = Path(out).expanduser()
    teacher = {**chosen, **(settings or {})}.get("teacher")
    run = Run(folder, task, request, start, teacher, _by_name(baselines), resume=resume)
    run.finish(report or (lambda *_: None))
    return load(folder, given)


def _by_name(baselines: Any) -> dict[str, Any]:
    """One policy or several, under the names that the curve will give them."""
    several = isinstance(baselines, Iterable) and not isinstance(baselines, str)
    named: dict[str, Any] = {}
    for spec in baselines if several else [baselines]:
        if named.setdefault(name_of(spec), spec) != spec:
            raise WecGymError(f"two baselines are named {name_of(spec)!r}: drop or rename one")
    return named


def _shape_of(
    start: Agent, algorithm: str, chosen: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings that a warm start decides."""
    if not ALGORITHMS[algorithm].warm_starts:
        able = [name for name, other in ALGORITHMS.items() if other.warm_starts]
        raise WecGymError(f"{algorithm} cannot start from a policy: use {', '.join(able)}")
    shape = {k: start.metadata["settings"][k] for k in ("width", "depth", "activation", "history")}
    network = start.network
    if network.height or network.base or network.levels is not None:
        raise WecGymError("a relative, residual or governed policy is no start: resume its run")
    kinds = {"estimator": network.estimator, "local": network.local}
    for key, value in (kinds | {"governor": False, "relative": False}).items():
        if key in chosen:
            shape[key] = value
        elif value:
            raise WecGymError(f"the policy to start from has {key}=True, which {algorithm} lacks")
    for key, value in shape.items():
        if given.get(key, value) != value:
            raise WecGymError(f"the policy to start from has {key}={value}: leave {key} unset")
    return shape
