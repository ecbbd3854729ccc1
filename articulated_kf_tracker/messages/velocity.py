"""The vehicle's velocity, from any of the four messages that carry one."""

from __future__ import annotations

from typing import Any

from articulated_kf_tracker.records import Velocity

VELOCITY_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/Twist",
)
"""The likeliest to be a measurement first: a bare Twist is usually a command."""


def to_velocity(message: Any) -> Velocity:
    """Return the twist, taken to be in the base frame. The pipeline judges whether it is sane."""
    while hasattr(message, "twist"):
        message = message.twist
    return Velocity(float(message.linear.x), float(message.linear.y), float(message.angular.z))
