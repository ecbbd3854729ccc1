"""Plays a recording's events through the runner, into the results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from articulated_kf_tracker._events import CommandEvent, Event, FrameEvent, SelectEvent
from articulated_kf_tracker._runner import Clocks, Runner, Sources
from articulated_kf_tracker.inputs.state import Condition, InputState
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.writing.episodes import Moment
from articulated_kf_tracker.offline.writing.motion_files import MotionFiles
from articulated_kf_tracker.offline.writing.results import Results
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Report

Seeds = Mapping[int, Sequence[tuple[int | None, Box]]]

_START_S = 100_000.0
_OTHER_CLOCK_NS = 86_400 * NS_PER_S  # Less than _START_S, so that no stamp becomes negative.
_SETTLE_S = 1.0  # Until then a camera may lack its first image or detection.
_IDS_FOR_SEEDS = 1000  # A fixed range, so that no id depends on a later seed.


class _RecordingClocks(Clocks):
    """The pipeline sees every recording start at `_START_S`, and times to the microsecond.

    So one drive gives the same numbers from a video that starts at zero and from a bag stamped in
    seconds since 1970, and a stamp may run back without becoming zero, which means none.
    """

    def __init__(self, first_arrival_ns: int, first_stamp_ns: int) -> None:
        self._first_arrival_ns, self._first_stamp_ns = first_arrival_ns, first_stamp_ns
        self._origins_ns = {"": first_stamp_ns}

    def meet(self, frame: FrameEvent) -> None:
        """A camera whose clock is of another day, as one that counts from boot, starts anew."""
        if frame.stamp_ns is not None and frame.camera not in self._origins_ns:
            own_ns = frame.stamp_ns - (frame.arrival_ns - self._first_arrival_ns)
            apart = abs(own_ns - self._first_stamp_ns) > _OTHER_CLOCK_NS
            self._origins_ns[frame.camera] = own_ns if apart else self._first_stamp_ns

    def arrival_s(self, arrival_ns: int) -> float:
        return _seconds(arrival_ns - self._first_arrival_ns)

    def stamp_s(self, stamp_ns: int | None, camera: str = "") -> float:
        origin_ns = self._origins_ns.get(camera, self._first_stamp_ns)
        return 0.0 if stamp_ns is None else _seconds(stamp_ns - origin_ns)

    def stamp_ns(self, time_s: float) -> int:
        """Return a time of the pipeline on the clock of the first frame's stamp."""
        return self._first_stamp_ns + 1000 * round((time_s - _START_S) * 1e6)


class Replay:
    """`pushed` holds the sources that take the recording's own detections."""

    def __init__(
        self,
        pipeline: Pipeline,
        results: Results,
        start_ns: tuple[int, int],
        seeds: Seeds,
        pushed: Sources,
        motion: MotionFiles | None = None,
    ) -> None:
        self._pipeline, self._results, self._seeds, self._motion = pipeline, results, seeds, motion
        self._clocks = _RecordingClocks(*start_ns)
        self._runner = Runner(pipeline, pushed, self._clocks, start_ns[0])
        if ids := [id_ for rows in seeds.values() for id_, _ in rows if id_ is not None]:
            pipeline.reserve_ids(max(_IDS_FOR_SEEDS, *ids))
        self._faulty: set[str] = set()
        self.frames = 0
        self.problem = ""
        """Why the last dropped frame was dropped."""

    def play(self, event: Event) -> None:
        """Take the next event."""
        if (arrival_ns := getattr(event, "arrival_ns", None)) is not None:
            self._watch_until(arrival_ns)
        if isinstance(event, FrameEvent):
            self._track(event)
        elif isinstance(event, CommandEvent):
            now_s = self._clocks.arrival_s(event.arrival_ns)
            moment, limit = self._moment(now_s, now_s), self._runner.limit(event)
            self._results.add_command(moment, event.command, limit, event.arrival_ns)
        else:
            self._runner.feed(event)
        for notice in self._pipeline.notices():
            warn(notice)

    def _track(self, frame: FrameEvent) -> None:
        self.frames += 1
        self._clocks.meet(frame)
        seeds, arrival_s = (
            self._seeds.get(self.frames, ()),
            self._clocks.arrival_s(frame.arrival_ns),
        )
        for track_id, box in seeds:
            self._runner.feed(SelectEvent(box, track_id, frame.camera))
        report = self._runner.answer(frame)
        mount = self._pipeline.mount_of(frame.camera)
        if report is not None:
            moment = self._moment(report.time_s, arrival_s)
            self._results.add_frame(moment, frame, report, mount)
            for lost in sorted({id_ for id_, _ in seeds if id_ is not None} - _ids(report)):
                warn(f"seed {lost} on frame {self.frames} is outside the image, or too small")
        else:
            self.problem = frame.problem or "it is no newer than the frame before"
            moment = Moment(self.frames, frame.time_ns, arrival_s - _START_S)
            status = self._pipeline.status(arrival_s)
            self._results.add_dropped(moment, self.problem, status, frame.camera)
        if self._motion:
            self._motion.add(self.frames, moment.time_ns, mount, report, frame.camera)
        states = self._pipeline.inputs(arrival_s)
        self._results.add_inputs(moment.elapsed_s, states)
        if frame.camera and moment.elapsed_s > _SETTLE_S:
            self._warn_of_faulty_cameras(states)

    def _warn_of_faulty_cameras(self, states: Mapping[str, InputState]) -> None:
        """The level does not show a faulty camera while the motion does not need it."""
        for name, (condition, text) in states.items():
            if "/" in name and condition is Condition.MISSING and name not in self._faulty:
                self._faulty.add(name)
                warn(f"{name}, on frame {self.frames}: {text}")

    def _watch_until(self, now_ns: int) -> None:
        for at_ns, status in self._runner.watch_until(now_ns):
            at_s = self._clocks.arrival_s(at_ns)
            self._results.add_status(self._moment(status.time_s, at_s), status, at_ns)
            self._results.add_inputs(at_s - _START_S, self._pipeline.inputs(at_s))

    def _moment(self, time_s: float, arrival_s: float) -> Moment:
        return Moment(self.frames, self._clocks.stamp_ns(time_s), arrival_s - _START_S)


def _ids(report: Report) -> set[int]:
    return {track.id for track in report.tracks}


def _seconds(since_start_ns: int) -> float:
    return _START_S + (since_start_ns + 500) // 1000 / 1e6
