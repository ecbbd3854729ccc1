"""Boxes as angles in the base frame, which is all that the ground filter knows of the camera."""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.geometry import Lens, ray_of
from articulated_kf_tracker.records import Array

SIGHTING = np.dtype(
    (
        np.record,
        [
            ("bearing", float),  # rad, of the box's middle
            ("head", float),  # the tangent of the upper edge's elevation
            ("foot", float),  # and of the lower edge's
            ("width", float),  # rad
            ("pixel", float),  # rad, the angle of one pixel
            ("head_cut", float),  # 1 if the image's edge cuts off that end, else 0
            ("foot_cut", float),
            ("side", float),  # +1 or −1 if they go on beyond the image's left or right edge
            ("sides_cut", float),  # how many of those two edges cut the box
            ("part", float),  # 1 if its width may be that of only a part of the body
        ],
    )
)

_POINTS = np.array(
    [[1, 0, across, 0, 0, 1, 0, down] for down in (0, 0.5, 1) for across in (0, 1)]
).reshape(6, 2, 4)
"""Times a box, this gives the left and right point of its top, middle and bottom."""
_TOP, _MIDDLE, _BOTTOM = 0, 2, 4


def sightings_of(lens: Lens, image_size: tuple[int, int], boxes: Array) -> np.ndarray:
    """Return a `SIGHTING` for each row of left, top, width and height."""
    u, v = (_POINTS @ boxes.T).transpose(1, 2, 0).reshape(2, -1)
    rays = np.ascontiguousarray(ray_of(lens, u, v).T).reshape(-1, len(_POINTS), 3)
    found = np.empty(len(boxes), SIGHTING)
    columns, rows = image_size
    _sight(rays, np.array(boxes, float, order="C"), float(columns), float(rows), found)
    return found


@kernel
def _sight(rays: Array, boxes: Array, columns: float, rows: float, found: np.ndarray) -> None:
    for i in range(len(boxes)):
        seen, a, b = found[i], rays[i, _MIDDLE], rays[i, _MIDDLE + 1]
        left, top, width, height = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        seen.bearing = math.atan2(a[1] + b[1], a[0] + b[0])
        span = abs(math.atan2(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1]))
        upper, upper_along = _crossing(rays[i, _TOP], rays[i, _TOP + 1], seen.bearing)
        lower, lower_along = _crossing(rays[i, _BOTTOM], rays[i, _BOTTOM + 1], seen.bearing)
        seen.head, seen.foot = max(upper, lower), min(upper, lower)
        seen.width = span * max(1 - abs(upper_along - lower_along), 0.4)  # Less what is leaning.
        seen.pixel = span / width
        # A box that reaches well beyond the image was not clipped: its far end is still a measure.
        slack = min(1.5 + 0.03 * height, 0.025 * rows)
        top_cut, bottom_cut = abs(top) < slack, abs(top + height - rows) < slack
        left_cut, right_cut = 2 * abs(left) < slack, 2 * abs(left + width - columns) < slack
        side, seen.sides_cut = 1.0 * left_cut - 1.0 * right_cut, 1.0 * left_cut + 1.0 * right_cut
        if upper < lower:  # The camera is upside down.
            top_cut, bottom_cut, side = bottom_cut, top_cut, -side
        seen.head_cut, seen.foot_cut, seen.side = top_cut, bottom_cut, side
        seen.part = top_cut and bottom_cut


@kernel
def _crossing(a: Array, b: Array, bearing: float) -> tuple[float, float]:
    """Return where the edge from ray a to b crosses the upright plane at the bearing.

    That is the tangent of its elevation, and the share of the way from a to b. Off the image's
    centre upright people lean, so their ends are there and not above the box's middle.
    """
    cos, sin = math.cos(bearing), math.sin(bearing)
    dx, dy, dz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    along = min(max((a[0] * sin - a[1] * cos) / (dy * cos - dx * sin + 1e-12), -1.0), 2.0)
    return (a[2] + along * dz) / (math.hypot(a[0] + along * dx, a[1] + along * dy) + 1e-6), along
