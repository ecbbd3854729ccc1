"""How far the images have fallen behind the world."""

from __future__ import annotations

import math
from collections import deque

from articulated_kf_tracker.inputs.state import SLACK_S, InputState, doubtful, missing

_DRIFT = 1e-3  # Seconds a second. Quartz clocks drift apart by a tenth of that.
_BURST_S = 0.2  # A backlog that was only held up arrives within this time.
_JITTER_S = 0.15
_SAME_CLOCK_S = 60.0
_REPORTED_S = 1.0
_STEADY_FRAMES = 3  # A simulated clock may reach the node a frame or two after its images.


class _Growth:
    """By how much a stream's delay, arrival minus stamp, exceeds the least that it has had."""

    def __init__(self) -> None:
        self.seconds, self.arrival_s = 0.0, -math.inf
        self.stamp_s: float | None = None

    def add(self, stamp_s: float, arrival_s: float) -> None:
        waited_s = arrival_s - self.arrival_s
        if self.stamp_s is None or not (waited_s >= 0 and stamp_s > self.stamp_s - _REPORTED_S):
            self.seconds = 0.0
        else:
            grown_s = waited_s * (1 - _DRIFT) - (stamp_s - self.stamp_s)
            self.seconds = max(self.seconds + grown_s, 0.0)
        self.stamp_s, self.arrival_s = stamp_s, arrival_s


class Delay:
    """Measures the images' delay against the best clock at hand.

    That is the receiver's, if the stamps are on it. Otherwise it is the velocity's stamps, which
    slow down with the images' when a simulator runs slowly or a bag is paused. The last resort is
    the time of arrival.
    """

    def __init__(self) -> None:
        self._velocity = _Growth()
        self.restart()

    def restart(self) -> None:
        """Measure from the next frame on, because the stamps have jumped."""
        self._images = _Growth()
        self._least_age_s: float | None = None
        self._ages_s: deque[float] = deque(maxlen=_STEADY_FRAMES)
        self._excused_until_s = -math.inf
        self.seconds = 0.0
        """How much later than usual the last frame came."""

    @property
    def due_s(self) -> float | None:
        """When the last frame should have arrived, or None if it was on time."""
        return self._images.arrival_s - self.seconds + SLACK_S if self.seconds > _JITTER_S else None

    def add_velocity(self, stamp_s: float | None, arrival_s: float) -> None:
        """Take the times of a velocity."""
        if stamp_s and stamp_s != self._velocity.stamp_s:
            if self._velocity.stamp_s is None:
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
        if silence_s > timeout_s + SLACK_S and self.seconds <= timeout_s:
            self._excused_until_s = arrival_s + _BURST_S
        if self._images.stamp_s is None:
            self._velocity.seconds = 0.0
        self._images.add(time_s, arrival_s)

        if age_s is not None and (self._least_age_s is not None or abs(age_s) < _SAME_CLOCK_S):
            least_s = math.inf
            if self._least_age_s is not None and len(self._ages_s) == _STEADY_FRAMES:
                least_s = self._least_age_s + _DRIFT * abs(silence_s)
            self._ages_s.append(age_s)
            self._least_age_s = min(max(self._ages_s), least_s)
            self.seconds = max(age_s - self._least_age_s, 0.0)
            return
        # Without a second clock, a pause or a slow simulator cannot be told from a delay.
        if self._velocity.stamp_s is None and (silence_s > timeout_s or simulated):
            self._images.seconds = 0.0
        self.seconds = max(self._images.seconds - self._velocity.seconds, 0.0)

    def faults(self, timeout_s: float) -> list[InputState]:
        """Return what the delay means for the last frame."""
        if self.seconds > timeout_s + SLACK_S and self._images.arrival_s > self._excused_until_s:
            return [
                missing(
                    f"the images have fallen more than {timeout_s:g} s behind: shorten the "
                    "driver's queue or lower its rate. For a slow playback, set use_sim_time"
                )
            ]
        if self._least_age_s is not None and abs(self._least_age_s) > _REPORTED_S:
            side = "before" if self._least_age_s > 0 else "after"
            return [
                doubtful(
                    f"the images are stamped {abs(self._least_age_s):.0f} s {side} they arrive: "
                    "they are that late, or the clocks need synchronising"
                )
            ]
        return []
