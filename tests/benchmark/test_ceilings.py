"""The ceiling in rows, in folders that resume, and in what people read."""

import json
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from rich.console import Console

import wecgym
from wecgym import WecGymError, WecGymWarning, evaluate, summarize
from wecgym.benchmark import charts, contest, results, tables
from wecgym.benchmark.ceilings import COLUMNS
from wecgym.benchmark.report import cautions
from wecgym.benchmark.shares import ranked
from wecgym.cli import evaluate as command
from wecgym.envs.env import WecEnv
from wecgym.optimal.best_known.replay import replayed

DAMPER = "resistive:damping=2e4"
LOSSY = ("WEC-Heave-v0", "--sea", "1,6", "--set", "duration=16", "--set", "efficiency=0.8")


def brake(observation):
    return -0.3 * observation[1]


def assert_same(a, b):
    assert_frame_equal(a.drop(columns="step_time"), b.drop(columns="step_time"), check_exact=True)


def keep_lines(folder, count):
    path = folder / results.EPISODES
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:count]))


@pytest.fixture(scope="module")
def lossy(task):
    return replace(task, efficiency=0.99)


@dataclass
class Search:
    """A quick search for the ceiling, which plays a part of the linear optimum's force."""

    part: float = 0.1
    version: str = "1.0"
    seeds: list[int] = field(default_factory=list)

    def __call__(self, episode, best):
        self.seeds.append(episode.seed)
        return replace(replayed(episode, self.part * best.actions), version=self.version)


@pytest.fixture
def search(monkeypatch):
    monkeypatch.setattr(contest, "find", search := Search())
    return search


@pytest.fixture
def run(lossy, search, tmp_path, no_report):
    return partial(evaluate, lossy, {"p": brake}, episodes=4, out=tmp_path)


def test_attained_is_the_return_over_what_the_ceilings_actions_earn(lossy):
    table = evaluate(lossy, [brake, DAMPER], episodes=2)
    row, env = table.iloc[2], WecEnv(lossy)
    env.reset(seed=row.seed, options={"sea": row.sea})
    best = wecgym.ceiling(env)
    earned = sum(env.step(action)[1] for action in best.actions)
    assert row.attained == pytest.approx(row.total_reward / earned, rel=1e-5)
    assert (row.ceiling_power, row.ceiling_version) == (best.mean_power, wecgym.__version__)
    assert row.attained > row.score
    assert_same(table[::2].reset_index(drop=True), evaluate(lossy, brake, episodes=2))


def test_under_a_bound_attained_is_score_and_costs_nothing(task, search):
    table = evaluate(task, brake, episodes=4)
    assert list(table.attained) == list(table.score)
    assert list(table.ceiling_reward) == list(table.optimum_reward)
    assert not search.seeds
    board = summarize(table)
    assert "score" not in tables.leaderboard(board)
    assert "proven that no policy can pass 1" in tables.remarks(board)[0]


def test_skipping_the_ceiling_changes_nothing_else(run, search):
    without = run(out=None, ceiling=False)
    assert not search.seeds
    assert_same(without, run(out=None).drop(columns=list(COLUMNS)))
    assert list(tables.leaderboard(summarize(without)))[:3] == ["policy", "score", "95% interval"]


@pytest.mark.filterwarnings("ignore:broken failed")
def test_a_failure_is_minus_infinity_also_after_json(lossy, search, tmp_path, no_report):
    run = partial(evaluate, lossy, {"broken": lambda _: np.nan}, episodes=2)
    run(out=tmp_path, ceiling=False)
    for table in (run(), run(out=tmp_path), results.read(tmp_path).table):
        assert list(table.attained) == [-np.inf] * 2
    assert summarize(pd.DataFrame(json.loads(table.to_json()))).attained[0] == -np.inf


def test_a_ceiling_that_earns_nothing_leaves_the_score(run, search):
    search.part = 0.0
    table = run()
    assert table.attained.isna().all() and (table.score > 0).all()
    assert "the ceiling earns nothing" in summarize(table).note[0]


def test_an_unsolved_optimum_has_no_ceiling_until_it_is_solved(run, monkeypatch):
    def solve(episode, original=contest.solve):
        if episode.sea:
            raise WecGymError("did not converge")
        return original(episode)

    with monkeypatch.context() as patch, pytest.warns(WecGymWarning, match="did not converge"):
        patch.setattr(contest, "solve", solve)
        table = run()
        assert run().equals(table)
    assert list(table.attained.isna()) == [False, True] * 2
    assert summarize(table).attained[0] == pytest.approx(table.attained.mean())
    assert_same(run(), run(out=None))


def test_a_refused_search_says_how_to_go_without(run, monkeypatch):
    def refuse(episode, best):
        raise WecGymError("too large")

    monkeypatch.setattr(contest, "find", refuse)
    with pytest.raises(WecGymError, match=r"too large.*--no-ceiling"):
        run()


def test_a_resume_finds_one_ceiling_again_even_if_it_replays_every_episode(run, search, tmp_path):
    def edited(observation):
        return observation[1] * -0.3

    whole = run()
    for again in (run, partial(evaluate, run.args[0], {"p": edited}, **run.keywords)):
        search.seeds.clear()
        assert_same(again(), whole)
        assert len(search.seeds) == 1
        assert all("ceiling" in trace for trace in results.read(tmp_path).traces.values())


def test_a_run_may_drop_the_ceiling_and_take_it_up_again(run, search, tmp_path):
    whole, traces = run(), results.read(tmp_path).traces
    without = whole.drop(columns=list(COLUMNS))
    search.seeds.clear()
    assert run(ceiling=False).equals(without)
    assert results.read(tmp_path).table.equals(whole)

    keep_lines(tmp_path, 1)
    assert_same(run(ceiling=False), without)
    assert not search.seeds
    assert_same(results.read(tmp_path).table, without)
    assert "Only 1 of the 4 episodes have a ceiling" in cautions(results.read(tmp_path))[0]

    assert_same(run(), whole)
    assert sorted(search.seeds) == sorted(whole.seed)
    assert results.read(tmp_path).traces[1]["ceiling"] == traces[1]["ceiling"]


def test_a_folder_of_format_1_gains_its_ceilings(run, tmp_path):
    run(ceiling=False)
    keep_lines(tmp_path, 3)
    path = tmp_path / results.EPISODES
    path.write_text(path.read_text().replace('"version": 2, ', ""))
    assert results.read(tmp_path).version == 1
    assert_same(run(), run(out=None))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_ceiling_that_has_risen_replaces_every_stored_one(run, search, tmp_path, version):
    before = run()
    keep_lines(tmp_path, 3)
    search.part, search.version = 0.2, version
    with pytest.warns(WecGymWarning, match=r"3 stored episode\(s\) is not what wecgym 1.0 found"):
        after = run()
    assert_same(after, run(out=None))
    assert after.score.equals(before.score)
    assert (after.ceiling_reward > before.ceiling_reward).all()


def test_a_later_release_finds_every_ceiling_though_the_first_is_as_it_was(run, search):
    run()
    search.version = "2.0"
    assert list(run().ceiling_version) == ["2.0"] * 4


def test_a_kill_while_ceilings_are_found_loses_nothing(run, search, tmp_path, monkeypatch):
    def killed(episode, best):
        if len(search.seeds) == 2:
            raise KeyboardInterrupt
        return search(episode, best)

    before = run(ceiling=False)
    monkeypatch.setattr(contest, "find", killed)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert results.read(tmp_path).table.equals(before)


def test_people_read_policies_in_the_order_of_attained():
    table = pd.DataFrame({"policy": list("aabb"), "seed": [0, 1] * 2, "sea": 0, "weight": 0.5})
    table = table.assign(hs=1, tp=6, score=[0.1, 0.8, 0.2, 0.6], attained=[0.5, 0.8, 1.0, 0.6])
    assert list(summarize(table).policy) == ["a", "b"]
    board = ranked(summarize(table))
    seas = tables.by_sea(summarize(table, by_sea=True), list(board.policy))
    assert list(seas.iloc[0, 4:].items()) == [("b", "0.800 (0.400)"), ("a", "0.650 (0.450)")]
    pair = tables.paired(tables.differences(table, board), board).iloc[0]
    assert list(pair[["policy", "difference in attained", "difference in score"]]) == [
        *("b", "+0.150", "-0.050")
    ]


@pytest.mark.parametrize(("name", "timed"), [("resistive", True), ("projected-gradient", False)])
def test_the_leaderboard_fits_a_terminal_of_80_columns(run, monkeypatch, capsys, name, timed):
    table = run(out=None).assign(policy=name, attained=[0.95, 0.95, 0.96, 0.96])
    monkeypatch.setattr(command, "output", Console(force_terminal=True, highlight=False, width=80))
    command.print_leaderboard(table)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert ("(ms)" in out) == timed
    assert f"{summarize(table).score[0]:.3f}" in out


def test_the_command_and_its_files_show_a_policy_that_beats_the_ceiling(
    cli, search, tmp_path, monkeypatch
):
    drawn, svg = [], charts._svg
    monkeypatch.setattr(charts, "_svg", lambda *a, **k: drawn.append(a[0]) or svg(*a, **k))
    status, out, _ = cli("evaluate", *LOSSY, "--policy", "mpc", "--episodes", 2, "--out", tmp_path)
    found = results.read(tmp_path)
    attained, score = found.table.attained.mean(), found.table.score.mean()
    row = next(line for line in out.splitlines() if line.startswith("mpc "))
    assert status == 0 and attained > 1 and len(row) <= 80
    assert (row.split()[1], row.split()[5]) == (f"{attained:.3f}", f"{score:.3f}")
    names = ("report.html", "leaderboard.md", "leaderboard.tex")
    for text in (out, *((tmp_path / name).read_text() for name in names)):
        assert "mpc: beats the ceiling in 2 of 2" in text
        assert "wecgym 1.0 found" in text and "not a proven bound" in text
        assert text.index(f"{attained:.3f}") < text.index(f"{score:.3f}")

    trace = found.traces[0]
    grey = next(line for line in drawn[-1].axes[1].lines if "yardstick" in line.get_gid())
    assert list(grey.get_ydata()) == trace["ceiling"]["position"] != trace["optimum"]["position"]
