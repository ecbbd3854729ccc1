"""timeline.png: speed, nearest person and level over a whole recording."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.drawing.chart import Chart
from articulated_kf_tracker.drawing.colours import LEVEL_BGR
from articulated_kf_tracker.offline.writing.episodes import gap_m
from articulated_kf_tracker.records import Level, Report
from articulated_kf_tracker.settings import VehicleSettings

_LANES = (Level.DANGER, Level.CAUTION, Level.CLEAR, Level.BLIND)
_MOST_SPANS = 2000
_FIRST_SPAN_S = 0.01
_FARTHEST_M = 50.0


@dataclass
class Span:
    """The extremes of a stretch of time, so that one frame of danger in an hour still shows."""

    time_s: float
    speed: float
    """NaN without a velocity."""
    nearest_m: float
    """Infinite if nobody is placed."""
    marks: set[str]
    """The levels that occurred, and whatever `Timeline.mark` has added."""

    def join(self, later: Span) -> None:
        """Take in the span that follows."""
        if math.isnan(self.speed) or abs(later.speed) > abs(self.speed):
            self.speed = later.speed
        self.nearest_m = min(self.nearest_m, later.nearest_m)
        self.marks |= later.marks


class Timeline:
    """Holds a bounded number of spans, which widen as the recording grows."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        self.spans: list[Span] = []
        self._span_s, self._last_s = _FIRST_SPAN_S, 0.0

    @property
    def end_s(self) -> float:
        """Where the last span ends, if it is as long as the others."""
        return max(self._last_s * (1 + 1 / max(len(self.spans) - 1, 1)), 0.1)

    def add(self, elapsed_s: float, report: Report) -> None:
        """Take in the next report."""
        motion = report.velocity
        speed = math.nan
        if motion is not None:
            speed = math.copysign(math.hypot(motion.forward, motion.left), motion.forward)
        nearest_m = min((gap_m(p, self._vehicle) for p in report.pedestrians), default=math.inf)
        self._last_s = max(self._last_s, elapsed_s)
        self._append(Span(self._last_s, speed, nearest_m, {report.alert.level.value}))
        while len(self.spans) > _MOST_SPANS:
            narrow, self.spans, self._span_s = self.spans, [], 2 * self._span_s
            for span in narrow:
                self._append(span)

    def mark(self, marks: Iterable[str]) -> None:
        """Note what else held at the last report."""
        if self.spans:
            self.spans[-1].marks.update(marks)

    def draw(self, path: Path, title: str) -> None:
        """Save the picture."""
        unit, unit_s = ("minutes", 60.0) if self._last_s > 300 else ("seconds", 1.0)
        edges = np.array([*(span.time_s for span in self.spans), self.end_s]) / unit_s
        chart = Chart(title, f"Time from the first frame ({unit})", edges, panels=3)
        chart.plot("Speed (km/h)", np.array([3.6 * span.speed for span in self.spans]))
        nearest_m = np.array([span.nearest_m for span in self.spans])
        chart.plot("Nearest person (m)", np.where(nearest_m <= _FARTHEST_M, nearest_m, np.nan))
        lanes = [
            (level.value, LEVEL_BGR[level], [level.value in span.marks for span in self.spans])
            for level in _LANES
        ]
        chart.lanes("Level", lanes)
        path.write_bytes(cv2.imencode(".png", chart.image)[1].tobytes())

    def _append(self, span: Span) -> None:
        if self.spans and self.spans[-1].time_s // self._span_s == span.time_s // self._span_s:
            self.spans[-1].join(span)
        else:
            self.spans.append(span)
