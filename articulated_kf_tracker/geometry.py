"""Pixels to rays in the base frame and back, through the lens. Only points are undistorted."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.records import Array, Box, Calibration, Mount

_OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class Lens(NamedTuple):
    """All that lies between a direction in the base frame and a pixel."""

    intrinsics: Array
    """fx, fy, cx, cy, and the tangential distortion p1, p2."""
    optical_to_base: Array
    angles: Array
    """Off the optical axis, as far as the lens images them."""
    radii: Array
    """Where each of these angles is imaged, in focal lengths from the centre."""


class Camera:
    """A calibrated camera on its mount."""

    def __init__(self, calibration: Calibration, mount: Mount) -> None:
        self.calibration, self.mount = calibration, mount
        self.position = np.array([mount.x, mount.y, mount.z], float)
        self.optical_to_base: Array = optical_pose(mount)[:3, :3].copy()
        c, fisheye = calibration, calibration.model == "equidistant"
        k = (*c.distortion, *[0.0] * 8)
        intrinsics = np.array([c.fx, c.fy, c.cx, c.cy, *((0, 0) if fisheye else k[2:4])], float)
        self.lens = Lens(intrinsics, self.optical_to_base, *_radial_curve(k, fisheye))

    def project(self, points: Array) -> Array:
        """Return the pixels of points (... × 3) in the base frame; NaN beyond the lens's field."""
        return np.stack(pixel_of(self.lens, *np.moveaxis(points - self.position, -1, 0)), axis=-1)

    def slopes(self, box: Box) -> tuple[float, float, float]:
        """Return rise over run of the rays to a box's top and bottom, and the bottom's bearing."""
        column, rows = box.left + box.width / 2, np.array([box.top, box.top + box.height])
        x, y, z = ray_of(self.lens, np.full(2, column), rows)
        head, foot = (z / np.maximum(np.hypot(x, y), 1e-6)).tolist()
        return head, foot, math.atan2(y[1], x[1])

    def sees(self, points: Array) -> np.ndarray:
        """Return which points (... × 3) in the base frame fall inside the image."""
        pixels = self.project(points)
        size = (self.calibration.width, self.calibration.height)
        return np.asarray(((pixels >= 0) & (pixels <= size)).all(axis=-1))


def optical_pose(mount: Mount) -> Array:
    """Return the 4 by 4 pose of a camera's optical frame in the base frame."""
    pose = np.eye(4)
    body = _about(2, mount.yaw) @ _about(1, mount.pitch) @ _about(0, mount.roll)
    pose[:3, :3], pose[:3, 3] = body @ _OPTICAL_TO_BODY, (mount.x, mount.y, mount.z)
    return pose


def ray_of(lens: Lens, u: Any, v: Any) -> Array:
    """Return the unit direction in which a pixel looks: x, y and z in the base frame.

    `u` and `v` are numbers, or arrays of one shape.
    """
    intrinsics, turn, angles, radii = lens
    fx, fy, cx, cy, p1, p2 = intrinsics.tolist()
    x, y = seen_x, seen_y = (u - cx) / fx, (v - cy) / fy
    radius = np.hypot(x, y) + 1e-12
    angle = np.interp(radius, radii, angles)
    for _ in range(5 if p1 or p2 else 0):
        dx, dy = _tangential(x * np.tan(angle) / radius, y * np.tan(angle) / radius, p1, p2)
        x, y = seen_x - dx, seen_y - dy
        radius = np.hypot(x, y) + 1e-12
        angle = np.interp(radius, radii, angles)
    outward = np.sin(angle) / radius
    return np.asarray(np.array([x * outward, y * outward, np.cos(angle)]).T @ turn.T).T


def pixel_of(lens: Lens, forward: Any, left: Any, up: Any) -> tuple[Any, Any]:
    """Return where a direction in the base frame is seen, or NaN if the lens cannot image it.

    The direction's parts are numbers, or arrays of one shape.
    """
    intrinsics, turn, angles, radii = lens
    fx, fy, cx, cy, p1, p2 = intrinsics.tolist()
    x, y, z = (np.array([forward, left, up]).T @ turn).T
    length = np.hypot(x, y) + 1e-12
    angle = np.arctan2(length, z)
    outward = np.interp(angle, angles, radii, right=math.nan) / length
    dx, dy = 0.0, 0.0
    if p1 or p2:
        dx, dy = _tangential(x * np.tan(angle) / length, y * np.tan(angle) / length, p1, p2)
    return (x * outward + dx) * fx + cx, (y * outward + dy) * fy + cy


def _about(axis: int, angle: float) -> Array:
    """Return the right-handed rotation about x, y or z."""
    a, b, matrix = (axis + 1) % 3, (axis + 2) % 3, np.eye(3)
    matrix[a, a] = matrix[b, b] = math.cos(angle)
    matrix[a, b], matrix[b, a] = -math.sin(angle), math.sin(angle)
    return matrix


def _tangential(x: Any, y: Any, p1: float, p2: float) -> tuple[Any, Any]:
    return 2 * p1 * x * y + p2 * (3 * x * x + y * y), p1 * (x * x + 3 * y * y) + 2 * p2 * x * y


@lru_cache(8)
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
