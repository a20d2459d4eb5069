"""A policy that draws from a global generator plays the same, wherever it is played."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from wecgym import evaluate

torch = pytest.importorskip("torch")
SEEN = []


def dithered(observation):
    SEEN.append(0.05 * (torch.rand(1).item() + np.random.rand() + random.random()))  # noqa: NPY002
    return SEEN[-1]


def test_torch_is_seeded_for_each_episode_and_left_as_it_was(task):
    torch.manual_seed(1)
    before = torch.get_rng_state()
    alone = evaluate(task, dithered, episodes=2)
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(2)
    both = evaluate(task, {"first": dithered, "second": dithered}, episodes=2)
    assert list(both.score) == list(alone.score.repeat(2))


def test_a_rendered_episode_is_the_one_that_was_scored(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dither", sys.modules[__name__])
    SEEN.clear()
    words = ("WEC-Heave-v0", "--sea", "1,6", "--set", "duration=8", "--policy", "dither:dithered")
    seed = cli("evaluate", *words, "--episodes", 1, "--json")[1].split('"seed": ')[1].split(",")[0]
    cli("render", *words, "--seed", seed, "--seconds", 0.1, "--out", tmp_path / "clip.gif")
    assert len(SEEN) == 80
    assert SEEN[:40] == SEEN[40:]


def test_torch_is_seeded_though_the_policy_is_the_first_to_import_it():
    code = (
        "from wecgym.scoring.seeding import seeded\n"
        "print(seeded(7, lambda: __import__('torch').rand(1).item()))"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, cwd=root)
    expected = torch.rand(1, generator=torch.Generator().manual_seed(7)).item()
    assert float(done.stdout) == expected
