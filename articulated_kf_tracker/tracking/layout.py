"""Where the areas lie on a body, and the forms that a body's box takes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.records import Array, Box

_HEAD_AND_TORSO = ((0.0, -0.37, 0.3, 0.3), (0.0, -0.07, 0.34, 0.4))
LAYOUTS: dict[str, Layout] = {
    "single": ((0.0, 0.0, 0.36, 1.0),),
    "method1": _HEAD_AND_TORSO,
    "method2": _HEAD_AND_TORSO,
    "general": ((0.0, -0.37, 0.32, 0.32), (0.0, -0.12, 0.32, 0.32), (0.0, 0.14, 0.32, 0.32)),
}

BODY_ASPECT = 0.41
"""A walking person's usual width over height (Dollár et al. 2012, the Caltech benchmark)."""
UPRIGHT_ASPECT = 0.75
"""Wider boxes are of people who sit, crouch or lie. A long stride reaches about 0.6."""
NESTED = 0.7
"""Detectors box now all and now half of someone who is down. Such boxes nest by this share."""
SAME_BOX = 0.6
"""Boxes that overlap this much are of one thing."""
_WIDEST_LAYOUT = 8.0
_SHOULDERS, _LEGS_WIDTH = -0.25, 0.26  # In body heights, as in the silhouette's profile.


def layout_for(model: str, aspect: float) -> Layout:
    """Return the areas for a box of this width over height.

    A box that is not upright is covered with equal areas along its longer side. Aspects are rounded
    to powers of √2, so that people share their models.
    """
    if aspect <= UPRIGHT_ASPECT:
        return LAYOUTS[model]
    aspect = math.sqrt(2) ** round(2 * math.log2(min(aspect, _WIDEST_LAYOUT)))
    count = len(LAYOUTS[model])
    step = 0.9 / count
    places = [(k - (count - 1) / 2) * step for k in range(count)]
    if aspect > 1.1 and model != "method1":  # That model keeps one area above the other.
        return tuple((place * aspect, 0.0, step * aspect, 0.8) for place in places)
    return tuple((0.0, place, 0.8 * aspect, step) for place in places)


def layout_in_view(model: str, aspect: float, pose: Array, rows: int) -> Layout:
    """`layout_for`, unless the head is above an image of so many rows.

    The areas then share the part of the body that is in view, rounded to eighths of it.
    """
    _, y, h = pose.tolist()
    top, bottom = math.ceil(8 * -y / h) / 8, min(round(8 * (rows - y) / h) / 8, 0.5)
    if aspect > UPRIGHT_ASPECT or top <= _SHOULDERS or top >= 0.5:
        return layout_for(model, aspect)
    count = len(LAYOUTS[model])
    step = max(bottom - top, 1 / 8) / count
    return tuple((0.0, top + (k + 0.5) * step, _LEGS_WIDTH, step) for k in range(count))


def body_aspect(aspect: Array) -> Array:
    """The aspects by which boxes are compared. An upright box's width varies with the stride."""
    return np.where(aspect > UPRIGHT_ASPECT, aspect, BODY_ASPECT)


def pose_of(box: Box) -> Array:
    """θ: the centre and height of a box."""
    return np.array([box.left + box.width / 2, box.top + box.height / 2, box.height])


def layout_of(areas: Sequence[Box], body: Box) -> Layout:
    """Return the layout that puts windows exactly on these areas."""
    x, y, h = pose_of(body).tolist()
    return tuple(
        ((left + width / 2 - x) / h, (top + height / 2 - y) / h, width / h, height / h)
        for left, top, width, height in areas
    )


def corners_of(poses: Array, aspects: Array | float = BODY_ASPECT) -> Array:
    """N by 4: the left, top, right and bottom of N poses."""
    corners = np.empty((len(poses), 4))
    corners[:, 2], corners[:, 3] = poses[:, 2] * aspects / 2, poses[:, 2] / 2
    corners[:, :2] = poses[:, :2] - corners[:, 2:]
    corners[:, 2:] += poses[:, :2]
    return corners


def intersections(a: Array, b: Array) -> Array:
    """The surface that each of the boxes a shares with each of b, both given by corners."""
    sides = np.minimum(a[:, None, 2:], b[:, 2:]) - np.maximum(a[:, None, :2], b[:, :2])
    return np.maximum(sides, 0).prod(-1)


def surfaces(corners: Array) -> Array:
    """The surface of each box."""
    return (corners[:, 2:] - corners[:, :2]).prod(-1)


def containment(a: Array, b: Array) -> Array:
    """Intersection over the smaller area, of each of the boxes a with each of b."""
    return intersections(a, b) / (np.minimum.outer(surfaces(a), surfaces(b)) + 1e-9)


def overlaps(a: Array, b: Array) -> Array:
    """Intersection over union, of each of the boxes a with each of b."""
    shared = intersections(a, b)
    return shared / (surfaces(a)[:, None] + surfaces(b) - shared + 1e-9)
