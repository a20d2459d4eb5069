"""Store what a release writes, what it reads back, and the interface that it offers.

Run it once for a release, with that release's code and a new folder:

    python tests/release/record.py tests/release/0.1.0

A folder is never recorded again: test_release.py holds every later wecgym to it.
"""

import contextlib
import inspect
import json
import shutil
import signal
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import wecgym
from wecgym import agents, baselines, cli, codesign
from wecgym.benchmark import results
from wecgym.storage import fingerprint, strict_json

SEAS = wecgym.Climate([wecgym.bretschneider(0.8, 5.0), wecgym.jonswap(1.4, 7.0)], [3, 1])
OMEGA = [0.5, 1.2, 2.5]
# Their defaults come of integrals and roots, whose last digits depend on the processor.
DERIVED = ("stroke_price", "force_scale", "position_scale")
STORED = ("run.json", "episodes.jsonl", "estimates.jsonl", "checkpoint.pt", "policy.npz")


def task():
    return gym.make("WEC-Heave-v0", sea=SEAS, duration=16.0, stroke_price=4.5e5).unwrapped.task


def brake(observation):
    return -0.3 * observation[1]


def evaluate(out):
    """Nothing here is tuned, so a better tuner changes no score."""
    policies = {"damper": "resistive:damping=2e4", "agent": "apg", "brake": brake}
    return wecgym.evaluate(task(), policies, episodes=4, seed=3, out=out)


def sweep(out):
    def design(stroke):
        return codesign.Design("cylinder", stroke_limit=stroke)

    methods = ["wg-a", "pseudospectral"]
    grid = {"stroke": [0.5, 1.0]}
    return codesign.sweep(design, grid, SEAS, methods=methods, out=out, realizations=1, period=60.0)


def train(out, **options):
    settings = {"width": 4, "depth": 1, "envs": 2, "unroll": 6, "tail": 2}
    return agents.train(
        "apg", task(), out=out, steps=64, settings=settings, baselines=[], episodes=2, **options
    )


def device_values(path):
    device = wecgym.load_device(path)
    names = "name dof mass stiffness friction rho g depth width draught volume natural_frequency"
    values = {name: getattr(device, name) for name in names.split()}
    for name in ("added_mass", "radiation_damping", "excitation", "impedance"):
        at = getattr(device, name)(np.array(OMEGA))
        values[name] = [*np.real(at), *np.imag(at)]
    fits = {"fit": device.radiation, "foundation_fit": device.foundation_radiation}
    values |= {name: [*fit.a.ravel(), *fit.b, *fit.c] for name, fit in fits.items()}
    return values | {"notes": list(device.notes), "fingerprint": fingerprint(device)}


def policy_actions(path):
    agent, size = agents.load(path, task()), len(task().layout.scale)
    observations = 0.3 * np.sin(np.arange(5 * size, dtype=np.float32)).reshape(5, size)
    return agent.predict(observations)[0].ravel().tolist()


def interface():
    """Every public name with its parameters, every class's members, and every command's flags."""
    found = {}
    for module in (wecgym, agents, baselines, codesign):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(value)
            if isinstance(value, type):
                own = [kind for kind in value.__mro__ if kind.__module__.startswith("wecgym")]
                for member in sorted({key for kind in own for key in vars(kind) if key[0] != "_"}):
                    found[f"{path}.{member}"] = _parameters(getattr(value, member))
    for name in baselines.names():
        found[f"controller {name}"] = [f"{key}=" for key in baselines.parameter_names(name)]
    for name in agents.names():
        found[f"agent {name}"] = [id_ for id_ in ids() if name in agents.names(id_)]
    application = typer.main.get_command(cli.build())
    for name, command in {"wecgym": application, **application.commands}.items():
        flags = [flag for given in command.params for flag in given.opts if flag[0] == "-"]
        found[f"command {name}"] = flags
    return found | {"ids": ids()}


def ids():
    return [name for name in gym.registry if name.startswith("WEC-")]


def _parameters(value):
    """A word for each way to call: `0` and `0:name` by position, `name=` and `name=default`."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # not callable, or built in
        return []
    words = []
    for place, given in enumerate(parameters):
        if given.kind == given.VAR_KEYWORD:
            words.append("**")
        elif given.kind == given.POSITIONAL_ONLY:
            words.append(str(place))
        elif given.kind == given.POSITIONAL_OR_KEYWORD:
            words.append(f"{place}:{given.name}")
        if given.kind in (given.POSITIONAL_OR_KEYWORD, given.KEYWORD_ONLY):
            words.append(f"{given.name}=")
        if given.default is not given.empty:
            words.append(f"{given.name}={given.default!r}")
    return words


def _cut(path, lines):
    """As a kill leaves it: some whole lines, and the start of the next."""
    whole = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(whole[:lines]) + whole[lines][:20])


def _write(path, entries):
    lines = [f"{json.dumps(key)}: {strict_json(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    folder.mkdir()
    gym.make("WEC-Flap-v0").unwrapped.task.device.save(folder / "device.json")
    evaluate(folder / "results")
    shutil.copytree(folder / "results", folder / "results-killed")
    _cut(folder / "results-killed" / "episodes.jsonl", 2)
    swept = sweep(folder / "sweep-killed")
    _cut(folder / "sweep-killed" / "estimates.jsonl", 5)
    with contextlib.suppress(KeyboardInterrupt):
        train(folder / "training-stopped", report=lambda *_: signal.raise_signal(signal.SIGINT))
    for path in folder.glob("*/*"):
        if path.name not in STORED:
            path.unlink()

    table = results.read(folder / "results").table
    values = {
        "device": device_values(folder / "device.json"),
        "policy": policy_actions(folder / "training-stopped" / "policy.npz"),
        "results": table.to_dict("list"),
        "leaderboard": wecgym.summarize(table).to_dict("list"),
        "sweep": swept.to_dict("list"),
    }
    for name in ids():
        built = gym.make(name).unwrapped.task
        derived = {key: getattr(built, key) for key in DERIVED}
        values[name] = {"derived": derived, "fingerprint": fingerprint(built)}
    _write(folder / "values.json", values)
    _write(folder / "interface.json", interface())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
