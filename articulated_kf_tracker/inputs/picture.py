"""Pictures that arrive but are not one camera's view of the present: covered, frozen or mixed.

The checks read a fixed grid of pixels, so their cost does not depend on the image's size.
"""

from __future__ import annotations

import math
from collections import deque

import cv2
import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.records import MAX_IMAGE_SIDE_PX, Image, Velocity

_GRID, _TINY_GRID = (96, 72), (24, 18)
_MOST_NOISE = 12.0  # Grey levels. Anything rougher is texture.
_LEAST_FEATURE = 1.0
_GLOW = 0.04  # The share of a smooth glow's brightness that shows as a spot.
_UNCOVERED = 1.5
_CODEC_RIPPLE = 4.0  # Mean change in grey levels at a key frame of a frozen picture.
_TWIN_CORRELATION = 0.8  # Between an image's halves.
_DISPARITY_CELLS = 3
_EVERY_S, _LAYOUT_EVERY_S = 0.49, 2.0
_SUDDEN = 2
"""A picture that repeats, or changes this much more than the last did, is checked at once."""
_ALTERNATION = 4  # How much more a picture differs from the last than from the one before it.
_FURTHER = 1.2  # Noise alone puts both at about the same distance.
_OTHER_SCENE = 0.5  # 1 - correlation.
_WORST_FIRST = (
    faults.COVERED,
    faults.REPEATED,
    faults.REPEATED_UNAIDED,
    faults.TWO_EYES,
    faults.ALTERNATING,
)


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
        self._health = Health()
        self._has_shown = False
        self._last: np.ndarray | None = None
        self._tiny: deque[np.ndarray] = deque(maxlen=2)
        self._since_layout_s = self._since_s = math.inf
        self._change = 0.0

    def fault(
        self,
        image: Image,
        step_s: float,
        velocity: Velocity | None,
        timeout_s: float,
        unaided: bool = False,
    ) -> str | None:
        """Return what has been wrong with the picture for `timeout_s` or from the start.

        `unaided` says that the velocity comes from this very picture.
        """
        health = self._health
        tiny = cv2.resize(image, _TINY_GRID, interpolation=cv2.INTER_NEAREST)
        change = cv2.norm(tiny, self._tiny[-1], cv2.NORM_L1) if self._tiny else math.inf
        sudden = not 0 < change < _SUDDEN * self._change
        self._change = change if self._tiny else 0.0
        health.observe(faults.ALTERNATING, self._returns(tiny, change), 1)
        self._since_s += step_s
        if sudden or self._since_s >= _EVERY_S or any(map(health.suspects, _WORST_FIRST)):
            self._look(image, step_s, velocity not in (None, Velocity(0.0)), timeout_s, unaided)
        return next((fault().text for fault in _WORST_FIRST if fault in health), None)

    def _look(
        self, image: Image, step_s: float, moves: bool, timeout_s: float, unaided: bool
    ) -> None:
        health, samples = self._health, cv2.resize(image, _GRID, interpolation=cv2.INTER_NEAREST)
        grey = cv2.cvtColor(samples, cv2.COLOR_BGR2GRAY).astype(np.float32)
        smooth = cv2.blur(grey, (3, 3))
        blank = _prominence(grey, smooth) <= (_UNCOVERED if faults.COVERED in health else 1.0)
        self._has_shown |= not blank
        health.observe(faults.COVERED, blank, step_s, timeout_s * self._has_shown)

        change = math.inf if self._last is None else cv2.norm(samples, self._last, cv2.NORM_L1)
        lasted_s = math.inf if change > _CODEC_RIPPLE * samples.size else step_s
        health.observe(faults.REPEATED, False if change else moves or None, lasted_s, timeout_s)
        health.observe(faults.REPEATED_UNAIDED, unaided and not change, lasted_s)

        self._since_layout_s += self._since_s
        self._last, self._since_s = samples, 0.0
        if self._since_layout_s >= _LAYOUT_EVERY_S or faults.TWO_EYES in health:
            health.observe(faults.TWO_EYES, _has_two_eyes(smooth))
            self._since_layout_s = 0.0

    def _returns(self, tiny: np.ndarray, change: float) -> bool:
        """Whether the picture returns to the scene before the last."""
        returns = False
        # The distance is much cheaper than the correlation, and nearly always says no.
        if len(self._tiny) == 2 and change > _FURTHER * cv2.norm(tiny, self._tiny[0], cv2.NORM_L1):
            before, last = (1 - _correlation(tiny, old) for old in self._tiny)
            returns = last > max(_OTHER_SCENE, _ALTERNATION * before)
        self._tiny.append(tiny)
        return returns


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


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(cv2.matchTemplate(a, b, cv2.TM_CCOEFF_NORMED)[0, 0])


def _prominence(grey: np.ndarray, smooth: np.ndarray) -> float:
    """Return how far the clearest spot stands out, where 1 is the most that noise achieves.

    Brightness plays no part: a dark street has such spots, and a lit finger has none.
    """
    noise = 0.886 * cv2.norm(grey[1:], grey[:-1], cv2.NORM_L1) / grey[1:].size
    if noise > _MOST_NOISE:
        return math.inf
    surroundings = cv2.blur(grey, (7, 7))
    spot = cv2.norm((smooth - surroundings)[3:-3, 3:-3], cv2.NORM_INF)
    # Noise in a mean of nine is a third of a pixel's, and five times that is not reached.
    return spot / (_LEAST_FEATURE + 5 * noise / 3 + _GLOW * float(np.ptp(surroundings)))
