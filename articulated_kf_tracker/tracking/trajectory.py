"""Where someone has been, for detections that come late and for tracks that have strayed."""

from __future__ import annotations

from collections import deque

import numpy as np

from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.frames import KEPT_S, Frame

WANDER = (0.3, 0.08, 0.06)
"""How far someone strays from a straight line in a second, in body heights."""
COAST_S = 2.0
"""A straight line is carried on for this long at most."""
_OLD_RATE_S = 0.3
"""The old velocity weighs as much as a displacement seen over this time."""


class Trajectory:
    """The recent poses, and the last fix: where the detector was last sure of them."""

    def __init__(self, frame: Frame, body: BodyFilter) -> None:
        self._body = body
        self._poses: deque[tuple[float, Array, Array]] = deque()
        self._states: deque[tuple[float, Array, Array]] = deque()
        self.fix(frame)

    def fix(self, frame: Frame) -> None:
        """Take the present state as sure."""
        body = self._body
        self._fixed_s, self._fixed_pose = frame.time_s, body.pose - (*frame.panned_px, 0)
        self._rate, self._rate_variance = body.rate, body.rate_variance

    def remember(self, time_s: float) -> None:
        """Keep the present pose and state."""
        body = self._body
        self._poses.append((time_s, body.pose, body.variance))
        self._states.append((time_s, body.X, body.P))
        for kept in (self._poses, self._states):
            while kept[0][0] < time_s - KEPT_S:
                kept.popleft()

    def rewind(self, frame: Frame) -> bool:
        """Put the filter back as it was in an earlier frame. Return whether that is still known."""
        for time_s, X, P in self._states:
            if time_s == frame.time_s:
                self._body.restore(X, P)
                self._poses.clear()
                self._states.clear()
                return True
        return False

    def revise(self, after_s: float, change: Array) -> None:
        """Apply a correction to the poses after this time, and forget the others."""
        self._states.clear()
        self._poses = deque((t, pose + change, v) for t, pose, v in self._poses if t > after_s)

    def followed(self, frame: Frame) -> tuple[Array, Array]:
        """The pose and its variance, as alignment had them in this or an earlier frame."""
        kept = (entry[1:] for entry in self._poses if entry[0] >= frame.time_s)
        return next(kept, (self._body.pose, self._body.variance))

    def coasted(self, frame: Frame) -> tuple[Array, Array]:
        """The same, had they gone straight on since the fix."""
        dt = frame.time_s - self._fixed_s
        pose = self._fixed_pose + self._rate * min(dt, COAST_S) + (*frame.panned_px, 0)
        pose[2] = max(pose[2], self._fixed_pose[2] / 2)
        return pose, (self._rate_variance + np.multiply(WANDER, pose[2]) ** 2) * dt**2

    def last_fix(self, frame: Frame) -> Array:
        """The pose at the fix, in this frame's pixels."""
        return np.add(self._fixed_pose, (*frame.panned_px, 0))

    def rate_to(self, frame: Frame, pose: Array) -> Array:
        """The rate of θ that leads from the fix to this pose."""
        moved = pose - (*frame.panned_px, 0) - self._fixed_pose
        dt = frame.time_s - self._fixed_s
        if dt <= 0:
            return self._rate
        return (moved + _OLD_RATE_S * self._rate) / (dt + _OLD_RATE_S)
