"""Message types without ROS: rosbags' standard ones, and those of detections and video."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.packets import COMPRESSED_VIDEO_TYPE, FFMPEG_PACKET_TYPE
from articulated_kf_tracker.offline.bags.storage import Topic

# As from Humble on, for bags that carry no definitions.
_VISION_MSGS = {
    "Point2D": "float64 x\nfloat64 y",
    "Pose2D": "Point2D position\nfloat64 theta",
    "BoundingBox2D": "Pose2D center\nfloat64 size_x\nfloat64 size_y",
    "ObjectHypothesis": "string class_id\nfloat64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis\n"
    "geometry_msgs/PoseWithCovariance pose",
    "Detection2D": "std_msgs/Header header\nObjectHypothesisWithPose[] results\n"
    "BoundingBox2D bbox\nstring id",
    "Detection2DArray": "std_msgs/Header header\nDetection2D[] detections",
    "BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "Detection3D": "std_msgs/Header header\nObjectHypothesisWithPose[] results\n"
    "BoundingBox3D bbox\nstring id",
    "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
}
_PACKETS = {
    FFMPEG_PACKET_TYPE: "std_msgs/Header header\nint32 width\nint32 height\nstring encoding\n"
    "uint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    COMPRESSED_VIDEO_TYPE: "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\n"
    "string format",
}


@cache
def ros2_types() -> Typestore:
    """Return Jazzy's types. Those that this package reads and writes are the same in Humble."""
    store, types = get_typestore(Stores.ROS2_JAZZY), {}
    for name, text in _VISION_MSGS.items():
        types.update(get_types_from_msg(text, f"vision_msgs/msg/{name}"))
    for name, text in _PACKETS.items():
        types.update(get_types_from_msg(text, name))
    store.register(types)
    return store


def deserializer(topic: Topic, ros1: bool) -> Callable[[bytes], Any]:
    """Return the function that turns the topic's bytes into messages."""
    store = ros2_types()
    if (ros1 or topic.type in (DETECTIONS_TYPE, *_PACKETS)) and topic.definition:
        with suppress(TypesysError):
            own = get_typestore(Stores.EMPTY)
            own.register(get_types_from_msg(topic.definition, topic.type))
            store = own
    read = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return lambda data: read(data, topic.type)


def make(type_name: str, /, **fields: Any) -> Any:
    """Build a message; see `messages.common.Make`."""
    cls, defaults = _blank(type_name)
    for name, value in fields.items():
        if isinstance(default := defaults[name], np.ndarray):
            as_array: Any = np.frombuffer if isinstance(value, bytes) else np.asarray
            fields[name] = as_array(value, default.dtype)
    return cls(**{**defaults, **fields})


@cache
def _blank(type_name: str) -> tuple[Any, dict[str, Any]]:
    store = ros2_types()
    return store.types[type_name], {n: _zero(*kind) for n, kind in store.fielddefs[type_name][1]}


def _zero(node: Nodetype, detail: Any) -> Any:
    if node == Nodetype.NAME:
        return make(detail, **({"w": 1.0} if detail.endswith("/Quaternion") else {}))
    if node == Nodetype.BASE:
        return "" if detail[0] == "string" else np.zeros(1, _dtype(detail[0])).item()
    (inner, element), length = detail
    count = length if node == Nodetype.ARRAY else 0
    if inner == Nodetype.BASE and element[0] != "string":
        return np.zeros(count, _dtype(element[0]))
    return [_zero(inner, element) for _ in range(count)]


def _dtype(name: str) -> str:
    return "uint8" if name in ("byte", "char") else name
