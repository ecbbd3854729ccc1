"""How the node is doing, on /diagnostics and in the log."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from articulated_kf_tracker.inputs.state import Condition, InputState
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import ERROR, OK, WARN, status
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import EgoState, Report
from articulated_kf_tracker.ros._commands import CommandTopics
from articulated_kf_tracker.ros._topics import InputTopics
from articulated_kf_tracker.ros.environment import PROFILE
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.ros.inlet import Graph, Inlet
from articulated_kf_tracker.ros.publishers import advertise
from articulated_kf_tracker.settings import Settings

DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"

_PERIOD_S = 1.0
_REMIND_S = 10.0
_STATUS = {Condition.OK: OK, Condition.DOUBTFUL: WARN, Condition.MISSING: ERROR}
_BUSY_SHARE = 0.7


class Diagnostics:
    """One status for the frames, one for each input, and one for the governor."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        inputs: InputTopics,
        commands: CommandTopics | None = None,
    ) -> None:
        self._commands = commands
        self._node, self._pipeline, self._inputs = node, pipeline, inputs
        self._name = f"{node.get_namespace()}/{node.get_name()}".lstrip("/")
        self._publisher = advertise(node, DIAGNOSTICS_TYPE, "/diagnostics")
        self._since_s = time.monotonic()
        self._latencies_s: list[float] = []
        self._busy_s = 0.0
        self._missed = 0
        self._egos: dict[str, EgoState | None] = {}
        self._said: dict[str, tuple[str, float]] = {}

    def count_frame(self, latency_s: float, busy_s: float, report: Report | None = None) -> None:
        """Take a frame's time from arrival to warning, and the time for all its outputs."""
        self._latencies_s.append(latency_s)
        self._busy_s += busy_s
        if report is not None and report.camera:
            self._egos[report.camera] = report.ego

    def update(self, settings: Settings) -> None:
        """Report if it is time to."""
        now_s = time.monotonic()
        if now_s - self._since_s < 0.9 * _PERIOD_S:
            return
        states = self._pipeline.inputs(now_s)
        statuses = [self._frames(now_s)]
        statuses += [self._input(name, state, settings, now_s) for name, state in states.items()]
        if self._commands is not None:
            (state, values), fault = self._commands.state(), self._commands.wiring_fault()
            condition, text = fault or state
            statuses.append(self._status("governor", _STATUS[condition], text, values))
            if fault:
                self._say("governor", text, now_s, kind=text)
        head = header(make, self._node.get_clock().now().nanoseconds, "")
        self._publisher.publish(make(DIAGNOSTICS_TYPE, header=head, status=statuses))

    def close(self) -> None:
        """Withdraw the topic."""
        self._node.destroy_publisher(self._publisher)

    def _frames(self, now_s: float) -> Any:
        span_s, latencies_s = now_s - self._since_s, self._latencies_s
        missed = sum(camera.images.missed for camera in self._inputs.cameras)
        rate_hz, busy = len(latencies_s) / span_s, self._busy_s / span_s
        level, text = OK, f"{rate_hz:.1f} frames a second"
        if missed > self._missed:
            level = WARN
            if busy > _BUSY_SHARE:
                cause = "the node is overloaded. Lower the camera's rate or size"
            else:
                cause = (
                    "they come in bursts, or are lost on the way. Large images need the "
                    f"Fast DDS profile {PROFILE} at their publisher"
                )
            text = f"dropped {missed - self._missed} frames to keep to the newest: {cause}"
            self._say("frames", text, now_s, kind="dropped")
        values = {
            "rate_hz": f"{rate_hz:.1f}",
            "latency_ms": f"{1e3 * sum(latencies_s) / len(latencies_s):.1f}" if latencies_s else "",
            "worst_latency_ms": f"{1e3 * max(latencies_s):.1f}" if latencies_s else "",
            "busy_percent": f"{100 * busy:.0f}",
            "dropped_frames": str(missed + self._pipeline.dropped_frames),
            "unusable_frames": str(self._pipeline.dropped_frames),
        }
        self._since_s, self._latencies_s, self._busy_s = now_s, [], 0.0
        self._missed = missed
        return self._status("frames", level, text, values)

    def _input(self, name: str, state: InputState, settings: Settings, now_s: float) -> Any:
        level, text = _STATUS[state.condition], state.text
        inlet, (camera, _, kind) = self._inputs.inlets.get(name), name.rpartition("/")
        if name == "velocity" and settings.velocity_source == "camera":
            inlet = None
        # The level does not show a faulty camera while the motion does not need it.
        if level == ERROR and (inlet or camera):
            advice = self._advice(name, inlet, settings) if inlet else ""
            text += advice
            self._say(name, f"{camera}: {text}" if camera else text, now_s, kind=advice)
        else:
            self._said.pop(name, None)
        values = {"topic": inlet.describe()} if inlet else {}
        ego = self._egos.get(camera) if camera else self._pipeline.ego
        return self._status(name, level, text, values | _seen(kind, ego))

    def _advice(self, name: str, inlet: Inlet, settings: Settings) -> str:
        kind = name.rpartition("/")[2]
        # One camera_info or transform is enough, so silence is not the fault of those.
        latched = kind == "mount" or (kind == "calibration" and inlet.has_heard)
        if inlet.silence_s() > settings.input_timeout_s and not latched:
            return f"; {inlet.explain(self._published_topics())}"
        if kind != "mount" and name not in self._inputs.complaints:
            return f"; messages do arrive on {inlet.topic}"
        return ""

    def _status(self, name: str, level: int, text: str, values: dict[str, str]) -> Any:
        message = status(make, f"{self._name}: {name}", level, text, values)
        message.hardware_id = self._name
        return message

    def _say(self, name: str, text: str, now_s: float, kind: str) -> None:
        """Log a fault when it is of a new kind, and now and then while it lasts."""
        said, said_s = self._said.get(name, (None, 0.0))
        if kind != said or now_s - said_s >= _REMIND_S:
            self._said[name] = kind, now_s
            self._node.get_logger().warning(text)

    def _published_topics(self) -> Graph:
        """The graph also lists topics that are only subscribed to, and the node's own outputs."""
        return [
            (name, types)
            for name, types in self._node.get_topic_names_and_types()
            if not name.endswith("/debug_image") and self._node.count_publishers(name)
        ]


def _seen(name: str, ego: EgoState | None) -> dict[str, str]:
    """Return what the picture shows of an input, in radians, metres and seconds."""
    if ego and name == "mount":
        angles = _texts(pitch=ego.mount.pitch, yaw=ego.mount.yaw, seen_z=ego.seen_height_m)
        return {"state": ego.learning.value, **angles, "knocks": str(ego.knocks)}
    if ego and name == "velocity":
        return _texts(seen_speed=ego.seen_speed, seen_yaw_rate=ego.seen_yaw_rate)
    return {}


def _texts(**values: float | None) -> dict[str, str]:
    return {name: "" if value is None else f"{value:.4f}" for name, value in values.items()}
