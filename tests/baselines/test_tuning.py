import gymnasium as gym
import numpy as np
import pytest

import wecgym
from wecgym import baselines
from wecgym.baselines import tuning
from wecgym.envs.episode import EpisodeSource
from wecgym.envs.seeds import SPAN
from wecgym.scoring.runner import run_episode
from wecgym.waves.seas import Measured

FREE = {"sea": wecgym.regular(0.2, 5.0), "stroke_limit": None, "force_limit": None, "dt": 0.1}


def test_in_a_regular_wave_the_tuned_gains_earn_what_theory_allows():
    env = gym.make("WEC-Heave-v0", **FREE, duration=150.0)
    device, omega = env.unwrapped.task.device, 2 * np.pi / 5
    force, z = 0.1 * abs(device.excitation(omega)), device.impedance(omega)
    theory = {"resistive": force**2 / (4 * (z.real + abs(z))), "reactive": force**2 / (8 * z.real)}
    for name, power in theory.items():
        trace = run_episode(env, baselines.make(name, env), 0, 0)
        measured = trace.signals["energy"][900:1300].mean() / 0.1
        # Half a step of delay gives the held damper a little stiffness, which theory leaves out.
        assert measured == pytest.approx(power, rel=0.1 if name == "resistive" else 0.02)


def test_tuning_is_cached_survives_a_damaged_cache_and_keeps_given_parameters(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("WECGYM_CACHE", str(tmp_path))
    searches, search = [], tuning._search
    monkeypatch.setattr(tuning, "_search", lambda *args: searches.append(1) or search(*args))

    def gains():
        env = gym.make("WEC-Heave-v0", duration=20.0)
        return baselines.make("reactive", env, stiffness=-1e4).tuned_parameters(3)

    first = gains()
    assert first["stiffness"] == -1e4
    assert (gains(), len(searches)) == (first, 1)
    next(tmp_path.glob("tuning/*.json")).write_text("{")
    assert (gains(), len(searches)) == (first, 2)


def test_tuning_sees_neither_evaluation_seeds_nor_a_measured_record(tmp_path, monkeypatch):
    monkeypatch.setenv("WECGYM_CACHE", str(tmp_path))
    played, draw = [], EpisodeSource.draw
    monkeypatch.setattr(EpisodeSource, "draw", lambda *args: played.extend(draw(*args)) or played)
    record = Measured(0.5, 0.3 * np.sin(np.arange(200) / 2))
    baselines.make("resistive", gym.make("WEC-Heave-v0", sea=record)).tuned_parameters(0)
    assert played
    assert all(
        SPAN <= e.seed < 2 * SPAN and not isinstance(e.task.sea[0], Measured) for e in played
    )
