"""The node as a process: arguments, signals and exit."""

from __future__ import annotations

import os
import re
import signal
from collections.abc import Sequence
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.ros.node import TrackerNode

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_HEARTBEAT_S = 0.5


def run_node(args: Sequence[str], source: Source | None = None) -> int:
    """Run the node until Ctrl-C or SIGTERM, and return the exit code."""
    node: TrackerNode | None = None
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        if node is not None and node.is_loading:
            # Neither a download nor the compiler unwinds cleanly, and nothing is published yet.
            node.destroy_node()
            os._exit(0)

    ros_args, files = split_arguments(args)
    for number in _SIGNALS:
        signal.signal(number, stop)
    try:
        _init(ros_args)
        node = TrackerNode(files, source)
        if not node.settings.autostart:
            node.get_logger().info("autostart is false: waiting for a lifecycle manager")
        elif not stopping:
            node.start()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stopping:
            # Python runs a signal's handler only once the wait returns.
            executor.spin_once(timeout_sec=_HEARTBEAT_S)
    finally:
        # ros2 launch follows the terminal's Ctrl-C with one of its own.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.stop()
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def split_arguments(args: Sequence[str]) -> tuple[list[str], list[Path]]:
    """Return the arguments for rcl, and the parameter files, which the node reads itself."""
    if args and args[0] != "--ros-args":
        raise InputError(f"the node's arguments go after --ros-args, as in --ros-args {args[0]}")
    kept, files, words = [], [], iter(args)
    for word in words:
        if word != "--params-file":
            kept.append(word)
        elif (name := next(words, None)) is not None:
            files.append(Path(name).expanduser())
        else:
            raise InputError("--params-file needs the name of a file")
    return kept, files


def _init(ros_args: list[str]) -> None:
    try:
        rclpy.init(args=["tracker_node", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
        raise InputError(f"ROS did not accept the arguments or its environment: {cause}") from None
