"""The camera's roll, from poles, walls and other upright edges.

An edge and the camera span a plane with the normal n. If the edge is upright, n is level. Along
axes that are rolled by δ about the line of sight, n rises instead: tan δ = −n_up / n_left.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from articulated_kf_tracker.egomotion._picture import SmallPicture
from articulated_kf_tracker.records import Array

_MOST_ROLL, _BINS = math.radians(18), 36
_LEAST_SLOPE = 2.0
"""Grey levels a pixel."""
_WINDOW, _BENT = (3, 9), 0.06
"""Of the structure tensor. Its eigenvalues must differ by a factor of 15, as on a straight edge."""
_BAND, _SIDE = (0.02, 0.35), 0.6
"""Sines of the elevations, and of the bearing, within which edges count. Lower are the road's
lines, and further out a wide lens bends them."""
_NEAR = math.radians(3)
_LEAST_PIXELS, _LEAST_SHARE = 12, 0.4
"""Of the edges within `_NEAR` of the result. Edges at random would give a share of 0.17."""


def measure_roll(picture: SmallPicture, axes: Array) -> float | None:
    """Return by how much the camera is rolled further than `axes`, or None if nothing is upright.

    `axes` turn optical axes into level ones, with x along the line of sight.
    """
    smooth = cv2.GaussianBlur(picture.grey.astype(np.float32), (0, 0), 1.0)
    gx, gy = (cv2.Scharr(smooth, -1, *order)[::2, ::2] / 32 for order in ((1, 0), (0, 1)))
    xx, xy, yy = (cv2.blur(product, _WINDOW)[::2] for product in (gx * gx, gx * gy, gy * gy))
    straight = xx * yy - xy * xy < _BENT * (xx + yy) ** 2
    steep = (xx > np.maximum(_LEAST_SLOPE**2, yy)) & (picture.free[::4, ::2] > 0)
    at = rows, columns = np.nonzero(straight & steep)
    rays = picture.rays(np.column_stack([2.0 * columns, 4.0 * rows])) @ axes.T
    along = np.column_stack([-xy[at], xx[at]]) @ axes[:, :2].T
    normals = np.cross(rays, along)
    inside = (rays[:, 2] > _BAND[0]) & (rays[:, 2] < _BAND[1]) & (np.abs(rays[:, 1]) < _SIDE)
    rolls = -np.arctan(normals[inside, 2] / (normals[inside, 1] + 1e-12))
    # An error of the pitch or of the lens makes the two sides lean opposite ways.
    left, right = (_mode(rolls[side * rays[inside, 1] > 0]) for side in (1, -1))
    if left is None or right is None or abs(left - right) > 2 * _NEAR:
        return None
    return (left + right) / 2


def _mode(rolls: Array) -> float | None:
    counts, edges = np.histogram(rolls, _BINS, (-_MOST_ROLL, _MOST_ROLL))
    peak = int(np.convolve(counts, np.ones(5), "same").argmax())
    near = rolls[np.abs(rolls - edges[peak : peak + 2].mean()) < _NEAR]
    enough = len(near) >= max(_LEAST_PIXELS, _LEAST_SHARE * counts.sum())
    return float(near.mean()) if enough else None
