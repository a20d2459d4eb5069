"""A training run: its loop, its folder, and its checkpoints."""

import contextlib
import importlib
import json
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import wecgym
from wecgym.agents.runtime import store
from wecgym.agents.runtime.base import tuned_base
from wecgym.agents.runtime.network import Agent, Features
from wecgym.agents.training.algorithms import ALGORITHMS, UNSTATED
from wecgym.agents.training.curves import Validation, write_curve
from wecgym.agents.training.features import fit_features, hides_state, senses_of
from wecgym.agents.training.learner import Learner
from wecgym.agents.training.storms import with_storms
from wecgym.envs.task import Task
from wecgym.errors import WecGymError
from wecgym.policies.resolver import portable, resolve_for_batches
from wecgym.scoring import folders
from wecgym.storage import atomic, fingerprint

VERSION = folders.TRAINING.version  # of run.json and checkpoint.pt
CHECKPOINT = "checkpoint.pt"
_FILES = (CHECKPOINT, store.POLICY_FILE, "curve.csv", "curve.png")
_LONG = 5000  # steps of an episode, beyond which validation would take much of a run
_LONGEST_GAP = 300.0  # s between checkpoints


class Run:
    """A learner with its record. `request` holds the checked arguments of `train`.

    The request is stored as JSON, so it holds only the name of dagger's `teacher`.
    """

    def __init__(
        self,
        folder: Path,
        task: Task,
        request: Mapping[str, Any],
        start: Agent | None,
        teacher: Any,
        rivals: Mapping[str, Any],
        *,
        resume: bool,
    ) -> None:
        self._clocks = time.monotonic(), time.process_time()
        self.folder, self.task, self.request, self._start = folder, task, request, start
        # Resolved here, so that a wrong name is refused before a folder is made.
        self._rivals = {name: resolve_for_batches(spec, task) for name, spec in rivals.items()}
        self._settings = dict(request["settings"])
        if "teacher" in self._settings:
            self._settings["teacher"] = resolve_for_batches(teacher, task)
        self._resume = resume
        self._saved: dict[str, Any] | None = None
        fresh = {"steps": 0, "seconds": 0.0, "cpu_seconds": 0.0, "resumed": 0}
        self.state: dict[str, Any] = fresh | {"baselines": {}, "curve": []}

    def finish(self, report: Callable[[float, Mapping[str, float] | None], None]) -> None:
        """Train to the end of the budget. Ctrl-C saves a checkpoint, and is then raised again."""
        folder, path = self.folder, self.folder / CHECKPOINT
        if self._resume and not (path.exists() or folders.read_manifest(folder, folders.TRAINING)):
            raise WecGymError(f"there is nothing to resume: {path} does not exist")
        # A checkpoint says whose it is, so it resumes even without its run.json.
        with folders.claimed(folder, folders.TRAINING, () if self._resume else _FILES):
            if self._resume:
                self._saved = self._read()
                self.state = json.loads(self._saved["state"])
                self.state["resumed"] += 1
            elif path.exists() or (folder / store.POLICY_FILE).exists():
                raise WecGymError(
                    f"{folder} already holds a run: resume it, or choose another folder"
                )
            if not self._saved or self._progress() < 1:
                self._train(report)

    def _train(self, report: Callable[[float, Mapping[str, float] | None], None]) -> None:
        with _one_thread():
            learner = self._learner()
            self._write_record()
            validation = Validation(self.task, self.request["episodes"])
            known = self.state["baselines"]
            self.state["baselines"] = {
                name: known[name] if name in known else validation.score(rival)
                for name, rival in self._rivals.items()
            }
            with _deferred_interrupt() as interrupted:
                self._loop(learner, validation, interrupted, report)

    def _loop(
        self,
        learner: Learner,
        validation: Validation,
        interrupted: threading.Event,
        report: Callable[[float, Mapping[str, float] | None], None],
    ) -> None:
        if self._start and not self._saved:  # so that the run never returns a worse policy
            report(0.0, self._checkpoint(learner, validation))
        # The budget is for learning: tuning the baselines on first use must not eat it.
        self._clocks = time.monotonic(), self._clocks[1]
        progress, last = self._progress(), time.monotonic()
        while progress < 1:
            self.state["steps"] += learner.advance(progress)
            before, progress, point = progress, self._progress(), None
            stop = interrupted.is_set()
            overdue = time.monotonic() - last > _LONGEST_GAP
            if stop or overdue or any(before < mark <= progress for mark in _marks(self.task)):
                point, last = self._checkpoint(learner, validation), time.monotonic()
            report(progress, point)
            if stop or progress >= 1:
                title = f"{self.request['algorithm']} on {self.task.name}"
                write_curve(self.folder, title, self.state["curve"], self.state["baselines"])
            if stop and progress < 1:
                raise KeyboardInterrupt

    def _progress(self) -> float:
        """Bring the clocks up to date, and return the share of the budget spent."""
        state, budget = self.state, self.request["budget"]
        before, self._clocks = self._clocks, (time.monotonic(), time.process_time())
        state["seconds"] += self._clocks[0] - before[0]
        state["cpu_seconds"] += self._clocks[1] - before[1]
        by_time = state["seconds"] / 60 / (budget["minutes"] or np.inf)
        return min(max(state["steps"] / (budget["steps"] or np.inf), by_time), 1.0)

    def _learner(self) -> Learner:
        algorithm, settings = ALGORITHMS[self.request["algorithm"]], self._settings
        task = with_storms(self.task, settings["storm"])
        # Env i starts on seed + i, so nearby seeds of runs must not be passed on as they are.
        sequence = np.random.SeedSequence([self.request["seed"], self.state["steps"]])
        seed = int(sequence.generate_state(1)[0])
        if self._saved:
            features = Features(**{k: v.numpy() for k, v in self._saved["features"].items()})
        elif self._start:
            features = self._start.network.features
        else:  # a critic needs the sea state, which sets the scale of the rewards
            labels = algorithm.has_critic or hides_state(task)
            features = fit_features(
                task,
                seed,
                history=settings["history"],
                labels=labels,
                senses=senses_of(task, settings),
            )
        if "base" in settings:
            base = portable(settings["base"], task)
            settings = settings | {"base": tuned_base(base.name, base.settings, task)}
        path = "differentiable.governed.Governed" if settings.get("governor") else algorithm.learner
        module, _, name = path.rpartition(".")
        kind = getattr(importlib.import_module(f"wecgym.agents.{module}"), name)
        learner: Learner = kind(task, features, settings, seed)
        if self._start:
            learner.warm_start(self._start.network.layers)
        if self._saved:
            for key, part in learner.parts.items():
                part.load_state_dict(self._saved["parts"][key])
        return learner

    def _checkpoint(self, learner: Learner, validation: Validation) -> dict[str, float]:
        """Add a point to the curve, keep the policy if it is the best so far, and save the run."""
        state, network = self.state, learner.network()
        if not all(np.isfinite(weights).all() for weights, _ in network.layers):
            raise WecGymError("training diverged: start again with a lower learning_rate")
        point = {key: state[key] for key in ("steps", "seconds", "cpu_seconds")}
        point["score"] = validation.score(Agent(network, self.task))
        if all(point["score"] > earlier["score"] for earlier in state["curve"]):
            record = {"wecgym": wecgym.__version__, **self.request, "resumed": state["resumed"]}
            store.save(
                self.folder / store.POLICY_FILE, network, self.task, record | {"validation": point}
            )
        state["curve"].append(point)
        saved = {
            "version": VERSION,
            "identity": self._identity(),
            "state": json.dumps(state),
            "features": {key: torch.tensor(array) for key, array in vars(network.features).items()},
            "parts": {key: part.state_dict() for key, part in learner.parts.items()},
        }
        with atomic(self.folder / CHECKPOINT) as scratch, scratch.open("wb") as file:
            torch.save(saved, file)
        self._write_record()
        return point

    def _write_record(self) -> None:
        record = {"wecgym": wecgym.__version__, **self.request}
        record |= {"task": self.task.settings(), **self.state}
        folders.write_manifest(self.folder, folders.TRAINING, record)

    def _identity(self) -> dict[str, Any]:
        """What a resumed run must share with its checkpoint."""
        same = {key: self.request[key] for key in ("algorithm", "seed", "init", "episodes")}
        return same | self.request["settings"] | {"task": fingerprint(self.task)}

    def _read(self) -> dict[str, Any]:
        path = self.folder / CHECKPOINT
        if not path.is_file():
            raise WecGymError(f"there is nothing to resume: {path} does not exist")
        try:
            saved = torch.load(path, weights_only=True)  # tensors and plain data, never code
            version, identity = saved["version"], saved.get("identity", {})
        except (
            OSError,
            EOFError,
            RuntimeError,
            LookupError,
            TypeError,
            pickle.PickleError,
        ) as error:
            raise WecGymError(f"{path} is damaged: start the run again in a new folder") from error
        if version > VERSION:
            raise WecGymError(f"{path} was written by a newer wecgym: upgrade to resume it")
        identity = UNSTATED | identity
        for key, value in self._identity().items():
            if identity.get(key) != value:
                was = "another task" if key == "task" else f"{key}={identity.get(key)!r}"
                raise WecGymError(
                    f"the run in {self.folder} was started with {was}: resume it with the same "
                    "arguments, which its run.json lists"
                )
        return saved


def _marks(task: Task) -> list[float]:
    """The shares of a run at which the curve gets a point, each of which is also a checkpoint."""
    if task.steps > _LONG:
        return [0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 1.0]
    return [(i + 1) / 20 for i in range(20)]


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small run fastest on one thread, and then repeat exactly."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # gradients that fade along an unroll would be very slow
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Note a first Ctrl-C, so that it cannot land within an update. A second acts at once."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def note(*_: Any) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)
