"""When the governor speaks on `cmd_vel_out`. How fast the vehicle may go is `Pipeline.limit`.

Every command gets one answer. Between commands it speaks only to lower the speed. When commands
stop it sends one zero, for a base without a time-out, and then nothing. This needs no ROS.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from articulated_kf_tracker._events import CommandEvent
from articulated_kf_tracker._runner import COMMAND_TIMEOUT_S
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.records import Limit, Velocity

Judge = Callable[[CommandEvent], Limit]

STOP = Velocity(0.0)

# After this long the base may have timed out, and any motion would start it again. It is longer
# than the gaps of a sender at 5 Hz or more, so a vehicle that is driven gets no sudden zero.
_OVERDUE_S = COMMAND_TIMEOUT_S / 2


def stop(reason: str) -> Limit:
    """Return an answer that allows no motion."""
    return Limit(STOP, reason, 0.0)


class Relay:
    """Times are nanoseconds of one steady clock."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.command: CommandEvent | None = None
        """The newest, while it holds."""
        self.limit: Limit | None = None
        """The last answer to it."""

    @property
    def is_moving(self) -> bool:
        """Whether the last answer lets the vehicle move."""
        return self.limit is not None and self.limit.velocity != STOP

    def answer(self, event: CommandEvent, now_ns: int) -> Velocity:
        """Return the answer to a command."""
        self.command = event
        if (now_ns - event.arrival_ns) / NS_PER_S > COMMAND_TIMEOUT_S:
            self.limit = stop("the command is too old: the computer is overloaded")
        else:
            self.limit = self.judge(CommandEvent(now_ns, event.command))
        return self.limit.velocity

    def correction(self, now_ns: int) -> Velocity | None:
        """Return a lower speed that must be sent now, though no command has come."""
        if self.command is None or self.limit is None:
            return None
        age_s, moving = (now_ns - self.command.arrival_ns) / NS_PER_S, self.is_moving
        if age_s > COMMAND_TIMEOUT_S:
            self.command = self.limit = None
            self.judge(CommandEvent(now_ns, STOP))  # So that the pipeline expects no motion.
            return STOP if moving else None
        if not moving:
            return None
        limit = self.judge(CommandEvent(now_ns, self.command.command))
        if _size(limit.velocity) >= _size(self.limit.velocity):
            return None
        self.limit = stop(limit.reason) if age_s > _OVERDUE_S else limit
        return self.limit.velocity


def _size(velocity: Velocity) -> float:
    """Only for comparing shares of one command, so the units may mix."""
    return math.hypot(velocity.forward, velocity.left, velocity.yaw_rate)
