"""The node's output topics."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks

from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, Outputs
from articulated_kf_tracker.records import Image, Level, Report
from articulated_kf_tracker.ros.factory import make, message_class
from articulated_kf_tracker.settings import Settings

_ALWAYS = ("warning", "poses")
_DEPTHS = {"markers": 2, "debug_image": 2}


def advertise(node: Node, type_name: str, topic: str, depth: int = 10) -> Any:
    """Return a reliable publisher, which suits every subscriber that does not ask for history."""
    # Each event handler would be one more thing for the executor to go through on every frame.
    no_events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_class(type_name), topic, depth, event_callbacks=no_events)


class Publishers:
    """Builds a message only if someone reads it, and sends the warning first."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._outputs = Outputs(make)
        self._publishers = {
            name: advertise(node, type_name, f"~/{name}", _DEPTHS.get(name, 10))
            for name, type_name in OUTPUT_TYPES.items()
        }

    def warning(self, report: Report, stamp_ns: int, settings: Settings) -> None:
        """Publish the level."""
        self._publish("warning", report, stamp_ns, settings)

    def markers(self, report: Report, stamp_ns: int, settings: Settings) -> None:
        """Publish what RViz shows."""
        self._publish("markers", report, stamp_ns, settings)

    def results(
        self, report: Report, stamp_ns: int, settings: Settings, image: Image, camera_frame: str
    ) -> None:
        """Publish everything about a frame but its warning."""
        self._publish("poses", report, stamp_ns, settings)
        # To Nav2 any cloud means that the rest is free, and silence means a sensor that has failed.
        if report.alert.level is not Level.BLIND:
            self._publish("tracks", report, stamp_ns, settings)
        self._publish("security_zone", report, stamp_ns, settings)
        self.markers(report, stamp_ns, settings)
        self._publish("debug_image", report, stamp_ns, settings, image, camera_frame)

    def close(self) -> None:
        """Withdraw the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _publish(self, name: str, *content: Any) -> None:
        publisher = self._publishers[name]
        if name in _ALWAYS or publisher.get_subscription_count():
            publisher.publish(self._outputs.build(name, *content))
