"""The level while the node loads, which can take a minute the first time."""

from __future__ import annotations

import threading
import time

import numpy as np
from rclpy.node import Node

from articulated_kf_tracker._runner import WATCHDOG_S
from articulated_kf_tracker.records import Alert, Level, Report
from articulated_kf_tracker.ros.publishers import Publishers
from articulated_kf_tracker.settings import Settings

_ALERT = Alert(Level.BLIND, "the node is starting")


class Starting:
    """Publishes blind from a thread of its own, until it is closed."""

    def __init__(self, node: Node, publishers: Publishers, settings: Settings) -> None:
        self._node, self._publishers, self._settings = node, publishers, settings
        self._closed = False
        self._thread = threading.Thread(target=self._repeat, name="starting", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Return once nothing more will be published. A signal's handler may call this."""
        self._closed = True
        self._thread.join(5 * WATCHDOG_S)

    def _repeat(self) -> None:
        report = Report(0.0, (), (), np.empty((0, 2)), _ALERT, None)
        while not self._closed:
            now_ns = self._node.get_clock().now().nanoseconds
            self._publishers.warning(report, now_ns, self._settings)
            time.sleep(WATCHDOG_S)
