"""episodes.csv: each unbroken warning about a person, and each blind spell, as one row."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from articulated_kf_tracker.offline.writing.rows import RowFile, as_text, csv_row, decimals, seconds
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
class Episode:
    """A warning about one person, or a blind spell, which has no `person_id`."""

    number: int
    """Counts episodes in the order of their starts."""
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
    """Writes episodes in the order of their starts, as soon as that order is known.

    `on_end` hears of each episode as it ends.
    """

    def __init__(
        self,
        path: Path,
        vehicle: VehicleSettings,
        on_end: Callable[[Episode], object] | None = None,
    ) -> None:
        self._vehicle, self._file, self._on_end = vehicle, RowFile(path), on_end
        self._open: dict[int | None, Episode] = {}
        self._ended: list[tuple[int, Episode]] = []
        self._numbers = count()
        self.counts: Counter[Level] = Counter()
        self.longest_blind = (0.0, "")
        """The duration and the reason of the longest blind spell."""
        self._file.append(_COLUMNS + "\n")
        self._file.keep()

    def add(self, moment: Moment, report: Report) -> list[Episode]:
        """Take in the next report. Return the episodes that it starts, or raises to danger."""
        people = {person.id: person for person in report.pedestrians}
        alerts = [Alert(p.level, "", p.id, p.time_to_collision_s) for p in people.values()]
        overall = report.alert
        if overall.level is Level.BLIND:  # It names whoever is at risk, who has a row of their own.
            overall = Alert(Level.BLIND, overall.reason)
        current = {a.person_id: a for a in (*alerts, overall) if a.level is not Level.CLEAR}
        # After a restart an id is someone else's, but blind is still blind.
        going_on = current.keys() & {None} if report.restarted else current.keys()
        self._end([key for key in self._open if key not in going_on])
        raised = []
        for key, alert in current.items():
            episode = self._open.get(key)
            if episode is None:
                episode = Episode(next(self._numbers), moment, moment, key, alert.level)
                self._open[key] = episode
                raised.append(episode)
            elif alert.level is Level.DANGER and episode.level is not Level.DANGER:
                episode.level, episode.reason = Level.DANGER, ""
                raised.append(episode)
            episode.last, episode.reason = moment, episode.reason or alert.reason
            episode.soonest_s = _least(episode.soonest_s, alert.time_to_collision_s)
            if key in people:
                episode.closest_m = _least(episode.closest_m, gap_m(people[key], self._vehicle))
        return raised

    def close(self) -> None:
        """End the episodes that still run, and close the file."""
        try:
            self._end(list(self._open))
        finally:
            self._file.close()

    def _end(self, keys: list[int | None]) -> None:
        ended = [self._open.pop(key) for key in keys]
        for episode in ended:
            heapq.heappush(self._ended, (episode.number, episode))
        earliest_open = min((episode.number for episode in self._open.values()), default=math.inf)
        while self._ended and self._ended[0][0] < earliest_open:
            self._write(heapq.heappop(self._ended)[1])
        if self._on_end:
            for episode in ended:
                self._on_end(episode)

    def _write(self, episode: Episode) -> None:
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
