"""Every input topic but the commands, read as events."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node

from articulated_kf_tracker._events import (
    DetectionsEvent,
    FrameEvent,
    Reading,
    SelectEvent,
    SetupEvent,
    VelocityEvent,
)
from articulated_kf_tracker._runner import Sources, by_camera
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages._ranges import (
    DEPTH_TYPES,
    RANGE_TYPES,
    RangeReader,
    info_topic,
)
from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.common import of_camera
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.intake import Intake, intakes
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE
from articulated_kf_tracker.messages.velocity import VELOCITY_TYPES
from articulated_kf_tracker.records import Box
from articulated_kf_tracker.ros.camera import CameraTopics
from articulated_kf_tracker.ros.inlet import Inlet, Received
from articulated_kf_tracker.settings import Settings

SELECT_TYPE = "sensor_msgs/msg/RegionOfInterest"


class CameraInputs:
    """One camera's images, calibration, detections and selections."""

    def __init__(
        self, node: Node, name: str, intake: Intake, pushed: bool, on_image: Callable[[], object]
    ) -> None:
        self.name, self.intake = name, intake
        self.images = CameraTopics(node, on_image, intake.accepts, of_camera(name, "image"))
        info = of_camera(name, "camera_info")
        self.inlets = {"calibration": Inlet(node, info, [CAMERA_INFO_TYPE], 4, latch_if=all)}
        if pushed:
            boxes = of_camera(name, "detections")
            self.inlets["detector"] = Inlet(node, boxes, [DETECTIONS_TYPE], 10)
        self.select = Inlet(node, f"~/{of_camera(name, 'select')}", [SELECT_TYPE], 100)
        self.setup: SetupEvent | None = None

    def newest_image(self) -> Received | None:
        """Return the newest image that has not been returned before."""
        for info, _ in self.inlets["calibration"].take():
            self.intake.add_camera_info(info)
        return self.images.newest()

    def readings(self, image: Received | None) -> list[Reading]:
        """Return what must be known before this image is processed."""
        events: list[Reading] = [
            SelectEvent(Box(roi.x_offset, roi.y_offset, roi.width, roi.height), camera=self.name)
            for roi, _ in self.select.take()
        ]
        for each in self.inlets["detector"].take() if "detector" in self.inlets else ():
            people = self.intake.detections(each.message)
            events.append(
                DetectionsEvent(each.arrival_ns, stamp_ns(each.message), people, self.name)
            )
        parts = self.intake.setup(self.images.inlet.topic, image and stamp_ns(image.message))
        if (setup := SetupEvent(*parts, self.name)) != self.setup:
            self.setup = setup
            events.append(setup)
        return events

    def frame(self, image: Received) -> FrameEvent:
        """Return an image decoded."""
        return self.intake.frame(image.message, image.arrival_ns, stamp_ns(image.message))


class RangeInputs:
    """One range sensor. Only its newest message is read, so a fast one costs no more."""

    def __init__(self, node: Node, name: str, cameras: dict[str, Intake]) -> None:
        self.points = Inlet(node, name, RANGE_TYPES, 1, presume_type=False)
        info = info_topic(self.points.topic)
        self.info = Inlet(node, info, [CAMERA_INFO_TYPE], 1, latch_if=all, presume_type=False)
        self.reader = RangeReader(name, self.points.topic, cameras)

    def follow(self) -> None:
        """Only a depth image has a calibration."""
        self.points.follow()
        (self.info.follow if self.points.type_name in DEPTH_TYPES else self.info.close)()

    def close(self) -> None:
        """Unsubscribe."""
        self.points.close()
        self.info.close()

    def readings(self) -> list[Reading]:
        """Return the newest points, if any have come."""
        for info, _ in self.info.take():
            self.reader.info = info
        return [self.reader.event(m.message, m.arrival_ns) for m in self.points.take()[-1:]]


class InputTopics:
    """Only images wake the node. The other topics are read just before they are needed."""

    def __init__(
        self, node: Node, settings: Settings, sources: Sources, on_image: Callable[[], object]
    ) -> None:
        self._settings, named = settings, by_camera(sources)
        self.cameras = [
            CameraInputs(node, name, each, isinstance(named.get(name), PushedDetections), on_image)
            for name, each in intakes(settings).items()
        ]
        self._intake = self.cameras[0].intake  # All share the transforms and the velocity.
        self._static = _transform_inlets(node, "tf_static", latch_if=any)
        self._moving = _transform_inlets(node, "tf", best_effort=True)
        # A reliable reader holds back newer values until a lost one has been sent again. Next
        # to large images on a busy computer that takes a second, and the level would go blind.
        self._velocity = Inlet(
            node, "velocity", VELOCITY_TYPES, 5, presume_type=False, best_effort=True
        )
        self._steady: list[Inlet | RangeInputs] = [self._velocity, *self._static]
        """The topics that are always subscribed to, but for the images."""
        for camera in self.cameras:
            self._steady += [*camera.inlets.values(), camera.select]
        held = {camera.name: camera.intake for camera in self.cameras}
        self._ranges = [RangeInputs(node, name, held) for name in settings.range_topics]
        self._steady += self._ranges

    @property
    def inlets(self) -> dict[str, Inlet]:
        """The topic behind each of `Pipeline.inputs` that has one."""
        heard = (inlet for inlet in (*self._moving, *self._static) if inlet.has_heard)
        mount, found = next(heard, self._static[0]), {"velocity": self._velocity}
        for camera in self.cameras:
            own = {"image": camera.images.inlet, **camera.inlets, "mount": mount}
            found |= {of_camera(camera.name, kind): inlet for kind, inlet in own.items()}
        return found

    @property
    def complaints(self) -> dict[str, str]:
        """What is wrong with messages that did arrive, under the names of `Pipeline.inputs`."""
        return {
            kind if kind == "velocity" else of_camera(camera.name, kind): fault.text
            for camera in self.cameras
            for kind, fault in (camera.setup.remarks.faults if camera.setup else ())
        }

    def follow(self) -> None:
        """Keep up with the publishers. Images come last, so that the first finds the rest ready."""
        for inlet in self._steady:
            inlet.follow()
        needed = any(camera.intake.needs_moving_links for camera in self.cameras)
        needed |= any(each.reader.needs_moving_links for each in self._ranges)
        for inlet in self._moving:  # /tf is busy, so it is read only while it is needed.
            (inlet.follow if needed else inlet.close)()
        for camera in self.cameras:
            camera.images.follow()

    def close(self) -> None:
        """Unsubscribe from everything."""
        for inlet in (*self._steady, *self._moving):
            inlet.close()
        for camera in self.cameras:
            camera.images.close()

    def take(self, settings: Settings) -> tuple[list[Reading], list[tuple[CameraInputs, Received]]]:
        """Return what has come, and each camera's newest image in their order of arrival."""
        if settings is not self._settings:
            self._settings = settings
            for camera in self.cameras:
                camera.intake.settings = settings.for_camera(camera.name)
        for inlet in (*self._static, *self._moving):
            for message, _ in inlet.take():
                self._intake.add_transforms(message, inlet.topic)
        images = [(camera, camera.newest_image()) for camera in self.cameras]
        events: list[Reading] = []
        for each in self._velocity.take():
            if read := self._intake.velocity(each.message, self._velocity.topic, each.arrival_s):
                events.append(VelocityEvent(each.arrival_ns, stamp_ns(each.message), read))
        for camera, image in images:
            events += camera.readings(image)
        events += [event for each in self._ranges for event in each.readings()]
        waiting = [(camera, image) for camera, image in images if image is not None]
        return events, sorted(waiting, key=lambda pair: pair[1].arrival_s)


def check_image_topics(node: Node, cameras: Sequence[str]) -> None:
    """Raise InputError if two cameras get the same images: one would show the wrong ground."""
    readers: dict[str, str] = {}
    for name in (of_camera(camera, "image") for camera in cameras):
        topic = node.resolve_topic_name(name)
        if (first := readers.setdefault(topic, name)) != name:
            raise InputError(f"{first} and {name} are both {topic}: give each camera its own")


def _transform_inlets(node: Node, name: str, **terms: Any) -> list[Inlet]:
    """Nav2 remaps the transforms into its namespace, and other nodes leave them global."""
    inlets = [Inlet(node, topic, [TRANSFORMS_TYPE], 100, **terms) for topic in (f"/{name}", name)]
    return list({inlet.topic: inlet for inlet in inlets}.values())
