"""What a detector's box says of a body's pose θ, and how surely."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.records import Array, Box

DETECTION_NOISE = (0.03, 0.025, 0.05)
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


def measurement(box: Box, pose: Array, aspect: float, size: tuple[int, int]) -> tuple[Array, Array]:
    """Return Y and rows, with Y = rows θ. A side on the image's edge may hide more body."""
    _, y, h = pose
    margin = 1 + 0.02 * box.height
    left, top, right, bottom = box.left, box.top, box.left + box.width, box.top + box.height
    x, half = (left + right) / 2, min(aspect, EDGE_ASPECT) * h / 2
    if left < margin:
        x = min(x, right - half)
    elif right > size[0] - margin:
        x = max(x, left + half)
    cut_above = top < margin and y - h / 2 < top
    cut_below = bottom > size[1] - margin and y + h / 2 > bottom
    if not cut_above and not cut_below:
        return np.array([x, (top + bottom) / 2, box.height]), np.eye(3)
    seen = [True, not cut_above, not cut_below]
    return np.array([x, top, bottom])[seen], np.array([[1, 0, 0], [0, 1, -0.5], [0, 1, 0.5]])[seen]
