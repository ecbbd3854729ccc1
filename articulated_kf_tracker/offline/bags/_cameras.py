"""The cameras of a bag: which topics belong together, and what each camera is called."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.common import is_named, words
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import warn


class BagCamera(NamedTuple):
    """One camera's topics."""

    images: Topic
    info: Topic | None = None
    boxes: Topic | None = None


def find_cameras(bag: Bag, names: Sequence[str], everything: bool) -> dict[str, BagCamera]:
    """Return the cameras of these names, and with `everything` all other calibrated ones too."""
    offered = topics.camera_topics(bag)
    unclaimed = dict(zip(_names(offered), offered, strict=True))
    chosen = {}
    for name in sorted(names, key=lambda name: name not in unclaimed):
        fitting = [own for own, topic in unclaimed.items() if is_named(topic.name, name)]
        if name not in unclaimed and len(fitting) != 1:
            listed = ", ".join(
                f"{n} ({t.name})" for n, t in zip(_names(offered), offered, strict=True)
            )
            raise InputError(
                f"camera_names has {name!r}, which is {'several' if fitting else 'none'} of the "
                f"bag's cameras: {listed}"
            )
        chosen[name] = unclaimed.pop(name if name in unclaimed else fitting[0])
    found = {name: BagCamera(chosen[name], _calibration(bag, chosen[name])) for name in names}
    for name, images in unclaimed.items() if everything else ():
        if info := _calibration(bag, images):
            found[name] = BagCamera(images, info)
        else:
            warn(f"{images.name} is left out: the bag has no calibration for it")
    if not found:
        raise InputError("the bag has no calibrated camera; choose one with --image-topic")
    return found


def with_boxes(bag: Bag, cameras: dict[str, BagCamera]) -> dict[str, BagCamera]:
    """Add each camera's recorded boxes, which are known by its name or its frame."""
    offered, found = topics.of_type(bag, (DETECTIONS_TYPE,)), {}
    for name, camera in cameras.items():
        frame = topics.frame_of(bag, camera.images)
        own = [topic for topic in offered if is_named(topic.name, name)]
        if len(own) != 1:
            own = [topic for topic in own or offered if topics.frame_of(bag, topic) == frame]
        if len(own) != 1:
            raise InputError(
                f"detector.kind is topic, but the bag has {len(own) or 'no'} topics of detections "
                f"with the name {name!r} or the frame {frame!r}"
            )
        found[name] = camera._replace(boxes=own[0])
    return found


def _calibration(bag: Bag, images: Topic) -> Topic | None:
    """A driver that was never calibrated sends zeros."""
    try:
        info = topics.camera_info_topic(bag, None, images)
    except InputError:
        return None
    sent = (message.content for message in bag.messages([info] if info else []) if message.content)
    return info if any(map(topics.is_calibrated, sent)) else None


def _names(cameras: list[Topic]) -> list[str]:
    """Return the words that tell the topics apart: front for /robot/front/image_raw."""
    paths = [words(topics.camera_path(topic)) for topic in cameras]
    if len(paths) > 1:
        spare = max(min(map(len, paths)) - 1, 0)
        start = min(_common(paths), spare)
        end = min(_common([path[::-1] for path in paths]), spare - start)
        paths = [path[start : len(path) - end] for path in paths]
    names: list[str] = []
    for path in paths:
        name = "_".join(path if path and path[0][0].isalpha() else ["camera", *path])
        names.append(name if name not in names else f"{name}_{len(names) + 1}")
    return names


def _common(paths: list[list[str]]) -> int:
    """Return the number of words with which all begin."""
    return sum(1 for _ in takewhile(lambda each: len(set(each)) == 1, zip(*paths, strict=False)))
