"""A simulated drive as the bag that a vehicle would have recorded."""

from __future__ import annotations

import shutil
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import yaml
from tqdm import tqdm

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.bags.writer import BagWriter
from articulated_kf_tracker.records import Calibration, Detection, Velocity
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import Scenario

_START_NS = 1000 * NS_PER_S
_BASE_FRAME, _CAMERA_FRAME = "base_link", "camera_optical_frame"


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write the node's inputs under their default names, and params.yaml beside them."""
    if folder.exists():
        if not folder.is_dir() or any(folder.iterdir()):
            raise InputError(f"{folder} exists already; name a new folder for the bag")
        folder.rmdir()
    drive, writer = Drive(scenario), BagWriter(folder)
    try:
        with closing(writer):
            _record(drive, writer)
        parameters = {**drive.parameters, "detector.kind": "topic"}
        text = yaml.safe_dump({"/**": {"ros__parameters": parameters}})
        (folder / "params.yaml").write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder)
        raise


def _record(drive: Drive, writer: BagWriter) -> None:
    mount = mount_message(make, header(make, _START_NS, _BASE_FRAME), _CAMERA_FRAME, drive.mount)
    writer.write("/tf_static", _START_NS, mount)
    for frame in tqdm(drive, unit="frame", leave=False, disable=None):
        time_ns = _START_NS + round(frame.time_s * NS_PER_S)
        base, camera = (header(make, time_ns, name) for name in (_BASE_FRAME, _CAMERA_FRAME))
        writer.write("/velocity", time_ns, twist_message(base, frame.velocity))
        writer.write("/camera_info", time_ns, camera_info_message(camera, drive.calibration))
        writer.write("/detections", time_ns, detections_message(camera, frame.detections))
        writer.write("/image", time_ns, image_message(make, camera, frame.image))


def twist_message(head: Any, velocity: Velocity) -> Any:
    """Return a TwistStamped."""
    twist = make(
        "geometry_msgs/msg/Twist",
        linear=make("geometry_msgs/msg/Vector3", x=velocity.forward, y=velocity.left),
        angular=make("geometry_msgs/msg/Vector3", z=velocity.yaw_rate),
    )
    return make("geometry_msgs/msg/TwistStamped", header=head, twist=twist)


def camera_info_message(head: Any, c: Calibration) -> Any:
    """Return a CameraInfo."""
    return make(
        CAMERA_INFO_TYPE,
        header=head,
        width=c.width,
        height=c.height,
        distortion_model=c.model,
        d=c.distortion,
        k=[c.fx, 0, c.cx, 0, c.fy, c.cy, 0, 0, 1],
        r=[1, 0, 0, 0, 1, 0, 0, 0, 1],
        p=[c.fx, 0, c.cx, 0, 0, c.fy, c.cy, 0, 0, 0, 1, 0],
    )


def detections_message(head: Any, detections: Iterable[Detection]) -> Any:
    """Return a Detection2DArray of the class person."""

    def vision(name: str, **fields: Any) -> Any:
        return make(f"vision_msgs/msg/{name}", **fields)

    found = []
    for (left, top, width, height), score in detections:
        centre = vision(
            "Pose2D", position=vision("Point2D", x=left + width / 2, y=top + height / 2)
        )
        guess = vision("ObjectHypothesis", class_id="person", score=score)
        results = [vision("ObjectHypothesisWithPose", hypothesis=guess)]
        box = vision("BoundingBox2D", center=centre, size_x=width, size_y=height)
        found.append(vision("Detection2D", header=head, results=results, bbox=box))
    return make(DETECTIONS_TYPE, header=head, detections=found)
