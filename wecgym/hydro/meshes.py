"""Panel meshes of the built-in hulls, with the symmetries that keep Capytaine fast."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wecgym.errors import require


def graded(start: ArrayLike, end: ArrayLike, panels: int) -> np.ndarray:
    """Points along a segment, closer at its ends, where the flow turns a corner."""
    even = np.linspace(0, 1, panels + 1)
    share = 0.25 * even + 0.75 * (1 - np.cos(np.pi * even)) / 2
    a, b = np.asarray(start, float), np.asarray(end, float)
    return a + np.multiply.outer(share, b - a)


def strip(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The quadrilaterals between two rows of points, shape (panels, 4, 3)."""
    return np.stack([left[:-1], right[:-1], right[1:], left[1:]], axis=1)


def mesh_of(panels: np.ndarray) -> Any:
    """A Capytaine mesh from the panels' corners."""
    vertices = panels.reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 4)
    return require("capytaine", "bem").Mesh(vertices=vertices, faces=faces)


def revolved(profile: ArrayLike, *, resolution: float = 1.0) -> tuple[Any, Any]:
    """The hull and the lid of a body of revolution.

    Parameters
    ----------
    profile
        Corners (radius, z) in m, from the keel on the axis up to the waterline.
    resolution
        Multiplies the number of panels in each direction.
    """
    capytaine = require("capytaine", "bem")
    corners = np.asarray(profile, float)
    wedges = round(48 * resolution)
    angle = 2 * np.pi / wedges
    # The polygon encloses the circle's area, so volume and stiffness carry no mesh error.
    widen = np.sqrt(angle / np.sin(angle))

    def revolve(line: np.ndarray) -> Any:
        r, z = widen * line[:, 0], line[:, 1]
        edges = [np.column_stack([r * np.cos(t), r * np.sin(t), z]) for t in (0.0, angle)]
        return capytaine.RotationSymmetricMesh(mesh_of(strip(*edges)), n=wedges)

    lengths = np.hypot(*np.diff(corners, axis=0).T)
    counts = np.ceil(resolution * np.maximum(30 * lengths / lengths.sum(), 6)).astype(int)
    sides = [graded(a, b, n)[1:] for (a, b), n in zip(pairwise(corners), counts, strict=True)]
    hull = revolve(np.vstack([corners[:1], *sides]))
    lid = revolve(np.linspace([0.0, 0.0], corners[-1], round(8 * resolution) + 1))
    return hull, lid
