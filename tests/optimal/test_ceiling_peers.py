"""The ceiling against IPOPT on short episodes, and against every switching on very short ones."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import wecgym
from wecgym.optimal.best_known.replay import replayed

pytest.importorskip("casadi")
peers = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "benchmarks" / "_peers.py"))
)


@pytest.fixture(scope="module", params=[*peers.SHORT, "two PTOs"])
def short(request, coupled_machine):
    """An env, and IPOPT's best control of its episode."""
    name = request.param
    if name == "two PTOs":
        machine = {"device": coupled_machine(0, 2, 2), "sea": wecgym.bretschneider(1.5, 6.0)}
        losses = {"efficiency": (0.8, 0.9), "drag": 3e3, "copper_loss": 1e-6, "stroke_limit": 0.4}
        env = peers.validation_env("Heave", duration=20.0, dt=0.2, **machine, **losses)
    else:
        roughest = {"sea": 5} if name == "HeaveRealistic" else None
        env = peers.validation_env(name, 0, roughest, **peers.SHORT[name])
    # A start costs ten times as much on the two with drag. The benchmark tries more.
    return env, peers.best_of_ipopt(env.episode, 1 if env.task.drag else 3)


@pytest.fixture(scope="module", params=peers.VERY_SHORT)
def very_short(request):
    """An env, and the returns and actions of all its switchings."""
    env = peers.validation_env(request.param, 1, **peers.VERY_SHORT[request.param])
    return env, *peers.every_switching(env.episode)


def test_ipopt_solves_the_envs_own_problem_up_to_the_stroke_limit(short):
    env, peer = short
    assert peer.objective == pytest.approx(peer.total_reward, rel=1e-3)
    strokes = replayed(env.episode, peer.actions).position / env.task.each("stroke_limit")
    assert np.abs(strokes).max() > 0.99


def test_the_ceiling_matches_ipopt(short):
    env, peer = short
    found = wecgym.ceiling(env).total_reward
    assert found >= peers.NEAR * peer.total_reward
    assert peer.total_reward >= 0.99 * found, "IPOPT is too weak here to be a check"


def test_every_switching_earns_what_it_does_alone_and_the_best_is_not_plain(very_short):
    env, returns, actions = very_short
    best = returns.argmax()
    for i in (best, *np.random.default_rng(0).integers(len(returns), size=10)):
        assert replayed(env.episode, actions[i]).total_reward == pytest.approx(returns[i])
    assert len(np.unique(actions, axis=0)) == 2**env.task.steps
    assert np.count_nonzero(np.diff(actions[best], axis=0)) >= 4
    assert returns[best] > 1.5 * max(returns[0], returns[-1])


def test_the_ceiling_matches_the_best_of_every_switching(very_short):
    env, returns, _ = very_short
    share = wecgym.ceiling(env).total_reward / returns.max()
    assert share >= peers.NEAR
    if env.task.switched:  # a valve may also be partly open, which can earn more
        assert share <= 1 + 1e-9
