"""The scene's shift on every frame, from aligning a thumbnail of it with the next frame.

The tracker moves its predictions by it, and it is the coarse stage of the flow in `egomotion`.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.sampling import sample
from articulated_kf_tracker.alignment.warps import find_warp
from articulated_kf_tracker.records import Array, Image

ROWS, COLUMNS = 24, 40
_VIEW = 0.7
"""The share of the image's width and height that is looked at. Near things rush past outside."""
_REACH_X, _REACH_Y = 4, 2
"""Of the coarse search, in cells of two thumbnail pixels. The thumbnail leaves this margin."""
_WHOLE = ROWS + 4 * _REACH_Y, COLUMNS + 4 * _REACH_X
_STEPS_X, _STEPS_Y = (2 * np.arange(-reach, reach + 1) for reach in (_REACH_X, _REACH_Y))
_PLACES = sliding_window_view(
    np.arange(_WHOLE[0] * _WHOLE[1] // 4).reshape(_WHOLE[0] // 2, -1), (ROWS // 2, COLUMNS // 2)
).reshape(-1, ROWS * COLUMNS // 4)
"""For each place of the search, the indices of the pixels that the thumbnail covers there."""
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
        x, y = image.shape[1] / 2, image.shape[0] / 2
        step_x, step_y = 2 * _VIEW * x / _WHOLE[1], 2 * _VIEW * y / _WHOLE[0]
        H = np.array([[step_x, 0, x], [0, step_y, y], [0, 0, 1]])
        whole = np.empty((1, *_WHOLE), np.float32)
        sample(image, H, whole)
        weights = np.ones((ROWS, COLUMNS), np.float32)
        cells = (people - (x, y) * 2) / ((step_x, step_y) * 2) + (COLUMNS / 2, ROWS / 2) * 2
        for left, top, right, bottom in np.clip(cells, -1, COLUMNS).astype(int).tolist():
            weights[max(top, 0) : bottom + 1, max(left, 0) : right + 1] = 0

        last_x, last_y = self._shift_px[0] / step_x, self._shift_px[1] / step_y
        apart = (np.abs(_STEPS_X - last_x) + np.abs(_STEPS_Y[:, None] - last_y)) / 2
        cost = _ssd(whole[0], self._thumbnail[0], weights) * (1 + _STEADY * apart.ravel())
        row, column = divmod(int(cost.argmin()), len(_STEPS_X))
        H[:2, 2] += _STEPS_X[column] * step_x, _STEPS_Y[row] * step_y
        fit = align(image, self._thumbnail, weights, H, self._warp, _ESM)
        self._thumbnail[0] = whole[0, 2 * _REACH_Y :, 2 * _REACH_X :][:ROWS, :COLUMNS]

        certain = max(fit.covariance[0, 0], fit.covariance[1, 1]) < 0.1**2
        if not (certain and fit.match >= _LEAST_MATCH):
            self._shift_px = 0.0, 0.0
            return None
        centre_x, centre_y, scale = fit.H[:, 2].tolist()
        self._shift_px = centre_x / scale - x, centre_y / scale - y
        return self._shift_px


def _ssd(whole: np.ndarray, thumbnail: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the variance of the difference at each place of the search, at half resolution."""
    region, template, w = (
        cv2.resize(patch, None, fx=0.5, fy=0.5).ravel() for patch in (whole, thumbnail, weights)
    )
    difference, w = region.take(_PLACES) - template, w / (w.sum() + 1e-9)
    return np.asarray(np.maximum((difference * difference) @ w - (difference @ w) ** 2, 0))
