"""Plays a bag's topics with /clock, for the replay launch file.

Unlike `ros2 bag play` it can wait until the node has subscribed, so that no frame is lost while
the kernels compile, and it plays every bag that `track` reads, those of ROS 1 too.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import CAMERA_INFO_TYPE
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.bags.storage import Topic
from articulated_kf_tracker.offline.console import cause_of, complain, warn
from articulated_kf_tracker.player.plan import open_bag
from articulated_kf_tracker.ros.factory import is_installed, make, message_class
from articulated_kf_tracker.ros.main import explained_refusals
from articulated_kf_tracker.ros.stop import Stop

_CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_CLOCK_S = 0.025
_SETTLE_S = 1.0
_DEPTHS = {TRANSFORMS_TYPE: 100, CAMERA_INFO_TYPE: 1}


class Player:
    """Keeps to the times of recording. If it falls behind, it goes on from there without a rush."""

    def __init__(self, node: Node, bag: Bag, names: Sequence[str], stop: Stop) -> None:
        self._bag, self._stop = bag, stop
        self._clock = node.create_publisher(message_class(_CLOCK_TYPE), "/clock", 1)
        self._publishers: dict[Topic, Any] = {}
        for topic in (topic for topic in bag.counts if topic.name in names):
            if not is_installed(topic.type):
                warn(f"{topic.name} is not played: {topic.type} is not installed")
                continue
            name = topic.name
            if topic.type == TRANSFORMS_TYPE:  # The node may be in another namespace than the bag.
                name = "/tf_static" if name.endswith("tf_static") else "/tf"
            qos = QoSProfile(depth=_DEPTHS.get(topic.type, 10))
            if name == "/tf_static" or topic.type == CAMERA_INFO_TYPE:
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            self._publishers[topic] = node.create_publisher(message_class(topic.type), name, qos)

    def await_subscriber(self, name: str) -> None:
        """Return once someone reads that topic, and has had the time to find the others."""
        awaited = [each for topic, each in self._publishers.items() if topic.name == name]
        while awaited and not awaited[0].get_subscription_count():
            self._pause(_CLOCK_S)
        self._pause(_SETTLE_S)

    def play(self, rate: float) -> None:
        """Play the bag once."""
        clock_ns, due_s, ticked_s = None, time.monotonic(), 0.0
        for topic, time_ns, content in self._bag.messages(self._publishers):
            clock_ns = time_ns if clock_ns is None else clock_ns
            while True:
                step_ns = min(max(time_ns - clock_ns, 0), round(_CLOCK_S * rate * NS_PER_S))
                clock_ns += step_ns
                due_s = max(due_s + step_ns / NS_PER_S / rate, time.monotonic() - _CLOCK_S)
                self._pause(due_s - time.monotonic())
                if due_s - ticked_s >= _CLOCK_S / 2:
                    ticked_s = due_s
                    self._clock.publish(make(_CLOCK_TYPE, clock=header(make, clock_ns, "").stamp))
                if clock_ns >= time_ns:
                    break
            if content is not None:
                self._publishers[topic].publish(to_ros(content))

    def finish(self) -> None:
        """Leave the last messages the time to arrive."""
        self._pause(_SETTLE_S)

    def _pause(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))
        self._stop.check()


def to_ros(value: Any) -> Any:
    """Return rosbags' message as rclpy's. In ROS 1 a CameraInfo's matrices have capital names."""
    if isinstance(value, np.ndarray):
        return value.tobytes() if value.dtype == np.uint8 else value.tolist()
    if isinstance(value, list):
        return [to_ros(each) for each in value]
    if not is_dataclass(value):
        return value
    type_name = vars(type(value))["__msgtype__"]
    fields = {}
    for name in message_class(type_name).get_fields_and_field_types():
        field = getattr(value, name, getattr(value, name.upper(), None))
        if field is not None:
            fields[name] = to_ros(field)
    return make(type_name, **fields)


def main() -> int:
    """Play until the end or until Ctrl-C, and return the exit code."""
    stop = Stop()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", type=Path)
    parser.add_argument("topics", nargs="+")
    parser.add_argument("--rate", type=float, default=1.0)
    parser.add_argument("--loop", action="store_true")
    parser.add_argument("--wait-for", default="", metavar="TOPIC", help="until it is subscribed to")
    args = parser.parse_args()
    try:
        if not 0.001 <= args.rate <= 1000:
            raise InputError(f"the rate must be from 0.001 to 1000, not {args.rate:g}")
        with explained_refusals():
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            node = rclpy.create_node("player")
        with closing(open_bag(args.bag)) as bag:
            player = Player(node, bag, args.topics, stop)
            player.await_subscriber(args.wait_for)
            player.play(args.rate)
            while args.loop:
                player.play(args.rate)
            player.finish()
    except KeyboardInterrupt:
        pass
    except (InputError, OSError) as error:
        complain(f"error: {cause_of(error)}")
        return 2
    finally:
        stop.ignore()
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
