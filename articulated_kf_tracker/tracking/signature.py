"""The colours that a person wears, by which they are known again.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch, sample_windows
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image

_BANDS, _BINS = 4, 5
_ROWS, _COLUMNS = 32, 8
_WIDTH, _HEIGHT = 0.22, 0.86
"""The part of the body that is looked at, in body heights."""


def signatures(image: Image, poses: Array) -> Array:
    """Return for each pose the roots of colour histograms in bands from head to shins.

    The product of two signatures is their Bhattacharyya coefficient: 1 for the same colours.
    """
    windows = poses[:, [0, 1, 2, 2]] * (1, 1, _WIDTH, _HEIGHT)
    windows[:, 1] -= 0.03 * poses[:, 2]
    counts = np.zeros((len(poses), _BANDS, _BINS, _BINS, _BINS))
    _count_all(sample_windows(image, windows, _ROWS, _COLUMNS), counts)
    return np.sqrt(counts.reshape(len(poses), _BANDS * _BINS**3) / (_ROWS * _COLUMNS))


@kernel
def _count_all(patches: Patch, counts: Array) -> None:
    for n in range(len(patches)):
        patch = patches[n]
        for i in range(_ROWS):
            for j in range(_COLUMNS):
                light, blue, red = spread_out(patch[0, i, j], patch[1, i, j], patch[2, i, j])
                _count(counts[n, i * _BANDS // _ROWS], light, blue, red)


@kernel
def spread_out(light: float, blue: float, red: float) -> tuple[float, float, float]:
    """Each from 0 to under 1, and finest near dark grey, where most clothes are."""
    f: Any = np.float32
    return (
        np.sqrt(min(max(light, f(0)), f(255)) / f(256)),
        f(0.5) + f(0.5) * blue / (abs(blue) + f(25)),
        f(0.5) + f(0.5) * red / (abs(red) + f(25)),
    )


@kernel
def _count(histogram: Array, a: float, b: float, c: float) -> None:
    """Share one pixel out among the eight nearest bins."""
    a, b, c = a * (_BINS - 1), b * (_BINS - 1), c * (_BINS - 1)
    for i in range(int(a), int(a) + 2):
        for j in range(int(b), int(b) + 2):
            for k in range(int(c), int(c) + 2):
                histogram[i, j, k] += (1 - abs(a - i)) * (1 - abs(b - j)) * (1 - abs(c - k))
