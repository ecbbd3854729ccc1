"""What a range sensor measured at one time, as `Pipeline.add_points` takes it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.geometry import Camera, ray_of
from articulated_kf_tracker.inputs.camera import fit_calibration
from articulated_kf_tracker.records import Array, Calibration, Mount

MAX_POINTS = 5_000_000
_FARTHEST_M = 1e6
"""Beyond it a value is damaged, or stands for none. Millimetres taken for metres stay below it."""
_DEPTH_POINTS = 20_000
"""Every fourth row and column of 640x480. At 8 m that leaves about 6 by 24 points on an adult."""
_CLOUD_POINTS = 45_000
"""Every third point of a lidar with 64 beams. At 25 m that leaves about 15 on an adult."""


@dataclass(frozen=True)
class Points:
    """Make them with `from_depth`, `from_scan` or `from_cloud`, which thin them out."""

    kind: str
    """`depth`, `scan` or `cloud`."""
    xyz: NDArray[np.float32]
    """3 by N, in metres, in the sensor's frame. All are finite."""
    pose: Array = field(default_factory=lambda: np.eye(4))
    """4 by 4, of the sensor's frame in the base frame, or in the optical frame of `camera`."""
    camera: str | None = None
    """The camera that the sensor is fixed to. It then follows that camera's mount in use."""

    def __post_init__(self) -> None:
        if np.shape(self.pose) != (4, 4) or not np.isfinite(self.pose).all():
            raise InputError("a sensor's pose must be a 4 by 4 matrix of numbers")

    @staticmethod
    def from_depth(
        depth: ArrayLike,
        calibration: Calibration,
        pose: ArrayLike | None = None,
        camera: str | None = None,
    ) -> Points:
        """Take distances along the optical axis: integers in millimetres, or floats in metres.

        `pose` is that of the optical frame. Without one, the image is aligned with `camera`'s.
        """
        depth = np.asarray(depth)
        if depth.ndim != 2 or not depth.size:
            raise InputError(f"a depth image has rows and columns, and not the shape {depth.shape}")
        step = math.ceil(math.sqrt(depth.size / _DEPTH_POINTS))
        rays = _rays(calibration, depth.shape[1], depth.shape[0], step)
        with np.errstate(all="ignore"):
            metres = depth[::step, ::step].astype(np.float32).ravel()
            metres *= 1.0 if depth.dtype.kind == "f" else 0.001
        valid = np.flatnonzero((metres > 0) & (metres < _FARTHEST_M))
        xyz = rays.take(valid, axis=1) * metres[valid]
        if pose is None:
            return Points("depth", xyz, camera=camera or "")
        return Points("depth", xyz, np.array(pose, float), camera)

    @staticmethod
    def from_scan(
        ranges_m: ArrayLike, angles: ArrayLike, pose: ArrayLike, camera: str | None = None
    ) -> Points:
        """Take distances at angles about the scanner's z axis. 0, NaN and ±Inf are no return."""
        r, angle = np.asarray(ranges_m, np.float32), np.asarray(angles, np.float32)
        if r.ndim != 1 or r.shape != angle.shape:
            raise InputError(f"the scan has {r.size} ranges for {angle.size} angles")
        valid = (r > 0) & (r < _FARTHEST_M) & np.isfinite(angle)
        r, angle = r[valid], angle[valid]
        xyz = np.array([r * np.cos(angle), r * np.sin(angle), 0 * r])
        return Points("scan", xyz, np.array(pose, float), camera)

    @staticmethod
    def from_cloud(xyz: ArrayLike, pose: ArrayLike, camera: str | None = None) -> Points:
        """Take N by 3 coordinates. Points that are not finite, or all zero, are no return."""
        cloud = np.asarray(xyz)
        if cloud.ndim != 2 or cloud.shape[1] != 3:
            raise InputError(f"a cloud is N by 3, and not of the shape {cloud.shape}")
        with np.errstate(all="ignore"):
            kept = np.array(cloud[:: cloud_step(len(cloud))].T, np.float32, order="C")
            size = np.abs(kept).sum(axis=0)
        valid = (size > 0) & (size < _FARTHEST_M)
        kept = kept if valid.all() else kept.compress(valid, axis=1)
        return Points("cloud", kept, np.array(pose, float), camera)


def cloud_step(count: int) -> int:
    """Return which points of a cloud are kept: every so many. Raises InputError for too many.

    The step is odd, because beams come in powers of two and an even step would skip some for good.
    """
    if count > MAX_POINTS:
        raise InputError(f"the cloud has {count} points, and the limit is {MAX_POINTS}")
    return math.ceil(count / _CLOUD_POINTS) | 1


@lru_cache(8)
def _rays(calibration: Calibration, width: int, height: int, step: int) -> NDArray[np.float32]:
    """Return the point at a depth of 1 m for each pixel that is kept."""
    fitted, state = fit_calibration(calibration, (width, height))
    if fitted is None:
        raise InputError(state.text)
    v, u = np.mgrid[:height:step, :width:step].reshape(2, -1)
    lens = Camera(fitted, Mount(0.0, 0.0, 0.0)).lens._replace(optical_to_base=np.eye(3))
    rays = ray_of(lens, u, v)
    return np.ascontiguousarray(rays / np.maximum(rays[2], 1e-3), np.float32)
