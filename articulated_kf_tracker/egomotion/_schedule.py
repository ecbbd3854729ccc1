"""Which frames are looked at. Measuring on all of them would cost more than the tracking."""

from __future__ import annotations

import math
from enum import Enum

STEP_S = 0.09
"""The least time between the two pictures of a pair."""
LONG_REST_S = 0.29
"""Between pairs, once there is nothing to learn. The last speed is still fresh after it."""
_QUICK_S = 0.05
"""With frames this near together, a look can wait for the next one."""


class Look(Enum):
    """What to do with a frame."""

    SKIP = "skip"
    START = "start"
    """Keep it as the first picture of a pair."""
    MEASURE = "measure"


class Schedule:
    """Ask `look` on every frame, and call `rest` after each measurement."""

    def __init__(self) -> None:
        self._frame_s = self._due_s = -math.inf
        self._next, self._waited = Look.MEASURE, False

    def look(self, time_s: float, busy: bool) -> Look:
        """`busy` says that this frame has taken long already, as when detections came."""
        quick, self._frame_s = time_s - self._frame_s < _QUICK_S, time_s
        if time_s < self._due_s:
            return Look.SKIP
        self._waited = busy and quick and not self._waited
        if self._waited:
            return Look.SKIP
        # A slow camera rests between its frames anyway.
        look = self._next if time_s < self._due_s + STEP_S else Look.MEASURE
        self._next, self._due_s = Look.MEASURE, time_s + STEP_S
        return look

    def rest(self, rest_s: float, keep_first: bool) -> None:
        """Pause before the next pair. With `keep_first`, make the same pair that much longer."""
        if rest_s:
            self._next = Look.MEASURE if keep_first else Look.START
            self._due_s = self._frame_s + rest_s + STEP_S * keep_first
