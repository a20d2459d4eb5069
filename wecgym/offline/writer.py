"""Write a Minari dataset an episode at a time, and give it its id only when it is whole.

Minari's own `DataCollector` needs JAX, and finds that an id is taken only after the last episode.
"""

import contextlib
import itertools
import shutil
import signal
import threading
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from wecgym.errors import WecGymError, WecGymWarning, require
from wecgym.storage import writing

if TYPE_CHECKING:
    from minari import MinariDataset

_LONGEST_ID = 200  # bytes; a file's name has at most 255
_DATA = "data"  # Minari takes any folder that holds this for a dataset, and looks no deeper


def free_path(dataset_id: str) -> Path:
    """The folder that a new dataset will have. An id that is malformed or taken is refused."""
    require("minari", "offline")
    from minari.storage import get_dataset_path

    if not _well_formed(dataset_id):
        raise WecGymError(
            f"{dataset_id!r} is no dataset id: write NAME-vN or NAMESPACE/NAME-vN, such as "
            f"heave/mpc-v0, in at most {_LONGEST_ID} letters, digits, - and _. A namespace has at "
            f"least two of them, and is not '{_DATA}'"
        )
    with writing(Path("Minari's folder, which MINARI_DATASETS_PATH sets")):
        root = get_dataset_path().absolute()  # Minari cannot measure a dataset at a relative path
        path = root / dataset_id
        if path.exists():
            raise WecGymError(
                f"the dataset {dataset_id} exists already, in {path}: choose another id, or "
                f"remove it by `minari delete {dataset_id}`"
            )
        for outer in Path(dataset_id).parents[:-1]:
            if (root / outer / _DATA).exists():
                raise WecGymError(f"{outer} is a dataset, not a namespace: choose another id")
    return path


def _well_formed(dataset_id: object) -> bool:
    from minari.dataset.minari_dataset import DATASET_ID_RE

    if not isinstance(dataset_id, str) or len(dataset_id.encode(errors="replace")) > _LONGEST_ID:
        return False
    match = DATASET_ID_RE.fullmatch(dataset_id)
    return bool(match and match["version"]) and not {"", _DATA} & set(dataset_id.split("/"))


class Writer:
    """A new dataset of `env`'s spaces, to which a `with` block adds episodes.

    They gather in a hidden folder, which Minari does not list. If the block ends early, the
    episodes so far become a dataset with "partial" in its id, and `dataset_id` stays free.
    """

    def __init__(
        self, dataset_id: str, env: gym.Env, spec: EnvSpec | None, metadata: dict[str, Any]
    ) -> None:
        self._id, self._env, self._spec, self._metadata = dataset_id, env, spec, metadata
        self._path = free_path(dataset_id)
        # A namespace may be a link to another disk, and a rename cannot cross to it.
        nearest = next(folder for folder in self._path.parents if folder.exists())
        self._scratch = nearest / f".recording-{uuid.uuid4().hex}"
        self._episodes, self._intact = 0, True

    def check_room(self, needed: int) -> None:
        """Refuse a dataset of this many bytes if the disk cannot hold it."""
        folder = self._scratch.parent
        if needed > (free := shutil.disk_usage(folder).free):
            raise WecGymError(
                f"this dataset needs about {needed / 1e9:,.1f} GB, and {folder} has "
                f"{free / 1e9:,.1f} GB free: record fewer or shorter episodes, or set "
                "MINARI_DATASETS_PATH to a folder on another disk"
            )

    def __enter__(self) -> "Writer":
        from minari.dataset.minari_storage import MinariStorage

        spaces = self._env.observation_space, self._env.action_space
        with writing(self._scratch.parent):
            self._scratch.mkdir()
            self._storage = MinariStorage.new(self._scratch / _DATA, *spaces, self._spec)
            self._storage.update_metadata(self._metadata)
        return self

    def add(self, **episode: Any) -> None:
        """Write an episode, from the fields of Minari's `EpisodeBuffer`."""
        from minari import EpisodeMetadataCallback
        from minari.data_collector import EpisodeBuffer

        with _uninterrupted(), writing(self._scratch.parent):
            self._intact = False
            self._storage.update_episodes([EpisodeBuffer(**episode)])
            statistics = EpisodeMetadataCallback()(episode)
            self._storage.update_episode_metadata([statistics], [self._episodes])
            self._episodes, self._intact = self._episodes + 1, True

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with _uninterrupted(), writing(self._scratch.parent):
            if not (self._episodes and self._intact):
                shutil.rmtree(self._scratch, ignore_errors=True)
            elif kind is not None:
                kept = self._publish(self._spare_id("partial"))
                message = f"the {self._episodes:,} finished episode(s) are kept as {kept}"
                warnings.warn(message, WecGymWarning, stacklevel=4)
            elif self._path.exists():
                kept = self._publish(self._spare_id("other"))
                raise WecGymError(f"another run has taken {self._id}, so this dataset is {kept}")
            else:
                self._publish(self._id)

    def dataset(self) -> "MinariDataset":
        """The finished dataset."""
        from minari import MinariDataset

        return MinariDataset(self._path / _DATA)

    def _spare_id(self, word: str) -> str:
        name, _, version = self._id.rpartition("-v")
        ids = (f"{name}-{word}{n if n > 1 else ''}-v{version}" for n in itertools.count(1))
        return next(spare for spare in ids if not self._path_of(spare).exists())

    def _path_of(self, dataset_id: str) -> Path:
        return self._path.with_name(dataset_id.rpartition("/")[2])

    def _publish(self, dataset_id: str) -> str:
        import minari
        from minari.namespace import create_namespace

        own = {"dataset_id": dataset_id, "minari_version": minari.__version__}
        self._storage.update_metadata(own)
        if namespace := dataset_id.rpartition("/")[0]:
            with contextlib.suppress(ValueError):  # it exists
                create_namespace(namespace)
        self._scratch.rename(self._path_of(dataset_id))
        return dataset_id


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, since Minari rewrites its files in place."""
    if threading.current_thread() is not threading.main_thread():  # no signal comes here
        yield
        return
    pressed: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        signal.raise_signal(signal.SIGINT)
