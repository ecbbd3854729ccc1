"""The small grey pinhole picture on which all motion is measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from articulated_kf_tracker.geometry import optical_pose
from articulated_kf_tracker.records import Array, Box, Calibration, Image, Mount

PIXELS = 120_000
"""Half of KITTI's width and height."""
_MARGIN = 0.15
"""A person's box is widened by this share of its height, for limbs and for their next step."""


def rotation(vector: Array | Sequence[float]) -> Array:
    """Return the matrix of a rotation vector."""
    return np.asarray(cv2.Rodrigues(np.asarray(vector, float))[0], float)


@lru_cache(maxsize=8)
def optical_to_base(mount: Mount) -> Array:
    """Return the rotation from the camera's optical axes to the base frame's. Do not change it."""
    return optical_pose(mount)[:3, :3].copy()


@dataclass(frozen=True)
class SmallPicture:
    """One frame, shrunk and without lens distortion."""

    time_s: float
    grey: Image
    free: Image
    """255 where no person is, else 0."""
    K: Array
    """The camera matrix. As in OpenCV, a pixel's centre has whole coordinates."""
    panned_px: Array
    """How far the scene has moved right and down in all frames so far."""

    def rays(self, pixels: Array) -> Array:
        """Return unit vectors along the optical axes, N by 3, for N by 2 pixels."""
        rays = np.ones((len(pixels), 3))
        rays[:, :2] = (pixels - self.K[:2, 2]) / self.K.diagonal()[:2]
        return rays / np.sqrt((rays * rays).sum(axis=1, keepdims=True))


class Shrinker:
    """Makes the pictures of one calibration."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = c = calibration
        share = min(math.sqrt(PIXELS / (c.width * c.height)), 1.0)
        share = 0.5 if 0.45 < share < 0.55 else share
        self._size = max(round(c.width * share), 1), max(round(c.height * share), 1)
        self._scale = x, y = np.array(self._size) / (c.width, c.height)
        self._K = np.array(
            [[c.fx * x, 0, c.cx * x - 0.5], [0, c.fy * y, c.cy * y - 0.5], [0, 0, 1]]
        )
        self._maps = None
        k, same = np.array([*c.distortion, *[0.0] * 8]), np.eye(3)
        if c.model == "equidistant":
            self._maps = cv2.fisheye.initUndistortRectifyMap(
                self._K, k[:4], same, self._K, self._size, cv2.CV_16SC2
            )
        elif k.any():
            self._maps = cv2.initUndistortRectifyMap(
                self._K, k[:8], same, self._K, self._size, cv2.CV_16SC2
            )

    def picture(
        self, image: Image, time_s: float, people: Sequence[Box], panned_px: Array
    ) -> SmallPicture:
        """Shrink a frame. The boxes and `panned_px` are in the frame's own pixels."""
        width, height = self._size
        grey: np.ndarray = image
        if image.shape[1] > 5 * width:
            grey = cv2.resize(grey, (4 * width, 4 * height), interpolation=cv2.INTER_NEAREST)
        if grey.ndim == 3:
            grey = cv2.cvtColor(grey, cv2.COLOR_BGR2GRAY)
        if grey.shape[1] > 2.5 * width:  # Interpolation averages two pixels, so go in two steps.
            grey = cv2.resize(grey, (grey.shape[1] // 2, max(grey.shape[0] // 2, 1)))
        grey = cv2.resize(grey, self._size)
        free: np.ndarray = np.full_like(grey, 255)
        for box in people:
            margin = _MARGIN * box.height
            low = np.array([box.left - margin, box.top - margin / 2])
            high = np.add(low, (box.width + 2 * margin, box.height + margin))
            corners = np.clip(np.array([low, high]) * self._scale, 0, self._size)
            (left, top), (right, bottom) = corners.astype(int)
            free[top : bottom + 1, left : right + 1] = 0
        if self._maps is not None:
            grey = cv2.remap(grey, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            free = cv2.remap(free, *self._maps, cv2.INTER_NEAREST)
        return SmallPicture(
            time_s, np.asarray(grey, np.uint8), free, self._K, panned_px * self._scale
        )
