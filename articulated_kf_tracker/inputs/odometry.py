"""The vehicle's velocity: the newest sound value, and whether it is still fresh.

Its stamps are never compared with the images', so it may come from another clock.
"""

from __future__ import annotations

import math
from collections import deque

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs.state import (
    SLACK_S,
    Condition,
    InputState,
    Notices,
    Usual,
)
from articulated_kf_tracker.records import Velocity

MAX_SPEED_M_S = 100.0
MAX_YAW_RATE_RAD_S = 4 * math.pi
_REORDERING_S = 0.2
_STEADY_S = 1.0
_KEPT = 1000  # For frames that come late: five seconds of a 200 Hz odometer.


class _Jitter:
    """Tells creeping from a value that hovers around zero: creeping keeps its direction."""

    def __init__(self, floor: float, ceiling: float) -> None:
        self._floor, self._ceiling = floor, ceiling
        self._last = 0j
        self._steady_since_s = math.inf

    def is_motion(self, value: complex, time_s: float) -> bool:
        turned_round = (value * self._last.conjugate()).real <= 0
        if turned_round or abs(value) < self._floor or time_s < self._steady_since_s:
            self._steady_since_s = time_s
        self._last = value
        return abs(value) >= self._ceiling or time_s - self._steady_since_s >= _STEADY_S


class Odometry:
    """Takes velocities in their order of arrival."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._speed = _Jitter(floor=0.04, ceiling=0.15)
        self._turn = _Jitter(floor=0.015, ceiling=0.06)
        self._period = Usual()
        self._velocity: Velocity | None = None
        self._stamp_s: float | None = None
        self._arrival_s = 0.0
        self._filmed_s: float | None = None  # The images' time for which it has served.
        self._rejection: InputState | None = None
        self._past: deque[tuple[float, Velocity]] = deque(maxlen=_KEPT)  # With their arrivals.
        self._served_s: float | None = None  # The arrival of the value that the last frame took.

    def add(self, velocity: Velocity, stamp_s: float | None, arrival_s: float) -> None:
        """Take a measurement, unless no vehicle can move like that or a newer one is here."""
        speed, yaw_rate = math.hypot(velocity.forward, velocity.left), velocity.yaw_rate
        if not (speed <= MAX_SPEED_M_S and abs(yaw_rate) <= MAX_YAW_RATE_RAD_S):
            limits = {"most_speed": MAX_SPEED_M_S, "most_yaw_rate": MAX_YAW_RATE_RAD_S}
            self._rejection = faults.ABSURD_VELOCITY(speed=speed, yaw_rate=yaw_rate, **limits)
            self._notices.once(self._rejection.text, "absurd velocity")
            return
        waited_s = arrival_s - self._arrival_s
        behind_s = self._stamp_s - stamp_s if stamp_s and self._stamp_s else 0.0
        if 0 < behind_s < _REORDERING_S and 0 <= waited_s < _REORDERING_S:
            return
        if self._velocity is not None and waited_s > 0:
            self._period.add(waited_s)
        turns = self._turn.is_motion(yaw_rate, arrival_s)
        if not self._speed.is_motion(complex(velocity.forward, velocity.left), arrival_s):
            velocity = Velocity(0.0, 0.0, yaw_rate if turns else 0.0)
        self._velocity, self._stamp_s, self._arrival_s = velocity, stamp_s, arrival_s
        self._filmed_s, self._rejection = None, None
        self._past.append((arrival_s, velocity))

    def count_frame(self, step_s: float, due_s: float | None = None) -> None:
        """Age the value by the images' time too, for recordings played or written at speed.

        A frame that came late takes the value that was the newest at `due_s`, when it was due.
        """
        if self._past:
            due = (each for each in reversed(self._past) if due_s is None or each[0] <= due_s)
            served_s, self._velocity = next(due, self._past[0])
            if served_s != self._served_s:
                self._served_s, self._filmed_s = served_s, None
        self._filmed_s = 0.0 if self._filmed_s is None else self._filmed_s + step_s

    def at(self, now_s: float, oldest_s: float) -> Velocity | None:
        """Return the newest value, or None if it is older than `oldest_s`."""
        age_s = max(now_s - self._arrival_s, self._filmed_s or 0.0)
        return self._velocity if age_s <= oldest_s + SLACK_S else None

    def newest(self, now_s: float, oldest_s: float) -> Velocity | None:
        """Like `at`, but never the earlier value that a late frame took."""
        return self._past[-1][1] if self.at(now_s, oldest_s) and self._past else None

    def state(self, now_s: float, timeout_s: float) -> InputState:
        """Return the state for `/diagnostics`."""
        velocity = self.at(now_s, timeout_s)
        if velocity is not None:
            speed, yaw_rate = velocity.forward, velocity.yaw_rate
            return InputState(Condition.OK, f"{speed:.2f} m/s, {yaw_rate:.2f} rad/s")
        if self._rejection:
            return self._rejection
        if self._velocity is None:
            return faults.NO_VELOCITY_YET()
        if self._period.exceeds(timeout_s):
            state = faults.RARE_VELOCITY(period_s=self._period.seconds)
            self._notices.once(state.text, "slow velocity")
            return state
        return faults.NO_VELOCITY(timeout_s=timeout_s)
