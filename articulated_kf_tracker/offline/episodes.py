"""episodes.csv: each unbroken warning about a person, and each blind spell, as one row."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from articulated_kf_tracker.offline.rows import RowFile, as_text, csv_row, decimals, seconds
from articulated_kf_tracker.records import Alert, Level, Pedestrian, Report
from articulated_kf_tracker.settings import VehicleSettings

_COLUMNS = (
    "start,end,id,closest_approach,level,time_to_collision,first_frame,last_frame,offset,reason"
)


class Moment(NamedTuple):
    """Where in the recording a report stands."""

    frame: int
    """The latest frame, counted from 1."""
    time_ns: int
    elapsed_s: float
    """Since the first frame was recorded. Unlike the stamps, this never jumps back."""


@dataclass
class _Episode:
    first: Moment
    last: Moment
    person_id: int | None
    level: Level
    reason: str = ""
    closest_m: float | None = None
    soonest_s: float | None = None


def gap_m(person: Pedestrian, vehicle: VehicleSettings) -> float:
    """Return the distance from the vehicle's outline to a person."""
    x, y = person.position.tolist()
    return math.hypot(
        max(x - vehicle.front, -vehicle.rear - x, 0), max(abs(y) - vehicle.width / 2, 0)
    )


class Episodes:
    """Writes episodes in the order of their starts, as soon as that order is known."""

    def __init__(self, path: Path, vehicle: VehicleSettings) -> None:
        self._vehicle, self._file = vehicle, RowFile(path)
        self._open: dict[tuple[int | None, bool], _Episode] = {}
        self._ended: list[_Episode] = []
        self.counts: Counter[Level] = Counter()
        self.longest_blind = (0.0, "")
        """The duration and the reason of the longest blind spell."""
        self._file.append(_COLUMNS + "\n")
        self._file.keep()

    def add(self, moment: Moment, report: Report) -> None:
        """Take in the next report."""
        if report.alert.level is Level.CLEAR and not self._open:
            return
        people = {person.id: person for person in report.pedestrians}
        alerts = [Alert(p.level, "", p.id, p.time_to_collision_s) for p in people.values()]
        current = {
            (alert.person_id, alert.level is Level.BLIND): alert
            for alert in (*alerts, report.alert)
            if alert.level is not Level.CLEAR
        }
        self._end([key for key in self._open if report.restarted or key not in current])
        for key, alert in current.items():
            episode = self._open.setdefault(key, _Episode(moment, moment, key[0], alert.level))
            episode.last = moment
            if alert.level is Level.DANGER and episode.level is not Level.DANGER:
                episode.level, episode.reason = Level.DANGER, ""
            episode.reason = episode.reason or alert.reason
            episode.soonest_s = _least(episode.soonest_s, alert.time_to_collision_s)
            if alert.person_id in people:
                gap = gap_m(people[alert.person_id], self._vehicle)
                episode.closest_m = _least(episode.closest_m, gap)

    def close(self) -> None:
        """End the episodes that still run, and close the file."""
        try:
            self._end(list(self._open))
        finally:
            self._file.close()

    def _end(self, keys: list[tuple[int | None, bool]]) -> None:
        if not keys:
            return
        self._ended += [self._open.pop(key) for key in keys]
        self._ended.sort(key=lambda episode: episode.first.elapsed_s)
        earliest_open_s = min((e.first.elapsed_s for e in self._open.values()), default=math.inf)
        while self._ended and self._ended[0].first.elapsed_s <= earliest_open_s:
            self._write(self._ended.pop(0))

    def _write(self, episode: _Episode) -> None:
        first, last = episode.first, episode.last
        span = (seconds(first.time_ns), seconds(last.time_ns))
        risk = (decimals(episode.closest_m), episode.level.value, decimals(episode.soonest_s))
        place = (first.frame, last.frame, decimals(first.elapsed_s))
        self._file.append(csv_row(*span, episode.person_id, *risk, *place, as_text(episode.reason)))
        self._file.keep()
        self.counts[episode.level] += 1
        if episode.level is Level.BLIND:
            spell = (last.elapsed_s - first.elapsed_s, episode.reason)
            self.longest_blind = max(self.longest_blind, spell)


def _least(a: float | None, b: float | None) -> float | None:
    return min((value for value in (a, b) if value is not None), default=None)
