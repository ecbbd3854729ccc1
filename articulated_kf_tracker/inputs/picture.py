"""Pictures that arrive but show nothing: a covered lens, or a camera that has frozen.

Both checks read a fixed grid of pixels, so their cost does not depend on the image's size.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from articulated_kf_tracker.inputs.state import SLACK_S
from articulated_kf_tracker.records import MAX_IMAGE_SIDE_PX, Image, Velocity

_GRID = (96, 72)
_MOST_NOISE = 12.0  # Grey levels. Anything rougher is texture.
_LEAST_FEATURE = 1.0
_CODEC_RIPPLE_MEAN, _CODEC_RIPPLE_PEAK = 1.0, 16.0
_TELLING_TRAVEL_M = 0.5
_LEVER_M = 5.0  # Turning moves the picture about as much as travelling along an arc this far out.


def refusal(image: Image) -> str | None:
    """Return why an array cannot be taken as a frame, or None if it can."""
    if image.ndim != 3 or image.shape[2] != 3 or image.dtype != np.uint8:
        return f"the image is {image.dtype} of shape {image.shape}, not 8-bit BGR"
    height, width = image.shape[:2]
    if not image.size:
        return f"the image is empty ({width}x{height})"
    if max(height, width) > MAX_IMAGE_SIDE_PX:
        return f"the image is {width}x{height}; the limit is {MAX_IMAGE_SIDE_PX} px a side"
    return None


class PictureCheck:
    """Watches successive pictures."""

    def __init__(self) -> None:
        self._blank_s = math.inf
        self._still: np.ndarray | None = None  # The picture as it was when it last changed.
        self._still_s = self._still_m = 0.0

    def fault(
        self, image: Image, step_s: float, velocity: Velocity | None, timeout_s: float
    ) -> str | None:
        """Return what has been wrong with the picture for `timeout_s` or from the start."""
        samples = cv2.resize(image, _GRID, interpolation=cv2.INTER_NEAREST)
        self._blank_s = self._blank_s + step_s if _is_blank(samples) else 0.0
        frozen = self._is_frozen(samples, step_s, velocity or Velocity(0.0), timeout_s)
        if self._blank_s >= timeout_s - SLACK_S:
            return "the image shows nothing: the lens is covered, or there is no light"
        if frozen:
            return "the image is frozen: it stays the same while the vehicle moves"
        return None

    def _is_frozen(
        self, samples: np.ndarray, step_s: float, velocity: Velocity, timeout_s: float
    ) -> bool:
        """A lossy codec makes a frozen picture ripple, so near equality counts after some way."""
        peak = math.inf if self._still is None else cv2.norm(samples, self._still, cv2.NORM_INF)
        if (
            self._still is None
            or peak > _CODEC_RIPPLE_PEAK
            or cv2.norm(samples, self._still, cv2.NORM_L1) > _CODEC_RIPPLE_MEAN * samples.size
        ):
            self._still, self._still_s, self._still_m = samples, 0.0, 0.0
            return False
        speed = math.hypot(velocity.forward, velocity.left) + _LEVER_M * abs(velocity.yaw_rate)
        if speed:
            self._still_s += step_s
            self._still_m += speed * step_s
        telling = peak == 0 or self._still_m >= _TELLING_TRAVEL_M
        return telling and self._still_s >= timeout_s - SLACK_S


def _is_blank(samples: np.ndarray) -> bool:
    """Whether no spot stands out from its surroundings by more than noise would make it.

    Brightness plays no part: a dark street has such spots, and a lit finger has none.
    """
    colours = samples.astype(np.float32)
    noise = 0.886 * cv2.norm(colours[1:], colours[:-1], cv2.NORM_L1) / colours[1:].size
    if noise > _MOST_NOISE:
        return False
    spots = cv2.blur(colours, (3, 3)) - cv2.blur(colours, (9, 9))
    # Noise in a mean of nine is a third of a pixel's, and five times that is never reached.
    return cv2.norm(spots[4:-4, 4:-4], cv2.NORM_INF) <= _LEAST_FEATURE + 5 * noise / 3
