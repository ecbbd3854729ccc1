"""Every input topic, converted and handed to the pipeline."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from rclpy.node import Node

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import (
    CAMERA_INFO_TYPE,
    is_rectified,
    to_calibration,
)
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE, class_names, to_detections
from articulated_kf_tracker.messages.stamps import stamp_s
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE, StaticTransforms
from articulated_kf_tracker.messages.velocity import VELOCITY_TYPES, to_velocity
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Calibration, Mount
from articulated_kf_tracker.ros.camera import CameraTopics
from articulated_kf_tracker.ros.inlet import Inlet, Received
from articulated_kf_tracker.settings import Settings

SELECT_TYPE = "sensor_msgs/msg/RegionOfInterest"

_MOUNT_PARAMETERS = {f"camera.{field.name}" for field in fields(Mount)}
_MOST_CLASSES = 10


class Inputs:
    """Only images wake the node. The other topics are read just before they are needed."""

    def __init__(
        self, node: Node, pipeline: Pipeline, source: Source | None, on_image: Callable[[], object]
    ) -> None:
        self._pipeline = pipeline
        self._pushed = source if isinstance(source, PushedDetections) else None
        self.camera = CameraTopics(node, on_image)
        self._select = Inlet(node, "~/select", [SELECT_TYPE], 100)
        self._inlets = {
            "calibration": Inlet(node, "camera_info", [CAMERA_INFO_TYPE], 1, latch_if=all),
            # A reliable reader holds back newer values until a lost one has been sent again. Next
            # to large images on a busy computer that takes a second, and the level would go blind.
            "velocity": Inlet(
                node, "velocity", VELOCITY_TYPES, 5, presume_type=False, best_effort=True
            ),
            "mount": Inlet(node, "/tf_static", [TRANSFORMS_TYPE], 100, latch_if=any),
        }
        if self._pushed is not None:
            self._inlets["detector"] = Inlet(node, "detections", [DETECTIONS_TYPE], 10)
        self.complaints: dict[str, str] = {}
        """What is wrong with messages that did arrive, under the names of `Pipeline.inputs`."""
        self._info: Any = None
        self._image_frame = ""
        self._calibration: Calibration | None = None
        self._transforms = StaticTransforms()
        self._mounted_frame: str | None = None
        self._other_classes: set[str] | None = set()  # None once a person has been reported.

    @property
    def inlets(self) -> dict[str, Inlet]:
        """The topic behind each of `Pipeline.inputs` that has one."""
        return {"image": self.camera.inlet, **self._inlets}

    def follow(self) -> None:
        """Keep up with the publishers. Images come last, so that the first finds the rest ready."""
        for inlet in (*self._inlets.values(), self._select):
            inlet.follow()
        self.camera.follow()

    def close(self) -> None:
        """Unsubscribe from everything."""
        for inlet in (*self._inlets.values(), self._select):
            inlet.close()
        self.camera.close()

    def read(self, settings: Settings) -> Received | None:
        """Bring the pipeline up to date, and return the newest image if there is one."""
        image = self.camera.newest()
        if image is not None:
            self._image_frame = image.message.header.frame_id
        for message, arrival_s in self._inlets["velocity"].take():
            self._pipeline.add_velocity(to_velocity(message), stamp_s(message), arrival_s)
        for region, _ in self._select.take():
            self._pipeline.select(
                Box(region.x_offset, region.y_offset, region.width, region.height)
            )
        self._read_calibration(settings)
        self._read_mount(settings)
        if self._pushed is not None:
            self._read_detections(self._pushed, settings.detector.person_class)
        return image

    def _read_calibration(self, settings: Settings) -> None:
        for info, _ in self._inlets["calibration"].take():
            self._info = info
        if self._info is None:
            return
        self.complaints.pop("calibration", None)
        try:
            rectified = is_rectified(settings, self.camera.inlet.topic)
            calibration = to_calibration(self._info, rectified)
        except InputError as error:
            calibration, self.complaints["calibration"] = None, str(error)
        if calibration != self._calibration:
            self._calibration = calibration
            self._pipeline.set_calibration(calibration)

    def _read_mount(self, settings: Settings) -> None:
        for transforms, _ in self._inlets["mount"].take():
            self._transforms.add(transforms)
            self._mounted_frame = None
        if settings.given >= _MOUNT_PARAMETERS:
            self.complaints.pop("mount", None)
            return
        frame = self._image_frame or (self._info.header.frame_id if self._info else "")
        if frame == self._mounted_frame:
            return
        self._mounted_frame = frame
        self.complaints.pop("mount", None)
        try:
            mount = self._transforms.mount(settings.base_frame, frame)
        except InputError as error:
            mount, self.complaints["mount"] = None, str(error)
        else:
            given = not settings.given.isdisjoint(_MOUNT_PARAMETERS)
            if mount is None and frame and self._inlets["mount"].has_heard and not given:
                self.complaints["mount"] = (
                    f"{self._inlets['mount'].topic} does not join {settings.base_frame!r}, which "
                    f"is base_frame, to the images' frame {frame!r}"
                )
        self._pipeline.set_mount(mount)

    def _read_detections(self, pushed: PushedDetections, person_class: str) -> None:
        for message, _ in self._inlets["detector"].take():
            people = to_detections(message, person_class)
            pushed.push(stamp_s(message) or 0.0, people)
            if people:
                self._other_classes = None
                self.complaints.pop("detector", None)
            elif self._other_classes is not None and message.detections:
                self._other_classes |= class_names(message)
                names = ", ".join(map(repr, sorted(self._other_classes)[:_MOST_CLASSES]))
                self.complaints["detector"] = (
                    f"no detection has had the class {person_class!r}, only {names}: "
                    "if one of those is people, set detector.person_class"
                )
