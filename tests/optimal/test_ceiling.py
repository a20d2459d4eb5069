"""The ceiling against the bound, the env itself and strong policies; and its cache."""

import json
from importlib import import_module
from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wecgym
from wecgym import baselines, memory
from wecgym.envs.registration import IDS
from wecgym.optimal.episode import solve
from wecgym.scoring.runner import run_episode

module = import_module("wecgym.optimal.ceiling")
SEA, CALM, STORM = (wecgym.bretschneider(hs, 6.0) for hs in (1.5, 0.0, 6.0))
LOSSY = {"sea": SEA, "duration": 8.0, "efficiency": 0.8}


def started(name="Heave", seed=0, options=None, **keywords):
    env = gym.make(f"WEC-{name}-v0", **keywords)
    env.reset(seed=seed, options=options)
    return env


def check_replay(env):
    """The ceiling's actions make a whole episode of the env, which does what the ceiling says."""
    best = wecgym.ceiling(env)
    assert all(env.action_space.contains(action) for action in best.actions)
    _, rewards, terminated, truncated, infos = zip(*map(env.step, best.actions), strict=True)
    assert np.flatnonzero(np.logical_or(terminated, truncated)).tolist() == [len(rewards) - 1]
    assert sum(rewards) == pytest.approx(best.total_reward, rel=1e-5, abs=1e-9)
    for key in ("force", "position", "velocity"):
        played = np.array([info[key] for info in infos])
        assert getattr(best, key) == pytest.approx(played, abs=1e-5 * np.abs(played).max() + 1e-9)
    return best


@pytest.fixture
def searches(tmp_path, monkeypatch):
    """An empty cache, and a record of the searches."""
    monkeypatch.setenv("WECGYM_CACHE", str(tmp_path))
    monkeypatch.setattr(module, "_searched", spy := Mock(wraps=module._searched))
    return spy


@pytest.mark.parametrize(
    ("name", "keywords", "machine"),
    [
        ("Heave", {"sea": SEA, "duration": 40.0}, None),
        ("Heave", {"sea": STORM, "duration": 30.0, "force_limit": 1e5}, None),
        ("Heave", {"sea": CALM, "duration": 10.0, "options": {"position": 0.8}}, None),
        ("Flap", {"duration": 40.0, "efficiency": 1.0}, None),
        ("RM3", {"duration": 30.0}, None),
        ("Heave", {"sea": SEA, "dt": 0.2, "duration": 20.0, "stroke_limit": (0.3, 0.5)}, (3, 2)),
    ],
)
def test_on_a_linear_task_it_is_the_bound_which_the_search_also_reaches(
    coupled_machine, searches, name, keywords, machine
):
    env = started(name, **keywords, **({"device": coupled_machine(1, *machine)} if machine else {}))
    bound, best = wecgym.optimum(env), wecgym.ceiling(env)
    assert best.is_bound and not searches.called
    assert (best.total_reward, best.mean_power) == (bound.total_reward, bound.mean_power)
    np.testing.assert_array_equal(best.actions, bound.actions)
    found = searches(env.unwrapped.episode, bound)
    assert -1e-5 < (bound.total_reward - found.total_reward) / abs(bound.total_reward) < 1e-3


@pytest.mark.parametrize("name", IDS)
def test_its_actions_earn_it_on_every_task(name):
    env = gym.make(name, duration=12.0)
    env.reset(seed=0)
    best = check_replay(env)
    assert best.total_reward > 0
    assert best.is_bound == env.unwrapped.task.bounded


@st.composite
def episodes(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    keywords = {
        "seed": draw(st.integers(0, 1000)),
        "options": one_of(None, {"position": 0.25}),
        "sea": one_of(SEA, STORM, CALM),
        "efficiency": one_of(0.6, 0.9, 1.0),
        "drag": one_of(0.0, 5e3),
        "passive": one_of(False, True),
        "actuator": one_of("force", "hybrid", "latching", "declutching"),
        "stroke_limit": one_of(0.3, 1.0, None),
    }
    if keywords["stroke_limit"]:
        keywords["stroke_handling"] = one_of("terminate", "end_stop", "penalty")
    if keywords["actuator"] in ("force", "hybrid"):
        keywords["force_limit"] = one_of(3e4, None)
    return keywords | {"dt": 0.2, "duration": 6.0}


def check_random_actions(env, best, tries):
    episode = env.unwrapped.episode
    env.action_space.seed(0)
    for _ in range(tries):
        actions = np.array([env.action_space.sample() for _ in range(episode.task.steps // 5)])
        earned = module.replayed(episode, actions.repeat(5, axis=0)).total_reward
        assert earned <= best.total_reward + 2e-3 * abs(best.total_reward) + 1e-9


@settings(max_examples=40)
@given(episodes())
def test_with_any_keywords_its_actions_earn_it_and_random_ones_earn_less(keywords):
    best = check_replay(env := started(**keywords))
    if len(best.actions) == env.unwrapped.task.steps:  # the next test has those that end early
        check_random_actions(env, best, 3)


@pytest.mark.parametrize("actuator", ["force", "hybrid"])
def test_random_actions_earn_less_also_where_the_stroke_must_end_the_episode(actuator):
    limits = {"stroke_limit": 0.3, "stroke_handling": "terminate", "force_limit": 3e4}
    env = started(seed=1, sea=STORM, duration=6.0, efficiency=0.6, actuator=actuator, **limits)
    best = check_replay(env)
    assert len(best.actions) < env.unwrapped.task.steps
    check_random_actions(env, best, 100)


@pytest.mark.parametrize(
    ("keywords", "hampered"),
    [
        # A passive PTO holds the body through a small wave, which no gradient suggests.
        ({"sea": wecgym.bretschneider(0.3, 6.0), "efficiency": 0.85}, {"passive": True}),
        ({"sea": wecgym.bretschneider(0.6, 5.0), "efficiency": 0.3}, {"passive": True}),
        # Blows on an end stop trap Newton's method, and a price keeps it away from them.
        (
            {
                "sea": wecgym.bretschneider(4.0, 9.0),
                "stroke_handling": "end_stop",
                "stroke_price": 0,
            },
            {"stroke_price": 4e5},
        ),
    ],
)
def test_hampering_the_task_does_not_raise_it(keywords, hampered):
    """Within 1%, since a passive PTO can also cut its force off in the middle of a step."""
    free, bound = (
        wecgym.ceiling(started(seed=2 * 10**12 + 1, duration=40.0, **keywords | more)).total_reward
        for more in ({}, hampered)
    )
    assert free > 0.99 * bound


def test_an_end_stop_that_need_not_be_met_costs_next_to_nothing():
    """A plan on the limit meets it between steps. Without drag, each blow magnifies rounding."""
    env = started("HeaveRealistic", 2 * 10**12 + 13, {"sea": 4}, efficiency=1.0, drag=0.0)
    assert wecgym.ceiling(env).total_reward > 0.995 * wecgym.optimum(env).total_reward


def test_the_env_is_left_as_it_was_even_in_the_middle_of_a_noisy_episode(searches):
    def seen(call):
        env, steps = started("HeaveRealistic", duration=6.0), []
        for k in range(20):
            steps.append(np.append(*env.step([0.1])[:2]))
            if k == 10:
                call(env)
        return np.append(steps, env.reset()[0])

    np.testing.assert_array_equal(seen(wecgym.ceiling), seen(id))
    wecgym.ceiling(started("HeaveRealistic", duration=6.0))
    assert searches.call_count == 1


@pytest.mark.parametrize(
    ("name", "keywords", "policy", "parameters", "least"),
    [
        ("Heave", {"efficiency": 0.8, "drag": 3e3}, "nmpc", {"blur": 0.03, "loss_weight": 1}, 0.95),
        ("Heave", {"stroke_handling": "terminate"}, "mpc", {"force_weight": 0.0}, 0.95),
        ("Flap", {}, "nmpc", {"blur": 0.03, "loss_weight": 1}, 0.95),
        ("Simplified", {}, "mpc", {"force_weight": 0.0}, 0.95),
        ("Hybrid", {}, "mpc", {"force_weight": 0.0}, 0.7),
        ("Latching", {}, "optimal-latching", {}, 0.7),
        ("Declutching", {}, "declutching", {}, 0.7),
    ],
)
def test_a_strong_policy_comes_near_it_but_does_not_pass_it(
    monkeypatch, name, keywords, policy, parameters, least
):
    env = started(name, duration=40.0, **keywords)
    policy = baselines.make(policy, env, **parameters)
    guesses = {key: span.guess for key, span in policy.ranges(policy.task.sea[0]).items()}
    monkeypatch.setattr(policy, "tuned_parameters", lambda _: guesses | parameters)
    earned = run_episode(env, policy, 0, 0).total_reward
    assert least < earned / wecgym.ceiling(env).total_reward <= 1.002


@pytest.mark.parametrize("actuator", ["force", "hybrid", "latching"])
def test_it_is_searched_for_once_and_is_the_same_without_the_cache(searches, tmp_path, actuator):
    first, stored = (wecgym.ceiling(started(actuator=actuator, **LOSSY)) for _ in range(2))
    assert searches.call_count == 1
    next(tmp_path.glob("ceilings/*.json")).unlink()
    afresh = wecgym.ceiling(started(actuator=actuator, **LOSSY))
    assert searches.call_count == 2
    np.testing.assert_equal(vars(stored), vars(first))
    np.testing.assert_equal(vars(afresh), vars(first))


def test_another_seed_sea_start_or_keyword_is_another_entry(searches, tmp_path):
    changes = [{}, {"seed": 1}, {"sea": STORM}, {"options": {"position": 0.2}}, {"drag": 1e3}]
    changes += [{"passive": True}, {"efficiency": 0.81}, {"uncertainty": 0.1}]
    returns = {wecgym.ceiling(started(**LOSSY | change)).total_reward for change in changes}
    assert len(returns) == len(list(tmp_path.glob("ceilings/*"))) == len(changes)


def entry(total_reward, actions, version=1):
    value = {"total_reward": total_reward, "actions": actions}
    return json.dumps({"version": version, "value": value})


DAMAGE = {
    "cut off": lambda total, actions: entry(total, actions)[:100],
    "not an object": lambda total, actions: "[]",
    "another format": lambda total, actions: entry(total, actions, version=2),
    "a higher return": lambda total, actions: entry(2 * total, actions),
    "other actions": lambda total, actions: entry(total, actions[::-1]),
    "no actions": lambda total, actions: entry(0.0, []),
    "words": lambda total, actions: entry(total, ["full"] * len(actions)),
    "not numbers": lambda total, actions: entry(total, [[np.nan]] * len(actions)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_found_again_and_mended(searches, tmp_path, damage):
    best = wecgym.ceiling(env := started(**LOSSY))
    (path,) = tmp_path.glob("ceilings/*")
    whole = path.read_text()
    assert whole == entry(best.total_reward, best.actions.tolist())
    path.write_text(DAMAGE[damage](best.total_reward, best.actions.tolist()))
    assert wecgym.ceiling(env).total_reward == best.total_reward
    assert searches.call_count == 2 and path.read_text() == whole


def test_an_entry_cannot_raise_it_by_stopping_before_the_penalties(searches, tmp_path):
    best = wecgym.ceiling(env := started(**LOSSY | {"sea": STORM, "force_limit": 1e4}))
    (path,) = tmp_path.glob("ceilings/*")
    early = module.replayed(env.unwrapped.episode, best.actions[:3])
    assert early.total_reward > best.total_reward
    path.write_text(entry(early.total_reward, early.actions.tolist()))
    assert wecgym.ceiling(env).total_reward == best.total_reward


def test_a_cache_that_cannot_be_written_only_costs_time(searches, tmp_path):
    (tmp_path / "ceilings").write_text("a file where the folder should be")
    env = started(**LOSSY)
    assert wecgym.ceiling(env).total_reward == check_replay(env).total_reward
    assert searches.call_count == 2


def test_it_needs_a_single_env_that_has_been_reset():
    several = gym.make_vec("WEC-Heave-v0", 2, **LOSSY)
    several.reset(seed=0)
    with pytest.raises(gym.error.ResetNeeded, match=r"call env\.reset"):
        wecgym.ceiling(gym.make("WEC-Heave-v0", **LOSSY))
    for env in (several, "WEC-Heave-v0"):
        with pytest.raises(wecgym.WecGymError, match=r"ceiling takes a single .* has been reset"):
            wecgym.ceiling(env)


def test_an_episode_too_large_for_memory_is_refused(searches, tmp_path, monkeypatch):
    env = started("Declutching", duration=30.0)
    best = solve(env.unwrapped.episode)
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(memory, "_free", lambda: 1e5)
    with pytest.raises(wecgym.WecGymError, match=r"of 300 steps needs .* shorten duration"):
        wecgym.ceiling(env)
    with pytest.raises(wecgym.WecGymError, match=r"the ceiling of 300 steps .* shorten duration"):
        module.find(env.unwrapped.episode, best)
    assert not list(tmp_path.glob("ceilings/*"))
