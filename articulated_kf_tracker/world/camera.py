"""Pixels to rays in the base frame and back, through the lens. Only points are undistorted."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.records import Array, Calibration, Mount

_OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class Camera:
    """A calibrated camera on its mount."""

    def __init__(self, calibration: Calibration, mount: Mount) -> None:
        self.calibration, self.mount = calibration, mount
        self.position = np.array([mount.x, mount.y, mount.z])
        body = Rotation.from_euler("xyz", [mount.roll, mount.pitch, mount.yaw]).as_matrix()
        self.optical_to_base: Array = body @ _OPTICAL_TO_BODY
        self._focal = np.array([calibration.fx, calibration.fy])
        self._centre = np.array([calibration.cx, calibration.cy])
        fisheye = calibration.model == "equidistant"
        k = (*calibration.distortion, *[0.0] * 8)
        self._pinhole = not fisheye and not any(k)
        self._tangential = (0.0, 0.0) if fisheye else k[2:4]
        self._angles, self._radii = _radial_curve(k, fisheye)

    def rays(self, pixels: Array) -> Array:
        """Return the directions, of any length, in which pixels (... × 2) look."""
        seen = (pixels - self._centre) / self._focal
        optical = np.ones((*seen.shape[:-1], 3))
        if self._pinhole:
            optical[..., :2] = seen
            return optical @ self.optical_to_base.T
        radial = seen
        for _ in range(4 if any(self._tangential) else 1):
            radius = np.hypot(radial[..., :1], radial[..., 1:]) + 1e-12
            angle = np.interp(radius, self._radii, self._angles)
            outward = radial / radius
            radial = seen - self._decentring(outward * np.tan(angle))
        optical[..., :2], optical[..., 2:] = outward * np.sin(angle), np.cos(angle)
        return optical @ self.optical_to_base.T

    def pixels(self, rays: Array) -> Array:
        """Return where directions (... × 3) are seen: NaN for those that the lens cannot image."""
        optical = rays @ self.optical_to_base
        across, depth = optical[..., :2], optical[..., 2:]
        if self._pinhole:
            return across / np.where(depth > 1e-9, depth, np.nan) * self._focal + self._centre
        length = np.hypot(across[..., :1], across[..., 1:]) + 1e-12
        angle, outward = np.arctan2(length, depth), across / length
        radius = np.interp(angle, self._angles, self._radii, right=np.nan)
        seen = outward * radius + self._decentring(outward * np.tan(angle))
        return seen * self._focal + self._centre

    def project(self, points: Array) -> Array:
        """Return the pixels of points (... × 3) in the base frame."""
        return self.pixels(points - self.position)

    def sees(self, points: Array) -> Array:
        """Return which points (... × 3) in the base frame fall inside the image."""
        pixels = self.project(points)
        size = (self.calibration.width, self.calibration.height)
        return ((pixels >= 0) & (pixels <= size)).all(axis=-1)

    def _decentring(self, ideal: Array) -> Array | float:
        p1, p2 = self._tangential
        if not (p1 or p2):
            return 0.0
        weights = np.array([p2, p1])
        squared = (ideal**2).sum(axis=-1, keepdims=True)
        return 2 * ideal * (ideal @ weights)[..., None] + squared * weights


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
    end = falling[0] + 1 if len(falling) else len(radii)
    return angles[:end], radii[:end]
