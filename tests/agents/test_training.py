import json
import shlex
import signal

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

import wecgym
from wecgym import WecGymError, agents, cli
from wecgym.agents.training.algorithms import settings_of
from wecgym.agents.training.storms import with_storms
from wecgym.envs.catalog import make_task
from wecgym.envs.episode import EpisodeSource
from wecgym.envs.seeds import SPAN
from wecgym.waves.seas import Measured

torch = pytest.importorskip("torch")
pytest.importorskip("stable_baselines3")
from wecgym.agents.runtime.network import Agent  # noqa: E402
from wecgym.agents.training import run, sb3  # noqa: E402
from wecgym.agents.training.features import fit_features  # noqa: E402
from wecgym.agents.training.soap import Soap  # noqa: E402

SEA = wecgym.bretschneider(1.0, 6.0)
HEAVE = make_task("WEC-Heave-v0", sea=SEA, duration=40.0)
REALISTIC = make_task("WEC-HeaveRealistic-v0", sea=SEA, duration=20.0)
HYBRID = make_task("WEC-Hybrid-v0", duration=10.0, preview=6.0)
LATCHING = make_task("WEC-Latching-v0", duration=10.0, preview=6.0)
SAIL = make_task("WEC-Sail-v0", sea=SEA, duration=5.0)
TINY = {"width": 16, "depth": 1, "envs": 4}
QUICK = {"baselines": [], "episodes": 2}
SHORT = TINY | {"unroll": 6, "tail": 2}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch, request):
    if "command" not in request.node.name:  # drawing takes longer than these runs
        monkeypatch.setattr(run, "write_curve", lambda *_: None)


def record(folder):
    return json.loads((folder / "run.json").read_text())


@pytest.mark.parametrize(
    ("algorithm", "steps", "settings"),
    [
        ("apg", 100_000, {"unroll": 24, "tail": 8}),
        ("dagger", 40_000, {}),
        ("reinforce", 200_000, {"envs": 64, "unroll": 24, "tail": 12}),
        ("ppo", 100_000, {"envs": 128, "unroll": 16, "batch": 512}),
    ],
)
def test_a_second_of_training_beats_a_tuned_damper(algorithm, steps, settings, tmp_path):
    task = make_task("WEC-Heave-v0", sea=wecgym.bretschneider(0.4, 4.5), duration=40.0)
    settings = settings | {"width": 32, "depth": 2}
    agent = agents.train(algorithm, task, out=tmp_path, steps=steps, settings=settings, **QUICK)
    table = wecgym.evaluate(task, {"agent": agent, "damper": "resistive"}, episodes=4)
    assert wecgym.compare(table, "agent", "damper").difference > 0.05
    best = max(point["score"] for point in record(tmp_path)["curve"])
    assert agent.metadata["validation"]["score"] == best


@pytest.mark.parametrize(
    ("name", "kind", "task"),
    [
        ("ppo", sb3.Ppo, REALISTIC),
        ("ppo", sb3.Ppo, LATCHING),
        ("sac", sb3.Sac, HYBRID),
        ("td3", sb3.Td3, REALISTIC),
        ("dqn", sb3.Dqn, LATCHING),
    ],
)
def test_the_numpy_policy_acts_as_stable_baselines_does(name, kind, task):
    settings = settings_of(name, task, TINY | {"batch": 32, "activation": "silu"})
    features = fit_features(task, 0, history=settings["history"], labels=True)
    learner = kind(task, features, settings, 0)
    before = learner.network().layers[0][0]
    learner.advance(0.5)
    assert not np.array_equal(learner.network().layers[0][0], before)
    agent, memory = Agent(learner.network(), task), features.blank(20)
    for batch in np.random.default_rng(0).normal(0, 0.3, (3, 20, len(task.layout.scale))):
        inputs, memory = features(batch.astype(np.float32), memory)
        expected, _ = learner.model.predict(inputs, deterministic=True)
        np.testing.assert_allclose(agent.predict(batch)[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "task", "settings", "steps"),
    [
        ("apg", REALISTIC, SHORT, 96),
        ("apg", REALISTIC, SHORT | {"history": 4.0}, 96),
        ("ppo", HYBRID, TINY | {"unroll": 8, "batch": 32}, 96),
        ("apg", SAIL, SHORT | {"storm": 2.0}, 96),
        ("reinforce", LATCHING, SHORT, 96),
        ("sac", HEAVE, TINY | {"batch": 16}, 192),
        ("dqn", LATCHING, TINY | {"batch": 16}, 192),
    ],
)
def test_ctrl_c_saves_and_resume_carries_on(
    algorithm, task, settings, steps, tmp_path, monkeypatch
):
    arguments = {"out": tmp_path, "steps": steps, "settings": settings, **QUICK}
    handler, learners, make = signal.getsignal(signal.SIGINT), [], run.Run._learner

    def spy(self):
        learners.append(make(self))
        if len(learners) == 2:
            for key, part in learners[0].parts.items():
                restored = learners[1].parts[key].state_dict()
                torch.testing.assert_close(
                    restored.get("state", restored),
                    part.state_dict().get("state", part.state_dict()),
                )
        return learners[-1]

    monkeypatch.setattr(run.Run, "_learner", spy)
    with pytest.raises(KeyboardInterrupt):
        agents.train(
            algorithm, task, report=lambda *_: signal.raise_signal(signal.SIGINT), **arguments
        )
    assert signal.getsignal(signal.SIGINT) is handler
    first = record(tmp_path)
    assert 0 < first["steps"] < steps
    agents.load(tmp_path, task)
    with pytest.raises(WecGymError, match="already holds a run"):
        agents.train(algorithm, task, **arguments)
    with pytest.raises(WecGymError, match="started with seed=0"):
        agents.train(algorithm, task, resume=True, seed=1, **arguments)
    agents.train(algorithm, task, resume=True, **arguments)
    second = record(tmp_path)
    assert (second["steps"], second["resumed"], len(learners)) == (steps, 1, 2)
    assert second["curve"][: len(first["curve"])] == first["curve"]


def test_a_residual_policy_starts_as_its_base_and_keeps_its_tuning(tmp_path, monkeypatch):
    settings = TINY | {"unroll": 8, "batch": 32, "learning_rate": 1e-9, "base": "resistive"}
    agents.train("residual", HEAVE, out=tmp_path, steps=32, settings=settings, **QUICK)
    validation = run.Validation(HEAVE, 2)
    expected = validation.score(wecgym.baselines.make("resistive", HEAVE))
    monkeypatch.setattr("wecgym.baselines.core.controller.tuned", None)
    agent = agents.load(tmp_path, HEAVE)
    assert validation.score(agent) == pytest.approx(expected, rel=0.02)
    assert agent.metadata["version"] == 2


def test_storms_are_as_steep_as_the_seas_that_they_come_from():
    seas = with_storms(HEAVE, 4.0).sea
    np.testing.assert_allclose([(s.hs, s.tp**2) for s in seas], [(1, 36), (2, 72), (4, 144)])
    assert seas.weights.tolist() == [0.75, 0.125, 0.125]


def test_a_checkpoint_that_holds_an_object_is_not_unpickled(tmp_path):
    for content in ({"version": 1, "parts": SEA}, {"version": run.VERSION + 1}):
        torch.save(content, tmp_path / run.CHECKPOINT)
        with pytest.raises(WecGymError, match="damaged" if "parts" in content else "newer"):
            agents.train("apg", HEAVE, out=tmp_path, resume=True, **QUICK)


def test_the_time_budget_ends_a_run(tmp_path):
    agents.train("apg", HEAVE, out=tmp_path, steps=10**12, minutes=1e-4, settings=SHORT, **QUICK)
    assert 0 < record(tmp_path)["steps"] < 10**6


@pytest.mark.parametrize("algorithm", ["apg", "ppo"])
def test_a_warm_start_begins_with_the_same_policy(algorithm, tmp_path):
    agent = agents.train(
        algorithm, HEAVE, out=tmp_path, steps=1, init="apg", settings={"envs": 32}, **QUICK
    )
    start = run.Validation(HEAVE, 2).score(agents.load("apg", HEAVE))
    assert record(tmp_path)["curve"][0]["score"] == pytest.approx(start, abs=1e-4)
    assert agent.metadata["validation"]["score"] >= start - 1e-4


@pytest.mark.parametrize("algorithm", ["apg", "ppo", "dagger"])
def test_training_meets_no_evaluation_seed_and_no_measured_record(algorithm, tmp_path, monkeypatch):
    time = 0.2 * np.arange(3000)
    elevation = sum(0.1 * np.sin(w * time + w**3) for w in np.linspace(0.8, 1.6, 23))
    task = make_task("WEC-Heave-v0", sea=Measured(0.2, elevation), duration=2.0, preview=8.0)
    seeds, draw = [], EpisodeSource.draw

    def spy(self, chosen, seas, *rest):
        seeds.extend(chosen)
        episodes = draw(self, chosen, seas, *rest)
        assert not any(isinstance(e.task.sea[e.sea], Measured) for e in episodes)
        return episodes

    monkeypatch.setattr(EpisodeSource, "draw", spy)
    settings = TINY | ({} if algorithm == "apg" else {"batch": 128})
    agents.train(algorithm, task, out=tmp_path, steps=100, settings=settings, **QUICK)
    tuning = [1, 1] if algorithm == "dagger" else []  # of its teacher
    assert [seed // SPAN for seed in seeds if seed >= SPAN] == [2, 2, *tuning]


def test_the_stored_command_makes_the_same_policy_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "train apg WEC-Heave-v0 --sea 1,6 --set duration=20 --steps 9000 --seed 4 --episodes 2"
    result = CliRunner().invoke(cli.build(), [*words.split(), "--baseline", "mpc"])
    assert result.exit_code == 0, result.output
    folder, task = tmp_path / "runs" / "apg-WEC-Heave-v0-4", make_task("WEC-Heave-v0")
    assert record(folder)["baselines"]["mpc"] > 0.9
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert len((folder / "curve.csv").read_text().splitlines()) == 1 + len(record(folder)["curve"])
    first = agents.load(folder, task)
    again = [*shlex.split(first.metadata["command"])[1:], "--out", "again", "--baseline", "none"]
    assert CliRunner().invoke(cli.build(), again).exit_code == 0
    np.testing.assert_equal(agents.load("again", task).network.layers, first.network.layers)


@pytest.mark.parametrize(
    ("algorithm", "task", "arguments", "reason"),
    [
        ("pop", HEAVE, {}, "Did you mean 'ppo'"),
        ("dqn", HEAVE, {}, "cannot train the force actuator.*use ppo, residual, sac"),
        ("apg", LATCHING, {}, "use ppo, dqn, reinforce, dagger"),
        ("apg", HEAVE, {"settings": {"governor": True}}, "governor needs .* a criterion"),
        ("reinforce", HEAVE, {"settings": {"envs": 3}}, "envs must be even"),
        ("residual", HEAVE, {"settings": {"base": "apg"}}, "controller of the zoo"),
        ("apg", "WEC-Deployment-v0", {"settings": {"storm": 2}}, "hidden sea"),
        ("apg", HYBRID, {"settings": {"local": True}}, "needs actuator='force'"),
        ("ppo", HEAVE, {"settings": {"widht": 3}}, "Did you mean 'width'"),
        ("ppo", HEAVE, {"settings": {"learning_rate": -1}}, "learning_rate must be"),
        ("ppo", HEAVE, {"minutes": 0}, "minutes must be"),
        ("ppo", HEAVE, {"resume": True}, "nothing to resume"),
        ("sac", HEAVE, {"init": "apg"}, "cannot start from a policy"),
        ("apg", HEAVE, {"init": "apg", "settings": {"width": 3}}, "leave width unset"),
        ("dagger", HEAVE, {"settings": {"teacher": "mcp"}}, "Did you mean 'mpc'"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(
    algorithm, task, arguments, reason, tmp_path
):
    with pytest.raises(WecGymError, match=reason):
        agents.train(algorithm, task, out=tmp_path / "run", **arguments, **QUICK)
    assert not list(tmp_path.iterdir())


def test_a_wrapper_that_training_would_drop_is_refused(tmp_path):
    env = wecgym.EstimatedObservation(gym.make("WEC-HeaveRealistic-v0"))
    with pytest.raises(WecGymError, match="would ignore the EstimatedObservation"):
        agents.train("apg", env, out=tmp_path, **QUICK)
    with pytest.raises(WecGymError, match="would ignore the EstimatedObservation"):
        agents.make_vec_env(env)
    assert agents.make_vec_env(env.env).observation_space == env.env.observation_space


def test_soap_is_adam_until_it_first_turns_its_bases():
    gradients = 1 + 0.3 * torch.randn(10, 4, 3, generator=torch.Generator().manual_seed(0))
    gradients *= torch.linspace(1, 0.5, 10)[:, None, None]  # so that no step needs its cap
    ours, theirs = torch.zeros(4, 3), torch.zeros(4, 3)
    optimizers = Soap([ours], lr=0.1), torch.optim.Adam([theirs], lr=0.1, betas=(0.9, 0.99))
    for gradient in gradients:
        ours.grad = theirs.grad = gradient
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=0)


def test_soap_fits_correlated_inputs_more_quickly_than_adam():
    errors = []
    for kind in (Soap, torch.optim.Adam):
        generator = torch.Generator().manual_seed(0)
        turn = torch.linalg.qr(torch.randn(8, 8, generator=generator))[0]
        mix = torch.logspace(0, -1.5, 8)[:, None] * turn
        answer, weights = (
            torch.randn(8, 3, generator=generator),
            torch.zeros(8, 3, requires_grad=True),
        )
        optimizer = kind([weights])
        for step in range(500):
            optimizer.param_groups[0]["lr"] = 0.1 * (1 - step / 500)
            optimizer.zero_grad()
            inputs = torch.randn(64, 8, generator=generator) @ mix
            (inputs @ (weights - answer)).square().mean().backward()
            optimizer.step()
        errors.append((weights - answer).norm().item())
    assert errors[0] < errors[1] / 2
