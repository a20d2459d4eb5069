"""The named layout of observations, and their fixed physical scaling."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from wecgym.hydro.device import Device

if TYPE_CHECKING:
    from wecgym.envs.task import Task

BOUND = 1e4  # of a scaled observation; far beyond anything that an action can cause


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each quantity sits in an observation, and what to multiply it by for SI units.

    Attributes
    ----------
    slices
        By name: position, velocity, radiation, force, hs, tp, preview and load_preview. What the
        task does not observe has an empty slice.
    scale
        One factor for each entry.
    """

    slices: dict[str, slice]
    scale: np.ndarray

    def space(self) -> gym.spaces.Box:
        """The observation space."""
        return gym.spaces.Box(-BOUND, BOUND, self.scale.shape, np.float32)

    def decode(self, observation: np.ndarray) -> "Observation":
        """Named values in SI units, for one observation or a batch."""
        return Observation(observation * self.scale, self)


class Observation:
    """One observation or a batch in SI units; `seen[i]` is a row of a batch."""

    __slots__ = ("layout", "values")

    def __init__(self, values: np.ndarray, layout: Layout) -> None:
        self.values, self.layout = values, layout

    def __getitem__(self, row: int) -> "Observation":
        return Observation(self.values[row], self.layout)

    @property
    def position(self) -> np.ndarray:
        return self.values[..., 0]

    @property
    def velocity(self) -> np.ndarray:
        return self.values[..., 1]

    @property
    def state(self) -> np.ndarray:
        """Position, velocity, and the radiation states if they are observed."""
        return self.values[..., : self.layout.slices["radiation"].stop]

    @property
    def force(self) -> np.ndarray:
        """Mean force of the PTO, and any brake, over the last step."""
        return self.values[..., self.layout.slices["force"].start]

    @property
    def hs(self) -> np.ndarray:
        return self.values[..., self.layout.slices["hs"].start]

    @property
    def tp(self) -> np.ndarray:
        return self.values[..., self.layout.slices["tp"].start]

    @property
    def preview(self) -> np.ndarray:
        """The plant's wave input now and at each step ahead."""
        return self.values[..., self.layout.slices["preview"]]

    @property
    def load_preview(self) -> np.ndarray:
        """The wave's surge force on the foundation, at the times of the preview."""
        return self.values[..., self.layout.slices["load_preview"]]


def state_scale(task: "Task") -> np.ndarray:
    """A typical size of each plant state. It depends on the device and `position_scale` alone."""
    omega = task.device.natural_frequency
    a, b = task.plant.a[2:, 2:], task.plant.a[2:, 1]
    grid = 1j * omega * np.geomspace(0.1, 30.0, 100)[:, None, None]
    gains = np.abs(np.linalg.solve(grid * np.eye(len(b)) - a, b)).max(axis=0)
    return task.position_scale * np.concatenate([[1.0, omega], omega * np.where(gains, gains, 1)])


def layout_of(task: "Task") -> Layout:
    """The layout of a task's observations. No scale depends on the sea unless a limit is None."""
    device, states = task.device, state_scale(task)
    samples = 0 if task.preview is None else task.preview_steps + 1
    wave, height, load = states[1], task.position_scale, []
    if isinstance(device, Device):
        wave = device.stiffness * task.position_scale
        height = wave / np.abs(device.coefficients.excitation).max()
        if device.foundation is not None:
            load = [height * np.abs(device.foundation.excitation).max()] * samples
    blocks = {
        "position": states[:1],
        "velocity": states[1:2],
        "radiation": states[2:] if task.full_state else [],
        "force": [task.force_scale],
        "hs": [height],
        "tp": [4 * np.pi / device.natural_frequency],
        "preview": [wave] * samples,
        "load_preview": load,
    }
    slices, scale = {}, []  # type: dict[str, slice], list[float]
    for name, block in blocks.items():
        slices[name] = slice(len(scale), len(scale) + len(block))
        scale.extend(block)
    return Layout(slices, np.array(scale))
