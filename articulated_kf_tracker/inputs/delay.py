"""How old the images are: a steady delay, and what has been added to it.

    age = steady + growth

The steady part shows only on the receiver's ROS clock, and only if the stamps are on that clock.
Growth shows on the steady clock of the arrivals too, which a step of the ROS clock does not.
"""

from __future__ import annotations

import math
from collections import deque

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs.state import SLACK_S, InputState

_DRIFT, _QUARTZ = 1e-3, 1e-4
"""Seconds a second by which clocks may run apart. Only the second is taken off a real delay."""
_JITTER_S = 0.15
_STEADY_S = (-0.05, 2.0)
"""An age in this range is believed. Encoders hold back up to a second of frames."""
_SAME_CLOCK_S, _SAME_DAY_S = 60.0, 43_200.0
_LIVE_AFTER_S = 2.0  # A stream that has kept pace for this long is no slow playback.
_FAST = 1.2
_REPORTED_S = 1.0
_STEADY_FRAMES = 3  # A simulated clock may reach the node a frame or two after its images.


class _Growth:
    """By how much a stream's delay, arrival minus stamp, exceeds the least that it has had."""

    def __init__(self) -> None:
        self.seconds, self.arrival_s = 0.0, -math.inf
        self.stamp_s: float | None = None

    def add(self, stamp_s: float, arrival_s: float, timeout_s: float = math.inf) -> None:
        waited_s = arrival_s - self.arrival_s
        if self.stamp_s is None or not (waited_s >= 0 and stamp_s > self.stamp_s - _REPORTED_S):
            self.seconds = 0.0
        else:
            drift = _drift(self.seconds, timeout_s)
            self.seconds = max(self.seconds + waited_s * (1 - drift) - stamp_s + self.stamp_s, 0.0)
        self.stamp_s, self.arrival_s = stamp_s, arrival_s


def _drift(grown_s: float, timeout_s: float) -> float:
    """Without a time-out, as for streams that are only compared, all growth fades alike."""
    if grown_s < _JITTER_S or math.isinf(timeout_s):
        return _DRIFT
    return _QUARTZ if grown_s < timeout_s / 2 else 0.0


class Delay:
    """Measures the images' delay against the best clocks at hand.

    Those are the receiver's two, if the stamps are of today. Otherwise it is the velocity's
    stamps, which slow down with the images' when a simulator runs slowly or a bag is paused. The
    last resort is the time of arrival.
    """

    def __init__(self) -> None:
        self._velocity = _Growth()
        self._steady_s: float | None = None
        self.restart()

    def restart(self) -> None:
        """Measure the growth from the next frame on, because the stamps have jumped."""
        self._images, self._first = _Growth(), (0.0, 0.0)
        self._least_age_s = -math.inf
        self._ages_s: deque[float] = deque(maxlen=_STEADY_FRAMES)
        self._is_live = False
        self.seconds = 0.0
        """How much later than usual the last frame came."""

    @property
    def age_s(self) -> float:
        """How old the last frame is known to have been when it arrived."""
        return max(self._steady_s or 0.0, 0.0) + self.seconds

    @property
    def due_s(self) -> float | None:
        """When the last frame should have arrived, or None if it was on time."""
        late_s = self.seconds
        if self._velocity.stamp_s is not None:  # Also if only a recorder has held it up.
            late_s = max(late_s, self._images.seconds - self._velocity.seconds)
        return self._images.arrival_s - late_s + SLACK_S if late_s > _JITTER_S else None

    def add_velocity(self, stamp_s: float | None, arrival_s: float) -> None:
        """Take the times of a velocity."""
        if stamp_s and stamp_s != self._velocity.stamp_s:
            if self._velocity.stamp_s is None and not self._is_live:
                self._images.seconds = 0.0
            self._velocity.add(stamp_s, arrival_s)

    def add_frame(
        self,
        time_s: float,
        arrival_s: float,
        age_s: float | None,
        timeout_s: float,
        simulated: bool,
    ) -> None:
        """Take the times of a frame. `age_s` is the receiver's clock less the frame's time."""
        silence_s = arrival_s - self._images.arrival_s
        if self._images.stamp_s is None:
            self._velocity.seconds, self._first = 0.0, (time_s, arrival_s)
        self._images.add(time_s, arrival_s, timeout_s if self._is_live else math.inf)
        filmed_s, waited_s = time_s - self._first[0], arrival_s - self._first[1]
        if age_s is not None:
            kept_pace = filmed_s > _LIVE_AFTER_S and self._images.seconds < _JITTER_S
            self._is_live |= abs(age_s) < (_SAME_DAY_S if kept_pace else _SAME_CLOCK_S)
            if self._is_live:
                self._add_age(age_s, silence_s, timeout_s, fast=filmed_s > _FAST * waited_s + 1)
                return
        # Without a second clock, a pause or a slow simulator cannot be told from a delay.
        if self._velocity.stamp_s is None and (silence_s > timeout_s or simulated):
            self._images.seconds = 0.0
        self.seconds = max(self._images.seconds - self._velocity.seconds, 0.0)

    def faults(self, timeout_s: float) -> list[InputState]:
        """Return what the delay means for the last frame."""
        steady_s = self.age_s - self.seconds
        # A camera that is always slow is allowed for in the reaction time.
        if (self.age_s if steady_s < timeout_s / 2 else self.seconds) > timeout_s + SLACK_S:
            return [faults.LATE_IMAGES(timeout_s=timeout_s)]
        if steady_s > timeout_s:
            return [faults.OLD_IMAGES(age_s=steady_s)]
        apart_s = max(self._ages_s, default=0.0) - self.age_s
        if abs(apart_s) > _REPORTED_S and len(self._ages_s) == _STEADY_FRAMES:
            side = "before" if apart_s > 0 else "after"
            if abs(min(self._ages_s) - self.age_s) > _REPORTED_S:
                return [faults.CLOCKS_APART(apart_s=abs(apart_s), side=side)]
        return []

    def _add_age(self, age_s: float, silence_s: float, timeout_s: float, fast: bool) -> None:
        """A delay grows on both clocks. A step shows on one, and a slow simulator on the other."""
        starting = len(self._ages_s) < _STEADY_FRAMES
        self._ages_s.append(age_s)
        if starting:  # What the steady clock has seen grow is no part of the usual age.
            self._least_age_s = max(self._least_age_s, age_s - self._images.seconds)
        else:
            least_s = self._least_age_s + _drift(self.seconds, timeout_s) * abs(silence_s)
            self._least_age_s = min(max(self._ages_s), least_s)
        self.seconds = max(age_s - self._least_age_s, 0.0)
        if not fast:  # In a fast playback, arrivals gain on the stamps whatever the delay.
            self.seconds = min(self.seconds, self._images.seconds)
        usual_s = max(self._ages_s) if self._steady_s is not None else age_s - self.seconds
        if _STEADY_S[0] <= usual_s <= _STEADY_S[1]:
            self._steady_s = usual_s if self._steady_s is None else min(self._steady_s, usual_s)
