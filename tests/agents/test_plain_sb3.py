"""The recipe of examples/plain_ppo.py, and the script that takes it apart."""

import runpy
from pathlib import Path

import pytest

import wecgym

PPO = pytest.importorskip("stable_baselines3").PPO
SCRIPT = Path(__file__).resolve().parents[2] / "scripts/plain_sb3.py"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SCRIPT))


def choices(model):
    envs = model.get_env()
    normalized = model.get_vec_normalize_env()
    reward = envs.step(0.1 + 0 * model.predict(envs.reset())[0])[1]
    return {
        "shaping": (normalized.get_original_reward() if normalized else reward).sum().item(),
        "normalize": normalized is not None,
        "gamma": model.gamma,
        "gae_lambda": model.gae_lambda,
        "log_std_init": model.policy.log_std.item(),
        "learning_rate": model.lr_schedule(0.5),
    }


def test_each_row_of_the_ablation_changes_only_what_it_names(script):
    whole = choices(script["recipe_without"]((), 0))
    for names in script["LEFT_OUT"].values():
        row = choices(script["recipe_without"](names, 0))
        assert {key for key in whole if row[key] != pytest.approx(whole[key])} == set(names)


def test_the_recipe_trains_and_is_scored(script):
    (model,) = script["recipe"]((), (8192,), 0)
    assert model.num_timesteps == 8192
    table = wecgym.evaluate(script["TASK"], {"plain": model}, episodes=9, duration=10)
    assert not table.failed.any()


def test_a_default_run_stops_at_each_budget(script):
    def small(*args, **kwargs):
        return PPO(*args, n_steps=64, n_epochs=1, **kwargs)

    assert [model.num_timesteps for model in script["defaults"](small, (64, 192), 0)] == [64, 192]


def test_a_finished_run_is_not_trained_again(script, tmp_path):
    trained = []

    def train(budgets, seed):
        trained.append(seed)
        yield lambda observation: [0.0]

    run = script["Run"]("no force", train, (10,))
    first = script["measure"](run, 7, tmp_path)
    assert script["measure"](run, 7, tmp_path) == first
    assert trained == [7]
    assert first[0]["score"] <= 0  # a PTO without force takes no energy
