"""Which frames are looked at. Measuring on all of them would cost more than the tracking."""

from __future__ import annotations

import math
from enum import Enum

import cv2

from articulated_kf_tracker.records import Image

STEP_S = 0.09
"""The least time between the two pictures of a pair."""
LONG_REST_S = 0.29
"""Between pairs, once there is nothing to learn. The last speed is still fresh after it."""
_REPEATS_S, _GRID = 0.25, (32, 24)
"""For this long an unchanged picture is taken for one that was sent again, under a wrong time."""


class Look(Enum):
    """What to do with a frame."""

    SKIP = "skip"
    START = "start"
    """Keep it as the first picture of a pair."""
    MEASURE = "measure"


class Schedule:
    """Ask `look` on every frame, and call `rest` after each measurement."""

    def __init__(self) -> None:
        self._frame_s = self._due_s = self._changed_s = -math.inf
        self._samples = b""
        self._next = Look.MEASURE
        self.quick = False
        """Whether the camera sends other frames between those of a pair."""

    def look(self, image: Image, time_s: float) -> Look:
        """Return what to do with this frame."""
        self.quick, self._frame_s = time_s - self._frame_s < STEP_S, time_s
        samples = cv2.resize(image, _GRID, interpolation=cv2.INTER_NEAREST).tobytes()
        if samples != self._samples:
            self._samples, self._changed_s = samples, time_s
        if time_s < self._due_s or 0 < time_s - self._changed_s < _REPEATS_S:
            return Look.SKIP
        # A slow camera rests between its frames anyway.
        look = self._next if time_s < self._due_s + STEP_S else Look.MEASURE
        self._next, self._due_s = Look.MEASURE, time_s + STEP_S
        return look

    def rest(self, rest_s: float, keep_first: bool) -> None:
        """Pause before the next pair. With `keep_first`, make the same pair that much longer."""
        if rest_s:
            self._next = Look.MEASURE if keep_first else Look.START
            self._due_s = self._due_s + rest_s - STEP_S * (not keep_first)
