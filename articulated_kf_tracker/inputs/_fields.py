"""Interlaced pictures, as analogue cameras send them. Their comb hides people from the detector."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.records import Image

_ROWS = 16
_COMBED = 1.1
"""The change to the next row over that to the one after it. Pure noise has 1, and scenes less."""


def without_comb(image: Image) -> Image:
    """Return one field at the full size if the two show different moments, or else the image."""
    height, width = image.shape[:2]
    step = height // _ROWS
    if step < 3:
        return image
    first, second, third = (image[row::step][:_ROWS] for row in range(3))
    if cv2.norm(first, second) <= _COMBED * cv2.norm(first, third):
        return image
    return np.asarray(cv2.resize(image[::2], (width, height)), np.uint8)
