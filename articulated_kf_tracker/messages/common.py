"""The message factory's contract, and the parts that many outgoing messages share."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from articulated_kf_tracker.messages.stamps import NS_PER_S

Make = Callable[..., Any]
"""`make("geometry_msgs/msg/Point", x=1.0)` builds that type.

Fields left out are zero or empty. A `uint8[]` is passed as bytes, and a `byte` as an int.
"""


def of_camera(camera: str, name: str) -> str:
    """Return the name of a camera's topic or input, as in front/image, or image alone."""
    return f"{camera}/{name}" if camera else name


def words(topic: str) -> list[str]:
    """Return a name cut at its slashes and underscores."""
    return re.findall("[A-Za-z0-9]+", topic)


def is_named(topic: str, camera: str) -> bool:
    """Return whether a camera's name stands in a topic, as front does in /cam_front/image."""
    return f"_{'_'.join(words(camera))}_".lower() in f"_{'_'.join(words(topic))}_".lower()


def header(make: Make, stamp_ns: int, frame: str) -> Any:
    """Return a Header."""
    sec, nanosec = divmod(stamp_ns, NS_PER_S)
    stamp = make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def point(make: Make, position: Iterable[float], z: float = 0.0) -> Any:
    """Return the Point at height `z` over a position on the ground."""
    x, y = position
    return make("geometry_msgs/msg/Point", x=float(x), y=float(y), z=float(z))


def pose(make: Make, position: Iterable[float], z: float = 0.0, yaw: float = 0.0) -> Any:
    """Return an upright Pose."""
    turn = make("geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return make("geometry_msgs/msg/Pose", position=point(make, position, z), orientation=turn)
