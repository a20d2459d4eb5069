"""The gradients that training follows, against finite differences of the env."""

import gymnasium as gym
import numpy as np
import pytest

import wecgym
from wecgym.agents.differentiable.plant import Reversible
from wecgym.agents.runtime.network import ACTIVATIONS
from wecgym.agents.training.algorithms import settings_of
from wecgym.agents.training.features import fit_features, senses_of
from wecgym.agents.training.stakes import Stakes
from wecgym.envs.catalog import make_task
from wecgym.envs.stepping import FORCES

STEPS = 60
# Tight limits, so that the penalty, the end stops and the softening all come into play.
CASES = {
    "WEC-Heave-v0": {"stroke_limit": 0.2, "copper_loss": 1e-6},
    "WEC-HeaveRealistic-v0": {"stroke_limit": 0.2},
    "WEC-Simplified-v0": {"force_limit": 3e6},
    "WEC-Hybrid-v0": {"stroke_limit": 0.2},
    "WEC-Flap-v0": {},
    "WEC-RM3-v0": {"stroke_limit": 0.5},
    "WEC-Array-v0": {"stroke_limit": (0.2, 0.3, 0.2, 0.25), "force_weight": (0, 1e-6, 0, 0)},
    "WEC-Sphere-v0": {"stroke_limit": 0.5},
    "WEC-Wavestar-v0": {"criterion": "energy", "criterion_force": None},
    "WEC-Deployment-v0": {"stroke_limit": 0.2, "pto_fault": 1.0, "force_rate_limit": 1e5},
}


def task_for(name):
    return make_task(name, duration=STEPS * make_task(name).dt, **CASES[name])


def play_env(task, actions):
    env = gym.make(task.name, task=task)
    env.reset(seed=3, options={"sea": 0})
    steps = [env.step(action) for action in actions]
    return np.array([s[0] for s in steps]), np.array([s[1] for s in steps]), [s[4] for s in steps]


def play_plant(task, actions, d_results):
    """The rewards, and the gradient by the actions of `d_results` times the results."""
    plant = Reversible(task, 1)
    plant.start([0], plant.source.draw([3], [0]))
    steps, slopes = [plant.recorded_step(action[None]) for action in actions], plant.no_slopes()
    d_results = np.pad(d_results, ((0, 0), (0, plant.width - d_results.shape[1])))[:, None]
    pulled = [plant.pull_back(steps[k], slopes, d_results[k]) for k in range(len(steps))[::-1]]
    return np.array([step.results[0, 0] for step in steps]), np.concatenate(pulled[::-1])


def resonant_actions(task):
    time = task.dt * np.arange(STEPS)[:, None]
    width = task.ptos + (task.actuator == "hybrid")
    return 0.8 * np.sin(task.device.typical_frequency * time + np.arange(width) + 0.3)


@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_match_the_env_and_its_finite_differences(name):
    assert_matches_the_env(task_for(name))


@pytest.mark.parametrize(("motions", "ptos"), [(3, 1), (3, 2), (2, 3)])
def test_they_match_on_a_nonlinear_coupled_machine(coupled_machine, motions, ptos):
    each = np.linspace(1.0, 1.5, ptos)
    task = make_task(
        "WEC-HeaveRealistic-v0",
        device=coupled_machine(0, motions, ptos),
        dt=0.2,
        duration=STEPS * 0.2,
        stroke_limit=0.2 * each,
        force_limit=6e4 / each,
        efficiency=0.9 / each,
        drag=3e3 * each,
        copper_loss=1e-6 * each,
    )
    assert_matches_the_env(task)


def assert_matches_the_env(task):
    actions = resonant_actions(task)
    actions[5] = 1.5  # clipped, so it has no gradient
    _, earned, infos = play_env(task, actions)
    if task.name != "WEC-Flap-v0":
        assert (np.abs([info["position"] for info in infos]) > task.each("stroke_limit")).any()

    generator, m = np.random.default_rng(0), task.ptos
    at = np.r_[1, FORCES : FORCES + m, FORCES + 2 * m : FORCES + 3 * m]
    strokes, forces = task.each("position_scale"), task.each("force_scale")
    mixes = np.zeros((2, STEPS, at[-1] + 1))  # the return, and a mix of what a criterion weighs
    mixes[0, :, 0] = 1.0
    mixes[1][:, at] = (
        generator.normal(size=(STEPS, len(at))) / np.r_[strokes @ forces, forces, strokes]
    )
    rewards, gradients = zip(*(play_plant(task, actions, mix) for mix in mixes), strict=True)
    np.testing.assert_array_equal(rewards[0], earned)

    def in_env(actions):
        _, earned, infos = play_env(task, actions)
        exact = [
            np.hstack([info[key] for key in ("energy", "force", "position")]) for info in infos
        ]
        return np.array([earned.sum(), (exact * mixes[1][:, at]).sum()])

    for _ in range(3):
        nudge = 1e-7 * generator.normal(size=actions.shape)
        measured = (in_env(actions + nudge) - in_env(actions - nudge)) / 2
        # The kernel stops its fixed-point iteration early, and the adjoint takes it as converged.
        for gradient, change in zip(gradients, measured, strict=True):
            typical = 1e-7 * np.linalg.norm(gradient)
            assert (gradient * nudge).sum() == pytest.approx(change, abs=1e-3 * typical)


def test_an_episode_that_has_ended_earns_nothing_and_has_no_gradient():
    task = task_for("WEC-Heave-v0")
    rewards, gradient = play_plant(task, np.full((STEPS + 3, 1), 0.2), np.ones((STEPS + 3, 1)))
    assert not rewards[STEPS:].any()
    assert not gradient[STEPS:].any()
    assert gradient[:STEPS].all()


def test_a_switch_is_refused():
    with pytest.raises(wecgym.WecGymError, match="no gradient"):
        Reversible(make_task("WEC-Latching-v0"), 1)


def test_the_stakes_give_the_change_in_the_criterion_of_whole_episodes(monkeypatch):
    monkeypatch.setattr("wecgym.agents.training.stakes._LEAST", 0.0)  # these dampers earn little
    task = make_task("WEC-Sail-v0", sea=wecgym.jonswap(2.0, 8.0), duration=100.0, force_limit=2e5)
    plant, seeds = Reversible(task, 16), range(16)
    episodes = plant.source.draw(seeds, [0] * 16)
    plant.start(seeds, episodes)

    def play(damping):
        plant.rewind(slice(None))
        steps = [plant.recorded_step(-damping * plant.states[:, 1:2]) for _ in range(task.steps)]
        results = np.array([step.results for step in steps])
        energy, force, stroke = (results[..., at] for at in (1, FORCES, FORCES + 2))
        peaks = np.percentile(np.abs([force / 2e5, stroke / 2.0, energy]), 98, axis=(1, 2))
        mean = np.abs(energy).sum() / sum(episode.full_steps for episode in episodes)
        return results, np.log(energy.sum() / (2 + peaks[0] + peaks[1] - mean / peaks[2]))

    for damping in (0.1, 1.5):  # on either side of the best
        (low, lower), (high, higher) = play(0.95 * damping), play(1.05 * damping)
        slopes = Stakes(task, plant).price(play(damping)[0]).slopes
        assert (slopes * (high - low)).sum(axis=-1).mean() == pytest.approx(
            higher - lower, abs=2e-3
        )
        assert abs(higher - lower) > 0.02


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_tape_gives_the_gradients_of_torch(activation):
    torch = pytest.importorskip("torch")
    from wecgym.agents.training import learner, tape

    torch.manual_seed(0)
    layers = [torch.nn.Linear(3, 5), torch.nn.Linear(5, 2)]
    inputs, weights = torch.randn(4, 6, 3, requires_grad=True), torch.randn(4, 6, 2)
    outputs = layers[1](learner.ACTIVATIONS[activation]()(layers[0](inputs)))
    parameters = [parameter for layer in layers for parameter in layer.parameters()]
    expected = torch.autograd.grad((outputs * weights).sum(), [inputs, *parameters])
    taped = tape.Tape(layers, activation, 4, 6)
    for step in range(4):
        taped.forward(step, inputs[step].detach().numpy())
    found = np.array([taped.backward(step, weights[step].numpy()) for step in range(4)])
    taped.leave_gradients(4, 1.0)
    for ours, theirs in zip([found, *(p.grad for p in parameters)], expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("Array", {"local": True}), ("Heave", {"relative": True, "history": 2.0})],
)
def test_apg_follows_the_gradient_of_its_closed_loop(name, settings):
    torch = pytest.importorskip("torch")
    from wecgym.agents.differentiable.apg import Apg

    sea = wecgym.bretschneider(0.3, 5.0)
    task = make_task(f"WEC-{name}-v0", sea=sea, duration=40.0, preview=1.0)
    small = {"width": 8, "depth": 1, "envs": 2, "unroll": 20, "tail": 0, "activation": "tanh"}
    settings = settings_of("apg", task, settings | small)
    senses = senses_of(task, settings)
    features = fit_features(task, 0, history=settings["history"], labels=False, senses=senses)

    def unrolled(nudge):
        learner = Apg(task, features, settings, 0)
        with torch.no_grad():
            learner.actor()[-1].weight.normal_(0, 0.05)
            direction = torch.randn_like(first := learner.actor()[0].weight)
            first += nudge * direction
        learner.tape.refresh()
        earned, price, plant = [], learner.price, learner.simulator
        learner.price = lambda results: (earned.append(results[..., 0].sum()), price(results))[1]
        learner.unroll(0.0)
        learner.tape.leave_gradients(20, 1.0)
        stored = (plant.states @ task.plant.energy * plant.states).sum(axis=1) / 2
        worth = plant.rows["reward_per_joule"] * (plant.rows["status"] == 0)
        return earned[0] + stored @ worth, (first.grad * direction).sum().item()

    measured = (unrolled(1e-3)[0] - unrolled(-1e-3)[0]) / 2e-3
    assert unrolled(0.0)[1] == pytest.approx(measured, rel=0.01)
