"""Train the shipped policies again, or those that the tables of docs/agents.md compare.

    python scripts/train_agents.py ship [WORD ...]
    python scripts/train_agents.py open [WORD ...]
    python scripts/train_agents.py spread [WORD ...]

Words pick the commands that contain them all. Runs go to runs/, and an interrupted or finished
run is resumed, so delete its folder to start afresh. `ship` overwrites agents/policies/. On the
open tasks it takes training seed 0 of those that `open` trains.
"""

import argparse
import shutil
from pathlib import Path

from wecgym import cli
from wecgym.agents.runtime.store import POLICY_FILE, SHIPPED

# A policy's name, which starts with its algorithm; its task; and then flags and settings.
OPEN = [
    "apg WEC-Wavestar-v0 --steps 10000000 --episodes 6 storm=1.5",
    "apg WEC-Sail-v0 --steps 6000000 --episodes 3 storm=1.5 envs=32",
    "apg WEC-Sphere-v0 --steps 8000000 storm=1.5",
    "apg WEC-Deployment-v0 --steps 12000000 --episodes 2 learning_rate=0.01",
]
SHIP = [
    "apg WEC-Heave-v0 --steps 24000000 storm=2.5",
    "ppo WEC-Heave-v0 --steps 12000000",
    "apg WEC-Simplified-v0 --steps 6000000",
    "apg WEC-WaveBot-v0 --steps 8000000",
    "apg WEC-Hybrid-v0 --steps 8000000",
    "apg WEC-Flap-v0 --steps 8000000",
    "ppo WEC-Latching-v0 --steps 4000000",
    "ppo WEC-Declutching-v0 --steps 4000000",
    "dqn WEC-Latching-v0 --steps 2000000",
    "dqn WEC-Declutching-v0 --steps 2000000",
    "dagger WEC-Latching-v0 --steps 1000000",
    "dagger WEC-Declutching-v0 --steps 1000000",
    "reinforce WEC-Latching-v0 --steps 30000000 --episodes 16 --init dagger",
    "apg WEC-HeaveRealistic-v0 --steps 40000000 envs=128 width=128 learning_rate=0.008",
    "reinforce WEC-HeaveRealistic-v0 --steps 130000000 tail=32 unroll=96 learning_rate=0.007 "
    "noise=0.1 final_noise=0.04",
    "apg WEC-RM3-v0 --steps 8000000 --episodes 9 storm=1.5",
    "apg WEC-Array-v0 --steps 10000000 --episodes 9 storm=1.5 width=128 learning_rate=0.01",
    "apg-local WEC-Array-v0 --steps 5000000 --episodes 9 storm=1.5 local=true",
    *OPEN,
]
# Steps that take each algorithm about the same time on WEC-Heave-v0.
EQUAL_TIME = {"apg": 4_000_000, "dagger": 350_000, "ppo": 1_700_000, "sac": 720_000, "td3": 870_000}
SPREAD = [f"{algorithm} WEC-Heave-v0 --steps {steps}" for algorithm, steps in EQUAL_TIME.items()]
JOBS = {"ship": (SHIP, [0]), "open": (OPEN, [0, 1, 2]), "spread": (SPREAD, [1, 2, 3])}


def train(command: str, folder: Path) -> None:
    name, *words = command.split()
    arguments = ["train", name.partition("-")[0], "--baseline", "none", "--out", str(folder)]
    for word in words:
        arguments += ["--option", word] if "=" in word else [word]
    resume = ["--resume"] if (folder / "checkpoint.pt").exists() else []
    if status := cli.build()([*arguments, *resume], standalone_mode=False):
        raise SystemExit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    chosen = parser.parse_args()
    commands, seeds = JOBS[chosen.job]
    runs = chosen.runs / "spread" if chosen.job == "spread" else chosen.runs
    for seed in seeds:
        for command in (f"{command} --seed {seed}" for command in commands):
            if all(word in command for word in chosen.words):
                name = "-".join(command.split()[:2])
                train(command, folder := runs / f"{name}-{seed}")
                if chosen.job == "ship":
                    SHIPPED.mkdir(exist_ok=True)
                    shutil.copyfile(folder / POLICY_FILE, SHIPPED / f"{name}.npz")


if __name__ == "__main__":
    main()
