"""Check that wecgym works with the oldest versions that pyproject.toml admits.

In a new temporary environment, it installs every dependency at its lower bound, and runs the
commands and some of the tests. It then adds the extras at their lower bounds, and runs their tests.
It needs the package index, and is too slow for CI.

A package that constraints.txt pins keeps that version, so its bound is not checked: an old torch
comes with gigabytes of CUDA libraries. The last lines name every bound that was not checked.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
CONSTRAINTS = ROOT / "constraints.txt"

COMMANDS = [
    "--help",
    "evaluate --help",
    "list",
    "evaluate WEC-Heave-v0 --policy reactive mpc apg --set duration=40 --episodes 9 --jobs 2 "
    "--out run",
    "report run",
    "render WEC-Heave-v0 --policy mpc --set duration=4 --out heave.gif",
]
# Between them, these call every dependency.
CORE_TESTS = [
    "tests/io",
    "--ignore=tests/io/test_spectra.py",
    "tests/cli",
    "tests/waves",
    "tests/envs/test_contract.py",
    "tests/envs/test_reference.py",
    "tests/envs/test_rendering.py",
    "tests/plant/test_machines.py",
    "tests/optimal",
    "tests/baselines/test_mpc.py",
    "tests/baselines/test_mpc_cvxpy.py",
    "tests/scoring/test_fatigue.py",
    "tests/benchmark/test_report.py",
    "tests/benchmark/test_results.py",
    "tests/benchmark/test_statistics.py",
    "tests/codesign/test_journal.py",
    "tests/clients",
]
EXTRA_TESTS = {
    "rl": ["tests/agents", "tests/clients"],
    "bem": ["tests/hydro/test_bem.py"],
    "nlp": ["tests/baselines/test_collocation.py"],
    "cluster": ["tests/benchmark/test_parallel.py"],
    "multi": ["tests/clients/test_pettingzoo.py"],
    "spectra": ["tests/io/test_spectra.py"],
    "offline": ["tests/offline"],
}


def lower_bounds(requirements: list[str]) -> dict[str, Requirement]:
    """Each requirement by its name, pinned to the version after its `>=`."""
    pins = {}
    for requirement in map(Requirement, requirements):
        bounds = [rule.version for rule in requirement.specifier if rule.operator == ">="]
        if not bounds:
            sys.exit(f"{requirement} has no lower bound: give it one in pyproject.toml")
        extras = f"[{','.join(requirement.extras)}]" if requirement.extras else ""
        pin = Requirement(f"{requirement.name}{extras}=={bounds[0]}")
        pins[str(canonicalize_name(requirement.name))] = pin
    return pins


class Environment:
    """A new virtual environment in `folder`, which remembers the steps that failed."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder / "venv", with_pip=True)
        self.folder = folder
        self.python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        self.failed: list[str] = []
        self._variables = os.environ | {
            "PYTHONPATH": str(ROOT),
            "WECGYM_CACHE": str(folder / "cache"),
            "NUMBA_CACHE_DIR": str(folder / "numba"),
        }

    def run(self, *arguments: str, cwd: Path | None = None) -> bool:
        """Run `python -m` with the arguments, and show its output if it fails."""
        print(step := shlex.join(arguments), flush=True)
        done = subprocess.run(
            [self.python, "-m", *arguments],
            cwd=cwd or self.folder,
            env=self._variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if done.returncode:
            self.failed.append(step)
            print(done.stdout, flush=True)
        elif arguments[0] == "pytest":
            print(f"  {done.stdout.splitlines()[-1]}", flush=True)
        return not done.returncode

    def install(self, *requirements: object) -> None:
        """Install them, or stop the check."""
        options = ["--quiet", "--prefer-binary", "--constraint", str(CONSTRAINTS)]
        if not self.run("pip", "install", *options, *map(str, requirements)):
            sys.exit("These versions cannot be installed together: raise a bound.")

    def test(self, selection: list[str]) -> None:
        """Run the tests that these arguments of pytest select."""
        options = ["-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider"]
        self.run("pytest", *options, *dict.fromkeys(selection), cwd=ROOT)

    def differences(self, pins: dict[str, Requirement]) -> list[str]:
        """The pins that are not what is installed, each with the version that is."""
        listed = subprocess.check_output([self.python, "-m", "pip", "list", "--format=json"])
        found = {str(canonicalize_name(p["name"])): p["version"] for p in json.loads(listed)}
        return [
            f"{pin} (ran with {found[name]})"
            for name, pin in pins.items()
            if not pin.specifier.contains(Version(found[name]), prereleases=True)
        ]


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = project["optional-dependencies"]
    known = [extra for extra in optional if extra != "dev"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extras", nargs="*", choices=known, default=known, help="default: all")
    extras = parser.parse_args().extras
    core = lower_bounds(project["dependencies"])
    added = lower_bounds([line for extra in extras for line in optional[extra]])
    lines = (line.partition("#")[0].strip() for line in CONSTRAINTS.read_text().splitlines())
    held = {canonicalize_name(Requirement(line).name) for line in lines if line}

    with tempfile.TemporaryDirectory(prefix="wecgym-bounds-") as folder:
        environment = Environment(Path(folder))
        environment.install(*core.values(), "pytest", "hypothesis", "markdown-it-py")
        for command in COMMANDS:
            environment.run("wecgym", *command.split())
        environment.test(CORE_TESTS)
        if extras:  # an extra may need more than a core bound, and pip then upgrades that package
            environment.install(*(name if name in held else pin for name, pin in added.items()))
            environment.test([path for extra in extras for path in EXTRA_TESTS[extra]])
        for difference in environment.differences(core):
            print(f"Checked only without the extras: {difference}")
        for difference in environment.differences(added):
            print(f"Not checked: {difference}")
    if environment.failed:
        sys.exit("Failed at the lower bounds:\n  " + "\n  ".join(environment.failed))
    print("Every step passed.")


if __name__ == "__main__":
    main()
