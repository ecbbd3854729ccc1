"""What a vehicle's drivers would publish, for drives that are simulated or played back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.common import Make
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.records import Box, Calibration, Detection, Velocity


def twist_message(make: Make, head: Any, velocity: Velocity) -> Any:
    """Return a TwistStamped."""
    forward, left = float(velocity.forward), float(velocity.left)
    twist = make(
        "geometry_msgs/msg/Twist",
        linear=make("geometry_msgs/msg/Vector3", x=forward, y=left),
        angular=make("geometry_msgs/msg/Vector3", z=float(velocity.yaw_rate)),
    )
    return make("geometry_msgs/msg/TwistStamped", header=head, twist=twist)


def camera_info_message(make: Make, head: Any, c: Calibration) -> Any:
    """Return a CameraInfo."""
    fx, fy, cx, cy = map(float, (c.fx, c.fy, c.cx, c.cy))
    return make(
        CAMERA_INFO_TYPE,
        header=head,
        width=c.width,
        height=c.height,
        distortion_model=c.model,
        d=[float(value) for value in c.distortion],
        k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        r=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        p=[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
    )


def detections_message(make: Make, head: Any, detections: Iterable[Detection]) -> Any:
    """Return a Detection2DArray of the class person."""
    found = [box_message(make, head, box, "person", score) for box, score in detections]
    return make(DETECTIONS_TYPE, header=head, detections=found)


def box_message(make: Make, head: Any, box: Box, class_id: str, score: float, id_: str = "") -> Any:
    """Return a Detection2D."""
    left, top, width, height = map(float, box)
    centre = make("vision_msgs/msg/Point2D", x=left + width / 2, y=top + height / 2)
    place = make("vision_msgs/msg/Pose2D", position=centre)
    bbox = make("vision_msgs/msg/BoundingBox2D", center=place, size_x=width, size_y=height)
    results = [hypothesis_message(make, class_id, score)]
    return make("vision_msgs/msg/Detection2D", header=head, results=results, bbox=bbox, id=id_)


def hypothesis_message(make: Make, class_id: str, score: float, **fields: Any) -> Any:
    """Return an ObjectHypothesisWithPose."""
    guess = make("vision_msgs/msg/ObjectHypothesis", class_id=class_id, score=float(score))
    return make("vision_msgs/msg/ObjectHypothesisWithPose", hypothesis=guess, **fields)
