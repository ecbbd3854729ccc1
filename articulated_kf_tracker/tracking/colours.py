"""Tells a person's colours from those around them."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.sampling import sample
from articulated_kf_tracker.alignment.warps import upright
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image

_CELL = 0.04
_ROWS, _COLUMNS = 33, 21
_L, _C = 8, 6
BACK_SHARE = 0.3


def _shape():
    v, u = (
        np.indices((_ROWS, _COLUMNS)) - np.array([_ROWS - 1, _COLUMNS - 1])[:, None, None] / 2
    ) * _CELL

    def body(u, v):
        half = np.interp(
            v,
            [-0.53, -0.46, -0.37, -0.28, 0.0, 0.3, 0.45, 0.53],
            [-0.03, 0.05, 0.07, 0.14, 0.13, 0.11, 0.1, -0.05],
        )
        return 1 / (1 + np.exp((np.abs(u) - half) / 0.022))

    m = body(u, v)
    e = 0.02
    d = [
        (body(u - e, v) - body(u + e, v)) / (2 * e),
        (body(u, v - e) - body(u, v + e)) / (2 * e),
        (body(u / (1 + e), v / (1 + e)) - body(u / (1 - e), v / (1 - e))) / (2 * e),
    ]
    J = np.array([*d, m, np.ones_like(m)]).reshape(5, -1)
    return m.ravel(), (1 - body(u / 1.5, v / 1.08)).ravel(), np.linalg.pinv(J.T)


_INSIDE, _OUTSIDE, _SOLVE = _shape()


class Colours:
    def __init__(self, image: Image, pose: Array) -> None:
        self._counts = np.zeros((2, _L * _C * _C))
        _look(image, pose, self._counts, _INSIDE, _OUTSIDE, 1.0, 1.0)

    def look(self, image, pose, share):
        p = _look(image, pose, self._counts, _INSIDE, _OUTSIDE, share, BACK_SHARE)
        x = _SOLVE @ p
        return pose + np.clip(x[:3] / max(x[3], 0.1), -0.1, 0.1) * pose[2], x[3]

    def shares(self, patches, pose, windows):
        return _shares(patches, self._counts)


@kernel
def _bin(light, blue, red):
    a = int(np.sqrt(max(light, 0.0) / 256) * _L)
    b = int((0.5 + 0.5 * blue / (abs(blue) + 25)) * (_C - 1) + 0.0)
    c = int((0.5 + 0.5 * red / (abs(red) + 25)) * (_C - 1) + 0.0)
    return (min(a, _L - 1) * _C + b) * _C + c


@kernel
def _look(image, pose, counts, inside, outside, share, back):
    patch = np.empty((3, _ROWS, _COLUMNS), np.float32)
    sample(image, upright(pose[0], pose[1], _CELL * pose[2], _CELL * pose[2]), patch)
    flat = patch.reshape(3, -1)
    bins = np.empty(len(inside), np.int64)
    p = np.empty(len(inside))
    counts[1] *= 1 - back
    a, b = share / inside.sum(), back / outside.sum()
    for n in range(len(inside)):
        bins[n] = _bin(flat[0, n], flat[1, n], flat[2, n])
        counts[1, bins[n]] += b * outside[n]
    for n in range(len(inside)):
        p[n] = (counts[0, bins[n]] + 1e-3) / (counts[0, bins[n]] + counts[1, bins[n]] + 3e-3)
    counts[0] *= 1 - share
    for n in range(len(inside)):
        counts[0, bins[n]] += a * inside[n]
    return p


@kernel
def _shares(patches, counts):
    out = np.empty((len(patches), patches.shape[2], patches.shape[3]), np.float32)
    for m in range(len(patches)):
        for i in range(patches.shape[2]):
            for j in range(patches.shape[3]):
                k = _bin(patches[m, 0, i, j], patches[m, 1, i, j], patches[m, 2, i, j])
                out[m, i, j] = (counts[0, k] + 3e-3) / (counts[0, k] + counts[1, k] + 6e-3)
    return out
