"""A bag's depth images, laser scans and point clouds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages._ranges import DEPTH_TYPES, RANGE_TYPES, info_topic
from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.images import is_depth
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import say, warn


class BagSensor(NamedTuple):
    """One range sensor's topics."""

    points: Topic
    info: Topic | None


def find_sensors(bag: Bag, names: Sequence[str], required: Sequence[str]) -> dict[str, BagSensor]:
    """Return the sensors of these names. Only those `required` must be in the bag.

    The others come from a vehicle's parameter file, and need not have been recorded.
    """
    offered = {topic.name.strip("/"): topic for topic in topics.of_type(bag, RANGE_TYPES)}
    infos = {t.name: t for t in topics.of_type(bag, (CAMERA_INFO_TYPE,))}
    found = {}
    for name in names:
        topic = offered.get(name.strip("/")) or offered.get(name.strip("/") + "/compressedDepth")
        if topic is not None and _has_ranges(bag, topic, named=True):
            info = infos.get(info_topic(topic.name)) if topic.type in DEPTH_TYPES else None
            found[name] = BagSensor(topic, info)
            continue
        text = f"the bag has no depth image, LaserScan or PointCloud2 on {name}"
        text += f". It has: {_offered(bag) or 'none'}"
        if name in required:
            raise InputError(f"--range-topic: {text}")
        warn(f"range_topics: {text}")
    if not names and (unused := _offered(bag)):
        say(f"--range-topic would measure people's distances with: {unused}")
    return found


def _offered(bag: Bag) -> str:
    return ", ".join(t.name for t in topics.of_type(bag, RANGE_TYPES) if _has_ranges(bag, t))


def _has_ranges(bag: Bag, topic: Topic, named: bool = False) -> bool:
    """Some drivers call depth mono16, as thermal cameras do: that counts if the user names it."""
    if topic.type not in DEPTH_TYPES:
        return True
    first = next((each.content for each in bag.messages([topic]) if each.content), None)
    if first is None:
        return named
    label = getattr(first, "format", "") or getattr(first, "encoding", "")
    return is_depth(first) or (named and label.startswith("mono16"))
