"""The vehicle's velocity, from any of the four messages that carry one, in whichever frame."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.messages.pose_check import PoseCheck
from articulated_kf_tracker.messages.stamps import stamp_ns, stamp_s
from articulated_kf_tracker.messages.transforms import Transforms, pose_matrix, pose_numbers
from articulated_kf_tracker.records import Array, Velocity

VELOCITY_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/Twist",
)
"""The likeliest to be a measurement first: a bare Twist is usually a command."""

_SATELLITES = {"gps", "gnss", "navsat", "fix", "ublox", "rtk", "enu", "ned", "utm", "ecef", "earth"}
_MAPS = {"map", "world"}
_BASES = {"base_link", "base_footprint", "base"}
_CLIMB_M_S = 0.3  # No vehicle rises faster than this and than it drives.


def is_earth_fixed(message: Any, topic: str) -> bool:
    """Return whether its frame or its topic says that a twist is along east and north."""
    if hasattr(message, "pose") or _frame(message).rpartition("/")[2] in _BASES:
        return False
    return bool(_words(_frame(message)) & (_SATELLITES | _MAPS) or _words(topic) & _SATELLITES)


class VelocityReader:
    """Brings a topic's twists to the base frame, and holds them against the vehicle's pose."""

    def __init__(self, transforms: Transforms) -> None:
        self._transforms, self._pose_check = transforms, PoseCheck()
        self._health = Health()
        self.faults: list[InputState] = []
        """Of the last message."""
        self.needs_moving_links = False
        """Whether its frame could only be understood with /tf."""

    def read(self, message: Any, topic: str, base_frame: str, arrival_s: float) -> Velocity | None:
        """Return the base frame's velocity, or None if the message cannot give it."""
        tree, frame, time_ns = self._transforms, _frame(message), stamp_ns(message)
        base = tree.base_of(frame, base_frame)
        is_base = frame in ("", base) or frame.rpartition("/")[2] in _BASES
        self.needs_moving_links = not is_base and not tree.is_rigid(base, frame)
        in_a_map = self.needs_moving_links and tree.is_above(frame, base)
        self.faults = []
        if is_earth_fixed(message, topic) and not in_a_map:
            self.faults.append(faults.EARTH_FIXED(topic=topic))
            return None

        # A twist that is stamped with a map's frame is the vehicle's own as often as not.
        sensor = None if in_a_map or not frame else tree.pose(base, frame, time_ns)
        if sensor is None and not (is_base or in_a_map):
            self.faults.append(faults.UNKNOWN_VELOCITY_FRAME(frame=frame, base=base))
        velocity = self._in_base(*_twist(message), np.eye(4) if sensor is None else sensor)
        pose = tree.pose(frame, base, time_ns) if in_a_map else None
        if hasattr(message, "pose"):
            pose = _base_pose(message.pose.pose, sensor)
        if pose is None:
            return velocity
        velocity = self._pose_check.choose(velocity, pose, stamp_s(message), arrival_s)
        self.faults += self._pose_check.faults
        return velocity

    def _in_base(self, linear: Array, angular: Array, sensor: Array) -> Velocity:
        """ω = R ω_sensor and v = R v_sensor - ω × t, for a sensor at the pose (R, t)."""
        R, t = sensor[:3, :3], sensor[:3, 3]
        with np.errstate(invalid="ignore"):
            angular = R @ angular
            forward, left, up = (R @ linear - np.cross(angular, t)).tolist()
        climbs = abs(up) > max(_CLIMB_M_S, math.hypot(forward, left))
        self._health.observe(faults.CLIMBING, climbs, 1)
        self.faults += self._health.states
        return Velocity(forward, left, float(angular[2]))


def _base_pose(pose: Any, sensor: Array | None) -> Array | None:
    numbers = pose_numbers(pose.position, pose.orientation)
    if numbers is None:
        return None
    return pose_matrix(numbers) if sensor is None else pose_matrix(numbers) @ np.linalg.inv(sensor)


def _twist(message: Any) -> tuple[Array, Array]:
    """Drivers of planar vehicles may fill the other three fields with NaN."""
    while hasattr(message, "twist"):
        message = message.twist
    v, w = message.linear, message.angular
    up, roll, pitch = (value if math.isfinite(value) else 0.0 for value in (v.z, w.x, w.y))
    return np.array([v.x, v.y, up], float), np.array([roll, pitch, w.z], float)


def _frame(message: Any) -> str:
    if hasattr(message, "child_frame_id"):
        return message.child_frame_id.lstrip("/")
    return message.header.frame_id.lstrip("/") if hasattr(message, "header") else ""


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", name.lower()))
