"""Pixels to rays in the base frame and back, through the lens. Only points are undistorted."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Calibration, Mount

_OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])

Lens = tuple[Array, Array, Array, Array]
"""For kernels: (fx, fy, cx, cy, p1, p2), the turn from optical to base axes, angles and radii."""


class Camera:
    """A calibrated camera on its mount."""

    def __init__(self, calibration: Calibration, mount: Mount) -> None:
        self.calibration, self.mount = calibration, mount
        self.position = np.array([mount.x, mount.y, mount.z], float)
        body = Rotation.from_euler("xyz", [mount.roll, mount.pitch, mount.yaw]).as_matrix()
        self.optical_to_base: Array = body @ _OPTICAL_TO_BODY
        c, fisheye = calibration, calibration.model == "equidistant"
        k = (*c.distortion, *[0.0] * 8)
        numbers = np.array([c.fx, c.fy, c.cx, c.cy, *((0, 0) if fisheye else k[2:4])], float)
        self.lens: Lens = (numbers, self.optical_to_base, *_radial_curve(k, fisheye))

    def project(self, points: Array) -> Array:
        """Return the pixels of points (... × 3) in the base frame; NaN beyond the lens's field."""
        rays = (points - self.position).reshape(-1, 3).tolist()
        return np.array([pixel_of(self.lens, *ray) for ray in rays]).reshape(*points.shape[:-1], 2)

    def sees(self, points: Array) -> np.ndarray:
        """Return which points (... × 3) in the base frame fall inside the image."""
        pixels = self.project(points)
        size = (self.calibration.width, self.calibration.height)
        return np.asarray(((pixels >= 0) & (pixels <= size)).all(axis=-1))


@kernel
def ray_of(lens: Lens, u: float, v: float) -> tuple[float, float, float]:
    """Return the unit direction, in the base frame, in which a pixel looks."""
    k, turn, angles, radii = lens
    seen_x, seen_y = (u - k[2]) / k[0], (v - k[3]) / k[1]
    x, y, dx, dy, angle = 0.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(6 if k[4] or k[5] else 1):
        radius = math.hypot(seen_x - dx, seen_y - dy) + 1e-12
        x, y = (seen_x - dx) / radius, (seen_y - dy) / radius
        angle = _look_up(radius, radii, angles)
        dx, dy = _decentring(x * math.tan(angle), y * math.tan(angle), k[4], k[5])
    x, y, z = x * math.sin(angle), y * math.sin(angle), math.cos(angle)
    return (
        turn[0, 0] * x + turn[0, 1] * y + turn[0, 2] * z,
        turn[1, 0] * x + turn[1, 1] * y + turn[1, 2] * z,
        turn[2, 0] * x + turn[2, 1] * y + turn[2, 2] * z,
    )


@kernel
def pixel_of(lens: Lens, forward: float, left: float, up: float) -> tuple[float, float]:
    """Return where a direction in the base frame is seen, or NaN if the lens cannot image it."""
    k, turn, angles, radii = lens
    x = turn[0, 0] * forward + turn[1, 0] * left + turn[2, 0] * up
    y = turn[0, 1] * forward + turn[1, 1] * left + turn[2, 1] * up
    length = math.hypot(x, y) + 1e-12
    angle = math.atan2(length, turn[0, 2] * forward + turn[1, 2] * left + turn[2, 2] * up)
    if not angle <= angles[-1]:
        return math.nan, math.nan
    x, y, radius = x / length, y / length, _look_up(angle, angles, radii)
    dx, dy = _decentring(x * math.tan(angle), y * math.tan(angle), k[4], k[5])
    return (x * radius + dx) * k[0] + k[2], (y * radius + dy) * k[1] + k[3]


@kernel
def _decentring(x: float, y: float, p1: float, p2: float) -> tuple[float, float]:
    return 2 * p1 * x * y + p2 * (3 * x * x + y * y), p1 * (x * x + 3 * y * y) + 2 * p2 * x * y


@kernel
def _look_up(key: float, keys: Array, values: Array) -> float:
    """Interpolate in a rising table. Unlike np.interp this compiles in no time."""
    low, high = 0, len(keys) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if keys[middle] <= key else (low, middle)
    share = min((key - keys[low]) / (keys[high] - keys[low]), 1.0)
    return values[low] + share * (values[high] - values[low])


def _radial_curve(k: tuple[float, ...], fisheye: bool) -> tuple[Array, Array]:
    """Tabulate the distorted radius against the angle off the axis, as far as it rises.

    A table inverts every model alike, also beyond 90° and in the corners of wide lenses, where
    OpenCV's iteration diverges.
    """
    angles = np.linspace(0, math.radians(125 if fisheye else 85), 4000)
    if fisheye:
        radii = angles * np.polyval([k[3], k[2], k[1], k[0], 1], angles**2)
    else:
        r = np.tan(angles)
        radii = r * np.polyval([k[4], k[1], k[0], 1], r**2) / np.polyval([*k[7:4:-1], 1], r**2)
    falling = np.flatnonzero(~(np.diff(radii) > 0))
    end = max(falling[0] + 1, 2) if len(falling) else len(radii)
    return angles[:end], radii[:end]
