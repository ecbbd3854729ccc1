"""The camera's rotation and direction of travel between two pictures, from the epipolar constraint.

p, q  unit rays to one point, before and after      R  turns the later axes into the earlier ones
t     the unit direction of travel                  n  (t × p) / |t × p|, the normal of their plane

    residual  e = n · R q                           zero for any point that stands still
    parallax  a = (n × p) · R q                     its angle away from t: distance driven / range

Gauss-Newton minimises a robust sum of e² over R and t. The robust scale shrinks from step to step,
so that a rough start converges and other traffic then drops out. A prior holds t level, because
a rise of t and a pitching of R look alike. A last step without it gives the t that is reported.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.egomotion._picture import rotation
from articulated_kf_tracker.records import Array

NOISE_PX, NOISE_SHARE = 0.15, 0.025
"""The flow's standard deviation, and the share of its length that adds to it."""
INLIER = 2.5
"""Standard deviations."""
_SCALES = (12.0, 6.0, 3.0, 2.0, 1.5, 1.5)
_DIRECTION_PRIOR = 0.3
"""Radians. It only keeps t in place where there is no parallax."""


class Epipolar(NamedTuple):
    """A fit. Vectors are along the axes of the rays."""

    R: Array
    direction: Array
    """t, with the sign that puts most points in front of the camera."""
    direction_sd: float
    rotation_sd: float
    inliers: np.ndarray
    parallax_px: Array
    cost: float


def fit_epipolar(
    p: Array, q: Array, focal_px: float, R: Array, t: Array, level_sd: float
) -> Epipolar:
    """Refine R and t from these starting values. t is level to within `level_sd` radians."""
    flow = q @ R.T - p
    sd = NOISE_PX / focal_px + NOISE_SHARE * np.sqrt((flow * flow).sum(axis=1))
    J, prior = np.empty((len(p), 5)), np.diag([1.0, 1.0, 1.0, *[_DIRECTION_PRIOR**-2] * 2])
    level = np.diag([0, 0, 0, 0, level_sd**-2])
    for scale in _SCALES:
        turned, across = q @ R.T, _tangents(t)
        n, sine = _normals(t, p)
        e = (n * turned).sum(axis=1)
        J[:, :3] = _cross(turned, n)
        J[:, 3:] = _cross(p, turned - e[:, None] * n) @ across.T / sine[:, None]
        weighted = J.T / (sd * (1 + (e / (scale * sd)) ** 2)) ** 2  # Geman-McClure
        normal, slope, start = weighted @ J + prior, weighted @ e, t
        step = -_inverse(normal + level) @ (slope + level[4] * t[2])
        R, t = rotation(step[:3]) @ R, t + step[3:] @ across
        t = t / np.sqrt(t @ t)
    covariance = _inverse(normal)
    free = start - (covariance @ slope)[3:] @ across
    turned, (n, _) = q @ R.T, _normals(t, p)
    misfit, parallax = np.abs((n * turned).sum(axis=1)) / sd, (_cross(n, p) * turned).sum(axis=1)
    if np.clip(parallax / sd, -5, 5)[misfit < INLIER].sum() < 0:
        free, parallax = -free, -parallax
    misfit = np.hypot(misfit, np.minimum(parallax, 0) / sd)  # No point is beyond infinity.
    variances = covariance.diagonal()
    return Epipolar(
        R,
        free / np.sqrt(free @ free),
        float(np.sqrt(variances[3:].max())),
        float(np.sqrt(variances[:3].max())),
        misfit < INLIER,
        parallax * focal_px,
        float((np.minimum(misfit, INLIER) ** 2).mean()),
    )


def _inverse(normal: Array) -> Array:
    """np.linalg.inv for a positive definite matrix, at a third of its cost."""
    return np.asarray(cv2.invert(normal, flags=cv2.DECOMP_CHOLESKY)[1], float)


def _normals(t: Array, p: Array) -> tuple[Array, Array]:
    """Return n, and the sine of each ray's angle from t, kept from zero."""
    n = p @ np.array([[0, t[2], -t[1]], [-t[2], 0, t[0]], [t[1], -t[0], 0]])
    sine = np.sqrt((n * n).sum(axis=1) + 1e-4)
    return n / sine[:, None], sine


def _tangents(t: Array) -> Array:
    """Return the level and the upward unit vector across t, as rows."""
    x, y, z = t.tolist()
    level = (x * x + y * y + 1e-12) ** 0.5
    return np.array([[-y / level, x / level, 0.0], [-z * x / level, -z * y / level, level]])


_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def _cross(a: Array, b: Array) -> Array:
    """np.cross for rows, at a third of its cost."""
    return a.take(_NEXT, 1) * b.take(_LAST, 1) - a.take(_LAST, 1) * b.take(_NEXT, 1)
