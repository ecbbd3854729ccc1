"""Tells when the picture shows nothing new, so that the last answer of the network still holds."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.records import Image

_CELL_PX = 4  # In the picture at `_WIDTH_PX`. The smallest person who is found covers several.
_WIDTH_PX = 640
_NOISE, _CONTRAST = 4.0, 0.04
"""A cell has changed by more than this many grey levels, plus this share of its own level.

A pixel's noise of 2 levels leaves differences of up to 3.2 among the cells of a picture.
"""
_SETTLING_RUNS = 4  # The windows take turns, and have all been tried by then.
_EVERY = 4  # Of later runs, the network still makes one in this many.


class Unchanged:
    """Compares each picture with the first that looked alike, so that slow changes add up."""

    def __init__(self) -> None:
        self._first: np.ndarray | None = None
        self._alike = 0

    def spares(self, image: Image) -> bool:
        """Take the next picture. Return whether the network can be spared it."""
        cells, first = _cells(image), self._first
        if (
            first is None
            or first.shape != cells.shape
            or (cv2.absdiff(cells, first) > _NOISE + _CONTRAST * first).any()
        ):
            self._first, self._alike = cells, 0
        self._alike += 1
        return self._alike > _SETTLING_RUNS and self._alike % _EVERY != 0


def _cells(image: Image) -> np.ndarray:
    height, width = image.shape[:2]
    across = _WIDTH_PX // _CELL_PX
    down = min(max(round(across * height / width), 1), 4 * across)
    fine = cv2.resize(image, (_WIDTH_PX, down * _CELL_PX), interpolation=cv2.INTER_NEAREST)
    for _ in range(2):  # Halving is OpenCV's quick case of the mean over an area.
        fine = cv2.resize(fine, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return fine
