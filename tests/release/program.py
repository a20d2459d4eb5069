"""A user's program for wecgym 0.1.0, with every public name, id and command.

It must run unchanged on every later release. Each part writes into the current folder.
"""

import contextlib
import dataclasses
import io
import json
import math
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pandas as pd

import wecgym
from wecgym import agents, baselines, codesign
from wecgym.cli import main

IDS = "Heave Simplified WaveBot Hybrid Latching Declutching Flap HeaveRealistic"
CONTROLLERS = """resistive reactive complex-conjugate velocity-tracking pdc3 lqg latching
    optimal-latching declutching mpc mpc-foh mpc-cvxpy nmpc dp shape-based pseudospectral
    projected-gradient collocation"""
SEA = wecgym.bretschneider(hs=1.0, tp=6.0)
SHORT = {"sea": SEA, "duration": 12.0}
DAMPER = "resistive:damping=2e4"


def close(a, b, tolerance=1e-6):
    return np.allclose(a, b, rtol=tolerance, atol=0)


def has(value, names):
    """Whether an object has these attributes, or a table or a dict these keys."""
    keyed = isinstance(value, dict | pd.DataFrame)
    return all(name in value if keyed else hasattr(value, name) for name in names.split())


def refused(error, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except error:
        return True
    return False


def write_tables():
    cylinder, omega = codesign.cylinder(2, 2), np.linspace(0.1, 4.5, 30)
    force = cylinder.excitation(omega)
    columns = [cylinder.added_mass(omega), cylinder.radiation_damping(omega)]
    rows = np.transpose([omega, *columns, force.real, force.imag])
    np.savetxt("buoy.csv", rows, delimiter=",", header="omega,A,B,Re(F),Im(F)")
    Path("site.csv").write_text("Hs/Tp,5,6,7\n0.5,20,25,5\n1,5,25,20\n")


def seas():
    peaked, omega = wecgym.jonswap(hs=2.0, tp=8.0, gamma=2.0), np.linspace(0.2, 6, 600)
    table = wecgym.tabulated(omega=omega, density=peaked.spectrum(omega))
    assert close([table.hs, table.tp, table.te], [2, 8, peaked.te], 0.01)
    wave = wecgym.regular(height=1.0, period=6.0)
    assert isinstance(wave, wecgym.SeaState) and close(wave.lines()[1], 1 / 8)
    climate = wecgym.Climate([SEA, peaked.stationary()], weights=[3, 1], notes=["mine"])
    assert (len(climate), list(climate.weights), climate.notes) == (2, [0.75, 0.25], ("mine",))
    assert climate.scaled(4)[0].tp == SEA.scaled(4).tp == 12

    write_tables()
    assert len(wecgym.load_sea("site.csv", period="tp", gamma=2.0, decimal=".")) == 6
    assert len(wecgym.load_sea("site.csv", states=2)) == 2
    np.savetxt("spectrum.txt", np.transpose([omega, peaked.spectrum(omega)]))
    read = wecgym.load_sea("spectrum.txt", columns="frequency,density", frequency_unit="rad/s")
    assert close(read[0].hs, 2, 0.01)


def devices():
    cylinder, omega = gym.make("WEC-Heave-v0").unwrapped.task.device, np.linspace(0.1, 4.5, 30)
    assert has(cylinder, "name dof rho g depth width draught volume notes rotates coefficients")
    assert has(cylinder.radiation, "a b c order error added_mass_inf")
    assert close(cylinder.scaled(1 / 4).natural_frequency, 2 * cylinder.natural_frequency)
    assert close((dataclasses.replace(cylinder, friction=5e3)).friction, 5e3)
    table = wecgym.Coefficients(
        omega,
        added_mass=cylinder.added_mass(omega),
        damping=cylinder.radiation_damping(omega),
        excitation=cylinder.excitation(omega),
        added_mass_inf=15_150.0,
    )
    body = {"mass": cylinder.mass, "stiffness": cylinder.stiffness, "friction": cylinder.friction}
    wecgym.Device.from_coefficients(table, name="mine", order=4, **body).save("mine.json")
    assert close(wecgym.load_device("mine.json").impedance(1.2), cylinder.impedance(1.2), 0.01)
    assert wecgym.load_device("mine.json", mass=3e4).mass == 3e4

    write_tables()
    sizes = {"rho": 1025, "g": 9.81, "depth": 100, "width": 4, "draught": 2}
    form = {"phase": "wamit", "frequency_unit": "rad/s", "normalized": False, "decimal": "."}
    buoy = wecgym.load_device("buoy.csv", added_mass_inf=15_150, order=4, **body, **sizes, **form)
    assert close(buoy.excitation(1.2), cylinder.excitation(1.2), 0.01)

    flap = gym.make("WEC-Flap-v0", open_flaps=1).unwrapped.task.device
    assert flap.rotates and has(flap.foundation, "added_mass damping excitation")
    simple = wecgym.SimplifiedDevice(
        name="mine", mass=1e4, stiffness=4e4, damping=2e3, friction=1e3, linear_range=1, softening=2
    )
    assert close(simple.impedance(simple.natural_frequency), 3e3)


def tasks():
    for name in (f"WEC-{word}-v0" for word in IDS.split()):
        env, envs = gym.make(name), gym.make_vec(name, num_envs=2)
        observation, info = env.reset(seed=0, options={"sea": 0})
        assert env.observation_space.contains(observation) and has(info, "seed sea")
        info = env.step(env.action_space.sample())[4]
        assert has(info, "energy mechanical_energy penalty force active_force position velocity")
        assert ("foundation_force" in info) == (name == "WEC-Flap-v0")
        envs.reset(seed=0)
        assert envs.step(envs.action_space.sample())[0].shape == (2, *observation.shape)

    write_tables()
    settings = {"dt": 0.1, "duration": 12.0, "preview": 3.0, "full_state": False}
    settings |= {"stroke_limit": 0.8, "force_limit": 5e4, "position_scale": 1, "force_scale": 6e4}
    settings |= {"stroke_handling": "end_stop", "stroke_price": 1e5, "actuator": "hybrid"}
    settings |= {"damping": 1e4, "efficiency": 0.9, "copper_loss": 1e-7, "force_weight": 1e-8}
    settings |= {"load_weight": 0, "drag": 100, "uncertainty": 0.05, "preview_error": 0.1}
    settings |= {"position_noise": 0.01, "velocity_noise": 0.01}
    body = {"mass": 25_800, "stiffness": 126_400, "order": 4}
    files = {"device": "buoy.csv", "device_options": body}
    files |= {"sea": "site.csv", "sea_options": {"states": 2}}
    env = gym.make("WEC-Heave-v0", render_mode="rgb_array", **files, **settings)
    env.reset(seed=0)
    task = env.unwrapped.task
    assert env.render().shape[2] == 3
    assert {key: getattr(task, key) for key in settings} == settings
    assert wecgym.Task(name="mine", device=task.device, sea=task.sea, **settings).steps == 120

    env = gym.make("WEC-Heave-v0", **SHORT)
    task, layout = env.unwrapped.task, env.unwrapped.layout
    observation, _ = env.reset(seed=0)
    best = wecgym.optimum(env)
    assert best.is_bound and has(best, "force position velocity mean_power")
    assert close(sum(env.step(action)[1] for action in best.actions), best.total_reward, 1e-4)
    assert has(layout.slices, "position velocity radiation force hs tp preview")
    assert has(layout.decode(observation), "position velocity state force hs tp preview")
    states, step = len(task.layout.decode(observation).state), task.plant.sampled(task.dt)
    assert task.plant.a.shape == step.a.shape == (states, states)
    assert {v.shape for v in (task.plant.b, task.plant.e, step.b, step.e0, step.e1)} == {(states,)}

    env = wecgym.EstimatedObservation(gym.make("WEC-HeaveRealistic-v0", **SHORT))
    seen = env.layout.decode(env.reset(seed=0)[0])
    assert len(seen.state) == states and len(seen.preview) == env.task.preview_steps + 1


def scores():
    class Brake:
        failures = 0

        def __init__(self, task):
            self.task = task

        def reset(self):
            self.sea = None

        def prepare(self, sea):
            self.sea = self.task.sea[sea]

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            force = -2e4 * self.task.layout.decode(observation).velocity * self.sea.hs
            return np.array([force / self.task.force_scale]), state

    policies = {"damper": DAMPER, "class": Brake, "idle": lambda _: 0.0, "safe": "apg+safe"}
    run = {"episodes": 2, "seed": 1, "jobs": 1, "scheduler": None, "out": None}
    table = wecgym.evaluate("WEC-Heave-v0", policies, **run, **SHORT)
    assert has(
        table,
        """policy task seed sea weight hs tp score total_reward optimum_reward is_bound random
        optimum_stroke_fraction failed error terminated solver_failures step_time optimum_power
        max_stroke_fraction max_force_fraction violation_share saturation_share mean_loss
        mean_penalty""",
    )
    for name in ("power", "reactive_power", "force", "position", "velocity", "acceleration"):
        assert has(table, f"mean_{name} peak_{name} peak_to_mean_{name}")
    board = wecgym.summarize(table, confidence=0.9)
    assert has(
        board,
        """score low high mean_power peak_force mean_reactive_power violation_share note
        saturation_share step_time max_stroke_fraction max_force_fraction episodes failed
        terminated solver_failures denominator""",
    )
    means = board.set_index("policy").score
    assert close(means["class"], means["damper"], 1e-4) and means["idle"] == 0
    assert has(wecgym.summarize(table, by_sea=True), "sea hs tp weight")
    pair = wecgym.compare(table, "damper", "idle", confidence=0.9)
    assert close(pair.difference, means["damper"]) and has(pair, "a b low high wins episodes note")


def errors():
    assert issubclass(wecgym.WecGymError, ValueError)
    assert refused(wecgym.WecGymError, gym.make, "WEC-Heave-v0", dt=-1)
    assert refused(wecgym.WecGymError, gym.make, "WEC-Heave-v0", no_such_keyword=1)
    tight = {"stroke_limit": 0.05, "force_limit": 1e3, "realizations": 1, "period": 50.0}
    assert refused(wecgym.InfeasibleError, codesign.mean_power, "cylinder", SEA, **tight)
    with warnings.catch_warnings():
        warnings.simplefilter("error", wecgym.WecGymWarning)
        ignored = {"method": "complex-conjugate", "stroke_limit": 1.0}
        assert refused(wecgym.WecGymWarning, codesign.mean_power, "cylinder", SEA, **ignored)


def controllers():
    env = gym.make("WEC-Heave-v0", **SHORT)
    observation, _ = env.reset(seed=0)
    for name in CONTROLLERS.split():
        assert name in baselines.names()
        assert has(baselines.traits(name), "needs_preview reactive_power handles_limits actuators")
        assert has(baselines.make(name, env), "predict reset prepare failures tuned_parameters")
    planner = baselines.make("mpc", env, horizon=4.0, force_weight=0, margin=0.01)
    assert env.action_space.contains(planner.predict(observation)[0])
    damper = baselines.make("resistive", env)
    assert damper.tuned_parameters(0)["damping"] > 0
    assert damper.predict(np.stack([observation] * 3))[0].shape == (3, 1)

    safe = baselines.SafetyFilter(lambda _: [1.0], env, margin=0.01)
    for _ in range(30):
        observation, _, _, _, info = env.step(safe.predict(observation)[0])
        assert abs(info["position"]) <= 1
    assert safe.interventions > 0


def shipped_agents():
    env = gym.make("WEC-Heave-v0", **SHORT)
    assert {"apg", "ppo"} <= set(agents.names(env)) <= set(agents.names())
    agent, shaped = agents.load("apg", env), agents.shaped(env)
    assert agent.metadata["command"].startswith("wecgym train apg")
    action, _ = agent.predict(shaped.reset(seed=0)[0])
    assert math.isfinite(shaped.step(action)[1])


def training():
    envs = agents.make_vec_env("WEC-Heave-v0", 2, seed=0, shaping=True, **SHORT)
    assert len(envs.reset()) == len(envs.step(np.zeros((2, 1)))[1]) == 2

    env, shares = gym.make("WEC-Heave-v0", **SHORT), []
    run = {"out": "first", "minutes": 5, "seed": 1, "baselines": [], "episodes": 2, "command": "go"}
    run["settings"] = {"width": 4, "depth": 1, "envs": 2, "unroll": 6, "tail": 2}
    agents.train("apg", env, steps=12, report=lambda share, point: shares.append(share), **run)
    agent = agents.train("apg", env, steps=48, init=None, resume=True, **run)
    assert shares[-1] == 1 and agent.metadata["command"] == "go"

    words = f"train apg {OWN_TASK} --out second --steps 12 --minutes 5 --seed 2 --episodes 2"
    words += f" --option envs=2 --option unroll=6 --baseline {DAMPER}"
    write_tables()
    command(words)
    command(f"{words} --resume")
    command("train apg WEC-Heave-v0 --sea 1,6 --set duration=12 --init first --steps 1 --out third")
    for name in ("policy.npz", "run.json", "curve.csv", "curve.png", "checkpoint.pt"):
        assert Path("second", name).is_file()


def studies():
    few = {"realizations": 1, "seed": 1, "period": 50.0, "bandwidth": 3, "collocation": 4}
    limits = {"stroke_limit": 1.0, "force_limit": 9e4}
    watts = codesign.mean_power("cylinder", SEA, method="pseudospectral", **limits, **few)
    few.pop("realizations")
    best = codesign.trajectory("cylinder", SEA, realization=0, **limits, **few)
    assert close(best.mean_power, watts)
    assert has(best, "time position velocity force excitation excess load")

    run = {"jobs": 1, "scheduler": None, "report": lambda done, total: None}
    matrix = codesign.power_matrix("cylinder", SEA, method="lh-a", stroke_limit=1, tail=0.01, **run)
    columns = "sea hs tp te weight mean_power standard_error wave_power capture_width excess"
    played = codesign.policy_power_matrix(
        "WEC-Heave-v0", "mpc", realizations=1, seed=0, **run, **SHORT
    )
    assert has(matrix, f"{columns} dropped feasible") and has(played, columns)
    year = codesign.annual(matrix)
    assert close(year.energy_mwh, year.mean_power * 8766e-6) and year.infeasible == 0

    def design(radius):
        body = codesign.cylinder(radius, radius, friction=2000.0)
        return codesign.Design(body, stroke_limit=radius / 2, force_limit=None)

    table = codesign.sweep(design, {"radius": [2, 3]}, SEA, methods=["lh-a"], out="sizes", **run)
    assert has(table, "radius method mean_power energy_mwh power_per_length infeasible")
    function = codesign.objective(design, SEA, method="lh-a", measure="capture_width")
    assert close([-function(2), table.capture_width[0]], year.capture_width)


def flaps():
    wave, pto = {"omega": 0.8, "amplitude": 0.5}, {"efficiency": 0.85, "stroke_limit": math.pi / 6}
    gains = codesign.best_gains("flap-2", **wave, **pto)
    watts = codesign.output_power(
        damping=gains.damping,
        stiffness=gains.stiffness,
        omega=0.8,
        velocity=abs(gains.velocity),
        efficiency=0.85,
    )
    study = codesign.FlapStudy("flap-2", **wave, **pto)
    assert close([watts, study.most_output().power], gains.power, 1e-3)
    response = study.pseudospectral(load_penalty=0.2, torque_penalty=0.5, harmonics=3)
    assert has(response, "device power power_deviation capture_width load torque pitch")
    assert (response.harmonics, response.load_penalty, response.torque_penalty) == (3, 0.2, 0.5)
    best = codesign.best_flap(devices=["flap-2"], **wave, **pto)
    assert close(best.power_to_load, study.best_power_to_load().power_to_load)


BODY = "--device-option mass=25800 --device-option stiffness=126400 --device-option order=4"
FILES = f"--device buoy.csv {BODY} --sea site.csv --sea-option states=1"
OWN_TASK = f"WEC-Heave-v0 {FILES} --stroke-limit 1 --force-limit 9e4 --set duration=12"


def command(words, status=0):
    """What a command prints on standard output, once it has ended with this status."""
    with (
        mock.patch.object(sys, "argv", ["wecgym", *words.split()]),
        warnings.catch_warnings(),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        try:
            main()
        except SystemExit as stop:
            assert (stop.code or 0) == status, words
    return printed.getvalue()


def commands():
    write_tables()
    assert command("--version").split() == ["wecgym", wecgym.__version__]
    assert "WEC-Flap-v0" in command("list")
    assert has(json.loads(command("list --json")), "tasks controllers agents devices seas")
    command(f"device buoy.csv {BODY} --plot buoy.png --save buoy.json")
    command("sea site.csv --sea-option states=2 --plot site.png")

    words = f"evaluate {OWN_TASK} --policy {DAMPER} --episodes 2 --seed 1 --jobs 1"
    assert len(json.loads(command(f"{words} --json --out results"))) == 2
    assert DAMPER in command("report results")
    assert wecgym.summarize(pd.read_csv("results/episodes.csv")).episodes[0] == 2
    shown = "--seed 1 --sea-state 0 --start 4 --seconds 0.4 --speed 1 --out clip.gif"
    command(f"render {OWN_TASK} --policy {DAMPER} {shown}")

    method = "--realizations 1 --seed 1 --method-option period=60 --jobs 1"
    power = f"power {FILES} --stroke-limit 1 --force-limit 9e4 --method pseudospectral {method}"
    command(f"{power} --out power")
    command(f"power --task {OWN_TASK} --policy {DAMPER} --realizations 1")
    sizes = "--radius 1:2:2 --draught-ratio 1 --stroke-ratio 0.5 --force-ratio 2"
    sweep = f"sweep {sizes} --sea 1,6 {method} --measure capture_width"
    command(f"{sweep} --out sizes")
    limits = "--stroke-limit 1 --force-limit 9e4"
    command(f"sweep {FILES} --scale 1,2 {limits} --method pseudospectral {method}")
    for both in (words, power, sweep):  # refused before any address is used
        command(f"{both} --jobs 2 --scheduler unused", status=1)
    command("reproduce flap-loads --quick --out paper")

    written = """buoy.png buoy.json site.png clip.gif power/power.csv power/power.png
        sizes/sweep.csv sizes/sweep.png paper/checks.txt results/report.html"""
    for table in ("leaderboard", "by-sea", "differences"):
        written += f" results/{table}.csv results/{table}.md results/{table}.tex"
    assert all(Path(name).is_file() for name in written.split())


PARTS = [
    *(seas, devices, tasks, scores, errors, controllers),
    *(shipped_agents, training, studies, flaps, commands),
]

if __name__ == "__main__":
    for part in PARTS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            part()
    print(f"passed on wecgym {wecgym.__version__}")
