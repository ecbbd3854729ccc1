"""Measures the camera's own turning, by aligning a thumbnail of the scene with the next frame."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.sampling import Patch, halve, sample
from articulated_kf_tracker.alignment.search import ssd_map
from articulated_kf_tracker.alignment.warps import Warp, find_warp, upright
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image

ROWS, COLUMNS = 24, 40
_VIEW = 0.7
"""The share of the image's width and height that is looked at. Near things rush past outside."""
_REACH_X, _REACH_Y = 4, 2
"""Of the coarse search, in cells of two thumbnail pixels. The thumbnail leaves this margin."""
_ESM = Options(iterations=4, tolerance_px=0.03, lighting=1.0, outlier=1.0, stiffness=1.0)
_LEAST_MATCH = 0.5
_STEADY = 0.3
"""What each cell's departure from the last shift adds to the SSD, as a share of it."""


class Background:
    """Give it the frames in order."""

    def __init__(self) -> None:
        self._warp = find_warp("zoom", ROWS, COLUMNS)
        self._thumbnail = np.zeros((1, ROWS, COLUMNS), np.float32)
        self._shift_px = 0.0, 0.0

    def follow(self, image: Image, people: Array) -> tuple[float, float] | None:
        """Return how far the scene's centre moved right and down, or None if that cannot be told.

        `people` has a row of left, top, right and bottom for each box to leave out.
        """
        x, y, match = _follow(image, self._thumbnail, people, self._shift_px, self._warp, _ESM)
        found = match >= _LEAST_MATCH
        self._shift_px = (x, y) if found else (0.0, 0.0)
        return self._shift_px if found else None


@kernel
def _follow(
    image: Image,
    thumbnail: Patch,
    people: Array,
    last_px: tuple[float, float],
    warp: Warp,
    options: Options,
) -> tuple[float, float, float]:
    """Align the last frame's thumbnail, then replace it with this frame's."""
    x, y = image.shape[1] / 2, image.shape[0] / 2
    step_x = 2 * _VIEW * x / (COLUMNS + 4 * _REACH_X)
    step_y = 2 * _VIEW * y / (ROWS + 4 * _REACH_Y)
    weights = np.ones((1, ROWS, COLUMNS), np.float32)
    for n in range(len(people)):
        j0, j1 = (
            (people[n, 0] - x) / step_x + COLUMNS / 2,
            (people[n, 2] - x) / step_x + COLUMNS / 2,
        )
        i0, i1 = (people[n, 1] - y) / step_y + ROWS / 2, (people[n, 3] - y) / step_y + ROWS / 2
        for i in range(max(int(i0), 0), min(int(i1) + 1, ROWS)):
            for j in range(max(int(j0), 0), min(int(j1) + 1, COLUMNS)):
                weights[0, i, j] = 0.0
    whole = np.empty((1, ROWS + 4 * _REACH_Y, COLUMNS + 4 * _REACH_X), np.float32)
    sample(image, upright(x, y, step_x, step_y), whole)
    ssd = ssd_map(halve(whole), halve(thumbnail), halve(weights)[0], 1.0)
    least, H0 = np.inf, upright(x, y, step_x, step_y)
    for i in range(ssd.shape[0]):
        for j in range(ssd.shape[1]):
            dx, dy = 2 * (j - _REACH_X) * step_x, 2 * (i - _REACH_Y) * step_y
            cells = (abs(dx - last_px[0]) / step_x + abs(dy - last_px[1]) / step_y) / 2
            cost = ssd[i, j] * (1 + _STEADY * cells)
            if cost < least:
                least, H0[0, 2], H0[1, 2] = cost, x + dx, y + dy
    fit = align(image, thumbnail, weights[0], H0, warp, options)
    for i in range(ROWS):
        for j in range(COLUMNS):
            thumbnail[0, i, j] = whole[0, i + 2 * _REACH_Y, j + 2 * _REACH_X]
    certain = max(fit.covariance[0, 0], fit.covariance[1, 1]) < 0.1**2
    return fit.H[0, 2] / fit.H[2, 2] - x, fit.H[1, 2] / fit.H[2, 2] - y, fit.match * certain
