"""Sparse optical flow: the best corner of each cell of a grid, followed by Lucas and Kanade."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.egomotion._picture import SmallPicture
from articulated_kf_tracker.records import Array

CELL_PX = 26
"""One corner a cell, so that a share of the corners is a share of the textured area."""
_MOST_CORNERS = 130
_LEAST_CORNER = 1.5e-4
"""The smaller eigenvalue, in OpenCV's unit. A corner of about 6 grey levels reaches it."""
_WINDOW_PX, _LEVELS = 7, 3
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)


class Flow(NamedTuple):
    """Where corners were in two pictures, N by 2 each."""

    before_px: Array
    after_px: Array


def measure_flow(before: SmallPicture, after: SmallPicture) -> Flow:
    """Return the corners that were found again, outside people's boxes."""
    corners, strength = _corners(before)
    if not len(corners):
        return Flow(np.zeros((0, 2)), np.zeros((0, 2)))
    guess = (corners + after.panned_px - before.panned_px).astype(np.float32)
    found, status, error = cv2.calcOpticalFlowPyrLK(
        before.grey,
        after.grey,
        corners,
        guess,
        winSize=(_WINDOW_PX, _WINDOW_PX),
        maxLevel=_LEVELS,
        criteria=_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    height, width = after.grey.shape
    inside = ((found > 1) & (found < (width - 2, height - 2))).all(axis=1)
    alike = error.ravel() < 4 + 200 * np.sqrt(strength)
    kept = (status.ravel() == 1) & inside & alike
    return Flow(corners[kept].astype(float), found[kept].astype(float))


def _corners(picture: SmallPicture) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners and their strength. They are sought at half size, where noise is less."""
    cell = CELL_PX // 2
    height, width = picture.grey.shape
    rows, columns = (height - 8) // CELL_PX, (width - 8) // CELL_PX
    if min(rows, columns) < 1:
        return np.zeros((0, 2), np.float32), np.zeros(0)
    top, left = (height - rows * CELL_PX) // 2, (width - columns * CELL_PX) // 2
    grid = np.s_[top : top + rows * CELL_PX, left : left + columns * CELL_PX]
    half = cv2.resize(picture.grey[grid], (columns * cell, rows * cell))
    strength = cv2.cornerMinEigenVal(half, 3) * (picture.free[grid][::2, ::2] > 0)
    cells = strength.reshape(rows, cell, columns, cell).swapaxes(1, 2).reshape(rows * columns, -1)
    best, most = cells.argmax(axis=1), cells.max(axis=1)
    chosen = np.argsort(-most, kind="stable")[:_MOST_CORNERS]
    chosen = chosen[most[chosen] > _LEAST_CORNER]
    x = left + chosen % columns * CELL_PX + best[chosen] % cell * 2
    y = top + chosen // columns * CELL_PX + best[chosen] // cell * 2
    return np.stack([x, y], axis=1).astype(np.float32), most[chosen]
