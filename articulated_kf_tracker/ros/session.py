"""What the node does while it is active: convert, call the pipeline, publish."""

from __future__ import annotations

import time
import traceback
from dataclasses import replace

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Alert, Level, Report
from articulated_kf_tracker.ros.diagnostics import Diagnostics
from articulated_kf_tracker.ros.inlet import Received
from articulated_kf_tracker.ros.inputs import Inputs
from articulated_kf_tracker.ros.publishers import Publishers
from articulated_kf_tracker.settings import Settings

WATCHDOG_S = 0.15
_FOLLOW_S = 0.2
_LATE = "the answer is older than input_timeout_s: the computer is overloaded"


class Session:
    """Lasts from activation to deactivation. Everything runs in the executor's one thread."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        pipeline: Pipeline,
        source: Source | None,
        publishers: Publishers,
    ) -> None:
        self.settings = settings
        self._node, self._pipeline, self._publishers = node, pipeline, publishers
        self._decoder = ImageDecoder()
        self._inputs = Inputs(node, pipeline, source, self._step)
        self._diagnostics = Diagnostics(node, pipeline, self._inputs)
        self._failed_at: set[str] = set()
        self._last: tuple[Report, int] | None = None
        # A steady clock, because the watchdog must go on when /clock stops.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._watchdog = node.create_timer(WATCHDOG_S, self._watch, clock=steady)
        self._follower = node.create_timer(_FOLLOW_S, self._follow, clock=steady)
        self._inputs.follow()

    def close(self) -> None:
        """Unsubscribe, and leave blind as the last word."""
        self._inputs.close()
        self._diagnostics.close()
        self._pipeline.reset()
        report = self._pipeline.status(time.monotonic())
        if report is not None:
            self._without_frame(replace(report, alert=Alert(Level.BLIND, "the node has stopped")))
        self._node.destroy_timer(self._watchdog)
        self._node.destroy_timer(self._follower)

    def _follow(self) -> None:
        self._inputs.follow()
        self._diagnostics.update(self.settings)

    def _step(self) -> bool:
        """Read the inputs, and return whether there was an image to answer."""
        try:
            image = self._inputs.read(self.settings)
            answered = image is not None and self._answer(image)
        except Exception as error:  # On a vehicle, blind and a fresh start is better than an exit.
            answered = False
            if (place := traceback.format_tb(error.__traceback__)[-1]) not in self._failed_at:
                self._failed_at.add(place)
                self._node.get_logger().error(f"please report this:\n{traceback.format_exc()}")
            self._pipeline.reset()
            self._pipeline.reject_image(f"{error!r}; please report this", time.monotonic())
        for notice in self._pipeline.notices():
            self._node.get_logger().warning(notice)
        return answered

    def _answer(self, received: Received) -> bool:
        started_s, (message, arrival_s) = time.monotonic(), received
        stamp, now_ns = stamp_ns(message), self._now_ns()  # Zero until /clock has come.
        age_s = (now_ns - stamp) / NS_PER_S - (started_s - arrival_s) if stamp and now_ns else None
        try:
            image = self._decoder.decode(message)
            report = self._pipeline.process(image, (stamp or 0) / NS_PER_S, arrival_s, age_s)
        except InputError as error:
            self._pipeline.reject_image(str(error), arrival_s)
            return False
        if report is None:
            return False
        stamp = stamp or self._now_ns()
        if time.monotonic() - arrival_s > self.settings.input_timeout_s:
            report = replace(report, alert=replace(report.alert, level=Level.BLIND, reason=_LATE))
        self._warn(report, stamp)
        latency_s = time.monotonic() - arrival_s
        self._publishers.results(report, stamp, self.settings, image, message.header.frame_id)
        self._diagnostics.count_frame(latency_s, time.monotonic() - started_s)
        return True

    def _watch(self) -> None:
        """No warning has gone out for a while. The last one stands until its frame is too old."""
        if self._step():
            return
        blind = self._pipeline.status(time.monotonic())
        if blind is not None:
            self._without_frame(blind)
        elif self._last is not None:
            self._warn(*self._last)

    def _without_frame(self, report: Report) -> None:
        now_ns = self._now_ns()
        self._warn(report, now_ns)
        self._publishers.markers(report, now_ns, self.settings)

    def _warn(self, report: Report, stamp: int) -> None:
        self._publishers.warning(report, stamp, self.settings)
        self._watchdog.reset()
        alert = report.alert
        if self._last is None or self._last[0].alert.level is not alert.level:
            self._node.get_logger().info(f"{alert.level.value}: {alert.reason}".rstrip(": "))
        self._last = report, stamp

    def _now_ns(self) -> int:
        return self._node.get_clock().now().nanoseconds
