"""The groups of warps, each given by the generators G_k of its Lie algebra.

A step x changes a warp to H exp(Σ x_k G_k). Patch coordinates (u, v) count patch pixels from the
patch's centre, and H takes (u, v, 1) to the image.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array

_RIGHT = [[0, 0, 1], [0, 0, 0], [0, 0, 0]]
_DOWN = [[0, 0, 0], [0, 0, 1], [0, 0, 0]]
_ZOOM = [[1 / 3, 0, 0], [0, 1 / 3, 0], [0, 0, -2 / 3]]
_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 0]]
_STRETCH = [[1, 0, 0], [0, -1, 0], [0, 0, 0]]
_SHEAR = [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
_PAN = [[0, 0, 0], [0, 0, 0], [1, 0, 0]]
_TILT = [[0, 0, 0], [0, 0, 0], [0, 1, 0]]

GENERATORS = {
    "translation": [_RIGHT, _DOWN],
    "zoom": [_RIGHT, _DOWN, _ZOOM],
    "similarity": [_RIGHT, _DOWN, _ZOOM, _TURN],
    "affine": [_RIGHT, _DOWN, _ZOOM, _TURN, _STRETCH, _SHEAR],
    "homography": [_RIGHT, _DOWN, _ZOOM, _TURN, _STRETCH, _SHEAR, _PAN, _TILT],
}
"""All have zero trace, so each group lies in SL(3). Each starts with right, down and zoom."""
_SERIES_TERMS = 9
"""Of the exponential. For the longest step that ESM takes, the rest is under 1e-6."""


class Warp(NamedTuple):
    """A group's generators, and how each of them moves the pixels of a patch."""

    generators: Array
    """K by 3 by 3."""
    entries: Array
    """K by 9: those of G_k − G_k[2, 2] I, which moves pixels alike. K by 6 if the rest are 0."""
    points: NDArray[np.float32]
    """3 by pixels: their u, v and 1."""
    reach: Array
    """K: how far x_k = 1 moves the pixels, as a root mean square."""


@cache
def find_warp(name: str, rows: int, columns: int) -> Warp:
    """Return the named group for patches of this size."""
    generators = np.array(GENERATORS[name], float)
    v, u = np.indices((rows, columns)).reshape(2, -1) - np.array([[rows - 1], [columns - 1]]) / 2
    points = np.array([u, v, np.ones_like(u)])
    moved = generators @ points
    flow = moved[:, :2] - points[:2] * moved[:, 2:]
    entries = (generators - generators[:, 2:, 2:] * np.eye(3)).reshape(-1, 9)
    entries = entries if entries[:, 6:].any() else entries[:, :6].copy()
    reach = np.sqrt((flow**2).sum(1).mean(1))
    return Warp(generators, entries, points.astype(np.float32), reach)


@kernel
def upright(x: float, y: float, step_x: float, step_y: float) -> Array:
    """Return the warp of a patch centred on (x, y), whose pixels are a step apart."""
    H = np.zeros((3, 3))
    H[0, 0], H[0, 2] = step_x, x
    H[1, 1], H[1, 2] = step_y, y
    H[2, 2] = 1.0
    return H


def uprights(windows: Array, rows: int, columns: int) -> Array:
    """The same for patches that fill M windows, each given by its centre, width and height."""
    H = np.zeros((len(windows), 3, 3))
    H[:, 0, 0], H[:, 1, 1], H[:, 2, 2] = windows[:, 2] / columns, windows[:, 3] / rows, 1.0
    H[:, :2, 2] = windows[:, :2]
    return H


@kernel
def step(H: Array, generators: Array, x: Array) -> None:
    """The same in place, by the exponential's series."""
    M = np.zeros((3, 3))
    for k in range(len(x)):
        for i in range(3):
            for j in range(3):
                M[i, j] += x[k] * generators[k, i, j]
    for i in range(3):
        a, b, c = H[i, 0], H[i, 1], H[i, 2]  # This row of H Mⁿ / n!
        for order in range(1, _SERIES_TERMS):
            a, b, c = (
                (a * M[0, 0] + b * M[1, 0] + c * M[2, 0]) / order,
                (a * M[0, 1] + b * M[1, 1] + c * M[2, 1]) / order,
                (a * M[0, 2] + b * M[1, 2] + c * M[2, 2]) / order,
            )
            H[i, 0], H[i, 1], H[i, 2] = H[i, 0] + a, H[i, 1] + b, H[i, 2] + c
