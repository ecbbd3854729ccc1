"""What a box says about a person's place: bearing, apparent size and ground contact.

With ρ the range in statures, and `head` and `foot` the tangents of their elevations:

    size     ρ (head − foot) = 1
    contact  ρ foot + z · scale − step − ρ (slope + pitch) = 0,  z the camera's height
    width    ρ · angle across the box = the person's width

A box that the image's edge cuts gives only the end that is in view, and its width.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.camera import Lens, pixel_of, ray_of
from articulated_kf_tracker.world.state import (
    DRIFT_ACROSS,
    DRIFT_ALONG,
    GAIT,
    PITCH,
    SCALE,
    SIZE_BIAS,
    SLOPE,
    STEP,
    WIDTH,
    YAW,
)

USUAL_WIDTH = 0.38
"""A person's width in statures, until their own is known."""
WIDTH_ERROR, WIDE = 0.1, 1.2
"""A box's error in statures, and the multiple of someone's width beyond which it holds more."""
ACROSS_ERROR, SIZE_ERROR, EDGE_ERROR_PX = 0.04, 0.035, 1.0
ALIGNED_SHARE = 0.4
"""An aligned box jitters this much as a detection does. Its drift is part of the state."""
_GAIT = GAIT.start


Sighting = tuple[float, float, float, float, float, float, float, float]


@kernel
def sight(lens: Lens, image_size: tuple[int, int], box: Array) -> Sighting:
    """Turn a box into angles in the base frame.

    Return its bearing, `head`, `foot`, its width, the angle of a pixel, whether head and foot are
    cut, and +1 or −1 if the person goes on beyond the image's left or right edge.
    """
    left, top, right, bottom = box[0], box[1], box[0] + box[2], box[1] + box[3]
    u, v = (left + right) / 2, (top + bottom) / 2
    middle, a, b = ray_of(lens, u, v), ray_of(lens, left, v), ray_of(lens, right, v)
    bearing = math.atan2(middle[1], middle[0])
    span = math.atan2(a[1] * b[0] - a[0] * b[1], a[0] * b[0] + a[1] * b[1])
    upper, upper_u = _end(lens, bearing, u, top)
    lower, lower_u = _end(lens, bearing, u, bottom)
    width = abs(span) * max(1 - abs(upper_u - lower_u) / box[2], 0.4)
    # A box that reaches well beyond the image was not clipped, so its far end is still a measure.
    slack = min(1.5 + 0.03 * box[3], 0.025 * image_size[1])
    upper_cut, lower_cut = 1.0 * (abs(top) < slack), 1.0 * (abs(bottom - image_size[1]) < slack)
    side = 1.0 * (abs(left) < slack / 2) - 1.0 * (abs(right - image_size[0]) < slack / 2)
    if upper < lower:
        upper, lower, upper_cut, lower_cut, side = lower, upper, lower_cut, upper_cut, -side
    return bearing, upper, lower, width, abs(span) / box[2], upper_cut, lower_cut, side


@kernel
def _end(lens: Lens, bearing: float, u: float, v: float) -> tuple[float, float]:
    """Return the rise and the column at which an upright line at `bearing` meets image row `v`.

    Off the image's centre upright people lean, so their ends are not above the box's middle.
    """
    rise = 0.0
    for attempt in range(3):
        if attempt:
            column = pixel_of(lens, math.cos(bearing), math.sin(bearing), rise)[0]
            u = u if math.isnan(column) else column
        x, y, z = ray_of(lens, u, v)
        rise = z / (math.hypot(x, y) + 1e-6)
    return rise, u


@kernel
def measurements(
    lens: Lens,
    image_size: tuple[int, int],
    height_m: float,
    boxes: Array,
    aligned: bool,
    predicted: Array,
) -> tuple[Array, Array, Array]:
    """Return Y, C and R of four rows a person: bearing, size, contact and width.

    boxes      left, top, width, height and a factor on the errors, which is infinite for no box
    aligned    whether they were aligned, and not detected
    predicted  each person's mean state; at the origin for someone new
    """
    count, size = predicted.shape
    Y, C, R = np.zeros((count, 4)), np.zeros((count, 4, size)), np.zeros((count, 4))
    R.fill(math.inf)
    for i in range(count):
        if boxes[i, 4] == math.inf:
            continue
        bearing, head, foot, width, pixel, head_cut, foot_cut, side = sight(
            lens, image_size, boxes[i]
        )
        x, whole = predicted[i], not (head_cut or foot_cut)
        own_width = max(USUAL_WIDTH + x[WIDTH], 0.1)
        by_size = 1 / max(head - foot, 1e-3)
        measured = by_size if whole else min(by_size, own_width / max(width, 1e-4))
        new = x[0] == 0 and x[1] == 0
        expected = measured if new else max(math.hypot(x[0], x[1]), 0.05)
        hidden = abs(side) * max(1 - width * expected / own_width, 0.0)
        bearing += side * hidden * own_width / expected / 2
        # Without a measured range, linearise about the prediction, or noise would shorten it.
        axis = bearing if whole or new else math.atan2(x[1], x[0])
        cos, sin = math.cos(axis), math.sin(axis)
        edge = EDGE_ERROR_PX * pixel * expected

        C[i, 0, 0], C[i, 0, 1], C[i, 0, DRIFT_ACROSS] = -sin, cos, aligned
        C[i, 0, YAW], Y[i, 0] = expected, expected * math.sin(bearing - axis)
        vague = abs(side) * (0.3 + hidden) * own_width + max(
            width * expected - WIDE * own_width, 0.0
        )
        R[i, 0] = ACROSS_ERROR**2 + edge**2 / 2 + (vague / 2) ** 2

        C[i, 1, 0], C[i, 1, 1], Y[i, 1] = cos, sin, measured
        C[i, 1, SIZE_BIAS] = expected
        if size > _GAIT:
            C[i, 1, _GAIT] = expected
        C[i, 1, DRIFT_ALONG] = expected * aligned
        share = SIZE_ERROR**2 + 2 * edge**2 + (0.3 * hidden) ** 2
        if whole:
            R[i, 1] = share * expected**2
        elif new:
            R[i, 1] = (0.5 * expected) ** 2
        elif expected > by_size:
            Y[i, 1], R[i, 1] = by_size, 4 * share * expected**2

        if not (aligned or (head_cut and foot_cut)):
            reach = measured if whole else expected
            C[i, 2, SCALE], C[i, 2, STEP] = height_m, -1.0
            C[i, 2, SLOPE] = C[i, 2, PITCH] = -reach
            R[i, 2] = share / 2 * (1 + 2 * (foot * reach + 0.5) ** 2) * (1 if whole else 2)
            if whole:
                Y[i, 2] = -foot * measured
            else:
                end = rise = head if foot_cut else foot
                if not new:
                    rise = (foot_cut + x[STEP] - height_m * x[SCALE]) / reach
                C[i, 2, 0], C[i, 2, 1] = rise * cos, rise * sin
                Y[i, 2] = foot_cut - (end - rise) * reach

        if not (side or aligned):
            C[i, 3, WIDTH], R[i, 3] = -1.0, WIDTH_ERROR**2
            if whole:
                Y[i, 3] = USUAL_WIDTH - width * measured
            else:
                angle = width if new else own_width / expected
                C[i, 3, 0], C[i, 3, 1] = angle * cos, angle * sin
                Y[i, 3] = USUAL_WIDTH - (width - angle) * expected
                # A bag, an arm or a neighbour can double a box. Little can halve it.
                R[i, 3] *= 1 + (max(width / angle - WIDE, 0.0) / 0.05) ** 2
        for row in range(4):
            R[i, row] *= boxes[i, 4] ** 2
    return Y, C, R
