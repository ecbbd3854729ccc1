"""The node's output topics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks

from articulated_kf_tracker.messages.outputs import OUTPUTS, Content, Occasion, Outputs, due
from articulated_kf_tracker.records import Image, Report
from articulated_kf_tracker.ros.factory import is_installed, make, message_class
from articulated_kf_tracker.settings import Settings

_MARKERS = OUTPUTS["markers"]
_DRAWN_EVERY_S = 0.05  # The frame rate of tracker.rviz. Several cameras give more reports.


def advertise(node: Node, type_name: str, topic: str, depth: int = 10) -> Any:
    """Return a reliable publisher, which suits every subscriber that does not ask for history."""
    # Each event handler would be one more thing for the executor to go through on every frame.
    no_events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_class(type_name), topic, depth, event_callbacks=no_events)


class Publishers:
    """Publishes the table of outputs. It builds a message only if someone reads it."""

    def __init__(self, node: Node, cameras: Sequence[str] = ()) -> None:
        self._node = node
        self._outputs = Outputs(make)
        self._drawn_s = -math.inf
        self._publishers: dict[str, Any] = {}
        lacking: dict[str, list[str]] = {}
        for output in OUTPUTS.values():
            for topic in dict.fromkeys(output.topic(camera) for camera in cameras or ("",)):
                if is_installed(output.type_name):
                    publisher = advertise(node, output.type_name, f"~/{topic}", output.depth)
                    self._publishers[topic] = publisher
                else:
                    lacking.setdefault(output.type_name.partition("/")[0], []).append(f"~/{topic}")
        self.left_out = [
            f"{' and '.join(topics)} are left out: the ROS package {package} is not installed"
            for package, topics in lacking.items()
        ]

    def warning(self, report: Report, stamp_ns: int, settings: Settings) -> None:
        """Publish the level. It is the most urgent, so send it first."""
        self._publish(Content(report, stamp_ns, settings), Occasion.LEVEL)

    def markers(self, report: Report, stamp_ns: int, settings: Settings) -> None:
        """Publish what RViz shows, also without a frame."""
        self._publish(Content(report, stamp_ns, settings), Occasion.REPORT)

    def results(
        self, report: Report, stamp_ns: int, settings: Settings, image: Image, camera_frame: str
    ) -> None:
        """Publish everything about a frame but its level."""
        content = Content(report, stamp_ns, settings, image, camera_frame)
        self._publish(content, Occasion.FRAME, Occasion.REPORT)

    def close(self) -> None:
        """Withdraw the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _publish(self, content: Content, *occasions: Occasion) -> None:
        report = content.report
        for output in due(report, *occasions):
            publisher = self._publishers.get(output.topic(report.camera))
            if publisher is None or not (output.always or publisher.get_subscription_count()):
                continue
            if output is _MARKERS and report.camera:
                if abs(report.time_s - self._drawn_s) < _DRAWN_EVERY_S:
                    continue
                self._drawn_s = report.time_s
            publisher.publish(output.build(self._outputs, content))
