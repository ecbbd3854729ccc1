"""What a detector's box says of a body's pose θ, and how surely."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.records import Array, Box
from articulated_kf_tracker.tracking.layout import BODY_ASPECT, UPRIGHT_ASPECT

DETECTION_NOISE = (0.02, 0.015, 0.025)
"""Standard deviations of a sure detection's x, y and h, in body heights."""
LOW_SCORE_NOISE = 3.5
"""They grow by this multiple for each unit of score under 0.8."""
EDGE_ASPECT = 0.33
"""Someone cut by a side of the image is taken to be at most this wide, over their height."""
WIDTH_NOISE = 4.0
"""A height that is told from the width errs this many times as much: the stride changes it."""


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


def cut_of(box: Box, size: tuple[int, int]) -> list[bool]:
    """`cut_sides` of one box."""
    left, top, width, height = box
    return cut_sides(np.array([left, top, left + width, top + height]), size).tolist()


def aspect_of(box: Box, size: tuple[int, int]) -> float:
    """A body's width over its height. One that reaches above the image is taken to stand."""
    aspect = box.width / box.height
    return min(aspect, BODY_ASPECT) if cut_of(box, size)[1] else aspect


def moved_on(box: Box, before: Array, after: Array, size: tuple[int, int]) -> Box:
    """Return a box as it moves with a body from one pose to another. What was cut stays cut."""
    corners = np.array([box[:2], np.add(box[:2], box[2:])])
    corners = (after[:2] + after[2] / before[2] * (corners - before[:2])).ravel()
    left, top, right, bottom = np.where(cut_of(box, size), (0, 0, *size), corners).tolist()
    left, top = max(left, 0.0), max(top, 0.0)
    return Box(left, top, max(min(right, size[0]) - left, 1), max(min(bottom, size[1]) - top, 1))


def whole_pose(box: Box, aspect: float, size: tuple[int, int]) -> Array:
    """The pose of a body of this aspect, which the top or the bottom of the image may cut."""
    left, top, width, height = box
    _, above, _, below = cut_of(box, size)
    hidden = max(width / aspect - height, 0.0) if above or below else 0.0
    y = top + height / 2 + hidden / 2 * (int(below) - int(above))
    return np.array([left + width / 2, y, height + hidden])


def measurement(box: Box, pose: Array, aspect: float, size: tuple[int, int]) -> tuple[Array, Array]:
    """Return Y and rows, with Y = rows θ. A side on the image's edge may hide more body.

    Where that is the top, the width gives the height, in the last row.
    """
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
    seen = [True, not cut_above, not cut_below, cut_above and not (cut_left or cut_right)]
    rows = np.array([[1, 0, 0], [0, 1, -0.5], [0, 1, 0.5], [0, 0, 1 / WIDTH_NOISE]])
    return np.array([x, top, bottom, box.width / aspect / WIDTH_NOISE])[seen], rows[seen]
