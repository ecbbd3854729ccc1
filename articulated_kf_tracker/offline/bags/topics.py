"""Which of a bag's topics to read. Where that is a real choice, it is the user's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages._commands import COMMAND_TYPES
from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE, to_detections
from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE, is_depth
from articulated_kf_tracker.messages.packets import PACKET_TYPES, with_header
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE
from articulated_kf_tracker.messages.velocity import VELOCITY_TYPES, is_earth_fixed
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.settings import Settings

_IMAGE_TYPES = (IMAGE_TYPE, COMPRESSED_IMAGE_TYPE, *PACKET_TYPES)
_TRANSPORTS = ("/compressed", "/ffmpeg", "/foxglove")
_VIEWS = ("image_raw", "image", "image_color", "image_rect_color", "image_mono", "image_rect")
"""What image_proc makes of one camera, the most useful first."""


def image_topic(bag: Bag, name: str | None) -> Topic:
    """Return the one camera's images. Depth images, and copies in another form, do not count."""
    if name:
        return _named(bag, name, _IMAGE_TYPES, "--image-topic")
    found = camera_topics(bag)
    if len(found) > 1:
        offered = [
            t for t in of_type(bag, _IMAGE_TYPES) if camera_path(t) in map(camera_path, found)
        ]
        raise InputError(
            "the bag has several cameras; track them together with --all-cameras, or choose with "
            f"--image-topic: {_listed(bag, offered)}"
        )
    return found[0]


def camera_topics(bag: Bag) -> list[Topic]:
    """Return the most useful images of each camera, in the order of their names."""
    found = of_type(bag, _IMAGE_TYPES)
    if not found:
        raise InputError(
            "the bag has no Image or CompressedImage, and no video packets, for --image-topic. "
            f"Its topics: {_listed(bag, list(bag.counts))}"
        )
    found = [t for t in found if not t.name.endswith("/debug_image")] or found
    if len(found) > 1:
        found = [t for t in found if not _holds_depth(bag, t)] or found
    best: dict[str, Topic] = {}
    for topic in sorted(found, key=lambda topic: (_view(topic), _IMAGE_TYPES.index(topic.type))):
        best.setdefault(camera_path(topic), topic)
    return list(best.values())


def camera_path(topic: Topic) -> str:
    """Return what all image topics of this one's camera begin with."""
    return _view(topic)[0]


def is_calibrated(info: Any) -> bool:
    """Return whether a CameraInfo of ROS 1 or 2 has a focal length."""
    return bool((info.K if hasattr(info, "K") else info.k)[0])


def camera_info_topic(bag: Bag, name: str | None, images: Topic) -> Topic | None:
    """Return the calibration beside the images, else the one in their frame, else the only one."""
    if name:
        return _named(bag, name, (CAMERA_INFO_TYPE,), "--camera-info-topic")
    found = of_type(bag, (CAMERA_INFO_TYPE,))
    beside = [topic for topic in found if images.name.startswith(_namespace(topic.name))]
    if len(beside) > 1:
        deepest = max(len(_namespace(topic.name)) for topic in beside)
        beside = [topic for topic in beside if len(_namespace(topic.name)) == deepest]
    if len(beside) == 1:
        return beside[0]
    frame = frame_of(bag, images)
    same_frame = [topic for topic in found if frame and frame_of(bag, topic) == frame]
    if len(same_frame) == 1:
        return same_frame[0]
    others = [t for t in of_type(bag, _IMAGE_TYPES) if camera_path(t) != camera_path(images)]
    free = [t for t in found if not any(o.name.startswith(_namespace(t.name)) for o in others)]
    if len(found := beside or free) > 1:
        raise _choice(bag, "calibrations", "--camera-info-topic", found)
    return found[0] if found else None


def velocity_topic(bag: Bag, name: str | None) -> Topic | None:
    """Return the topic named velocity, else the only one of the most telling type."""
    if name:
        return _named(bag, name, VELOCITY_TYPES, "--velocity-topic")
    found = of_type(bag, VELOCITY_TYPES)
    measured = [topic for topic in found if "cmd" not in topic.name]
    measured = [t for t in measured if not is_earth_fixed(_first(bag, t), t.name)] or measured
    found = [t for t in measured if t.name.strip("/") == "velocity"] or measured or found
    if not found:
        return None
    best = min((topic.type for topic in found), key=VELOCITY_TYPES.index)
    if sum(topic.type == best for topic in found) > 1:
        raise _choice(bag, "velocities", "--velocity-topic", found)
    chosen = next(topic for topic in found if topic.type == best)
    if not measured:
        warn(f"the bag's only velocity is the command {chosen.name}, which is taken as true")
    return chosen


def command_topic(bag: Bag, name: str | None) -> Topic | None:
    """Return the commands as the governor or the base got them, if the bag shows which they are."""
    types = list(COMMAND_TYPES.values())
    if name:
        return _named(bag, name, types, "--command-topic")
    found = [topic for topic in of_type(bag, types) if "cmd" in topic.name]
    for leaf in ("cmd_vel_in", "cmd_vel"):
        found = [topic for topic in found if topic.name.rpartition("/")[2] == leaf] or found
    if len(found) > 1:
        warn(f"the governor is left out: {_choice(bag, 'commands', '--command-topic', found)}")
    return found[0] if len(found) == 1 else None


def detections_topic(bag: Bag, name: str | None, settings: Settings) -> Topic | None:
    """Return the recorded boxes if asked for, or if no detector was and they include people."""
    if name:
        return _named(bag, name, (DETECTIONS_TYPE,), "--detections-topic")
    detector, found = settings.detector, of_type(bag, (DETECTIONS_TYPE,))
    if detector.kind == "topic":
        if not found:
            raise InputError("detector.kind is topic, but the bag has no Detection2DArray")
        if len(found) > 1:
            raise _choice(bag, "topics of detections", "--detections-topic", found)
        return found[0]
    # With several cameras, nothing says whose boxes these are.
    cameras = {camera_path(topic) for topic in of_type(bag, _IMAGE_TYPES)}
    if detector.kind != "auto" or detector.model or len(found) != 1 or len(cameras) > 1:
        return None
    arrays = (message.content for message in bag.messages(found) if message.content)
    people = any(to_detections(array, detector.person_class) for array in arrays)
    return found[0] if people else None


def transform_topics(bag: Bag, images: Topic | None = None) -> list[Topic]:
    """Return /tf and /tf_static, in whichever namespace. Another robot's are left out."""
    found = [t for t in of_type(bag, (TRANSFORMS_TYPE,)) if t.name.endswith(("tf", "tf_static"))]
    ours = [t for t in found if images and images.name.startswith(_namespace(t.name))]
    return ours if any(_namespace(t.name).strip("/") for t in ours) else found


def of_type(bag: Bag, types: Sequence[str]) -> list[Topic]:
    """Return the topics of these types that have messages."""
    return [topic for topic, count in bag.counts.items() if count and topic.type in types]


def _named(bag: Bag, name: str, types: Sequence[str], flag: str) -> Topic:
    found = of_type(bag, types)
    for wanted in (name.strip("/") + suffix for suffix in ("", *_TRANSPORTS)):
        for topic in found:
            if topic.name.strip("/") == wanted:
                return topic
    kinds = " or ".join(type_name.rpartition("/")[2] for type_name in types)
    raise InputError(f"{flag}: the bag has no {kinds} on {name}. It has: {_listed(bag, found)}")


def _choice(bag: Bag, what: str, flag: str, topics: list[Topic]) -> InputError:
    return InputError(f"the bag has several {what}; choose with {flag}: {_listed(bag, topics)}")


def _listed(bag: Bag, topics: list[Topic]) -> str:
    described = (f"{t.name} ({bag.counts[t]} {t.type.rpartition('/')[2]})" for t in topics)
    return ", ".join(sorted(described)) or "none"


def _namespace(name: str) -> str:
    return name[: name.rfind("/") + 1]


def _view(topic: Topic) -> tuple[str, int]:
    """Return a name for the topic's camera, and the topic's rank among that camera's."""
    name = topic.name.rpartition("/")[0] if topic.name.endswith(_TRANSPORTS) else topic.name
    leaf = name.rpartition("/")[2]
    return (_namespace(name), _VIEWS.index(leaf)) if leaf in _VIEWS else (name, 0)


def _first(bag: Bag, topic: Topic) -> Any:
    return next((message.content for message in bag.messages([topic])), None)


def _holds_depth(bag: Bag, topic: Topic) -> bool:
    first = _first(bag, topic)
    return "depth" in topic.name.lower() or (first is not None and is_depth(first))


def frame_of(bag: Bag, topic: Topic) -> str:
    """Return the frame of a topic's first message."""
    first = _first(bag, topic)
    return with_header(first).header.frame_id if first else ""
