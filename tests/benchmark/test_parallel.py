"""Real processes, and a real Dask scheduler with its workers on the loopback interface."""

import os
import socket
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

from wecgym import WecGymError, WecGymWarning, evaluate
from wecgym.scoring import executor
from wecgym.scoring.executor import execute


@pytest.fixture
def policies(tmp_path, monkeypatch):
    """A tuned baseline, a user's file, a random closure, and one that ends a worker once."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    name = f"mine_{os.getpid()}_{tmp_path.name}"
    (tmp_path / f"{name}_gain.py").write_text("GAIN = -0.3\n")
    (tmp_path / f"{name}.py").write_text(
        f"import {name}_gain as settings\ndef act(o):\n    return settings.GAIN * o[1]\n"
    )
    parent, marker, size = os.getpid(), tmp_path / "killed", 0.05

    def fatal(observation):
        if os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return 0.0

    yield {
        "resistive": "resistive",
        "file": f"{tmp_path / name}.py:act",
        "random": lambda observation: np.random.uniform(-size, size),  # noqa: NPY002
        "fatal": fatal,
    }
    assert marker.exists()


def assert_as_serial(table, task, policies):
    serial = evaluate(task, policies, episodes=6)
    assert not serial.failed.any()
    assert_frame_equal(
        table.drop(columns="step_time"), serial.drop(columns="step_time"), check_exact=True
    )


def test_a_pool_gives_the_serial_rows_though_a_worker_is_killed(task, policies):
    with pytest.warns(WecGymWarning, match="a worker died"):
        table = evaluate(task, policies, episodes=6, jobs=2)
    assert_as_serial(table, task, policies)


def test_a_cluster_gives_the_serial_rows_though_a_worker_is_killed(task, policies, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path / "dask"),
        silence_logs=50,
    ) as cluster:
        table = evaluate(task, policies, episodes=6, scheduler=cluster.scheduler_address)
    assert_as_serial(table, task, policies)


def test_a_scheduler_that_does_not_answer_is_reported(task, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:  # ours, and not listening
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(WecGymError, match="cannot reach a Dask scheduler"):
            evaluate(task, "mpc", scheduler=address, out=tmp_path / "run")
        with pytest.raises(WecGymError, match="not both"):
            evaluate(task, "mpc", scheduler=address, jobs=2)
    assert not (tmp_path / "run").exists()


@pytest.mark.filterwarnings("ignore:a worker died")
def test_a_job_that_always_kills_its_worker_is_reported(monkeypatch):
    monkeypatch.setattr(executor, "_ATTEMPTS", 2)
    with pytest.raises(WecGymError, match="workers keep dying"):
        list(execute(os._exit, [1], jobs=2))


@pytest.mark.parametrize("jobs", [1, 2])
def test_jobs_have_one_thread_and_are_read_lazily_and_their_errors_arrive(jobs):
    def threads(item):
        if item == 20:
            raise WecGymError("item 20 is bad")
        return item, max(library["num_threads"] for library in threadpool_info())

    items, results = iter(range(10**9)), []
    with threadpool_limits(2), pytest.raises(WecGymError, match="item 20 is bad"):
        results.extend(execute(threads, items, jobs=jobs))
    assert len(results) >= 17
    assert all(result == (index, 1) for index, result in results)


def test_what_cannot_be_pickled_is_refused_with_the_fix(task):
    generator = (0.0 for _ in range(10**6))
    with pytest.raises(WecGymError, match=r"cannot be sent.*one job"):
        evaluate(task, lambda observation: next(generator), jobs=2)
