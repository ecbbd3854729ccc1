"""Which of a bag's topics the replay launch file plays, and to whom. This needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading.inputs import bag_files
from articulated_kf_tracker.parameter_file import NODE_NAME

_CHOSEN = ("image", "camera_info", "velocity")


@dataclass(frozen=True)
class Replay:
    """Only inputs are played to the node: a bag may also hold old outputs, and drive commands."""

    played: list[str]
    inputs: dict[str, str]
    """The node's remappings. Empty for a bag of results, which is shown without a node."""
    results_frame: str = ""


def open_bag(path: Path) -> Bag:
    """Return the bag at `path`, or raise InputError."""
    files = bag_files(path)
    if not files:
        raise InputError(f"{path} is not a bag")
    return Bag(files, warn)


def plan_replay(path: Path, given: Mapping[str, str]) -> Replay:
    """Choose the topics as `track` does. `given` holds the launch arguments."""
    with closing(open_bag(path)) as bag:
        transforms = [topic.name for topic in topics.transform_topics(bag)]
        others = [topic for topic in bag.counts if topic.name not in transforms]
        if others and all(topic.name.startswith(f"/{NODE_NAME}/") for topic in others):
            warnings = bag.messages([t for t in others if t.name.endswith("/warning")])
            frame = next((m.content.header.frame_id for m in warnings if m.content), "")
            return Replay([*transforms, *(topic.name for topic in others)], {}, frame)
        inputs = _inputs(bag, given)
        image = topics.image_topic(bag, inputs["image"])
        transforms = [topic.name for topic in topics.transform_topics(bag, image)]
    return Replay([*transforms, *inputs.values()], inputs)


def _inputs(bag: Bag, given: Mapping[str, str]) -> dict[str, str]:
    try:
        image = topics.image_topic(bag, given.get("image"))
        info = topics.camera_info_topic(bag, given.get("camera_info"), image)
        velocity = topics.velocity_topic(bag, given.get("velocity"))
    except InputError as error:
        text = str(error)
        for name in _CHOSEN:
            text = text.replace(f"--{name.replace('_', '-')}-topic", f"{name}:=TOPIC")
        raise InputError(text) from None
    found = zip(_CHOSEN, (image, info, velocity), strict=True)
    inputs = {name: topic.name for name, topic in found if topic is not None}
    boxes = [topic.name for topic in bag.counts if topic.type == DETECTIONS_TYPE]
    if given.get("detections") or len(boxes) == 1:
        inputs["detections"] = given.get("detections") or boxes[0]
    return inputs
