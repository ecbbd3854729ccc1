"""The node as a process: arguments, signals and exit.

The heavy imports wait until the signals are taken care of.
"""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.ros.stop import Stop

if TYPE_CHECKING:
    from articulated_kf_tracker.ros.node import OpenSource

_HEARTBEAT_S = 0.5


def run_node(args: Sequence[str], open_source: OpenSource | None = None) -> int:
    """Run the node until Ctrl-C, SIGTERM or SIGHUP, and return the exit code."""
    stop = Stop()
    with stop.at_once():
        ros_args, files = split_arguments(args)
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        from articulated_kf_tracker.ros.node import TrackerNode

    with explained_refusals():
        rclpy.init(args=["tracker_node", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
        node = TrackerNode(files, stop, open_source)
    try:
        if node.settings.autostart:
            node.start()
        else:
            node.get_logger().info("autostart is false: waiting for a lifecycle manager")
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.requested:
            # Python runs a signal's handler only once the wait returns.
            executor.spin_once(timeout_sec=_HEARTBEAT_S)
    finally:
        stop.ignore()
        node.leave()
    if any(thread.name == "detector" for thread in threading.enumerate()):
        os._exit(0)  # It hangs in native code, which aborts if Python is torn down around it.
    return 0


@contextmanager
def explained_refusals() -> Iterator[None]:
    """Turn ROS's refusal to start into one line."""
    from rclpy.exceptions import ParameterException

    try:
        yield
    except (RuntimeError, ParameterException) as error:
        cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
        raise InputError(f"ROS did not accept the arguments or its environment: {cause}") from None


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
