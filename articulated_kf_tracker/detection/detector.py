"""What a detector is, and the last steps that all of them share."""

from __future__ import annotations

import textwrap
from typing import Protocol

import cv2
import numpy as np

from articulated_kf_tracker._scores import LEAST_SCORE
from articulated_kf_tracker.records import Box, Detection, Image

_MOST_CANDIDATES = 5000
_SMALL_PIXELS = 230_000


class Detector(Protocol):
    """Finds people in one image. It keeps nothing from one image to the next."""

    name: str

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return whole-body boxes inside the image, best first, with scores on YOLOX's scale."""

    def close(self) -> None:
        """Cut short a run that is under way in another thread, if that can be done."""


def best_boxes(
    corners: np.ndarray, scores: np.ndarray, image: Image, most_overlap: float
) -> tuple[Detection, ...]:
    """Return the best of each cluster of boxes, cut to the image.

    `corners` has rows of left, top, right and bottom, in the image's pixels.
    """
    usable = np.flatnonzero((scores >= LEAST_SCORE) & np.isfinite(corners).all(axis=1))
    corners, scores = corners[usable].astype(float), np.minimum(scores[usable], 1.0)
    order = local_maxima(corners, scores, most_overlap)
    height, width = image.shape[:2]
    boxes = _sized(np.clip(corners[order], 0, (width, height, width, height)))
    return tuple(
        Detection(Box(*box), score)
        for box, score in zip(boxes.tolist(), scores[order].tolist(), strict=True)
        if min(box[2:]) >= 1
    )


def local_maxima(corners: np.ndarray, scores: np.ndarray, most_overlap: float) -> np.ndarray:
    """Return the indices of the boxes that non-maximum suppression (NMS) keeps, best first."""
    best = np.argsort(-scores, kind="stable")[:_MOST_CANDIDATES]
    kept = cv2.dnn.NMSBoxes(
        _sized(corners[best]).tolist(), scores[best].tolist(), 0.0, most_overlap
    )
    return best[np.array(kept, dtype=int).ravel()]


def pixel_budget(image: Image, max_pixels: int) -> int:
    """Return the pixels of one pass over the image. Enlarging a small one finds more people."""
    return min(max(image.shape[0] * image.shape[1], _SMALL_PIXELS), max_pixels)


def corners_of(centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return rows of left, top, right and bottom."""
    return np.hstack([centres - sizes / 2, centres + sizes / 2])


def overlaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the intersection over union of each row of corners in `a` with each in `b`."""
    sides = np.minimum(a[:, None, 2:], b[:, 2:]) - np.maximum(a[:, None, :2], b[:, :2])
    shared = _area(np.maximum(sides, 0))
    area_a, area_b = _area(a[:, 2:] - a[:, :2]), _area(b[:, 2:] - b[:, :2])
    return shared / np.maximum(area_a[:, None] + area_b - shared, 1e-9)


def rescaled(image: Image, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the image at another scale, and the factors that take corners in it back."""
    height, width = image.shape[:2]
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    back = np.tile([width / size[0], height / size[1]], 2)
    if size == (width, height):
        return image, back
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR), back


def one_line(error: Exception) -> str:
    """Return a library's error, which may fill a page, as part of a one-line message."""
    return textwrap.shorten(str(error), 240, placeholder=" ...") or type(error).__name__


def _sized(corners: np.ndarray) -> np.ndarray:
    boxes = corners.copy()
    boxes[:, 2:] -= corners[:, :2]
    return boxes


def _area(sides: np.ndarray) -> np.ndarray:
    return sides[..., 0] * sides[..., 1]
