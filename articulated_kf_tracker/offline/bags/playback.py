"""A bag's messages as events, through the same conversions that the node uses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from articulated_kf_tracker._events import (
    CommandEvent,
    DetectionsEvent,
    Event,
    FrameEvent,
    PointsEvent,
    SetupEvent,
    VelocityEvent,
)
from articulated_kf_tracker.inputs.clock import SIMULATOR_START_S
from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.messages._commands import to_command
from articulated_kf_tracker.messages._ranges import RangeReader
from articulated_kf_tracker.messages.intake import Intake, intakes
from articulated_kf_tracker.messages.packets import PACKET_TYPES, load_pyav, with_header
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags._cameras import BagCamera, find_cameras, with_boxes
from articulated_kf_tracker.offline.bags._ranges import find_sensors
from articulated_kf_tracker.offline.bags._stalls import with_stalls
from articulated_kf_tracker.offline.bags.pictures import with_pictures
from articulated_kf_tracker.offline.bags.reader import Bag, Message
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading.camera_file import read_camera_info
from articulated_kf_tracker.settings import Settings

_OPENING_NS = 2 * NS_PER_S
_OPENING_FRAMES = 100
_STRAGGLER_NS = 50_000_000
_USUAL_HZ = 10.0
_SIMULATOR_START_NS = SIMULATOR_START_S * NS_PER_S

_Timed = VelocityEvent | DetectionsEvent | PointsEvent | CommandEvent


@dataclass
class _Camera:
    name: str
    topics: BagCamera
    intake: Intake
    setup: SetupEvent = field(default=SetupEvent(Remarks(), None, None))
    stamp_ns: int | None = None
    """Of the newest frame."""

    def changes(self) -> list[Event]:
        """Return what is new in the set-up. A calibration holds until there is another."""
        old = self.setup
        remarks, calibration, mount = self.intake.setup(self.topics.images.name, self.stamp_ns)
        calibration, mount = calibration or old.calibration, mount or old.mount
        self.setup = SetupEvent(remarks, calibration, mount, self.name)
        if self.name:
            return [self.setup] if self.setup != old else []
        pairs = (old.remarks, remarks), (old.calibration, calibration), (old.mount, mount)
        return [now for before, now in pairs if now and now != before]


class BagRecording:
    """A side file takes the place of the topic of its kind."""

    def __init__(self, files: list[Path], job: Job, settings: Settings) -> None:
        self._bag = Bag(files, warn)
        try:
            self._choose_topics(job, settings)
        except BaseException:
            self.close()
            raise
        first = self._cameras[0]
        self._intake = first.intake  # All share the transforms and the velocity.
        self._by_images = {camera.topics.images: camera for camera in self._cameras}
        self.frame_count: int | None = sum(self._bag.counts[topic] for topic in self._by_images)
        self.image_topic, self.has_detections = first.topics.images.name, bool(first.topics.boxes)
        self.camera_names = tuple(camera.name for camera in self._cameras if camera.name)
        if job.camera is not None:
            self._intake.add_camera_info(read_camera_info(job.camera, self.image_topic))
        self._said: set[str] = set()
        self._starts_at_zero = False
        self.start_ns = (0, 0)
        self.rate_hz = self._read_opening()

    def events(self) -> Iterator[Event]:
        """Return all that the pipeline needs, in the order of recording."""
        return with_stalls(self._events())

    def _events(self) -> Iterator[Event]:
        """A frame waits briefly for messages of its own moment that were recorded just after it."""
        held: FrameEvent | None = None
        later: list[Event] = []
        messages = self._bag.messages(self._chosen())
        for images in self._by_images:
            messages = with_pictures(messages, images)
        for message in messages:
            camera = self._by_images.get(message.topic)
            if held and (camera or message.time_ns > held.arrival_ns + _STRAGGLER_NS):
                yield from (*self._changes(held), held, *later)
                held, later = None, []
            if camera:
                held = self._frame(camera, message)
                continue
            for event in self._convert(message):
                if held is None:
                    yield event
                elif _belongs_to(held, event):
                    yield replace(event, arrival_ns=held.arrival_ns)
                else:
                    later.append(event)
        if held:
            yield from (*self._changes(held), held, *later)

    def close(self) -> None:
        self._bag.close()

    def _choose_topics(self, job: Job, settings: Settings) -> None:
        bag = self._bag
        if job.all_cameras or settings.camera_names:
            found = find_cameras(bag, settings.camera_names, job.all_cameras)
            if settings.detector.kind == "topic":
                found = with_boxes(bag, found)
            settings = settings.updated({"camera_names": list(found)})
        else:
            found = {"": _only_camera(bag, job, settings)}
        self._cameras = [
            _Camera(name, found[name], each) for name, each in intakes(settings).items()
        ]
        if any(camera.images.type in PACKET_TYPES for camera in found.values()):
            load_pyav()
        self._velocity = None
        if job.velocity is None and settings.velocity_source != "camera":
            self._velocity = topics.velocity_topic(bag, job.velocity_topic)
        held = {camera.name: camera.intake for camera in self._cameras}
        self._sensors = {
            RangeReader(name, sensor.points.name, held): sensor
            for name, sensor in find_sensors(bag, settings.range_topics, job.range_topics).items()
        }
        self._commands = topics.command_topic(bag, job.command_topic)
        self._transforms = topics.transform_topics(bag, self._cameras[0].topics.images)
        say("reading " + ", ".join(topic.name for topic in self._chosen()))
        if settings.camera_names:
            say(f"cameras: {', '.join(settings.camera_names)}")

    def _chosen(self) -> list[Topic]:
        own = [camera.topics for camera in self._cameras]
        chosen = [topic for images, info, _ in own for topic in (images, info)]
        chosen += [self._velocity, *(camera.boxes for camera in own), self._commands]
        chosen += [topic for sensor in self._sensors.values() for topic in sensor]
        return list(dict.fromkeys(topic for topic in (*chosen, *self._transforms) if topic))

    def _read_opening(self) -> float:
        """Return the fastest frame rate, and take in what was latched: recorders get to it late."""
        seen: dict[Topic, list[tuple[int, int | None, str]]] = {}
        described: set[tuple[Topic, str]] = set()
        for topic, time_ns, content in self._bag.messages(self._chosen()):
            earliest = next(iter(seen.values()), None)
            if earliest and (
                time_ns > earliest[0][0] + _OPENING_NS or len(earliest) > _OPENING_FRAMES
            ):
                break
            for reader, sensor in self._sensors.items():
                reader.info = reader.info or (content if topic == sensor.info else None)
            if topic in self._by_images:
                image = with_header(content)
                seen.setdefault(topic, []).append((time_ns, stamp_ns(image), _frame_id(image)))
            elif content is not None and topic.name.endswith("tf_static"):
                self._intake.add_transforms(content, topic.name)
            elif content is not None and (cameras := self._described_by(topic)):
                if (topic, _frame_id(content)) not in described:
                    for camera in cameras:
                        camera.intake.add_camera_info(content)
                if topics.is_calibrated(content):
                    described.add((topic, _frame_id(content)))
        rates_hz = []
        for number, (topic, images) in enumerate(seen.items()):
            intake, names = self._by_images[topic].intake, [name for _, _, name in images]
            if sum(one != other for one, other in pairwise(names)) > 1:  # Two share the topic.
                for name in names:
                    intake.accepts(name, 0.0)
                images = [image for image in images if intake.accepts(image[2], 0.0)]
            times, stamps, _ = zip(*images, strict=True)
            if number == 0:
                second_ns = stamps[1] if len(stamps) > 1 else None
                self._starts_at_zero = not stamps[0] and 0 < (second_ns or 0) < _SIMULATOR_START_NS
                self.start_ns = (times[0], stamps[0] or (0 if self._starts_at_zero else times[0]))
            if steps := [b - a for a, b in pairwise(times) if b > a]:
                rates_hz.append(NS_PER_S / median(steps))
        return max(rates_hz, default=_USUAL_HZ)

    def _described_by(self, topic: Topic) -> list[_Camera]:
        return [camera for camera in self._cameras if camera.topics.info == topic]

    def _convert(self, message: Message) -> Iterator[_Timed]:
        """One topic may serve twice: a bag's only velocity can be the command."""
        topic, time_ns, content = message
        for reader, sensor in self._sensors.items():
            if topic == sensor.points:
                yield reader.event(content, time_ns)
            elif topic == sensor.info:
                reader.info = content or reader.info
        if content is None:
            self._warn_once(f"{topic.name}: a message is damaged, and is left out")
            return
        if topic in self._transforms:
            self._intake.add_transforms(content, topic.name)
        if topic == self._velocity and (
            velocity := self._intake.velocity(content, topic.name, time_ns / NS_PER_S)
        ):
            yield VelocityEvent(time_ns, self._stamp_ns(content), velocity)
        if topic == self._commands:
            yield CommandEvent(time_ns, to_command(content))
        for camera in self._cameras:
            if topic == camera.topics.info:
                camera.intake.add_camera_info(content)
            elif topic == camera.topics.boxes:
                people = camera.intake.detections(content)
                yield DetectionsEvent(time_ns, self._stamp_ns(content), people, camera.name)

    def _frame(self, camera: _Camera, message: Message) -> FrameEvent | None:
        _, time_ns, content = message
        if content is None:
            return FrameEvent(time_ns, None, None, "the message is damaged", camera.name)
        if not camera.intake.accepts(_frame_id(content), time_ns / NS_PER_S):
            return None
        return camera.intake.frame(content, time_ns, self._stamp_ns(content))

    def _stamp_ns(self, content: Any) -> int | None:
        blank = 0 if self._starts_at_zero and hasattr(content, "header") else None
        return stamp_ns(content) or blank

    def _changes(self, frame: FrameEvent) -> list[Event]:
        """Set up the frame's camera, those whose first frame is to come, and those with faults.

        A camera's remarks include the velocity's, which must end also if the camera has.
        """
        events = []
        for camera in self._cameras:
            if camera.name == frame.camera:
                camera.stamp_ns = frame.stamp_ns
            if camera.name == frame.camera or not camera.stamp_ns or camera.setup.remarks.faults:
                events += camera.changes()
        return events

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)


def _only_camera(bag: Bag, job: Job, settings: Settings) -> BagCamera:
    images, info, boxes = topics.image_topic(bag, job.image_topic), None, None
    if job.camera is None:
        info = topics.camera_info_topic(bag, job.camera_info_topic, images)
    if job.detections is None:
        boxes = topics.detections_topic(bag, job.detections_topic, settings)
    return BagCamera(images, info, boxes)


def _frame_id(content: Any) -> str:
    return "" if content is None else content.header.frame_id


def _belongs_to(frame: FrameEvent, event: _Timed) -> bool:
    if isinstance(event, CommandEvent):
        return False
    if frame.stamp_ns and event.stamp_ns and abs(frame.stamp_ns - event.stamp_ns) < NS_PER_S:
        return event.stamp_ns <= frame.stamp_ns
    return event.arrival_ns <= frame.arrival_ns
