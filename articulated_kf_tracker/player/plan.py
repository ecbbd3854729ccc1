"""Which of a bag's topics the replay launch file plays, and to whom. This needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.common import of_camera
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags._cameras import BagCamera, find_cameras, with_boxes
from articulated_kf_tracker.offline.bags._ranges import find_sensors
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading.inputs import bag_files
from articulated_kf_tracker.parameter_file import NODE_NAME


@dataclass(frozen=True)
class ReplayPlan:
    """Only inputs are played to the node: a bag may also hold old outputs, and drive commands."""

    played: list[str]
    inputs: dict[str, str]
    """The node's remappings. Empty for a bag of results, which is shown without a node."""
    results_frame: str = ""
    camera_names: tuple[str, ...] = ()
    range_topics: tuple[str, ...] = ()


def open_bag(path: Path) -> Bag:
    """Return the bag at `path`, or raise InputError."""
    files = bag_files(path)
    if not files:
        raise InputError(f"{path} is not a bag")
    return Bag(files, warn)


def plan_replay(
    path: Path,
    given: Mapping[str, str],
    camera_names: Sequence[str] = (),
    all_cameras: bool = False,
    range_topics: Sequence[str] = (),
) -> ReplayPlan:
    """Choose the topics as `track` does. `given` holds the launch arguments."""
    with closing(open_bag(path)) as bag:
        transforms = [topic.name for topic in topics.transform_topics(bag)]
        others = [topic for topic in bag.counts if topic.name not in transforms]
        if others and all(topic.name.startswith(f"/{NODE_NAME}/") for topic in others):
            warnings = bag.messages([t for t in others if t.name.endswith("/warning")])
            frame = next((m.content.header.frame_id for m in warnings if m.content), "")
            return ReplayPlan([*transforms, *(topic.name for topic in others)], {}, frame)
        cameras = {}
        if camera_names or all_cameras:
            cameras = find_cameras(bag, camera_names, all_cameras)
        if cameras and given.get("detector.kind") == "topic":
            cameras = with_boxes(bag, cameras)
        inputs = _inputs(bag, given, cameras)
        image = topics.image_topic(bag, next(iter(inputs.values())))
        transforms = [topic.name for topic in topics.transform_topics(bag, image)]
        sensors = find_sensors(bag, range_topics, ()).values() if range_topics else ()
    played = [*transforms, *inputs.values(), *(t.name for each in sensors for t in each if t)]
    ranges = tuple(each.points.name for each in sensors)
    return ReplayPlan(list(dict.fromkeys(played)), inputs, "", tuple(cameras), ranges)


def _inputs(bag: Bag, given: Mapping[str, str], cameras: Mapping[str, BagCamera]) -> dict[str, str]:
    """The first is a topic of images."""
    try:
        if not cameras:
            image = topics.image_topic(bag, given.get("image"))
            info = topics.camera_info_topic(bag, given.get("camera_info"), image)
        velocity = topics.velocity_topic(bag, given.get("velocity"))
    except InputError as error:
        text = str(error).replace("--all-cameras", "all_cameras:=true")
        for name in ("image", "camera_info", "velocity"):
            text = text.replace(f"--{name.replace('_', '-')}-topic", f"{name}:=TOPIC")
        raise InputError(text) from None
    found = {
        of_camera(name, kind): topic
        for name, camera in (cameras or {"": BagCamera(image, info)}).items()
        for kind, topic in zip(("image", "camera_info", "detections"), camera, strict=True)
    }
    inputs = {name: topic.name for name, topic in (found | {"velocity": velocity}).items() if topic}
    boxes = [topic.name for topic in bag.counts if topic.type == DETECTIONS_TYPE]
    if not cameras and (given.get("detections") or len(boxes) == 1):
        inputs["detections"] = given.get("detections") or boxes[0]
    return inputs
