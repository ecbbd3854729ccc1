"""Stamps as cameras and players give them, turned into a time that only runs forward."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs.state import InputState, Notices, Usual
from articulated_kf_tracker.world.scene import LONGEST_GAP_S

_LATEST_S = 1.0  # A frame further behind than this is a recording that starts again.
_MOST_LATE_IN_A_ROW = 3
_SHORTEST_STEP_S = 1e-5
_AGREEMENT_S = 0.25
_SHORTEST_PERIOD_S = 1e-3  # Slower stamps hold milliseconds or microseconds as nanoseconds.
_RESTLESS_S = 3.0  # Two restarts within this time are a fault of the stamps, not a loop.
SIMULATOR_START_S = 10.0
"""A stamp this small that follows a zero shows that the zero was a time, not a blank."""


class Tick(NamedTuple):
    """A frame's place in time."""

    time_s: float
    """The stamp itself, as long as the stamps are sound."""
    step_s: float = 0.0
    """Since the frame before. Zero for the first frame and after a restart."""
    restarted: bool = False
    looped: bool = False
    """Whether a restart went back to the first stamp or before, as a looping recording does."""


class FrameClock:
    """Gives each frame its time. Stamps and arrival times need not be on the same clock."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.period = Usual()
        self._restarts_s: deque[float] = deque(maxlen=2)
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

    @property
    def starts_at_zero(self) -> bool:
        """Whether the stamps are a simulator's."""
        return self._first_stamp_s is not None and self._first_stamp_s < 1.0

    @property
    def stamp_time_s(self) -> float | None:
        """The last frame's time, if that was its stamp."""
        return self._time_s if self._time_s == self._stamp_s else None

    def time_at(self, now_s: float) -> float:
        """Return the time that a frame arriving now would have."""
        if self._time_s is None:
            return now_s
        return self._time_s + max(now_s - self._arrival_s, 0.0)

    def faults(self, now_s: float) -> list[InputState]:
        """Return a fault while the stamps restart the tracks too often to judge anyone."""
        if len(self._restarts_s) < 2 or not 0 <= now_s - self._restarts_s[0] < _RESTLESS_S:
            return []
        return [faults.JUMPING_STAMPS()]

    def tick(self, stamp_s: float, arrival_s: float, age_s: float = 0.0) -> Tick | None:
        """Return the frame's time, or None if a later frame has been seen already.

        `age_s` is that of the frame before. Stamps that leap ahead by as much have only caught up.
        """
        if self._time_s is None:
            return self._start(stamp_s, arrival_s, restarted=False)
        waited_s = arrival_s - self._arrival_s
        if self._frames == 1 and self._stamp_s is None and 0 < stamp_s < SIMULATOR_START_S:
            self._stamp_s = self._first_stamp_s = 0.0
            self._offset_s, self._by_arrival = self._time_s, False
        stamped = _is_stamp(stamp_s) and not self._stands_still(stamp_s, waited_s)
        if not stamped:
            self._notices.once("image stamps are zero or repeated: using the time of arrival")
        elif (slip_s := self._slip_s(stamp_s, waited_s)) and not 0 < slip_s < age_s + _AGREEMENT_S:
            self._notices.once("image stamps jump by a second: using the time of arrival for that")
            self._offset_s -= slip_s

        time_s = self._time_s + waited_s
        if stamped and self._follows_on(stamp_s, time_s):
            time_s = stamp_s + self._offset_s
        elif stamped and self._stamp_s is not None and stamp_s < self._stamp_s:
            time_s = self._time_s + (stamp_s - self._stamp_s)
        step_s = time_s - self._time_s

        if step_s > LONGEST_GAP_S:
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

    def _stands_still(self, stamp_s: float, waited_s: float) -> bool:
        """Whether the stamp repeats, or crawls while the frames come at a camera's pace."""
        if self._stamp_s is None:
            return False
        step_s = stamp_s - self._stamp_s
        return step_s == 0 or 0 < step_s < min(_SHORTEST_PERIOD_S, waited_s / 10)

    def _slip_s(self, stamp_s: float, waited_s: float) -> float:
        """Return ±1 if a frame came on time but its stamp's seconds are off by one, else 0."""
        if self._stamp_s is None or self._by_arrival or self._is_loop(stamp_s):
            return 0.0
        period_s = self.period.seconds or waited_s
        excess_s = stamp_s - self._stamp_s - period_s
        on_time = abs(waited_s - period_s) < period_s < _AGREEMENT_S
        slipped = on_time and abs(abs(excess_s) - 1) < period_s / 3
        return math.copysign(1.0, excess_s) if slipped else 0.0

    def _is_loop(self, stamp_s: float) -> bool:
        return stamp_s == self._first_stamp_s and self._frames > 2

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
            or self._is_loop(stamp_s)
        )

    def _start(self, stamp_s: float, arrival_s: float, restarted: bool) -> Tick:
        first_s = self._first_stamp_s
        looped = first_s is not None and stamp_s <= first_s + _AGREEMENT_S
        if restarted:
            self._restarts_s.append(arrival_s)
        self.reset()
        stamped = _is_stamp(stamp_s)
        self._stamp_s = self._first_stamp_s = stamp_s if stamped else None
        self._time_s = stamp_s if stamped else arrival_s
        self._arrival_s, self._by_arrival, self._frames = arrival_s, not stamped, 1
        return Tick(self._time_s, 0.0, restarted, looped)


def _is_stamp(stamp_s: float) -> bool:
    return math.isfinite(stamp_s) and stamp_s > 0
