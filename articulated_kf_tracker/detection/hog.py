"""Histograms of oriented gradients (Dalal and Triggs 2005): weak, but it needs no download."""

from __future__ import annotations

import math

import cv2
import numpy as np

from articulated_kf_tracker.detection.detector import best_boxes, corners_of, rescaled
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Detection, Image

_WINDOW = (64, 128)
_BODY_IN_WINDOW = (0.62, 0.78)  # The window was trained with a margin around the person.
_PIXELS = 500_000
_MOST_ENLARGEMENT = 2.0
_MARGINS, _SCORES = (0.0, 0.5, 1.5, 3.0), (0.1, 0.5, 0.8, 0.95)
_MOST_OVERLAP = 0.4


class Hog:
    """OpenCV's people detector."""

    name = "HOG"

    def __init__(self) -> None:
        if not hasattr(cv2, "HOGDescriptor"):
            raise InputError(
                f"OpenCV {cv2.__version__} has no HOG detector: "
                'pip install "numpy<2" "opencv-python-headless<5", or set detector.model'
            )
        self._hog = cv2.HOGDescriptor()
        self._hog.setSVMDetector(np.asarray(cv2.HOGDescriptor.getDefaultPeopleDetector()))

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        scale = math.sqrt(_PIXELS / (image.shape[0] * image.shape[1]))
        scaled, back = rescaled(image, min(scale, _MOST_ENLARGEMENT))
        if scaled.shape[1] < _WINDOW[0] or scaled.shape[0] < _WINDOW[1]:
            return ()  # OpenCV would read outside the image.
        found, margins = self._hog.detectMultiScale(
            scaled, winStride=(8, 8), padding=(8, 8), scale=1.1
        )
        windows = np.array(found, float).reshape(-1, 4)
        order = np.lexsort(windows.T)  # With several threads they come in any order.
        windows, scores = windows[order], np.interp(np.ravel(margins)[order], _MARGINS, _SCORES)
        corners = corners_of(windows[:, :2] + windows[:, 2:] / 2, windows[:, 2:] * _BODY_IN_WINDOW)
        return best_boxes(corners * back, scores, image, _MOST_OVERLAP)

    def close(self) -> None:
        """A run cannot be cut short, and is brief."""
