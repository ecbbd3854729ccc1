"""Paints textured flat panels from far to near, through a pinhole."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Array, Image

SIGHT_M, _NEAR_M = 130.0, 0.1
HAZE = (232, 222, 210)


class Texture:
    """A picture, with smaller copies made on demand so that distant surfaces do not shimmer."""

    def __init__(self, picture: Image) -> None:
        self._levels = {(0, 0): picture}

    def at_most(self, width_px: float, height_px: float) -> Image:
        """Return the copy that is nearest to that size."""
        full = self._levels[0, 0]
        across, down = (
            min(max(round(math.log2(size / max(wanted, 2.0))), 0), 6)
            for size, wanted in ((full.shape[1], width_px), (full.shape[0], height_px))
        )
        if (across, down) not in self._levels:
            size = (max(full.shape[1] >> across, 2), max(full.shape[0] >> down, 2))
            small = cv2.resize(full, size, interpolation=cv2.INTER_AREA)
            self._levels[across, down] = np.asarray(small, np.uint8)
        return self._levels[across, down]


Panel = tuple[Texture, Array]
"""A texture and its corners in the street's frame: top left, top right, bottom right and left."""


def upright(left: Array, right: Array, height_m: float) -> Array:
    """Return the corners of a panel that stands on the ground between two places."""
    ends = (left, height_m), (right, height_m), (right, 0.0), (left, 0.0)
    return np.array([[place[0], place[1], z] for place, z in ends])


def facing(viewer: Array, place: Array, size_m: float) -> Array:
    """Return the corners of a square that stands at `place` and is turned to the viewer."""
    x, y = place[:2] - viewer[:2]
    half = np.array([y, -x]) * size_m / 2 / max(math.hypot(x, y), 1e-6)
    return upright(place[:2] - half, place[:2] + half, size_m)


def homogeneous(camera: Camera, directions: Array) -> Array:
    """Return the homogeneous pixels at which directions in the street's frame are seen."""
    lens = camera.calibration
    matrix = np.array([[lens.fx, 0, lens.cx - 0.5], [0, lens.fy, lens.cy - 0.5], [0, 0, 1]])
    return np.asarray(directions @ camera.optical_to_base @ matrix.T)


def paint_layer(image: Image, camera: Camera, layer: Sequence[Panel]) -> None:
    """Paint panels from far to near."""
    corners = np.array([panel[1] for panel in layer]).reshape(-1, 4, 3) - camera.position
    ranges = np.hypot(*corners.mean(axis=1)[:, :2].T)
    seen = homogeneous(camera, corners)
    beside = (seen[..., 0] < 0).all(axis=1)
    beside |= (seen[..., 0] > image.shape[1] * seen[..., 2]).all(axis=1)
    for index in np.argsort(ranges)[::-1]:
        if ranges[index] < SIGHT_M and not beside[index]:
            _paint(image, layer[index][0], seen[index], (ranges[index] / SIGHT_M) ** 2)


def _paint(image: Image, texture: Texture, seen: Array, haze: float) -> None:
    """Paint a panel whose corners are `seen` at these homogeneous pixels."""
    flat = seen[:, :2] / np.maximum(seen[:, 2:], _NEAR_M)
    outline = flat if seen[:, 2].min() >= _NEAR_M else _in_front(seen)
    if len(outline) < 3:
        return
    low = np.maximum(np.floor(outline.min(axis=0)), 0).astype(int)
    high = np.minimum(np.ceil(outline.max(axis=0)) + 1, image.shape[1::-1]).astype(int)
    if (high <= low).any():
        return
    picture = texture.at_most(math.dist(flat[2], flat[3]), math.dist(flat[0], flat[3]))
    rows, columns = picture.shape[:2]
    across, down = (seen[2] - seen[3]) / columns, (seen[3] - seen[0]) / rows
    to_image = np.array([across, down, seen[0] + (across + down) / 2]).T
    to_image[:2] -= low[:, None] * to_image[2]
    target = image[low[1] : high[1], low[0] : high[0]]
    size, cut_out = target.shape[1::-1], picture.shape[2] == 4
    border = cv2.BORDER_CONSTANT if cut_out else cv2.BORDER_REPLICATE
    warped = cv2.warpPerspective(picture, to_image, size, borderMode=border)
    if cut_out:
        cover = cv2.cvtColor(warped[..., 3], cv2.COLOR_GRAY2BGR)
        hidden = cv2.multiply(target, cover, scale=(1 - haze) / 255)
        colours = cv2.cvtColor(warped, cv2.COLOR_BGRA2BGR)
        target[:] = cv2.addWeighted(target - hidden, 1, colours, 1 - haze, 0)
        return
    if haze > 0.02:
        warped = cv2.convertScaleAbs(warped, alpha=1 - haze, beta=haze * HAZE[1])
    mask = np.zeros(target.shape[:2], np.uint8)
    cv2.fillConvexPoly(mask, np.round((outline - low) * 16).astype(np.int32), (1,), shift=4)
    cv2.copyTo(warped, mask, target)


def _in_front(corners: Array) -> Array:
    """Return the pixels of a polygon's part before the camera, from homogeneous corners."""
    kept = []
    for a, b in zip(corners, corners[[1, 2, 3, 0]], strict=True):
        if a[2] >= _NEAR_M:
            kept.append(a[:2] / a[2])
        if (a[2] >= _NEAR_M) != (b[2] >= _NEAR_M):
            kept.append((a + (b - a) * (_NEAR_M - a[2]) / (b[2] - a[2]))[:2] / _NEAR_M)
    return np.array(kept)
