"""timeline.png: speed, nearest person and level over a whole recording."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from articulated_kf_tracker.offline.episodes import gap_m
from articulated_kf_tracker.records import Level, Report
from articulated_kf_tracker.settings import VehicleSettings

_LANES = {
    Level.BLIND: "#808080",
    Level.CLEAR: "#2e9e4f",
    Level.CAUTION: "#f0a000",
    Level.DANGER: "#e02020",
}
_MOST_SPANS = 2000
_FIRST_SPAN_S = 0.01


class _Span:
    """The extremes of a stretch of time, so that one frame of danger in an hour still shows."""

    def __init__(self, time_s: float, speed: float, nearest_m: float, level: Level) -> None:
        self.time_s, self.speed, self.nearest_m, self.levels = time_s, speed, nearest_m, {level}

    def join(self, later: _Span) -> None:
        if math.isnan(self.speed) or abs(later.speed) > abs(self.speed):
            self.speed = later.speed
        self.nearest_m = min(self.nearest_m, later.nearest_m)
        self.levels |= later.levels


class Timeline:
    """Holds a bounded number of spans, which widen as the recording grows."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        self._spans: list[_Span] = []
        self._span_s, self._end_s = _FIRST_SPAN_S, 0.0

    def add(self, elapsed_s: float, report: Report) -> None:
        """Take in the next report."""
        motion = report.velocity
        speed = math.nan
        if motion is not None:
            speed = math.copysign(math.hypot(motion.forward, motion.left), motion.forward)
        nearest_m = min((gap_m(p, self._vehicle) for p in report.pedestrians), default=math.inf)
        self._end_s = max(self._end_s, elapsed_s)
        self._append(_Span(self._end_s, speed, nearest_m, report.alert.level))
        while len(self._spans) > _MOST_SPANS:
            narrow, self._spans, self._span_s = self._spans, [], 2 * self._span_s
            for span in narrow:
                self._append(span)

    def draw(self, path: Path, title: str) -> None:
        """Save the picture."""
        from matplotlib.figure import Figure

        unit, unit_s = ("minutes", 60.0) if self._end_s > 300 else ("seconds", 1.0)
        starts = np.array([span.time_s for span in self._spans]) / unit_s
        end = max(self._end_s / unit_s * (1 + 1 / len(starts)), 0.1)
        widths = np.diff(starts, append=end)
        figure = Figure(figsize=(14, 6.5), dpi=100, constrained_layout=True)
        speed, nearest, levels = figure.subplots(3, sharex=True)
        speed.set_title(title.replace("$", r"\$"), loc="left")
        speed.plot(starts, [3.6 * span.speed for span in self._spans], color="#2060b0")
        speed.set_ylabel("Speed (km/h)")
        slowest, fastest = speed.get_ylim()
        speed.set_ylim(min(1.1 * slowest, -0.1), max(1.1 * fastest, 1))
        nearest.plot(starts, [span.nearest_m for span in self._spans], ".", ms=3, color="#303030")
        nearest.set_ylabel("Nearest person (m)")
        nearest.set_ylim(0, min(max(nearest.get_ylim()[1], 5), 50))
        for lane, (level, colour) in enumerate(_LANES.items()):
            bars = [(starts[i], widths[i]) for i, s in enumerate(self._spans) if level in s.levels]
            levels.broken_barh(bars, (lane - 0.4, 0.8), color=colour, linewidth=1)
        levels.set_yticks(range(len(_LANES)), [level.value for level in _LANES])
        levels.set(xlim=(0, end), ylim=(-0.6, 3.6), xlabel=f"Time from the first frame ({unit})")
        for axes in (speed, nearest, levels):
            axes.grid(alpha=0.3)
        figure.savefig(path)

    def _append(self, span: _Span) -> None:
        if self._spans and self._spans[-1].time_s // self._span_s == span.time_s // self._span_s:
            self._spans[-1].join(span)
        else:
            self._spans.append(span)
