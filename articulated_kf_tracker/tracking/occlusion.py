"""Which pixels of an area can be seen. Of two people, the one with the lower feet is nearer."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.alignment.people import SIDE
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array

COVER_ASPECT = 0.27
"""The width over height of what a body really hides."""


@kernel
def uncovered(
    windows: Array, first: NDArray[np.int64], poses: Array, covers: Array, width: int, height: int
) -> tuple[Patch, Array]:
    """Return masks that are 1 in the image and outside all nearer `covers`, and their means.

    Person i has the windows from first[i] up to first[i + 1].
    """
    masks = np.zeros((len(windows), SIDE, SIDE), np.float32)
    visible = np.zeros(len(windows))
    for person in range(len(poses)):
        feet = poses[person, 1] + poses[person, 2] / 2
        for m in range(first[person], first[person + 1]):
            _fill(masks[m], windows[m], 0.0, 0.0, float(width), float(height), 1.0)
            x, reach = windows[m, 0], windows[m, 2] / 2
            for n in range(len(covers)):
                left, top, right, bottom = covers[n, 0], covers[n, 1], covers[n, 2], covers[n, 3]
                if bottom > feet + 1e-6 and left < x + reach and right > x - reach:
                    _fill(masks[m], windows[m], left, top, right, bottom, 0.0)
            for i in range(SIDE):
                for j in range(SIDE):
                    visible[m] += masks[m, i, j] / SIDE**2
    return masks, visible


@kernel
def _fill(
    mask: Patch, window: Array, left: float, top: float, right: float, bottom: float, value: float
) -> None:
    x, y, width, height = window
    for j in range(_cell((left - x) / width), _cell((right - x) / width)):
        for i in range(_cell((top - y) / height), _cell((bottom - y) / height)):
            mask[i, j] = value


@kernel
def _cell(offset: float) -> int:
    return int(min(max(offset + 0.5, 0.0), 1.0) * SIDE + 0.5)
