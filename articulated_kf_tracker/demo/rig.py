"""The other side of the node, for the demo, the tests and the benchmark: a vehicle's topics."""

from __future__ import annotations

import json
import signal
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.parameter_file import NODE_NAME
from articulated_kf_tracker.records import Calibration, Image, Velocity
from articulated_kf_tracker.ros.factory import make, message_class
from articulated_kf_tracker.ros.inlet import Received
from articulated_kf_tracker.ros.main import explained_refusals

CAMERA_FRAME = "camera_optical"

_EXIT_WAIT_S = 15.0


class Rig:
    """Publishes a camera and an odometer, and keeps what the tracker answers."""

    def __init__(self, namespace: str = "/") -> None:
        self._context = Context()
        with explained_refusals():
            rclpy.init(args=[], context=self._context)
            self.node = rclpy.create_node("vehicle", namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.publishers: dict[str, Any] = {}
        self.heard: dict[str, list[Received]] = defaultdict(list)
        self._subscriptions: list[Any] = []

    def advertise(self, topic: str, type_name: str, qos: QoSProfile | int = 10) -> None:
        """Publish `topic` from now on, in place of any earlier publisher of it."""
        self.withdraw(topic)
        self.publishers[topic] = self.node.create_publisher(message_class(type_name), topic, qos)

    def advertise_vehicle(self) -> None:
        """Advertise the three topics of `send`."""
        self.advertise("image", "sensor_msgs/msg/Image")
        self.advertise("camera_info", "sensor_msgs/msg/CameraInfo")
        self.advertise("velocity", "geometry_msgs/msg/TwistStamped")

    def withdraw(self, topic: str) -> None:
        """Stop publishing `topic`."""
        if topic in self.publishers:
            self.node.destroy_publisher(self.publishers.pop(topic))

    def listen(self, name: str, type_name: str = "") -> None:
        """Collect in `heard[name]` one of the tracker's outputs, or with its type any topic."""
        self._subscriptions.append(
            self.node.create_subscription(
                message_class(type_name or OUTPUT_TYPES[name]),
                name if type_name else f"{NODE_NAME}/{name}",
                lambda message: self.heard[name].append(Received(message, time.monotonic())),
                100,
            )
        )

    def is_connected(self) -> bool:
        """Return whether every topic of this side has someone at its other end."""
        read = (publisher.get_subscription_count() for publisher in self.publishers.values())
        written = (self.node.count_publishers(each.topic_name) for each in self._subscriptions)
        return all(read) and all(written)

    def send(
        self, stamp_ns: int, image: Image | None, calibration: Calibration, velocity: Velocity
    ) -> None:
        """Publish one moment of a drive."""
        head, base = (header(make, stamp_ns, frame) for frame in (CAMERA_FRAME, "base_link"))
        self.publishers["camera_info"].publish(camera_info_message(make, head, calibration))
        self.publishers["velocity"].publish(twist_message(make, base, velocity))
        if image is not None:
            self.publishers["image"].publish(image_message(make, head, image))

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Receive for that long, or until the condition holds. Return whether it does."""
        end_s = time.monotonic() + seconds
        while not until():
            left_s = end_s - time.monotonic()
            self._executor.spin_once(timeout_sec=min(max(left_s, 0.0), 0.05))
            if left_s <= 0:
                return bool(until())
        return True

    def catch_up(self) -> None:
        """Receive all that has come, without waiting."""
        count = -1
        while count != (count := sum(map(len, self.heard.values()))):
            self._executor.spin_once(timeout_sec=0.0)

    def close(self) -> None:
        """Leave the ROS graph."""
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()


def node_arguments(namespace: str, parameters: Mapping[str, object]) -> list[str]:
    """Return the arguments that start the node in a namespace, with these parameters."""
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


@contextmanager
def running(command: Sequence[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Run a node in another process, and end it as Ctrl-C would. Its input ends with this one."""
    with log.open("wb") as file:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.communicate(timeout=_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
