"""YOLOX (Ge et al. 2021), run near the image's own size."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from articulated_kf_tracker._scores import LEAST_SCORE
from articulated_kf_tracker.detection.detector import (
    best_boxes,
    corners_of,
    pixel_budget,
    rescaled,
)
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.records import Detection, Image

STRIDES = (8, 16, 32)
_PADDING = 114
_MOST_OVERLAP = 0.45
_MOST_ENLARGEMENT = 1.6


def letterbox(
    image: Image, fixed_size: tuple[int, int] | None, max_pixels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the network's input, padded right and below, and the factors that take corners back.

    Its height and width are `fixed_size`, or else the next multiples of the coarsest stride.
    """
    height, width = image.shape[:2]
    if fixed_size:
        scale = min(fixed_size[0] / height, fixed_size[1] / width)
    else:
        pixels = pixel_budget(image, max_pixels)
        scale = min(math.sqrt(pixels / (height * width)), _MOST_ENLARGEMENT)
    scaled, back = rescaled(image, scale)
    height, width = scaled.shape[:2]
    size = fixed_size or (height + -height % STRIDES[-1], width + -width % STRIDES[-1])
    padded = np.full((*size, 3), _PADDING, np.uint8)
    padded[:height, :width] = scaled
    return padded, back


def cell_count(height: int, width: int) -> int:
    """Return the number of predictions for an input of this size."""
    return sum((height // stride) * (width // stride) for stride in STRIDES)


class Yolox:
    """Each output row is x, y, w, h, objectness and the classes' scores, of which person is first.

    `decoded` is for exports whose boxes are in pixels already, not relative to their grid cells.
    """

    def __init__(
        self, network: Network, fixed_size: tuple[int, int] | None, max_pixels: int, decoded: bool
    ) -> None:
        self.name = f"YOLOX on {network.device}"
        self._network, self._decoded = network, decoded
        self._fixed_size, self._max_pixels = fixed_size, max_pixels

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        pixels, back = letterbox(image, self._fixed_size, self._max_pixels)
        everything = self._network.run(pixels)[0][0]
        likely = np.flatnonzero(everything[:, 4] >= LEAST_SCORE)
        rows = everything[likely, :6].astype(np.float32)
        centres, sizes = rows[:, :2], rows[:, 2:4]
        if not self._decoded:
            cells, strides = (part[likely] for part in _grid(*pixels.shape[:2]))
            centres, sizes = (centres + cells) * strides, np.exp(np.minimum(sizes, 20)) * strides
        scores = rows[:, 4] * rows[:, 5]
        return best_boxes(corners_of(centres, sizes) * back, scores, image, _MOST_OVERLAP)

    def close(self) -> None:
        """Cut short a run that is under way."""
        self._network.close()


@lru_cache(maxsize=1)
def _grid(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the column and row of each prediction's cell, and its stride."""
    levels = [np.indices((height // s, width // s))[::-1].reshape(2, -1).T for s in STRIDES]
    return np.vstack(levels), np.repeat(STRIDES, [len(level) for level in levels])[:, None]
