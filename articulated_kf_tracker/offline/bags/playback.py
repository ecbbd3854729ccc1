"""A bag's messages as events, through the same conversions that the node uses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.clock import SIMULATOR_START_S
from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.intake import Intake, Setup
from articulated_kf_tracker.messages.packets import PACKET_TYPES, load_pyav, with_header
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.pictures import with_pictures
from articulated_kf_tracker.offline.bags.reader import Bag, Message
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading.camera_file import read_camera_info
from articulated_kf_tracker.offline.recording import Event, Found, Motion, RecordedFrame
from articulated_kf_tracker.settings import Settings

_OPENING_NS = 2 * NS_PER_S
_STRAGGLER_NS = 50_000_000
_USUAL_HZ = 10.0
_SIMULATOR_START_NS = SIMULATOR_START_S * NS_PER_S


class BagRecording:
    """A side file takes the place of the topic of its kind."""

    def __init__(self, files: list[Path], job: Job, settings: Settings) -> None:
        self._bag, self._settings = Bag(files, warn), settings
        try:
            self._choose_topics(job)
        except BaseException:
            self.close()
            raise
        self.frame_count: int | None = self._bag.counts[self._images]
        self.image_topic, self.has_detections = self._images.name, self._boxes is not None
        self._decoder, self._intake = ImageDecoder(), Intake(settings)
        if job.camera is not None:
            self._intake.add_camera_info(read_camera_info(job.camera, self.image_topic))
        self._setup: Setup = (Remarks(), None, None)
        self._said: set[str] = set()
        self._starts_at_zero = False
        self.start_ns = (0, 0)
        self.rate_hz = self._read_opening()

    def events(self) -> Iterator[Event]:
        """A frame waits briefly for messages of its own moment that were recorded just after it."""
        held: RecordedFrame | None = None
        later: list[Event] = []
        for message in with_pictures(self._bag.messages(self._chosen()), self._images):
            is_image = message.topic == self._images
            if held and (is_image or message.time_ns > held.arrival_ns + _STRAGGLER_NS):
                yield from (*self._changes(held), held, *later)
                held, later = None, []
            event = self._frame(message) if is_image else self._convert(message)
            if event is None:
                continue
            if isinstance(event, RecordedFrame):
                held = event
            elif held is None:
                yield event
            elif _belongs_to(held, event):
                yield replace(event, arrival_ns=held.arrival_ns)
            else:
                later.append(event)
        if held:
            yield from (*self._changes(held), held, *later)

    def close(self) -> None:
        self._bag.close()

    def _choose_topics(self, job: Job) -> None:
        bag = self._bag
        self._images = topics.image_topic(bag, job.image_topic)
        if self._images.type in PACKET_TYPES:
            load_pyav()
        self._info = self._velocity = self._boxes = None
        if job.camera is None:
            self._info = topics.camera_info_topic(bag, job.camera_info_topic, self._images)
        if job.velocity is None and self._settings.velocity_source != "camera":
            self._velocity = topics.velocity_topic(bag, job.velocity_topic)
        if job.detections is None:
            self._boxes = topics.detections_topic(bag, job.detections_topic, self._settings)
        self._transforms = topics.transform_topics(bag, self._images)
        say("reading " + ", ".join(topic.name for topic in self._chosen()))

    def _chosen(self) -> list[Topic]:
        chosen = [self._images, self._info, self._velocity, self._boxes, *self._transforms]
        return [topic for topic in chosen if topic]

    def _read_opening(self) -> float:
        """Return the frame rate, and take in what was latched: recorders get to it late."""
        images: list[tuple[int, int | None, str]] = []
        described: set[str] = set()
        for topic, time_ns, content in self._bag.messages(self._chosen()):
            if images and (time_ns > images[0][0] + _OPENING_NS or len(images) > 100):
                break
            if topic == self._images:
                image = with_header(content)
                images.append((time_ns, stamp_ns(image), _frame_id(image)))
            elif content is not None and topic.name.endswith("tf_static"):
                self._intake.add_transforms(content, topic.name)
            elif (
                content is not None and topic == self._info and _frame_id(content) not in described
            ):
                self._intake.add_camera_info(content)
                if any(content.K if hasattr(content, "K") else content.k):
                    described.add(_frame_id(content))
        if not images:
            return _USUAL_HZ
        names = [name for _, _, name in images]
        if sum(one != other for one, other in pairwise(names)) > 1:  # Choose among the cameras.
            for name in names:
                self._intake.accepts(name, 0.0)
            images = [image for image in images if self._intake.accepts(image[2], 0.0)]
        times, stamps, _ = zip(*images, strict=True)
        second_ns = stamps[1] if len(stamps) > 1 else None
        self._starts_at_zero = not stamps[0] and 0 < (second_ns or 0) < _SIMULATOR_START_NS
        self.start_ns = (times[0], stamps[0] or (0 if self._starts_at_zero else times[0]))
        steps = [b - a for a, b in pairwise(times) if b > a]
        return NS_PER_S / median(steps) if steps else _USUAL_HZ

    def _convert(self, message: Message) -> Motion | Found | None:
        topic, time_ns, content = message
        if content is None:
            self._warn_once(f"{topic.name}: a message is damaged, and is left out")
        elif topic == self._velocity:
            velocity = self._intake.velocity(content, topic.name, time_ns / NS_PER_S)
            return Motion(time_ns, self._stamp_ns(content), velocity) if velocity else None
        elif topic == self._boxes:
            return Found(time_ns, self._stamp_ns(content), self._intake.detections(content))
        elif topic == self._info:
            self._intake.add_camera_info(content)
        else:
            self._intake.add_transforms(content, topic.name)
        return None

    def _frame(self, message: Message) -> RecordedFrame | None:
        _, time_ns, content = message
        if content is None:
            return RecordedFrame(time_ns, None, None, "the message is damaged")
        if not self._intake.accepts(_frame_id(content), time_ns / NS_PER_S):
            return None
        try:
            return RecordedFrame(time_ns, self._stamp_ns(content), self._decoder.decode(content))
        except InputError as error:
            return RecordedFrame(time_ns, self._stamp_ns(content), None, str(error))

    def _stamp_ns(self, content: Any) -> int | None:
        blank = 0 if self._starts_at_zero and hasattr(content, "header") else None
        return stamp_ns(content) or blank

    def _changes(self, frame: RecordedFrame) -> list[Event]:
        """Return what is new for this frame. A calibration holds until there is another."""
        before, self._setup = self._setup, self._intake.setup(self.image_topic, frame.stamp_ns)
        return [new for old, new in zip(before, self._setup, strict=True) if new and new != old]

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)


def _frame_id(content: Any) -> str:
    return "" if content is None else content.header.frame_id


def _belongs_to(frame: RecordedFrame, event: Motion | Found) -> bool:
    if frame.stamp_ns and event.stamp_ns and abs(frame.stamp_ns - event.stamp_ns) < NS_PER_S:
        return event.stamp_ns <= frame.stamp_ns
    return event.arrival_ns <= frame.arrival_ns
