"""Holds a twist against the velocity that the vehicle's pose shows."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.inputs.state import SLACK_S, InputState
from articulated_kf_tracker.records import Array, Velocity

_SEGMENT_S = 0.1
_HELD_S = 1.1  # A pose may be renewed only once a second, as by a GNSS receiver.
_SEGMENTS = 3  # That must agree among themselves. A pose that jumps or is noisy does not.
_TOLERANCE = 0.25
_LEAST_M_S, _LEAST_RAD_S = 0.15, 0.06  # Where odometry.py takes any value for motion.
_EMPTY = 0.02  # A pose that moves this much slower than the twist is in degrees, or unused.
_FORGIVEN_AFTER = 100  # Segments in motion on which the twist was right again.


class _Segment(NamedTuple):
    """Velocities over one short stretch, as forward, left and yaw rate."""

    by_pose: Array
    by_twist: Array


class PoseCheck:
    """Where the two disagree it takes the pose, or is blind if the twist claims the more."""

    def __init__(self) -> None:
        self._start: tuple[float, Array] | None = None
        self._stamp_s: float | None = None
        self._twists: list[tuple[float, float, float]] = []
        self._segments: deque[_Segment] = deque(maxlen=_SEGMENTS)
        self._has_heading = self._has_twist = self._unfit = False
        self._probation, self._rests = 0, False
        self._health = Health()

    @property
    def faults(self) -> list[InputState]:
        """Those that stand."""
        return self._health.states

    def choose(
        self, twist: Velocity, pose: Array, stamp_s: float | None, arrival_s: float
    ) -> Velocity:
        """Take the base frame's twist and its pose in a map. Return the velocity to use."""
        stamped, self._stamp_s = stamp_s is not None and stamp_s != self._stamp_s, stamp_s
        time_s = stamp_s if stamp_s is not None and stamped else arrival_s
        self._has_heading |= not np.allclose(pose[:3, :3], np.eye(3), atol=1e-9)
        self._twists.append((twist.forward, twist.left, twist.yaw_rate))
        start_s, start = self._start or (math.inf, pose)
        took_s = time_s - start_s
        self._has_twist |= twist != Velocity(0.0)
        self._rests = self._has_twist and twist == Velocity(0.0) and np.array_equal(pose, start)
        if took_s >= (_HELD_S if np.array_equal(pose, start) else _SEGMENT_S - SLACK_S):
            by_twist = np.mean(self._twists, axis=0)
            self._segments.append(_Segment(_velocity(start, pose, took_s), by_twist))
            self._judge(took_s)
        elif took_s >= 0:
            return self._chosen(twist)
        self._start, self._twists = (time_s, pose), self._twists[-1:]
        return self._chosen(twist)

    def _chosen(self, twist: Velocity) -> Velocity:
        if not self._probation or self._rests:
            return twist
        forward, left, yaw_rate = np.median([s.by_pose for s in self._segments], axis=0).tolist()
        return Velocity(forward, left, yaw_rate if self._has_heading else twist.yaw_rate)

    def _judge(self, step_s: float) -> None:
        by_pose, by_twist = np.median(self._segments, axis=0)
        speed, claimed = math.hypot(*by_pose[:2]), math.hypot(*by_twist[:2])
        steady = all(self._agree(by_pose, each.by_pose) for each in self._segments)
        moves = speed > _EMPTY * claimed or abs(by_pose[2]) > _LEAST_RAD_S
        too_fast = None
        if len(self._segments) == _SEGMENTS and steady and moves:
            if any(self._agree(*each) for each in self._segments):
                self._probation = max(self._probation - (speed > _LEAST_M_S), 0)
                too_fast = False if speed > _LEAST_M_S else None
            else:
                self._probation = _FORGIVEN_AFTER
                too_fast = claimed > (1 + _TOLERANCE) * speed + _LEAST_M_S
        self._health.observe(faults.TWIST_TOO_FAST, too_fast, step_s)
        if math.hypot(speed, claimed) < _LEAST_M_S:  # While both say so, the vehicle stands.
            self._unfit = False
        elif too_fast is not None:
            self._unfit = self._probation > 0 and faults.TWIST_TOO_FAST not in self._health
        self._health.observe(faults.TWIST_UNFIT, self._unfit)

    def _agree(self, by_pose: Array, other: Array) -> bool:
        """A pose whose orientation was never filled in shows the speed, and little else."""
        speed, other_speed = math.hypot(*by_pose[:2]), math.hypot(*other[:2])
        gap = math.hypot(*(by_pose - other)[:2])
        if not self._has_heading and by_pose[0] < (1 - _TOLERANCE) * speed <= other[0]:
            gap = abs(speed - other_speed)
        turn_gap = abs(by_pose[2] - other[2]) * self._has_heading
        return bool(
            gap <= _LEAST_M_S + _TOLERANCE * min(speed, other_speed)
            and turn_gap <= _LEAST_RAD_S + 2 * _TOLERANCE * abs(by_pose[2])
        )


def _velocity(start: Array, end: Array, took_s: float) -> Array:
    """On an arc, the chord lies along the heading at half the turn."""
    step = np.linalg.inv(start) @ end
    turn = math.atan2(step[1, 0], step[0, 0])
    chord = complex(step[0, 3], step[1, 3]) * complex(math.cos(turn / 2), -math.sin(turn / 2))
    return np.array([chord.real, chord.imag, turn]) / took_s
