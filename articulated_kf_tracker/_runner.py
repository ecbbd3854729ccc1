"""Feeds events to the pipeline and keeps its watchdog, for the node and for `track` alike.

A new kind of input is a record in `_events.py` and a case in `Runner.feed`. The node makes it in
`ros/_topics.py`, and the bag reader in `offline/bags/playback.py`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from articulated_kf_tracker._events import (
    CommandEvent,
    DetectionsEvent,
    FrameEvent,
    PointsEvent,
    Reading,
    SelectEvent,
    SetupEvent,
    VelocityEvent,
)
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Calibration, Limit, Mount, Report

Sources = Source | Mapping[str, Source] | None
"""As `Pipeline` takes them: the only camera's source, or each named camera's."""

WATCHDOG_S = 0.15
"""The longest time without a level. It keeps the promised five warnings a second, with room."""
COMMAND_TIMEOUT_S = 0.5
"""How long a command holds: the default `cmd_vel_timeout` of diff_drive_controller."""

_WATCHDOG_NS = round(WATCHDOG_S * NS_PER_S)
_MOST_WATCHDOG_CALLS = 300  # for one gap: a recorder's clock may leap by years


def by_camera(sources: Sources) -> dict[str, Source]:
    """Return the sources under their cameras' names."""
    if isinstance(sources, Mapping):
        return dict(sources)
    return {} if sources is None else {"": sources}


class Clocks:
    """Turns the events' nanoseconds into the pipeline's seconds."""

    def arrival_s(self, arrival_ns: int) -> float:
        """Return a time of the receiver's clock."""
        return arrival_ns / NS_PER_S

    def stamp_s(self, stamp_ns: int | None, camera: str = "") -> float:
        """Return a stamp, or zero for none."""
        return (stamp_ns or 0) / NS_PER_S

    def age_s(self, frame: FrameEvent) -> float | None:
        """Return the receiver's ROS time at a frame's arrival less its stamp, if both are known."""
        received_ns = frame.arrival_ns - frame.held_ns
        return (received_ns - frame.stamp_ns) / NS_PER_S if frame.stamp_ns else None


class Runner:
    """Give it the events in their order of arrival. Only `limit` may come from another thread."""

    def __init__(
        self, pipeline: Pipeline, sources: Sources, clocks: Clocks, start_ns: int = 0
    ) -> None:
        self._pipeline, self._clocks, self._answered_ns = pipeline, clocks, start_ns
        self._sources = by_camera(sources)
        self._limit: tuple[int, Limit] | None = None

    def feed(self, event: Reading) -> None:
        """Take an event that gets no answer."""
        pipeline, clocks = self._pipeline, self._clocks
        match event:
            case VelocityEvent(arrival_ns, stamp_ns, velocity):
                stamp_s = clocks.stamp_s(stamp_ns) or None
                pipeline.add_velocity(velocity, stamp_s, clocks.arrival_s(arrival_ns))
            case DetectionsEvent(_, stamp_ns, detections, camera):
                if isinstance(source := self._sources.get(camera), PushedDetections):
                    source.push(clocks.stamp_s(stamp_ns, camera), detections)
            case PointsEvent(arrival_ns, stamp_ns, sensor, points, problem):
                arrival_s = clocks.arrival_s(arrival_ns)
                if points is None:
                    pipeline.reject_points(problem, arrival_s, sensor)
                else:
                    stamp_s = clocks.stamp_s(stamp_ns, points.camera or "")
                    pipeline.add_points(points, stamp_s, arrival_s, sensor)
            case SelectEvent(box, track_id, camera):
                pipeline.select(box, track_id, camera=camera)
            case SetupEvent(remarks, calibration, mount, camera):
                pipeline.set_remarks(remarks, camera=camera)
                pipeline.set_calibration(calibration, camera=camera)
                pipeline.set_mount(mount, camera=camera)
            case Remarks():
                pipeline.set_remarks(event)
            case Calibration():
                pipeline.set_calibration(event)
            case Mount():
                pipeline.set_mount(event)

    def answer(self, frame: FrameEvent) -> Report | None:
        """Return a frame's report, or None if the frame is dropped."""
        clocks, camera = self._clocks, frame.camera
        arrival_s = clocks.arrival_s(frame.arrival_ns)
        if frame.image is None:
            self._pipeline.reject_image(frame.problem, arrival_s, camera=camera)
            return None
        times = clocks.stamp_s(frame.stamp_ns, camera), arrival_s, clocks.age_s(frame)
        report = self._pipeline.process(frame.image, *times, camera=camera)
        if report is not None:
            self._answered_ns = frame.arrival_ns
        return self._with_limit(report, frame.arrival_ns)

    def limit(self, event: CommandEvent) -> Limit:
        """Return what the governor allows of a command."""
        limit = self._pipeline.limit(event.command, self._clocks.arrival_s(event.arrival_ns))
        self._limit = event.arrival_ns, limit
        return limit

    def watch(self, now_ns: int) -> Report | None:
        """Return a blind report if frames are missing, and None while the last report stands."""
        self._answered_ns = now_ns
        return self._with_limit(self._pipeline.status(self._clocks.arrival_s(now_ns)), now_ns)

    def watch_until(self, now_ns: int) -> Iterator[tuple[int, Report]]:
        """Yield each blind report that a timer would have brought before now, with its time."""
        step_ns = max(_WATCHDOG_NS, (now_ns - self._answered_ns) // _MOST_WATCHDOG_CALLS)
        while (due_ns := self._answered_ns + step_ns) < now_ns:
            if status := self.watch(due_ns):
                yield due_ns, status

    def _with_limit(self, report: Report | None, now_ns: int) -> Report | None:
        asked_ns, limit = self._limit or (0, None)
        if report is None or limit is None or now_ns - asked_ns > COMMAND_TIMEOUT_S * NS_PER_S:
            return report
        return replace(report, limit=limit)
