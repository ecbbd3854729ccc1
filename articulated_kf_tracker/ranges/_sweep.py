"""One message's points, brought into the base frame of a camera's frame."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import Array

_MOST = 1500
"""Points that are looked at for one person. Their median is then good to a centimetre."""
_ON_FLOOR_M, _SHIN_M = 0.1, 0.25
"""A scan that was merged into the base frame has lost its height, and is taken to cut the shins."""


class Wedge(NamedTuple):
    """Points as a camera sees them, in the terms of `world.sightings`."""

    across: Array
    """rad, to the left of the wedge's middle."""
    rise: Array
    """The tangent of the elevation."""
    range_m: Array
    """Over the ground."""


class Sweep:
    """Nothing is computed until someone is looked for."""

    def __init__(self, sensor: str, points: Points, pose: Array, lag_s: float) -> None:
        self.sensor, self.kind, self._points = sensor, points.kind, points
        self.pose = pose
        self.lag_s = lag_s
        """How long before the frame it was measured. `pose` allows for the vehicle's motion."""
        self._polar: dict[bytes, tuple[Array, Array]] = {}

    @cached_property
    def _xyz(self) -> Array:
        pose = self.pose.astype(np.float32)
        xyz: Array = np.asarray(pose[:3, :3] @ self._points.xyz)
        xyz += pose[:3, 3:]
        if self.flat and np.abs(xyz[2]).max() < _ON_FLOOR_M:
            xyz[2] = _SHIN_M
        return xyz

    @cached_property
    def flat(self) -> bool:
        """Whether it is a scan. Those that are merged or filtered often come as clouds."""
        return self.kind != "depth" and bool(np.ptp(self._points.xyz[2]) < 0.02)

    @property
    def origin(self) -> complex:
        """The sensor's place."""
        return complex(self.pose[0, 3], self.pose[1, 3])

    def wedge(self, eye: Array, bearing: float, half_width: float) -> Wedge:
        """Return the points within an angle of a bearing, as seen from `eye`."""
        if (key := eye.tobytes()) not in self._polar:
            x, y = (self._xyz[axis] - np.float32(eye[axis]) for axis in (0, 1))
            ranges, bearings = cv2.cartToPolar(x, y)
            self._polar[key] = ranges.ravel(), bearings.ravel()
        (ranges, bearings), bearing = self._polar[key], bearing % math.tau
        apart = np.abs(bearings - np.float32(bearing))
        found = _some((apart < half_width) | (apart > math.tau - half_width))
        across = (bearings[found] - bearing + math.pi) % math.tau - math.pi
        range_m = np.maximum(ranges[found], 1e-3)
        return Wedge(across, (self._xyz[2, found] - eye[2]) / range_m, range_m)

    def around(self, place: complex, reach_m: float, low_m: float, high_m: float) -> np.ndarray:
        """Return x + iy of the points in a square about a place, between two heights."""
        x, y, z = self._xyz
        near = (np.abs(x - place.real) < reach_m) & (np.abs(y - place.imag) < reach_m)
        found = _some(near & (z > low_m) & (z < high_m))
        return np.asarray(x[found] + 1j * y[found])


def _some(chosen: np.ndarray) -> np.ndarray:
    """Return the numbers of the chosen points, or of enough of them."""
    found = np.flatnonzero(chosen)
    return found[:: len(found) // _MOST + 1]
