"""Velocity commands, as Twist and as TwistStamped."""

from __future__ import annotations

import math
from typing import Any

from articulated_kf_tracker.messages.common import Make
from articulated_kf_tracker.messages.sensors import twist_message
from articulated_kf_tracker.records import Velocity

COMMAND_TYPES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
}
"""Under their names in `governor.output`."""


def to_command(message: Any) -> Velocity:
    """Return the motion on the ground. A sender that puts NaN in any field is not believed."""
    twist = getattr(message, "twist", message)
    v, w = twist.linear, twist.angular
    if not all(map(math.isfinite, (v.z, w.x, w.y))):
        return Velocity(math.nan, math.nan, math.nan)
    return Velocity(float(v.x), float(v.y), float(w.z))


def command_message(make: Make, type_name: str, head: Any, velocity: Velocity) -> Any:
    """Return a message of one of `COMMAND_TYPES`."""
    stamped = twist_message(make, head, velocity)
    return stamped.twist if type_name == COMMAND_TYPES["twist"] else stamped
