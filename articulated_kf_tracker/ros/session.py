"""What the node does while it is active: take events, run the pipeline, publish."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker._runner import WATCHDOG_S, Clocks, Runner, Sources
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Alert, Level, Report
from articulated_kf_tracker.ros._commands import CommandTopics
from articulated_kf_tracker.ros._topics import CameraInputs, InputTopics
from articulated_kf_tracker.ros.diagnostics import Diagnostics
from articulated_kf_tracker.ros.inlet import FOLLOW_S, Received
from articulated_kf_tracker.ros.publishers import Publishers
from articulated_kf_tracker.settings import Settings

_LATE = "the answer is older than input_timeout_s: the computer is overloaded"


class _NodeClocks(Clocks):
    """Arrivals are on the steady clock, and stamps on ROS's."""

    def __init__(self, node: Node) -> None:
        self._node = node

    def ros_ns(self) -> int:
        """Zero until /clock has come."""
        return self._node.get_clock().now().nanoseconds

    def age_s(self, frame: FrameEvent) -> float | None:
        now_ns, waited_ns = self.ros_ns(), time.monotonic_ns() - frame.arrival_ns
        if not (frame.stamp_ns and now_ns):
            return None
        return (now_ns - waited_ns - frame.stamp_ns) / NS_PER_S


class Session:
    """Lasts from activation to deactivation. All but the commands runs in the executor's thread."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        pipeline: Pipeline,
        source: Sources,
        publishers: Publishers,
        commands: CommandTopics | None = None,
    ) -> None:
        self.settings = settings
        self._node, self._pipeline, self._publishers = node, pipeline, publishers
        self._commands, self._clocks = commands, _NodeClocks(node)
        self._runner = Runner(pipeline, source, self._clocks)
        self._inputs = InputTopics(node, settings, source, self._step)
        self._diagnostics = Diagnostics(node, pipeline, self._inputs, commands)
        self._failed_at: set[str] = set()
        self._last: tuple[Report, int] | None = None
        # A steady clock, because the watchdog must go on when /clock stops.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._watchdog = node.create_timer(WATCHDOG_S, self._watch, clock=steady)
        self._follower = node.create_timer(FOLLOW_S, self._follow, clock=steady)
        self._inputs.follow()
        if commands is not None:
            commands.judge_by(self._runner.limit)

    def close(self) -> None:
        """Stop the vehicle, unsubscribe, and leave blind as the last word."""
        if self._commands is not None:
            self._commands.hold("the node is not active")
        self._inputs.close()
        self._diagnostics.close()
        self._pipeline.reset()
        report = self._runner.watch(time.monotonic_ns())
        if report is not None:
            self._without_frame(replace(report, alert=Alert(Level.BLIND, "the node has stopped")))
        self._node.destroy_timer(self._watchdog)
        self._node.destroy_timer(self._follower)

    def _follow(self) -> None:
        self._inputs.follow()
        self._diagnostics.update(self.settings)

    def _step(self) -> bool:
        """Read the inputs, and return whether an image was answered."""
        answered = False
        with self._surviving_bugs():
            readings, images = self._inputs.take(self.settings)
            for event in readings:
                self._runner.feed(event)
            for camera, image in images:
                answered |= self._answer(camera, image)
        for notice in self._pipeline.notices():
            self._node.get_logger().warning(notice)
        return answered

    @contextmanager
    def _surviving_bugs(self) -> Iterator[None]:
        """On a vehicle, blind and a fresh start is better than an exit."""
        try:
            yield
        except Exception as error:
            if (place := traceback.format_tb(error.__traceback__)[-1]) not in self._failed_at:
                self._failed_at.add(place)
                self._node.get_logger().error(f"please report this:\n{traceback.format_exc()}")
            self._pipeline.reset()
            problem, now_ns = f"{error!r}; please report this", time.monotonic_ns()
            for camera in self._inputs.cameras:
                self._runner.answer(FrameEvent(now_ns, None, None, problem, camera.name))

    def _answer(self, camera: CameraInputs, image: Received) -> bool:
        started_s, frame = time.monotonic(), camera.frame(image)
        report = self._runner.answer(frame)
        if report is None or frame.image is None:
            return False
        if self._commands is not None:
            self._commands.reconsider()
        stamp = frame.stamp_ns or self._clocks.ros_ns()
        if time.monotonic() - image.arrival_s > self.settings.input_timeout_s:
            report = replace(report, alert=replace(report.alert, level=Level.BLIND, reason=_LATE))
        self._warn(report, stamp)
        latency_s = time.monotonic() - image.arrival_s
        self._publishers.results(report, stamp, self.settings, frame.image, frame.frame_id)
        self._diagnostics.count_frame(latency_s, time.monotonic() - started_s, report)
        return True

    def _watch(self) -> None:
        """No warning has gone out for a while. The last one stands until its frame is too old."""
        if self._step():
            return
        blind = self._runner.watch(time.monotonic_ns())
        if blind is not None:
            self._without_frame(blind)
        elif self._last is not None:
            self._warn(*self._last)

    def _without_frame(self, report: Report) -> None:
        now_ns = self._clocks.ros_ns()
        self._warn(report, now_ns)
        self._publishers.markers(report, now_ns, self.settings)

    def _warn(self, report: Report, stamp: int) -> None:
        self._publishers.warning(report, stamp, self.settings)
        self._watchdog.reset()
        alert = report.alert
        if self._last is None or self._last[0].alert.level is not alert.level:
            self._node.get_logger().info(f"{alert.level.value}: {alert.reason}".rstrip(": "))
        self._last = report, stamp
