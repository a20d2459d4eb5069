import json
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import wecgym
from wecgym import WecGymError, WecGymWarning, baselines, evaluate
from wecgym.benchmark import contest
from wecgym.benchmark.policies import default_policies
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.registration import IDS
from wecgym.policies.resolver import resolve
from wecgym.waves.seas import Measured

DAMPER = "resistive:damping=2e4"
SHORT = ("WEC-Heave-v0", "--sea", "1,6", "--set", "duration=16", "--episodes", 2)


def brake(observation):
    return -0.3 * observation[1]


def test_a_row_replays_in_a_plain_gymnasium_loop(task):
    table = evaluate(task, brake, episodes=3, seed=2)
    assert list(table.sea) == [0, 1, 0]
    assert list(table.weight) == [0.375, 0.25, 0.375]
    row, env = table.iloc[1], WecEnv(task)
    observation, _ = env.reset(seed=row.seed, options={"sea": row.sea})
    best, total, reach = wecgym.optimum(env), 0.0, 0.0
    for _ in range(task.steps):
        observation, reward, _, _, info = env.step(np.array([brake(observation)]))
        total, reach = total + reward, max(reach, abs(info["position"]))
    assert row.score == pytest.approx(total / best.total_reward)
    assert row.max_stroke_fraction == pytest.approx(reach / task.stroke_limit)
    assert (row.policy, row.hs, row.is_bound, row.failed) == ("brake", 1.4, True, False)


def test_every_form_of_a_policy_scores_alike_against_one_optimum(task, monkeypatch):
    class Simple:
        def predict(self, observation):
            return brake(observation)

    class Built(Simple):
        def __init__(self, given):
            assert given is task

    solved, solve = [], contest.solve
    monkeypatch.setattr(contest, "solve", lambda episode: solved.append(1) or solve(episode))
    table = evaluate(task, [brake, Simple(), Built], episodes=2)
    assert list(table.policy) == ["brake", "Simple", "Built"] * 2
    assert list(table.groupby("seed").score.nunique()) == [1, 1]
    assert len(solved) == 2


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (["mcp"], "Did you mean 'mpc'"),
        (["mpc:horizn=3"], "Did you mean 'horizon'"),
        (["mpc", "mpc"], "two policies are named 'mpc'"),
        (["nowhere_at_all:policy"], "cannot load"),
        (["mine.py"], "mine.py:my_policy"),
        (["absent.npz"], "no policy file"),
        ([3], "a policy is a name"),
    ],
)
def test_a_bad_policy_is_refused_before_any_work(task, tmp_path, policies, message):
    calls = []
    with pytest.raises(WecGymError, match=message):
        evaluate(task, [calls.append, *policies], out=tmp_path / "run")
    assert not calls
    assert not (tmp_path / "run").exists()


def test_bad_arguments_are_refused(task):
    for keywords, message in [
        ({"episodes": 0}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"ceiling": "no"}, "True or False"),
        ({"dt": 0.1}, "given by its id"),
    ]:
        with pytest.raises(WecGymError, match=message):
            evaluate(task, brake, **keywords)
    with pytest.raises(WecGymError, match="no policy"):
        evaluate(task, [])
    with pytest.raises(WecGymError, match="cannot drive"):
        evaluate("WEC-Latching-v0", "mpc")


def test_default_policies_fit_every_task():
    for task in map(make_task, IDS):
        names = default_policies(task)
        assert len(names) >= 2
        assert all(task.actuator in baselines.traits(name).actuators for name in names)


def test_passive_mpc_is_a_default_policy_where_a_force_is_passive():
    for name, passive in (("Heave", True), ("Heave", False), ("Latching", True)):
        names = default_policies(make_task(f"WEC-{name}-v0", passive=passive))
        assert ("passive-mpc" in names) == (passive and name == "Heave")


def test_an_env_stands_for_its_task_unless_it_is_wrapped():
    settings = {"sea": wecgym.bretschneider(1, 6), "duration": 16}
    env = gym.make("WEC-Heave-v0", **settings)
    by_id = evaluate("WEC-Heave-v0", brake, episodes=1, **settings)
    assert evaluate(env, brake, episodes=1).score[0] == by_id.score[0]
    hidden = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(env))
    with pytest.raises(WecGymError, match="would ignore the NormalizeObservation"):
        evaluate(hidden, brake)
    with pytest.raises(WecGymError, match="would ignore"):
        evaluate(gym.vector.SyncVectorEnv([lambda: hidden]), brake)


def test_too_few_episodes_for_the_climate_are_a_warning(task):
    with pytest.warns(WecGymWarning, match="only 1 of the 2 sea states"):
        evaluate(task, brake, episodes=1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError.*test_evaluation.py, line"),
        (lambda: np.nan, "NaN"),
        (lambda: [0.0, 0.0], "shape"),
        (sys.exit, "SystemExit"),
    ],
)
def test_a_policy_fails_only_its_own_episodes(task, fault, message):
    env = WecEnv(task)
    at = env.layout.slices["hs"].start
    rough = env.reset(seed=0, options={"sea": 1})[0][at]

    def harmful(observation):  # its other scores are negative, so a zero would flatter it
        return fault() if observation[at] == rough else -brake(observation) / 10

    with pytest.warns(WecGymWarning, match=f"harmful failed 1 of 2 episodes.*{message}"):
        table = evaluate(task, [harmful, brake], episodes=2)
    assert list(table.failed) == [False, False, True, False]
    assert table.groupby("policy").score.mean().harmful < table.score[0] < 0
    alone = evaluate(task, brake, episodes=2)
    assert list(table.score[table.policy == "brake"]) == list(alone.score)
    assert table.dtypes.equals(alone.dtypes)


def test_an_unsolved_optimum_costs_only_its_own_scores(task, monkeypatch):
    def solve(episode, original=contest.solve):
        if episode.sea:
            raise WecGymError("did not converge")
        return original(episode)

    monkeypatch.setattr(contest, "solve", solve)
    with pytest.warns(WecGymWarning, match="no score: did not converge"):
        table = evaluate(task, brake, episodes=2)
    assert list(table.score.isna()) == [False, True]
    assert not table.failed.any()


def test_a_measured_record_is_one_episode_and_has_no_interval(task):
    sea = wecgym.Climate([Measured(0.2, 0.3 * np.sin(0.2 * np.arange(200)))])
    assert len(evaluate(replace(task, sea=sea), brake)) == 1
    board = wecgym.summarize(evaluate(replace(task, sea=sea), brake, episodes=3)).iloc[0]
    assert np.isnan(board.low)
    assert "same episode" in board.note
    assert len(evaluate(replace(task, sea=sea, velocity_noise=0.1), brake)) == 8


def test_the_global_random_state_is_left_as_it_was(task):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    evaluate(task, lambda _: np.random.uniform(-0.1, 0.1), episodes=2)  # noqa: NPY002
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_files_of_one_name_are_different_policies(task, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for value in (1, 2):
        path = tmp_path / str(value) / "random.py"
        path.parent.mkdir()
        path.write_text(f"def act(observation):\n    return {value}\n")
        assert resolve(f"{path}:act", task).predict(None)[0] == value


def test_json_is_strict_and_alone_on_standard_output(cli, tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os\nprint('importing')\n"
        "def act(observation):\n    print('a'); os.write(1, b'b'); return float('nan')\n"
    )
    status, out, _ = cli(
        "evaluate", *SHORT, "--json", "--policy", f"{tmp_path}/noisy.py:act", DAMPER
    )
    rows = json.loads(out, parse_constant=pytest.fail)
    assert status == 1
    assert [row["score"] is None for row in rows] == [True, False] * 2
    assert [row["failed"] for row in rows] == [True, False] * 2
    expected = evaluate(
        "WEC-Heave-v0", DAMPER, episodes=2, sea=wecgym.bretschneider(1, 6), duration=16
    )
    assert [row["score"] for row in rows[1::2]] == list(expected.score)


def test_the_task_may_follow_the_policies(cli):
    status, out, _ = cli("evaluate", "--policy", DAMPER, "resistive:damping=1e3", *SHORT)
    assert status == 0
    assert out.index(DAMPER) < out.index("resistive:damping=1e3") < out.index("is a bound")


def test_a_bad_name_is_one_line(cli):
    status, out, err = cli("evaluate", *SHORT, "--policy", "mcp")
    assert (status, out) == (1, "")
    assert err.splitlines()[-1].startswith("error: unknown policy 'mcp'")


def test_a_default_evaluation_imports_nothing_heavy():
    code = (
        "import atexit, sys; from wecgym.cli import main\n"
        "heavy = {'torch', 'cvxpy', 'matplotlib', 'distributed'}\n"
        "atexit.register(lambda: print('loaded', heavy & set(sys.modules))); main()"
    )
    command = [sys.executable, "-c", code, "evaluate", *map(str, SHORT)]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(name in out for name in ("resistive", "reactive", "mpc"))
    assert out.endswith("loaded set()\n")


def test_a_short_predict_is_still_prepared(task):
    seas = []

    class Prepared:
        def prepare(self, sea):
            seas.append(sea)

        def predict(self, observation):
            return 0.0

    evaluate(task, Prepared(), episodes=2)
    assert seas == [0, 1]


def test_a_sea_too_rough_for_the_limits_is_noted():
    seas = [wecgym.bretschneider(0.3, 6), wecgym.bretschneider(4, 6)]
    table = evaluate("WEC-Heave-v0", brake, episodes=2, sea=seas, duration=30, force_limit=1e4)
    env = gym.make("WEC-Heave-v0", sea=seas, duration=30, force_limit=1e4)
    env.reset(seed=table.seed[1], options={"sea": 1})
    reach = max(abs(env.step(action)[4]["position"]) for action in wecgym.optimum(env).actions)
    assert table.optimum_stroke_fraction[1] == pytest.approx(reach, rel=1e-4)
    assert "too rough for the limits in 1 of 2" in wecgym.summarize(table).note[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("evaluate", "--set", 'sea_options={"states": 2}'), "use --sea-option"),
        (("evaluate", "--set", "device=wavebot"), "use --device"),
        (("render", "--out", "clip.mp4"), "in .gif"),
    ],
)
def test_commands_refuse_what_they_would_not_honour(cli, words, message):
    code, _, error = cli(words[0], "WEC-Heave-v0", *words[1:])
    assert code == 1 and error.rstrip().endswith(message)


def test_version(cli):
    assert cli("--version")[:2] == (0, f"wecgym {wecgym.__version__}\n")
