"""episodes.csv: each encounter with a warning or a close pass, and each blind spell, as one row."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from articulated_kf_tracker.offline.writing import _severity
from articulated_kf_tracker.offline.writing.rows import RowFile, as_text, csv_row, decimals, seconds
from articulated_kf_tracker.records import Level, Pedestrian, Report
from articulated_kf_tracker.risk._levels import overall
from articulated_kf_tracker.settings import VehicleSettings

_COLUMNS = (
    "start,end,id,closest_approach,level,time_to_collision,first_frame,last_frame,offset,reason,"
    "closest_time,closest_speed,danger_start,danger_end,severity"
)
_PAUSE_S = 3.0
"""A shorter break in a warning, or in a track, does not end an episode. It is the default of
tracking.memory_s."""
_TRUSTED_S = 2.0
"""For this long someone out of sight still counts for the closest approach, which is often beside
the vehicle. Later their place is only a guess."""


class Moment(NamedTuple):
    """Where in the recording a report stands."""

    frame: int
    """The latest frame, counted from 1."""
    time_ns: int
    elapsed_s: float
    """Since the first frame was recorded. Unlike the stamps, this never jumps back."""


class Approach(NamedTuple):
    """A person's distance from the outline at one moment, and the vehicle's speed in m/s."""

    moment: Moment
    gap_m: float
    speed: float
    in_view: bool


@dataclass
class Episode:
    """A warning about one person, a close pass whose level stayed clear, or a blind spell.

    `first` and `last` span the warning. `closest` is of the whole encounter.
    """

    number: int
    """Counts episodes in the order of their starts."""
    first: Moment
    last: Moment
    person_id: int | None
    level: Level
    reason: str = ""
    closest_m: float | None = None
    soonest_s: float | None = None
    closest: Approach | None = None
    danger: tuple[Moment, Moment] | None = None
    severity: float = 0.0
    worst: Approach | None = None
    """When the person was nearest for the vehicle's speed."""


@dataclass
class _Encounter:
    """All that is known of one person, since they appeared or since their last episode."""

    listed_s: float
    seen_s: float
    episode: Episode | None = None
    closest: Approach | None = None
    worst: Approach | None = None
    closeness: float = 0.0
    braking: float = 0.0
    is_close_pass: bool = False


def gap_m(person: Pedestrian, vehicle: VehicleSettings) -> float:
    """Return the distance from the vehicle's outline to a person."""
    x, y = person.position.tolist()
    return math.hypot(
        max(x - vehicle.front, -vehicle.rear - x, 0), max(abs(y) - vehicle.width / 2, 0)
    )


class Episodes:
    """Writes episodes in the order of their starts, as soon as that order is known.

    `on_end` hears of each episode as it ends. A blind frame says nothing about anyone.
    """

    def __init__(
        self,
        path: Path,
        vehicle: VehicleSettings,
        on_end: Callable[[Episode], object] | None = None,
    ) -> None:
        self._vehicle, self._file, self._on_end = vehicle, RowFile(path), on_end
        self._encounters: dict[int, _Encounter] = {}
        self._blind: Episode | None = None
        self._ended: list[tuple[int, Episode]] = []
        self._numbers, self._written = count(), 0
        self.counts: Counter[Level] = Counter()
        self.longest_blind = (0.0, "")
        """The duration and the reason of the longest blind spell."""
        self._file.append(_COLUMNS + "\n")
        self._file.keep()

    def add(self, moment: Moment, report: Report) -> list[Episode]:
        """Take in the next report. Return the episodes that it starts, or raises a level."""
        for key, encounter in list(self._encounters.items()):
            # After a restart an id is someone else's, but blind is still blind.
            if report.restarted or moment.elapsed_s - encounter.listed_s > _PAUSE_S:
                self._end_encounter(key)
        if report.alert.level is not Level.BLIND:
            self._end_blind()
            return [e for person in report.pedestrians if (e := self._meet(moment, report, person))]
        if self._blind:
            self._blind.last = moment
            return []
        reason = report.alert.reason or "no usable image"
        self._blind = Episode(next(self._numbers), moment, moment, None, Level.BLIND, reason)
        return [self._blind]

    def close(self) -> None:
        """End the episodes that still run, and close the file."""
        try:
            self._end_blind()
            for key in list(self._encounters):
                self._end_encounter(key)
        finally:
            self._file.close()

    def _meet(self, moment: Moment, report: Report, person: Pedestrian) -> Episode | None:
        now_s, is_warned = moment.elapsed_s, person.level is not Level.CLEAR
        known = self._encounters.get(person.id)
        earlier = known.episode if known else None
        has_paused = earlier and now_s - earlier.last.elapsed_s > _PAUSE_S
        # After a warning the encounter goes on, because its closest approach may be yet to come.
        if earlier and has_paused and (is_warned or earlier.level is Level.CLEAR):
            self._end_encounter(person.id)
        met = self._encounters.setdefault(
            person.id, _Encounter(now_s, known.seen_s if known else now_s)
        )
        met.listed_s, met.seen_s = now_s, now_s if person.in_view else met.seen_s
        is_close = False
        if now_s - met.seen_s <= _TRUSTED_S or met.closest is None:
            is_close = self._measure(met, moment, report, person)
        episode = met.episode
        before = episode.level if episode else None
        if not is_warned and not (is_close and before in (None, Level.CLEAR)):
            return None
        if episode is None:
            episode = met.episode = Episode(
                next(self._numbers), moment, moment, person.id, Level.CLEAR
            )
        episode.last = moment
        if is_warned:
            if before not in (person.level, Level.DANGER):
                named = report.alert.person_id == person.id
                episode.reason = (report.alert if named else overall([person])).reason
                episode.level = person.level
            times_s = (episode.soonest_s, person.time_to_collision_s)
            episode.soonest_s = min((s for s in times_s if s is not None), default=None)
        if person.level is Level.DANGER:
            episode.danger = (episode.danger[0] if episode.danger else moment, moment)
            met.braking = max(met.braking, _severity.braking(person, report.velocity))
        return episode if episode.level is not before else None

    def _measure(self, met: _Encounter, moment: Moment, report: Report, person: Pedestrian) -> bool:
        """Keep the encounter's extremes. Return whether this is a close pass."""
        motion, gap = report.velocity, gap_m(person, self._vehicle)
        speed = math.hypot(motion.forward, motion.left) if motion else 0.0
        approach = Approach(moment, gap, speed, person.in_view)
        if met.closest is None or gap < met.closest.gap_m:
            met.closest = approach
        closeness = _severity.closeness(gap, motion, self._vehicle)
        # While the vehicle stands, closeness is 0 at any distance.
        if met.worst is None or (closeness, -gap) > (met.closeness, -met.worst.gap_m):
            met.closeness, met.worst = closeness, approach
        is_close = _severity.is_close_pass(gap, closeness)
        met.is_close_pass |= is_close
        return is_close

    def _end_encounter(self, key: int) -> None:
        met = self._encounters.pop(key)
        episode, closest, worst = met.episode, met.closest, met.worst
        if episode and closest and worst:
            episode.closest, episode.closest_m, episode.worst = closest, closest.gap_m, worst
            episode.severity = _severity.of_encounter(met.closeness, met.braking)
            if met.is_close_pass:
                start = f"{episode.reason}; came" if episode.reason else f"person {key} came"
                unseen = "" if worst.in_view else ", out of sight"
                pace = f"{3.6 * worst.speed:.{int(worst.speed < 2)}f} km/h"
                episode.reason = f"{start} within {worst.gap_m:.1f} m at {pace}{unseen}"
            self._end(episode)

    def _end_blind(self) -> None:
        episode, self._blind = self._blind, None
        if episode:
            duration_s = episode.last.elapsed_s - episode.first.elapsed_s
            episode.severity = _severity.of_blind_spell(duration_s)
            self.longest_blind = max(self.longest_blind, (duration_s, episode.reason))
            self._end(episode)

    def _end(self, episode: Episode) -> None:
        self.counts[episode.level] += 1
        heapq.heappush(self._ended, (episode.number, episode))
        while self._ended and self._ended[0][0] == self._written:
            self._written += 1
            self._file.append(_row(heapq.heappop(self._ended)[1]))
            self._file.keep()
        if self._on_end:
            self._on_end(episode)


def _row(episode: Episode) -> str:
    first, last, closest = episode.first, episode.last, episode.closest
    return csv_row(
        *(seconds(first.time_ns), seconds(last.time_ns), episode.person_id),
        *(decimals(episode.closest_m), episode.level.value, decimals(episode.soonest_s)),
        *(first.frame, last.frame, decimals(first.elapsed_s), as_text(episode.reason)),
        *((seconds(closest.moment.time_ns), decimals(closest.speed)) if closest else ("", "")),
        *([seconds(moment.time_ns) for moment in episode.danger] if episode.danger else ("", "")),
        f"{episode.severity:.3f}",
    )
