"""A bag's messages as events, through the same conversions that the node uses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import is_rectified, to_calibration
from articulated_kf_tracker.messages.detections import class_names, to_detections
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.messages.transforms import StaticTransforms
from articulated_kf_tracker.messages.velocity import to_velocity
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.reader import Bag, Message
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import Event, Found, Frame, Motion
from articulated_kf_tracker.records import Calibration, Mount
from articulated_kf_tracker.settings import Settings

_OPENING_NS = 2 * NS_PER_S
_STRAGGLER_NS = 50_000_000
_USUAL_HZ = 10.0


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
        self._decoder, self._tree = ImageDecoder(), StaticTransforms()
        self._camera_frame = ""
        self._calibration: Calibration | None = None
        self._said: set[str] = set()
        self._classes: set[str] = set()
        self._found_people = False
        self.start_ns = (0, 0)
        self.rate_hz = self._read_opening()

    def events(self) -> Iterator[Event]:
        """A frame waits briefly for messages of its own moment that were recorded just after it."""
        if self._calibration is not None:
            yield self._calibration
        held: Frame | None = None
        later: list[Event] = []
        chosen = [self._images, self._info, self._velocity, self._boxes, *self._static]
        for message in self._bag.messages([topic for topic in chosen if topic]):
            if held and (
                message.topic == self._images or message.time_ns > held.arrival_ns + _STRAGGLER_NS
            ):
                yield from (held, *later)
                held, later = None, []
            for event in self._convert(message):
                if isinstance(event, Frame):
                    held = event
                elif held is None or not isinstance(event, Motion | Found):
                    yield event
                elif _belongs_to(held, event):
                    yield replace(event, arrival_ns=held.arrival_ns)
                else:
                    later.append(event)
        if held:
            yield from (held, *later)
        if self._classes and not self._found_people:
            seen = ", ".join(sorted(self._classes))
            warn(f"no detection was of detector.person_class; their classes were {seen}")

    def close(self) -> None:
        self._bag.close()

    def _choose_topics(self, job: Job) -> None:
        bag = self._bag
        self._images = topics.image_topic(bag, job.image_topic)
        self._info = self._velocity = self._boxes = None
        if job.camera is None:
            self._info = topics.camera_info_topic(bag, job.camera_info_topic, self._images)
        if job.velocity is None:
            self._velocity = topics.velocity_topic(bag, job.velocity_topic)
        if job.detections is None:
            self._boxes = topics.detections_topic(bag, job.detections_topic, self._settings)
        self._static = topics.transform_topics(bag)
        chosen = [self._images, self._info, self._velocity, self._boxes, *self._static]
        say("reading " + ", ".join(topic.name for topic in chosen if topic))

    def _read_opening(self) -> float:
        """Return the frame rate, and take in what was latched: recorders get to it late."""
        times: list[int] = []
        chosen = [self._images, self._info, *self._static]
        for message in self._bag.messages([topic for topic in chosen if topic]):
            if times and (message.time_ns > times[0] + _OPENING_NS or len(times) > 100):
                break
            if message.topic == self._images:
                if not times:
                    self.start_ns = (message.time_ns, stamp_ns(message.content) or message.time_ns)
                times.append(message.time_ns)
            elif message.topic != self._info or self._calibration is None:
                self._convert(message)
        steps = [b - a for a, b in pairwise(times) if b > a]
        return NS_PER_S / median(steps) if steps else _USUAL_HZ

    def _convert(self, message: Message) -> list[Event]:
        topic, time_ns, content = message
        if topic == self._images:
            return [*self._on_camera_frame(content), self._frame(message)]
        try:
            if content is None:
                raise InputError("a message is damaged, and is left out")
            if topic == self._velocity:
                return [Motion(time_ns, stamp_ns(content), to_velocity(content))]
            if topic == self._boxes:
                return [self._found(message)]
            if topic == self._info:
                rectified = is_rectified(self._settings, self.image_topic)
                known, new = self._calibration, to_calibration(content, rectified)
                self._calibration = new or known
                return [new] if new and new != known else []
        except InputError as error:
            self._warn_once(f"{topic.name}: {error}")
            return []
        self._tree.add(content)
        return list(self._mount())

    def _frame(self, message: Message) -> Frame:
        _, time_ns, content = message
        if content is None:
            return Frame(time_ns, None, None, "the message is damaged")
        try:
            return Frame(time_ns, stamp_ns(content), self._decoder.decode(content))
        except InputError as error:
            return Frame(time_ns, stamp_ns(content), None, str(error))

    def _found(self, message: Message) -> Found:
        people = to_detections(message.content, self._settings.detector.person_class)
        self._found_people |= bool(people)
        if not self._found_people and len(self._classes) < 20:
            self._classes |= class_names(message.content)
        return Found(message.time_ns, stamp_ns(message.content), people)

    def _on_camera_frame(self, image: Any) -> list[Mount]:
        if image is None or image.header.frame_id == self._camera_frame:
            return []
        self._camera_frame = image.header.frame_id
        return self._mount()

    def _mount(self) -> list[Mount]:
        try:
            mount = self._tree.mount(self._settings.base_frame, self._camera_frame)
        except InputError as error:
            self._warn_once(str(error))
            return []
        return [mount] if mount else []

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)


def _belongs_to(frame: Frame, event: Motion | Found) -> bool:
    if frame.stamp_ns and event.stamp_ns and abs(frame.stamp_ns - event.stamp_ns) < NS_PER_S:
        return event.stamp_ns <= frame.stamp_ns
    return event.arrival_ns <= frame.arrival_ns
