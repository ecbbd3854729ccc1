"""What a detector's box says of a body's pose θ, and how surely."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.records import Array, Box
from articulated_kf_tracker.tracking.layout import UPRIGHT_ASPECT

DETECTION_NOISE = (0.02, 0.015, 0.025)
"""Standard deviations of a sure detection's x, y and h, in body heights."""
LOW_SCORE_NOISE = 3.5
"""They grow by this multiple for each unit of score under 0.8."""
EDGE_ASPECT = 0.33
"""Someone cut by a side of the image is taken to be at most this wide, over their height."""


def usable(box: Box) -> bool:
    """Whether a box is finite and has a size."""
    return all(abs(value) < 1e5 for value in box) and box.width >= 1 and box.height >= 2


def detection_deviation(height: Array | float, score: Array | float) -> Array:
    """The standard deviations of the pose of one detection, or of several."""
    size = height * (1 + LOW_SCORE_NOISE * np.maximum(0.8 - score, 0))
    return np.multiply.outer(size, DETECTION_NOISE) + 0.3


def cut_sides(corners: Array, size: tuple[int, int]) -> NDArray[np.bool_]:
    """Whether the left, top, right and bottom of each box lie on the image's edge."""
    margin = 1 + 0.02 * (corners[..., 3:] - corners[..., 1:2])
    return (corners < margin) | (corners > np.tile(size, 2) - margin)


def whole_pose(box: Box, aspect: float, size: tuple[int, int]) -> Array:
    """The pose of a body of this aspect, which the top or the bottom of the image may cut."""
    left, top, width, height = box
    _, above, _, below = cut_sides(np.array([left, top, left + width, top + height]), size)
    hidden = max(width / aspect - height, 0.0) if above or below else 0.0
    y = top + height / 2 + hidden / 2 * (int(below) - int(above))
    return np.array([left + width / 2, y, height + hidden])


def measurement(box: Box, pose: Array, aspect: float, size: tuple[int, int]) -> tuple[Array, Array]:
    """Return Y and rows, with Y = rows θ. A side on the image's edge may hide more body."""
    _, y, h = pose
    margin = 1 + 0.02 * box.height
    left, top, right, bottom = box.left, box.top, box.left + box.width, box.top + box.height
    x = (left + right) / 2
    half = (aspect if aspect > UPRIGHT_ASPECT else min(aspect, EDGE_ASPECT)) * h / 2
    cut_left, cut_right = left < margin, right > size[0] - margin
    if cut_left and not cut_right:
        x = min(x, right - half)
    elif cut_right and not cut_left:
        x = max(x, left + half)
    cut_above = top < margin and y - h / 2 < top
    cut_below = bottom > size[1] - margin and y + h / 2 > bottom
    if not cut_above and not cut_below:
        return np.array([x, (top + bottom) / 2, box.height]), np.eye(3)
    seen = [True, not cut_above, not cut_below]
    return np.array([x, top, bottom])[seen], np.array([[1, 0, 0], [0, 1, -0.5], [0, 1, 0.5]])[seen]
