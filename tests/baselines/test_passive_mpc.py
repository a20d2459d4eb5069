"""Passive MPC against the env's own energies, the best damper and the ceiling."""

from dataclasses import replace

import numpy as np
import pytest

import wecgym
from wecgym import baselines
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.scoring.runner import run_episode

SEA = wecgym.bretschneider(1.2, 6.0)
FIXED = {"blur": 0.015, "motoring_price": 2.0}


def play(task, name, **parameters):
    trace = run_episode(WecEnv(task), baselines.make(name, task, **parameters), 0, 0)
    assert trace.solver_failures == 0
    return trace


def delivered(trace):
    """The most that a PTO gives the body in a step, over the most that one takes."""
    taken = trace.signals.get("pto_mechanical_energy", trace.signals["mechanical_energy"])
    return -taken.min() / taken.max()


@pytest.fixture(scope="module", params=["one PTO", "two PTOs"])
def task(request, coupled_machine):
    if request.param == "one PTO":
        return make_task("WEC-Heave-v0", sea=SEA, duration=40.0)
    machine = {"device": coupled_machine(1, 3, 2), "dt": 0.2, "preview": 6.0, "stroke_limit": 1.0}
    return make_task("WEC-Heave-v0", sea=SEA, duration=30.0, **machine)


@pytest.fixture(scope="module")
def trace(task):
    return play(task, "passive-mpc", **FIXED)


@pytest.fixture(scope="module")
def ceiling(task):
    env = WecEnv(replace(task, passive=True))
    env.reset(seed=0, options={"sea": 0})
    return wecgym.ceiling(env).total_reward


def test_no_step_delivers_power_though_the_task_allows_it(task, trace):
    assert delivered(trace) < 1e-5
    assert delivered(play(task, "nmpc", force_weight=0.0)) > 0.1


def test_that_does_not_rest_on_the_price(task):
    assert delivered(play(task, "passive-mpc", blur=0.015, motoring_price=0.0)) < 1e-5


def test_it_beats_every_damper_and_comes_near_the_ceiling_of_a_passive_pto(task, trace, ceiling):
    dampers = [play(task, "resistive", damping=d).total_reward for d in np.geomspace(1e4, 2e5, 9)]
    assert 0 < np.argmax(dampers) < 8
    assert trace.total_reward > 1.2 * max(dampers)
    assert 0.9 < trace.total_reward / ceiling <= 1.002


def test_with_the_keyword_it_is_nmpc(task, ceiling):
    task = replace(task, passive=True)
    ours, theirs = (play(task, name, **FIXED) for name in ("passive-mpc", "nmpc"))
    np.testing.assert_array_equal(ours.signals["force"], theirs.signals["force"])
    assert 0.9 < ours.total_reward / ceiling <= 1.002


def test_the_price_is_tuned_only_where_plans_are_passive():
    def tunes_it(name, **keywords):
        task = make_task("WEC-Heave-v0", **keywords)
        return "motoring_price" in baselines.make(name, task).ranges(SEA)

    assert tunes_it("passive-mpc") and tunes_it("nmpc", passive=True) and not tunes_it("nmpc")


@pytest.mark.parametrize("name", ["nmpc", "passive-mpc"])
@pytest.mark.parametrize("price", [-1.0, np.nan, np.inf, "dear"])
def test_a_bad_price_is_refused(name, price):
    with pytest.raises(wecgym.WecGymError, match="motoring_price"):
        baselines.make(name, "WEC-Heave-v0", motoring_price=price)
