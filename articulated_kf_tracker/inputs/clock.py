"""Stamps as cameras and players give them, turned into a time that only runs forward."""

from __future__ import annotations

import math
from typing import NamedTuple

from articulated_kf_tracker.inputs.state import Notices, Usual

_LATEST_S = 1.0  # A frame further behind than this is a recording that starts again.
_MOST_LATE_IN_A_ROW = 3
_LONGEST_GAP_S = 10.0  # Nobody can be followed across more.
_SHORTEST_STEP_S = 1e-5
_AGREEMENT_S = 0.25


class Tick(NamedTuple):
    """A frame's place in time."""

    time_s: float
    """The stamp itself, as long as the stamps are sound."""
    step_s: float = 0.0
    """Since the frame before. Zero for the first frame and after a restart."""
    restarted: bool = False


class FrameClock:
    """Gives each frame its time. Stamps and arrival times need not be on the same clock."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.period = Usual()
        self.reset()

    def reset(self) -> None:
        """Forget all frames."""
        self._time_s: float | None = None
        self._arrival_s = 0.0
        self._stamp_s: float | None = None
        self._first_stamp_s: float | None = None
        self._offset_s = 0.0
        self._by_arrival = False
        self._frames = self._late = 0

    def time_at(self, now_s: float) -> float:
        """Return the time that a frame arriving now would have."""
        if self._time_s is None:
            return now_s
        return self._time_s + max(now_s - self._arrival_s, 0.0)

    def tick(self, stamp_s: float, arrival_s: float) -> Tick | None:
        """Return the frame's time, or None if a later frame has been seen already."""
        stamped = math.isfinite(stamp_s) and stamp_s > 0 and stamp_s != self._stamp_s
        if not stamped and not stamp_s == arrival_s == 0:  # A video starts at zero.
            self._notices.once("image stamps are zero or repeated: using the time of arrival")
        if self._time_s is None:
            return self._start(stamp_s, arrival_s, restarted=False)

        time_s = self._time_s + (arrival_s - self._arrival_s)
        if stamped and self._follows_on(stamp_s, time_s):
            time_s = stamp_s + self._offset_s
        elif stamped and self._stamp_s is not None and stamp_s < self._stamp_s:
            time_s = self._time_s + (stamp_s - self._stamp_s)
        step_s = time_s - self._time_s

        if step_s > _LONGEST_GAP_S:
            self._notices.once(f"images paused for {step_s:.0f} s: tracks start afresh", "gap")
            return self._start(stamp_s, arrival_s, restarted=True)
        if step_s < _SHORTEST_STEP_S:
            self._late += 1
            if step_s >= 0 or not self._has_looped(stamp_s, -step_s):
                return None
            self._notices.once(f"time jumped back by {-step_s:.1f} s: tracks start afresh", "loop")
            return self._start(stamp_s, arrival_s, restarted=True)

        if stamped:
            if self._by_arrival:
                self._offset_s = time_s - stamp_s
            self._stamp_s = stamp_s
        self._time_s, self._arrival_s, self._by_arrival = time_s, arrival_s, not stamped
        self._frames, self._late = self._frames + 1, 0
        self.period.add(step_s)
        return Tick(time_s, step_s)

    def _follows_on(self, stamp_s: float, time_by_arrival_s: float) -> bool:
        """After a frame without a stamp of its own, stamps must show that they fit in again."""
        if not self._by_arrival:
            return True
        time_s = stamp_s + self._offset_s
        ahead = self._time_s is not None and time_s >= self._time_s + _SHORTEST_STEP_S
        return ahead and abs(time_s - time_by_arrival_s) < _AGREEMENT_S

    def _has_looped(self, stamp_s: float, behind_s: float) -> bool:
        return (
            behind_s > max(_LATEST_S, 2.5 * self.period.seconds)
            or self._late > _MOST_LATE_IN_A_ROW
            or (stamp_s == self._first_stamp_s and self._frames > 2)
        )

    def _start(self, stamp_s: float, arrival_s: float, restarted: bool) -> Tick:
        self.reset()
        stamped = math.isfinite(stamp_s) and stamp_s > 0
        self._stamp_s = self._first_stamp_s = stamp_s if stamped else None
        self._time_s = stamp_s if stamped else arrival_s
        self._arrival_s, self._by_arrival, self._frames = arrival_s, not stamped, 1
        return Tick(self._time_s, 0.0, restarted)
