"""A folder resumes if, and only if, its episodes are what the policies would play today."""

import json
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import wecgym
from wecgym import WecGymError, WecGymWarning, evaluate
from wecgym.baselines.feedback.resistive import Resistive
from wecgym.benchmark import contest, replay, results
from wecgym.benchmark.identity import code_fingerprint
from wecgym.benchmark.report import cautions
from wecgym.envs.env import WecEnv

pytestmark = pytest.mark.usefixtures("no_report")
DAMPER = "resistive:damping=2e4"


def assert_same(a, b):
    assert_frame_equal(a.drop(columns="step_time"), b.drop(columns="step_time"), check_exact=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_refused(run, folder, message):
    before = contents(folder)
    with pytest.raises(WecGymError, match=f"different run.*{message}"):
        run()
    assert contents(folder) == before
    assert len(results.read(folder).table)


@pytest.fixture
def played(monkeypatch):
    """The seed of each episode that is played."""
    seeds, solve = [], contest.solve
    monkeypatch.setattr(contest, "solve", lambda e: seeds.append(e.seed) or solve(e))
    return seeds


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a user's module, which the next import reads afresh."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(name, text):
        Path(f"{name}.py").write_text(text)
        sys.modules.pop(name, None)
        names.add(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)


LOADS_WEIGHTS = """
import numpy as np

class Mine:
    def __init__(self):
        self.gain = np.load("weights.npy")

    def predict(self, observation):
        return self.gain * observation[1]
"""


@pytest.mark.parametrize("lines", [1, 4], ids=["unfinished", "finished"])
def test_changed_weights_are_refused(task, write, lines):
    write("mine", LOADS_WEIGHTS)
    np.save("weights.npy", -0.3)
    run, out = partial(evaluate, task, "mine.py:Mine", episodes=4, out="run"), Path("run")
    whole = run()
    path = out / results.EPISODES
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:lines]))
    np.save("weights.npy", -0.3001)
    assert_refused(run, out, r"policies \(mine.py:Mine\)")
    np.save("weights.npy", -0.3)
    assert_same(run(), whole)


def test_an_edit_to_a_module_imported_in_a_function_is_refused(task, write):
    write("mine", "def act(o):\n    import gains\n    return gains.GAIN * o[1]\n")
    write("gains", "GAIN = -0.3")
    run = partial(evaluate, task, "mine:act", episodes=2, out="run")
    run()
    write("gains", "GAIN = -0.2")
    assert_refused(run, Path("run"), "something that it reads")


def test_an_unchanged_stable_baselines_model_resumes_and_a_changed_one_does_not(task, tmp_path):
    model = pytest.importorskip("stable_baselines3").PPO("MlpPolicy", WecEnv(task), seed=0)
    run = partial(evaluate, task, {"ppo": model}, episodes=2, out=tmp_path)
    assert run().equals(run())
    model.policy.action_net.bias.data += 0.01
    assert_refused(run, tmp_path, r"policies \(ppo\)")


def test_a_few_episodes_are_replayed_and_the_folder_is_kept(task, tmp_path, played):
    whole = evaluate(task, DAMPER, episodes=12, out=tmp_path)
    before = contents(tmp_path)
    played.clear()
    assert evaluate(task, DAMPER, episodes=12, out=tmp_path).equals(whole)
    assert len(played) <= 3
    assert set(whole.sea[whole.seed.isin(played)]) == {0, 1}
    assert contents(tmp_path) == before


class Table:
    """A gain for each sea state, and a push back beyond a position."""

    def __init__(self, gains=(-0.3, -0.3), beyond=np.inf):
        self.gains, self.beyond = gains, beyond

    def prepare(self, sea):
        self.gain = self.gains[sea]

    def predict(self, observation):
        return self.gain * observation[1] - 0.1 * observation[0] * (
            abs(observation[0]) > self.beyond
        )


def test_a_change_in_one_sea_state_or_in_one_large_wave_is_refused(task, tmp_path):
    run = partial(evaluate, task, episodes=8, out=tmp_path)
    reach = np.sort(run(Table()).max_stroke_fraction)
    for changed in (Table((-0.2, -0.3)), Table((-0.3, -0.2)), Table(beyond=reach[-2:].mean())):
        assert_refused(partial(run, changed), tmp_path, r"policies \(Table\)")


def test_an_edit_of_code_is_checked_on_every_episode(task, write, played):
    run, out = partial(evaluate, task, "mine:act", episodes=8, out="run"), Path("run")
    write("mine", "def act(o):\n    return -0.3 * o[1]\n")
    whole = run()

    played.clear()
    write("mine", "# A damper.\n\n\ndef act(o):\n    return -0.3 * o[1]  # in N\n")
    assert run().equals(whole)
    unseen = whole[~whole.seed.isin(played)].iloc[0]

    # Only the first observation of an episode that the few replays leave out is treated otherwise.
    first = WecEnv(task).reset(seed=unseen.seed, options={"sea": unseen.sea})[0]
    write("mine", f"def act(o):\n    return -0.3 * o[1] + (o.tobytes() == {first.tobytes()})\n")
    assert_refused(run, out, f"seed {unseen.seed}")

    write("mine", "def act(o):\n    velocity = o[1]\n    return -0.3 * velocity\n")
    for replays in (range(8, 9), range(1, 4)):  # the second time, the folder knows the new code
        played.clear()
        assert_same(run(), whole)
        assert len(played) in replays


def test_a_baseline_is_known_by_what_it_does(task, tmp_path, monkeypatch):
    run = partial(evaluate, task, DAMPER, episodes=2, out=tmp_path)
    whole = run()
    monkeypatch.setattr(Resistive, "__module__", "wecgym.baselines.elsewhere")
    monkeypatch.setattr(wecgym, "__version__", "9.0")
    with pytest.warns(WecGymWarning, match="other versions of wecgym"):
        assert run().equals(whole)
    act = Resistive.act
    monkeypatch.setattr(Resistive, "act", lambda *given: 1.01 * act(*given))
    assert_refused(run, tmp_path, "The baseline resistive.* has changed")


def test_a_changed_optimum_is_refused_but_not_another_processors_last_digits(task, tmp_path):
    def scale(factor, *columns):
        rewrite(path, lambda row: row.update({name: factor * row[name] for name in columns}))

    run = partial(evaluate, task, DAMPER, episodes=2, out=tmp_path)
    path = tmp_path / results.EPISODES
    run()
    scale(1 + 1e-7, "total_reward", "optimum_reward", "mean_force")
    before = path.read_bytes()
    run()
    assert path.read_bytes() == before
    scale(1.001, "optimum_reward")
    assert_refused(run, tmp_path, "the optimum")


class Fragile(Table):
    def predict(self, observation):
        return super().predict(observation) + 0 / self.gain


@pytest.mark.filterwarnings("ignore:Fragile failed")
def test_a_failure_is_kept_until_it_is_mended(task, tmp_path):
    run = partial(evaluate, task, episodes=4, out=tmp_path)
    broken = run(Fragile((-0.3, 0)))
    assert list(broken.failed) == [False, True] * 2
    assert run(Fragile((-0.3, 0))).equals(broken)
    assert_refused(partial(run, Fragile((-0.2, -0.3))), tmp_path, "total_reward")
    assert_same(run(Fragile()), run(Fragile(), out=None))
    assert_refused(partial(run, Fragile((0, -0.3))), tmp_path, "fails.*ZeroDivisionError")


def test_a_policy_with_its_own_generator_is_held_to_its_scatter(task, tmp_path):
    def noisy(gain, seed):
        generator = np.random.default_rng(seed)
        return {"noisy": lambda o: gain * o[1] + generator.normal(0, 0.002)}

    run = partial(evaluate, task, episodes=4, out=tmp_path)
    whole = run(noisy(-0.3, 0))
    with pytest.warns(WecGymWarning, match="noisy plays an episode differently each time"):
        assert run(noisy(-0.3, 1)).equals(whole)
    assert_refused(partial(run, noisy(-0.15, 2)), tmp_path, r"policies \(noisy\)")


def rewrite(path, change, **entries):
    records = [json.loads(line) | entries for line in path.read_text().splitlines()]
    for record in records:
        for row in record["rows"]:
            change(row)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.fixture
def old(task, tmp_path):
    """A run in format 1 with powers that show it, that run's call, and today's table."""
    run = partial(evaluate, task, DAMPER, episodes=6, out=tmp_path)
    today, path = run(), tmp_path / results.MANIFEST
    rewrite(tmp_path / results.EPISODES, lambda row: row.update(mean_power=-1.0), version=1)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 1}))
    return run, today


def test_a_kill_at_any_point_of_an_upgrade_loses_nothing(old, tmp_path, played, monkeypatch):
    run, today = old
    before = results.read(tmp_path).table

    def killed(real, after):
        calls = iter(range(after))

        def call(*given):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return real(*given)

        return call

    points = [(contest, "solve", 0), (contest, "solve", 4), (os, "replace", 0), (os, "replace", 1)]
    for module, name, after in points:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(module, name, killed(getattr(module, name), after))
            run()
        found = results.read(tmp_path)
        assert found.table.equals(before)
        assert results.OLD_POWERS in cautions(found)
    played.clear()
    assert_same(run(), today)
    assert len(played) <= 3  # the rest had been replayed already
    assert results.OLD_POWERS not in cautions(results.read(tmp_path))
    assert sorted(contents(tmp_path)) == [".lock", results.EPISODES, results.MANIFEST]


def test_an_older_run_that_padded_a_termination_with_zeros_is_the_same_run(task, tmp_path):
    strict = replace(task, stroke_handling="terminate", stroke_limit=0.3)
    run = partial(
        evaluate, strict, {"full": lambda _: 1.0}, episodes=2, out=tmp_path, ceiling=False
    )
    today = run()
    assert today.terminated.all()
    padded = {"mean_position": 0.0, "mean_force": 0.0}
    rewrite(tmp_path / results.EPISODES, lambda row: row.update(padded), version=1)
    assert_same(run(), today)


def test_two_versions_never_share_a_table(old, tmp_path, cli):
    path = tmp_path / results.EPISODES
    *lines, last = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines) + last.replace('"version": 1', '"version": 2'))
    with pytest.warns(WecGymWarning, match="line 6"):
        assert len(results.read(tmp_path).table) == 5
    path.write_text("".join(lines))
    assert "include the change of stored energy" in cli("report", tmp_path)[2]


@given(st.lists(st.tuples(st.integers(0, 50), st.floats(0, 2), st.booleans()), min_size=1))
def test_the_replays_are_few_and_hold_the_extremes(episodes):
    table = pd.DataFrame(episodes, columns=["sea", "max_stroke_fraction", "failed"])
    table = table.assign(policy="p", hs=table.sea, tp=6, error=np.where(table.failed, "E", ""))
    table = table.assign(peak_position=np.nan, max_force_fraction=np.nan, peak_force=1.0)
    chosen = table.loc[replay._sample_to_replay(table)]
    assert min(table.sea.nunique(), 32) <= chosen.sea.nunique()
    assert len(chosen) <= min(table.sea.nunique(), 32) + 3
    assert chosen.failed.any() == table.failed.any()
    longest = [max(t.max_stroke_fraction[~t.failed], default=0) for t in (table, chosen)]
    assert longest[0] == longest[1]


def test_a_fingerprint_follows_code_and_not_data():
    def policy(helper, gain=1):
        space = {"__name__": "mine_nowhere", "GAIN": gain}
        exec(f"def helper(o): return {helper}\nclass P:\n def f(s, o): return helper(o)", space)
        return space["P"]

    same = [policy("GAIN * o"), policy("GAIN * o", 2)(), policy("(GAIN*o)  # a comment")]
    assert len(set(map(code_fingerprint, same))) == 1
    others = [policy("GAIN * o"), policy("GAIN + o"), policy("2 * o"), policy("3 * o")().f]
    assert len(set(map(code_fingerprint, others))) == 4
