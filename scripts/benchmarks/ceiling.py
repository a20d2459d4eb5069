"""The ceiling's time and return, against the linear optimum, IPOPT and trying every switching."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable
from typing import Any
from unittest import mock

from benchmarks._peers import (
    NEAR,
    SHORT,
    VERY_SHORT,
    Shooting,
    best_of_ipopt,
    every_switching,
    validation_env,
)

import wecgym
from wecgym.envs.env import WecEnv

_TASK, _SEAS = "HeaveRealistic", 9
_ROUGH = 5  # an episode in the roughest sea


def _seconds(find: Callable[[WecEnv], Any], envs: Iterable[WecEnv]) -> list[float]:
    seconds = []
    for env in envs:
        began = time.process_time()
        find(env)
        seconds.append(time.process_time() - began)
    return seconds


def _speed() -> list[tuple[str, float, str]]:
    wecgym.ceiling(validation_env(_TASK, _ROUGH, duration=10.0))  # to compile it
    envs = [validation_env(_TASK, i) for i in range(_SEAS)]
    linear, ours = _seconds(wecgym.optimum, envs), _seconds(wecgym.ceiling, envs)
    some = slice(2, None, 3)
    longer = [validation_env(_TASK, i, duration=2000.0) for i in range(_SEAS)[some]]
    growth = sum(_seconds(wecgym.ceiling, longer)) / sum(ours[some])

    program = Shooting(envs[_ROUGH].episode, tolerance=1e-4)
    peer = program.solve(program.starts(1)[0])
    share = wecgym.ceiling(envs[_ROUGH]).total_reward / peer.total_reward
    return [
        (f"time of the ceiling over the optimum's, on {_TASK}", sum(ours) / sum(linear), "<= 15"),
        ("time of the ceiling for ten times the steps", growth, "<= 15"),
        (
            "IPOPT's time to come within 0.3% of its result, over the ceiling's",
            peer.seconds_to_near / ours[_ROUGH],
            ">= 20",
        ),
        ("IPOPT's time to converge, over the ceiling's", peer.seconds / ours[_ROUGH], ""),
        ("the ceiling over IPOPT's return on that episode", share, f">= {NEAR}"),
    ]


def _accuracy() -> list[tuple[str, float, str]]:
    short = [
        validation_env(name, i, **keywords)
        for name, keywords in SHORT.items()
        for i in range(_SEAS if name == _TASK else 5)
    ]
    very_short = [
        validation_env(name, i, **keywords)
        for name, keywords in VERY_SHORT.items()
        for i in range(8)
    ]
    of_ipopt = [
        wecgym.ceiling(env).total_reward / best_of_ipopt(env.episode, 4).total_reward
        for env in short
    ]
    of_all = [
        wecgym.ceiling(env).total_reward / every_switching(env.episode)[0].max()
        for env in very_short
    ]
    return [
        (f"the ceiling over {peer}, in the worst of {len(shares)}", min(shares), f">= {NEAR}")
        for peer, shares in (
            ("IPOPT's best of four starts on short episodes", of_ipopt),
            ("the best of every switching on episodes of 15 steps", of_all),
        )
    ]


def run() -> list[tuple[str, float, str]]:
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, WECGYM_CACHE=empty):
        return _speed() + _accuracy()
