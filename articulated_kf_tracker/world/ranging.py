"""What a box says about a person's place: bearing, apparent size and ground contact.

With ρ the range in statures, and `head` and `foot` the tangents of their elevations:

    size     ρ (head − foot) = 1
    contact  ρ foot + z · scale − step − ρ (slope + pitch) = 0,  z the camera's height

A box that the image's edge cuts gives only the end that is in view, and its width.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.camera import Camera
from articulated_kf_tracker.world.state import (
    DRIFT_ACROSS,
    DRIFT_ALONG,
    GAIT,
    PITCH,
    SCALE,
    SIZE,
    SIZE_BIAS,
    SLOPE,
    STEP,
)

USUAL_WIDTH = 0.36
"""A person's width in statures, until their own is known."""
WIDTH_ERROR = 0.25
ACROSS_ERROR, SIZE_ERROR, EDGE_ERROR_PX = 0.03, 0.035, 1.0
ALIGNED_SHARE = 0.4
"""An aligned box jitters this much as a detection does. Its drift is part of the state."""
_GAIT = GAIT.start


class Sightings(NamedTuple):
    """Boxes as seen from the camera, one entry each. Angles are in radians in the base frame."""

    bearing: Array
    head: Array
    foot: Array
    width: Array
    pixel: Array
    """The angle that one pixel spans there."""
    head_cut: Array
    foot_cut: Array
    side_cut: Array
    """+1 where the person goes on beyond the edge to the left, −1 to the right, else 0."""


def sight(camera: Camera, boxes: Array) -> Sightings:
    """Turn boxes (left, top, width, height) into angles."""
    size = np.array([camera.calibration.width, camera.calibration.height])
    low, high = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]
    slack = np.minimum(1.5 + 0.02 * boxes[:, 3:], 0.02 * size[1])
    # A box that reaches well beyond the image was not clipped, so its far end is still a measure.
    cut_low, cut_high = np.abs(low) < slack, np.abs(high - size) < slack
    pixels = low[:, None] + boxes[:, None, 2:] * _MIDPOINTS
    rays = camera.rays(pixels)
    bearings = np.arctan2(rays[..., 1], rays[..., 0])
    flat = np.hypot(rays[..., 0], rays[..., 1]) + 1e-9
    rises = rays[..., 2] / flat
    # Off the image's centre, upright people lean: their ends are not above the box's middle.
    middle = np.stack([np.cos(bearings[:, 4:]), np.sin(bearings[:, 4:])], axis=-1)
    upright = np.concatenate([np.repeat(middle, 2, axis=1), rises[:, :2, None]], axis=-1)
    columns = camera.pixels(upright)[..., 0]
    lean = np.abs(np.nan_to_num(columns[:, 0] - columns[:, 1]))
    if lean.max(initial=0) > 0.5:
        pixels[:, :2, 0] = np.where(np.isnan(columns), pixels[:, :2, 0], columns)
        ends = camera.rays(pixels[:, :2])
        rises[:, :2] = ends[..., 2] / (np.hypot(ends[..., 0], ends[..., 1]) + 1e-9)
    span = (bearings[:, 2] - bearings[:, 3] + math.pi) % math.tau - math.pi
    upside_down = rises[:, 0] < rises[:, 1]
    return Sightings(
        bearing=bearings[:, 4].copy(),
        head=rises[:, :2].max(axis=1),
        foot=rises[:, :2].min(axis=1),
        width=np.abs(span) * np.maximum(1 - lean / boxes[:, 2], 0.4),
        pixel=np.abs(span) / boxes[:, 2],
        head_cut=np.where(upside_down, cut_high[:, 1], cut_low[:, 1]) * 1.0,
        foot_cut=np.where(upside_down, cut_low[:, 1], cut_high[:, 1]) * 1.0,
        side_cut=(1.0 * cut_low[:, 0] - cut_high[:, 0]) * np.sign(span),
    )


_MIDPOINTS = np.array([[0.5, 0], [0.5, 1], [0, 0.5], [1, 0.5], [0.5, 0.5]])


@njit(cache=True, nogil=True)
def measurements(
    seen: Sightings,
    ranges: Array,
    widths: Array,
    doubt: Array,
    aligned: Array,
    height_m: float,
    errors: tuple[float, float, float, float],
) -> tuple[Array, Array, Array]:
    """Return Y, C and R of three rows a box: across the line of sight, along it, and contact.

    ranges   each person's expected range in statures; NaN for someone new
    widths   their widths in statures
    doubt    a factor on the box's errors; infinite where there is no box to use
    aligned  1 for a box that was aligned, 0 for a detection
    """
    across_error, size_error, edge_px, width_error = errors
    count = len(ranges)
    Y, C, R = np.zeros((count, 3)), np.zeros((count, 3, SIZE)), np.full((count, 3), np.inf)
    for i in range(count):
        if doubt[i] == math.inf:
            continue
        head, foot, edge = seen.head[i], seen.foot[i], edge_px * seen.pixel[i]
        whole = not (seen.head_cut[i] or seen.foot_cut[i])
        by_size = 1 / max(head - foot, 1e-4)
        measured = by_size if whole else min(by_size, widths[i] / max(seen.width[i], 1e-4))
        expected = measured if math.isnan(ranges[i]) else ranges[i]
        hidden_half = max(widths[i] / expected - seen.width[i], 0.0) / 2 * abs(seen.side_cut[i])
        bearing = seen.bearing[i] + seen.side_cut[i] * hidden_half
        cos, sin = math.cos(bearing), math.sin(bearing)
        sliver = 2 * hidden_half * expected / widths[i]

        C[i, 0, 0], C[i, 0, 1], C[i, 0, DRIFT_ACROSS] = -sin, cos, aligned[i]
        R[i, 0] = across_error**2 + (edge * expected) ** 2 / 2 + (sliver * widths[i] / 2) ** 2

        C[i, 1, 0], C[i, 1, 1], Y[i, 1] = cos, sin, measured
        C[i, 1, SIZE_BIAS] = C[i, 1, _GAIT] = expected
        C[i, 1, DRIFT_ALONG] = expected * aligned[i]
        share = size_error**2 + 2 * (edge * expected) ** 2 + (0.3 * sliver) ** 2
        if whole:
            R[i, 1] = share * expected**2
        elif expected > by_size:
            Y[i, 1], R[i, 1] = by_size, 4 * share * expected**2
        elif not seen.side_cut[i] or math.isnan(ranges[i]):
            R[i, 1] = (width_error * expected) ** 2 * (1 + 8 * abs(seen.side_cut[i]))

        if aligned[i] == 0 and not (seen.head_cut[i] and seen.foot_cut[i]):
            reach = measured if whole else expected
            C[i, 2, SCALE], C[i, 2, STEP] = height_m, -1.0
            C[i, 2, SLOPE] = C[i, 2, PITCH] = -reach
            R[i, 2] = share / 2 * (1 + 2 * (foot * reach + 0.5) ** 2)
            if whole:
                Y[i, 2] = -foot * measured
            else:
                end = head if seen.foot_cut[i] else foot
                C[i, 2, 0], C[i, 2, 1], Y[i, 2] = end * cos, end * sin, seen.foot_cut[i]
        for row in range(3):
            R[i, row] *= doubt[i] ** 2
    return Y, C, R
