"""Measures the camera's own motion, by aligning a thumbnail of the scene with the next frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.sampling import Patch, halve, sample
from articulated_kf_tracker.alignment.search import ssd_map
from articulated_kf_tracker.alignment.warps import Warp, find_warp, upright
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image

ROWS, COLUMNS = 32, 64
_REACH_X, _REACH_Y = 4, 2
"""Of the coarse search, in cells of two thumbnail pixels. The thumbnail leaves this margin."""
_ESM = Options(iterations=4, tolerance_px=0.03, lighting=1.0, outlier=1.0, stiffness=1.0)
_LEAST_MATCH = 0.5


class Motion(NamedTuple):
    """How the scene moved between two frames."""

    right_px: float
    down_px: float
    """Both at the image's centre."""
    zoom: float


class Background:
    """Give it the frames in order."""

    def __init__(self) -> None:
        self._warp = find_warp("zoom", ROWS, COLUMNS)
        self._thumbnail = np.zeros((1, ROWS, COLUMNS), np.float32)

    def follow(self, image: Image, people: Array) -> Motion | None:
        """Return the motion since the last frame, or None if it cannot be told.

        `people` has a row of left, top, right and bottom for each box to leave out.
        """
        *motion, match = _follow(image, self._thumbnail, people, self._warp, _ESM)
        return Motion(*motion) if match >= _LEAST_MATCH else None


@kernel
def _follow(
    image: Image, thumbnail: Patch, people: Array, warp: Warp, options: Options
) -> tuple[float, float, float, float]:
    """Align the last frame's thumbnail, then replace it with this frame's."""
    x, y = image.shape[1] / 2, image.shape[0] / 2
    step_x, step_y = 2 * x / (COLUMNS + 4 * _REACH_X), 2 * y / (ROWS + 4 * _REACH_Y)
    weights = np.ones((1, ROWS, COLUMNS), np.float32)
    for left, top, right, bottom in people:
        j0, j1 = (left - x) / step_x + COLUMNS / 2, (right - x) / step_x + COLUMNS / 2
        i0, i1 = (top - y) / step_y + ROWS / 2, (bottom - y) / step_y + ROWS / 2
        for i in range(max(int(i0), 0), min(int(i1) + 1, ROWS)):
            for j in range(max(int(j0), 0), min(int(j1) + 1, COLUMNS)):
                weights[0, i, j] = 0.0
    whole = np.empty((1, ROWS + 4 * _REACH_Y, COLUMNS + 4 * _REACH_X), np.float32)
    sample(image, upright(x, y, step_x, step_y), whole)
    ssd = ssd_map(halve(whole), halve(thumbnail), halve(weights)[0], 1.0)
    ssd[_REACH_Y, _REACH_X] *= 0.9  # In doubt, the camera stood still.
    i, j = divmod(ssd.argmin(), ssd.shape[1])
    H0 = upright(x + 2 * (j - _REACH_X) * step_x, y + 2 * (i - _REACH_Y) * step_y, step_x, step_y)
    fit = align(image, thumbnail, weights[0], H0, warp, options)
    for i in range(ROWS):
        for j in range(COLUMNS):
            thumbnail[0, i, j] = whole[0, i + 2 * _REACH_Y, j + 2 * _REACH_X]
    H, w = fit.H, fit.H[2, 2]
    certain = max(fit.covariance[0, 0], fit.covariance[1, 1]) < 0.1**2
    return H[0, 2] / w - x, H[1, 2] / w - y, H[0, 0] / w / step_x, fit.match * certain
