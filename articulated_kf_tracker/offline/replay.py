"""Plays a recording's events through the pipeline, as the node's callbacks and watchdog would."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.recording import Event, Found, Motion, RecordedFrame
from articulated_kf_tracker.offline.writing.episodes import Moment
from articulated_kf_tracker.offline.writing.motion_files import MotionFiles
from articulated_kf_tracker.offline.writing.results import Results
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Calibration, Mount, Report

Seeds = Mapping[int, Sequence[tuple[int | None, Box]]]

_START_S = 100_000.0
_IDS_FOR_SEEDS = 1000  # A fixed range, so that no id depends on a later seed.
_WATCHDOG_NS = NS_PER_S // 5
_MOST_WATCHDOG_CALLS = 300  # for one gap: a recorder's clock may leap by years


class Replay:
    """The pipeline sees every recording start at `_START_S`, and times to the microsecond.

    So one drive gives the same numbers from a video that starts at zero and from a bag stamped in
    seconds since 1970, and a stamp may run back without becoming zero, which means none.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        results: Results,
        start_ns: tuple[int, int],
        seeds: Seeds,
        pushed: PushedDetections | None,
        motion: MotionFiles | None = None,
    ) -> None:
        self._motion = motion
        self._pipeline, self._results, self._seeds, self._pushed = pipeline, results, seeds, pushed
        self._first_arrival_ns, self._first_stamp_ns = start_ns
        self._watched_ns = self._first_arrival_ns
        if ids := [id_ for rows in seeds.values() for id_, _ in rows if id_ is not None]:
            pipeline.reserve_ids(max(_IDS_FOR_SEEDS, *ids))
        self.frames = 0
        self.problem = ""
        """Why the last dropped frame was dropped."""

    def play(self, event: Event) -> None:
        """Take the next event."""
        if isinstance(event, Calibration):
            self._pipeline.set_calibration(event)
        elif isinstance(event, Mount):
            self._pipeline.set_mount(event)
        elif isinstance(event, Remarks):
            self._pipeline.set_remarks(event)
        else:
            self._watch_until(event.arrival_ns)
            self._receive(event)
        for notice in self._pipeline.notices():
            warn(notice)

    def _receive(self, event: RecordedFrame | Motion | Found) -> None:
        stamp_s = 0.0 if event.stamp_ns is None else _seconds(event.stamp_ns, self._first_stamp_ns)
        arrival_s = _seconds(event.arrival_ns, self._first_arrival_ns)
        if isinstance(event, RecordedFrame):
            self._track(event, stamp_s, arrival_s)
        elif isinstance(event, Motion):
            self._pipeline.add_velocity(event.velocity, stamp_s or None, arrival_s)
        elif self._pushed is not None:
            self._pushed.push(stamp_s, event.detections)

    def _track(self, frame: RecordedFrame, stamp_s: float, arrival_s: float) -> None:
        self.frames += 1
        seeds = self._seeds.get(self.frames, ())
        for track_id, box in seeds:
            self._pipeline.select(box, track_id)
        report = None
        if frame.image is None:
            self._pipeline.reject_image(frame.problem, arrival_s)
        else:
            age_s = (frame.arrival_ns - frame.stamp_ns) / NS_PER_S if frame.stamp_ns else None
            report = self._pipeline.process(frame.image, stamp_s, arrival_s, age_s)
        if report is not None:
            self._watched_ns = frame.arrival_ns
            moment = self._moment(report.time_s, arrival_s)
            self._results.add_frame(moment, frame, report, self._pipeline.mount)
            for lost in sorted({id_ for id_, _ in seeds if id_ is not None} - _ids(report)):
                warn(f"seed {lost} on frame {self.frames} is outside the image, or too small")
        else:
            self.problem = frame.problem or "it is no newer than the frame before"
            moment = Moment(self.frames, frame.time_ns, arrival_s - _START_S)
            self._results.add_dropped(moment, self.problem, self._pipeline.status(arrival_s))
        if self._motion:
            self._motion.add(self.frames, moment.time_ns, self._pipeline.mount, report)
        self._results.add_inputs(moment.elapsed_s, self._pipeline.inputs(arrival_s))

    def _watch_until(self, now_ns: int) -> None:
        step_ns = max(_WATCHDOG_NS, (now_ns - self._watched_ns) // _MOST_WATCHDOG_CALLS)
        while self._watched_ns + step_ns < now_ns:
            self._watched_ns += step_ns
            now_s = _seconds(self._watched_ns, self._first_arrival_ns)
            if status := self._pipeline.status(now_s):
                self._results.add_status(
                    self._moment(status.time_s, now_s), status, self._watched_ns
                )
                self._results.add_inputs(now_s - _START_S, self._pipeline.inputs(now_s))

    def _moment(self, time_s: float, arrival_s: float) -> Moment:
        time_ns = self._first_stamp_ns + 1000 * round((time_s - _START_S) * 1e6)
        return Moment(self.frames, time_ns, arrival_s - _START_S)


def _ids(report: Report) -> set[int]:
    return {track.id for track in report.tracks}


def _seconds(time_ns: int, first_ns: int) -> float:
    return _START_S + (time_ns - first_ns + 500) // 1000 / 1e6
