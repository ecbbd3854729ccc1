"""Every input topic, converted and handed to the pipeline."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.messages.calibration import (
    CAMERA_INFO_TYPE,
)
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.intake import Intake, Setup
from articulated_kf_tracker.messages.stamps import stamp_ns, stamp_s
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE
from articulated_kf_tracker.messages.velocity import VELOCITY_TYPES
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box
from articulated_kf_tracker.ros.camera import CameraTopics
from articulated_kf_tracker.ros.inlet import Inlet, Received
from articulated_kf_tracker.settings import Settings

SELECT_TYPE = "sensor_msgs/msg/RegionOfInterest"


class Inputs:
    """Only images wake the node. The other topics are read just before they are needed."""

    def __init__(
        self, node: Node, pipeline: Pipeline, source: Source | None, on_image: Callable[[], object]
    ) -> None:
        self._pipeline = pipeline
        self._pushed = source if isinstance(source, PushedDetections) else None
        self._intake = Intake(Settings())
        self._setup: Setup | None = None
        self.camera = CameraTopics(node, on_image, self._intake.accepts)
        self._select = Inlet(node, "~/select", [SELECT_TYPE], 100)
        self._static = _transform_inlets(node, "tf_static", latch_if=any)
        self._moving = _transform_inlets(node, "tf", best_effort=True)
        self._inlets = {
            "calibration": Inlet(node, "camera_info", [CAMERA_INFO_TYPE], 4, latch_if=all),
            # A reliable reader holds back newer values until a lost one has been sent again. Next
            # to large images on a busy computer that takes a second, and the level would go blind.
            "velocity": Inlet(
                node, "velocity", VELOCITY_TYPES, 5, presume_type=False, best_effort=True
            ),
        }
        if self._pushed is not None:
            self._inlets["detector"] = Inlet(node, "detections", [DETECTIONS_TYPE], 10)
        self.complaints: dict[str, str] = {}
        """What is wrong with messages that did arrive, under the names of `Pipeline.inputs`."""

    @property
    def inlets(self) -> dict[str, Inlet]:
        """The topic behind each of `Pipeline.inputs` that has one."""
        heard = (inlet for inlet in (*self._moving, *self._static) if inlet.has_heard)
        return {"image": self.camera.inlet, **self._inlets, "mount": next(heard, self._static[0])}

    def follow(self) -> None:
        """Keep up with the publishers. Images come last, so that the first finds the rest ready."""
        for inlet in (*self._inlets.values(), *self._static, self._select):
            inlet.follow()
        for inlet in self._moving:  # /tf is busy, so it is read only while it is needed.
            (inlet.follow if self._intake.needs_moving_links else inlet.close)()
        self.camera.follow()

    def close(self) -> None:
        """Unsubscribe from everything."""
        for inlet in (*self._inlets.values(), *self._static, *self._moving, self._select):
            inlet.close()
        self.camera.close()

    def read(self, settings: Settings) -> Received | None:
        """Bring the pipeline up to date, and return the newest image if there is one."""
        intake, velocities = self._intake, self._inlets["velocity"]
        intake.settings = settings
        for inlet in (*self._static, *self._moving):
            for message, _ in inlet.take():
                intake.add_transforms(message, inlet.topic)
        for info, _ in self._inlets["calibration"].take():
            intake.add_camera_info(info)
        image = self.camera.newest()
        for message, arrival_s in velocities.take():
            if velocity := intake.velocity(message, velocities.topic, arrival_s):
                self._pipeline.add_velocity(velocity, stamp_s(message), arrival_s)
        for region, _ in self._select.take():
            self._pipeline.select(
                Box(region.x_offset, region.y_offset, region.width, region.height)
            )
        if self._pushed is not None:
            for message, _ in self._inlets["detector"].take():
                self._pushed.push(stamp_s(message) or 0.0, intake.detections(message))
        self._set_up(intake.setup(self.camera.inlet.topic, image and stamp_ns(image.message)))
        return image

    def _set_up(self, setup: Setup) -> None:
        if setup != self._setup:
            self._setup = remarks, calibration, mount = setup
            self._pipeline.set_remarks(remarks)
            self._pipeline.set_calibration(calibration)
            self._pipeline.set_mount(mount)
            self.complaints = {name: fault.text for name, fault in remarks.faults}


def _transform_inlets(node: Node, name: str, **terms: Any) -> list[Inlet]:
    """Nav2 remaps the transforms into its namespace, and other nodes leave them global."""
    inlets = [Inlet(node, topic, [TRANSFORMS_TYPE], 100, **terms) for topic in (f"/{name}", name)]
    return list({inlet.topic: inlet for inlet in inlets}.values())
