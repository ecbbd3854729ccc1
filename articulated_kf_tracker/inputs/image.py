"""The stream of images: whether frames come, can be used, are recent and show something."""

from __future__ import annotations

import math

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs.clock import FrameClock
from articulated_kf_tracker.inputs.delay import Delay
from articulated_kf_tracker.inputs.picture import PictureCheck
from articulated_kf_tracker.inputs.state import (
    SLACK_S,
    Condition,
    InputState,
    Notices,
    missing,
    worst,
)

_DROP_NOTICE_EVERY_S = 10.0
_SHOWN_AGE_S = 0.05


class ImageStream:
    """Holds the clock, the delay and the picture check, and gives their one state."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.clock, self.delay, self.picture = FrameClock(notices), Delay(), PictureCheck()
        self.picture_fault: str | None = None
        self._size: tuple[int, int] | None = None
        self._arrival_s: float | None = None
        self._drop_reason, self._drop_said_s = "", -math.inf

    def accept(self, size: tuple[int, int], arrival_s: float) -> bool:
        """Note a usable frame, and return whether its size is another than the last one's."""
        resized = self._size not in (None, size)
        if resized:
            text = f"the image's size changed to {size[0]}x{size[1]}: tracks start afresh"
            self._notices.once(text, "size")
        self._size, self._arrival_s, self._drop_reason = size, arrival_s, ""
        return resized

    def drop(self, reason: str, arrival_s: float, count: int) -> None:
        """Note a frame that cannot be used, the `count`-th so far."""
        self._drop_reason = reason
        if abs(arrival_s - self._drop_said_s) >= _DROP_NOTICE_EVERY_S:
            self._drop_said_s = arrival_s
            self._notices.say(f"dropped a frame ({count} so far): {reason}")

    def is_fresh(self, now_s: float, timeout_s: float) -> bool:
        """Whether a usable frame has come within the time-out."""
        return self._arrival_s is not None and abs(now_s - self._arrival_s) <= timeout_s + SLACK_S

    def state(self, now_s: float, timeout_s: float) -> InputState:
        """Return the state for `/diagnostics`."""
        if self._size is not None and self.is_fresh(now_s, timeout_s):
            if self.picture_fault:
                return missing(self.picture_fault)
            age = f", {self.delay.age_s:.2f} s old" if self.delay.age_s >= _SHOWN_AGE_S else ""
            fine = InputState(Condition.OK, "{}x{}".format(*self._size) + age)
            return worst(fine, *self.clock.faults(now_s), *self.delay.faults(timeout_s))
        if self._drop_reason:
            return faults.UNUSABLE_IMAGES(reason=self._drop_reason)
        if self._size is None:
            return faults.NO_IMAGE_YET()
        if self.clock.period.exceeds(timeout_s):
            return faults.RARE_IMAGES(period_s=self.clock.period.seconds)
        return faults.NO_IMAGE(timeout_s=timeout_s)
