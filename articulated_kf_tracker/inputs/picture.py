"""Pictures that arrive but are not one camera's view of the present: covered, frozen or mixed.

The checks read a fixed grid of pixels, so their cost does not depend on the image's size.
"""

from __future__ import annotations

import math
from collections import deque

import cv2
import numpy as np

from articulated_kf_tracker.inputs.state import SLACK_S
from articulated_kf_tracker.records import MAX_IMAGE_SIDE_PX, Image, Velocity

_GRID = (96, 72)
_MOST_NOISE = 12.0  # Grey levels. Anything rougher is texture.
_LEAST_FEATURE = 1.0
_GLOW = 0.04  # The share of a smooth glow's brightness that shows as a spot.
_UNCOVERED = 1.5
_CODEC_RIPPLE = 4.0  # Mean change in grey levels at a key frame of a frozen picture.
_THAWING = 3
_TWIN_CORRELATION = 0.8  # Between an image's halves.
_DISPARITY_CELLS = 3
_LAYOUT_EVERY_S = 0.5
_ALTERNATION = 4  # How much more a picture differs from the last than from the one before it.
_OTHER_SCENE = 0.5  # 1 - correlation.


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
    """Watches successive pictures. Ending a fault takes clearer evidence, against flicker."""

    def __init__(self) -> None:
        self._blank_s = math.inf
        self._same_s = 0.0
        self._covered = self._frozen = False
        self._last: np.ndarray | None = None
        self._thumbnails: deque[np.ndarray] = deque(maxlen=2)
        self._alternations = 0.0
        self._two_eyes, self._since_layout_s = False, math.inf

    def fault(
        self, image: Image, step_s: float, velocity: Velocity | None, timeout_s: float
    ) -> str | None:
        """Return what has been wrong with the picture for `timeout_s` or from the start."""
        samples = cv2.resize(image, _GRID, interpolation=cv2.INTER_NEAREST)
        grey = cv2.cvtColor(samples.astype(np.float32), cv2.COLOR_BGR2GRAY)
        blank = _prominence(grey) <= (_UNCOVERED if self._covered else 1.0)
        self._blank_s = self._blank_s + step_s if blank else 0.0
        self._covered = self._blank_s >= timeout_s - SLACK_S

        change = math.inf if self._last is None else cv2.norm(samples, self._last, cv2.NORM_L1)
        self._last = samples
        if change > _CODEC_RIPPLE * samples.size:
            self._same_s = 0.0
        elif change > 0:
            self._same_s = max(self._same_s - _THAWING * step_s, 0.0)
        elif velocity not in (None, Velocity(0.0)):
            self._same_s = min(self._same_s + step_s, 2 * timeout_s)
        self._frozen = self._same_s > (0.0 if self._frozen else timeout_s - SLACK_S)

        thumbnail = cv2.blur(grey, (3, 3))
        self._since_layout_s += step_s
        if self._since_layout_s >= _LAYOUT_EVERY_S:
            self._two_eyes, self._since_layout_s = _has_two_eyes(thumbnail), 0.0
        self._count_alternation(thumbnail)

        if self._covered:
            return "the image shows nothing: the lens is covered, or there is no light"
        if self._frozen:
            return "the image is frozen: it stays the same while the vehicle moves"
        if self._two_eyes:
            return "the image holds two eyes of a stereo camera: send one of them"
        if self._alternations >= 2:
            return "two cameras take turns on the image topic: give each a topic of its own"
        return None

    def _count_alternation(self, thumbnail: np.ndarray) -> None:
        """Count pictures that return to the scene before the last. Others count down slowly."""
        thumbnail = _unit(thumbnail - thumbnail.mean())
        if len(self._thumbnails) == 2:
            before, last = (1 - float(np.vdot(thumbnail, old)) for old in self._thumbnails)
            returned = last > _OTHER_SCENE and last > _ALTERNATION * before
            self._alternations = min(max(self._alternations + (1 if returned else -0.2), 0), 4)
        self._thumbnails.append(thumbnail)


def _has_two_eyes(grey: np.ndarray) -> bool:
    """Whether the halves, side by side or one above the other, show the same scene.

    Each half first loses its rows' and columns' means, which any street shares with any other.
    """
    for first, second in (np.hsplit(grey, 2), np.vsplit(grey, 2)):
        detail = [
            half - half.mean(0) - half.mean(1)[:, None] + half.mean() for half in (first, second)
        ]
        if min(map(np.std, detail)) > _LEAST_FEATURE:
            inner = detail[0][1:-1, _DISPARITY_CELLS:-_DISPARITY_CELLS]
            if cv2.matchTemplate(detail[1], inner, cv2.TM_CCOEFF_NORMED).max() > _TWIN_CORRELATION:
                return True
    return False


def _unit(pattern: np.ndarray) -> np.ndarray:
    return pattern / (cv2.norm(pattern) + 1e-6)


def _prominence(grey: np.ndarray) -> float:
    """Return how far the clearest spot stands out, where 1 is the most that noise achieves.

    Brightness plays no part: a dark street has such spots, and a lit finger has none.
    """
    noise = 0.886 * cv2.norm(grey[1:], grey[:-1], cv2.NORM_L1) / grey[1:].size
    if noise > _MOST_NOISE:
        return math.inf
    surroundings = cv2.blur(grey, (7, 7))
    spot = cv2.norm((cv2.blur(grey, (3, 3)) - surroundings)[3:-3, 3:-3], cv2.NORM_INF)
    # Noise in a mean of nine is a third of a pixel's, and five times that is not reached.
    return spot / (_LEAST_FEATURE + 5 * noise / 3 + _GLOW * float(np.ptp(surroundings)))
