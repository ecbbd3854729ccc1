"""One camera's people, placed with the help of range sensors.

Two ground filters run side by side: one of the camera alone, and one that also takes the ranges.
The first is what the vehicle would know without a sensor. So it is the fall-back, and the witness
against a sensor that is wrong.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.people._placing import Observation, Placer
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.ranges._surfaces import Surface, surfaces
from articulated_kf_tracker.ranges._sweep import Sweep
from articulated_kf_tracker.records import Track, Tracks, View
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import _range_row
from articulated_kf_tracker.world.beliefs import Beliefs
from articulated_kf_tracker.world.sightings import sightings_of
from articulated_kf_tracker.world.state import POSITION, VELOCITY
from articulated_kf_tracker.world.vehicle import is_inside

RANGED_S = 0.6
"""A range is recent for this long: a scanner at 5 Hz may miss someone twice."""
_MISSES = 3
"""After so many sweeps in a row outside the gate, the filter is wrong and starts afresh."""
_SAME_BODY_M = 0.3
_NEAREST, _LOOKS = 3, 6
"""The nearest people are ranged on every frame, and the others take turns at the remaining looks.
Each takes 0.2 ms, and so a crowd adds less than a quarter to a frame's time."""
_CANDIDATE_HASTE = 0.2
"""A candidate's wait for a turn counts this much. A classroom had up to eight for each person."""
_FAR_APART = 1.35
"""A mount that is 10 cm wrong on a low robot puts the camera's own range out by 1.25."""
_WITNESS_SD, _DIFFERS_SD = 2.0, 3.0
"""In the camera's standard deviations: a range this much farther does not clear the camera's
reading, and one this far to either side contradicts it."""


class Comparison(NamedTuple):
    """What one sweep showed of one person whom the camera sees well."""

    sensor: str
    ratio: float | None
    """The sensor's range over the camera's. None if no points can be the person."""
    agrees: bool


class _Reading(NamedTuple):
    """A range, by whom and when it was measured."""

    sensor: str = ""
    kind: str = "camera"
    range_m: float = math.inf
    time_s: float = -math.inf


_NONE = _Reading()


@dataclass
class _Ranged:
    """What the sensors have made of one track."""

    looked_s: float
    used: _Reading = _NONE
    """The last that the filter took in."""
    doubted: _Reading = _NONE
    """The last of a sensor that contradicts the camera."""
    misses: int = 0


class RangedPlacer:
    """Give it each frame, after the camera's own `Placer`."""

    def __init__(self, settings: Settings) -> None:
        self.placer = Placer(settings, self._correct)
        self.reset()

    def reset(self) -> None:
        """Forget all tracks."""
        self.placer.reset()
        self._ranged: dict[int, _Ranged] = {}
        self._tracks: list[Track] = []
        self._sweeps: Sequence[Sweep] = ()
        self._contradicting: set[str] = set()
        self._found: list[tuple[str, int, float | None]] = []
        self._time_s, self._eye = 0.0, 0j

    def update(
        self,
        time_s: float,
        tracks: Tracks,
        view: View,
        estimates: tuple[tuple[float, float], float],
        alone: list[Observation],
        sweeps: Sequence[Sweep],
        contradicting: set[str],
    ) -> tuple[list[Observation], list[Comparison]]:
        """Return the observations to use in place of the camera's `alone`, and how both agree."""
        self._time_s, self._sweeps, self._contradicting = time_s, sweeps, contradicting
        self._found, self._eye = [], complex(view.mount.x, view.mount.y)
        eye, own = self._eye, {each.track_id: each for each in alone}
        self._follow(tracks)
        self._tracks = self._due(tracks, own)
        for person, each in self._ranged.items():
            if each.misses >= _MISSES or each.used.sensor in contradicting:
                self.placer.restart(person)
                each.used, each.misses = _NONE, 0
        fused = {o.track_id: o for o in self.placer.update(time_s, tracks, view, *estimates)}
        looks = [
            _look(sensor, range_m, own[person].readings, eye)
            for sensor, person, range_m in self._found
            if own[person].sure
        ]
        return [self._choose(each, fused[each.track_id], eye) for each in alone], looks

    def _follow(self, tracks: Tracks) -> None:
        """Keep what is known of a track as its filter is kept: through a merger or an absence."""
        for ended, kept in tracks.merged:
            if ended in self._ranged:
                self._ranged.setdefault(kept, self._ranged.pop(ended))
        known, merged = self._ranged.items(), {kept for _, kept in tracks.merged}
        self._ranged = {p: each for p, each in known if p in merged or self.placer.knows(p)}
        for track in (*tracks.people, *tracks.candidates):
            self._ranged.setdefault(track.id, _Ranged(self._time_s - RANGED_S))

    def _due(self, tracks: Tracks, own: dict[int, Observation]) -> list[Track]:
        """Return those whose points are looked for on this frame, the nearest first."""
        shown = (*tracks.people, *tracks.candidates)
        by_range = sorted(shown, key=lambda t: abs(own[t.id].readings.position - self._eye))
        nearest = [t.id for t in by_range if own[t.id].sure or t is by_range[0]][:_NEAREST]

        def wait_s(person: int) -> float:
            haste = 1.0 if own[person].sure else _CANDIDATE_HASTE
            waited_s = self._time_s - self._ranged[person].looked_s
            return math.inf if person in nearest else haste * waited_s

        due = sorted((track.id for track in by_range), key=wait_s, reverse=True)[:_LOOKS]
        return [track for track in by_range if track.id in due]

    def _choose(self, alone: Observation, fused: Observation, eye: complex) -> Observation:
        """Where camera and sensor are at odds, the risk takes the nearer."""
        ranged, chosen = self._ranged[alone.track_id], alone
        if ranged.used.sensor:
            readings, (range_m, sd_m) = fused.readings, _range_of(alone.readings, eye)
            if abs(readings.position - eye) > range_m + _WITNESS_SD * sd_m:
                readings = Readings(*alone.readings[:4], readings.mean, readings.covariance)
            kind = ranged.used.kind if self._is_recent(ranged.used) else "camera"
            chosen = alone._replace(
                readings=readings, stature_m=fused.stature_m, posture=fused.posture, ranged_by=kind
            )
        way, doubted = chosen.readings.position - eye, ranged.doubted
        if self._is_recent(doubted) and doubted.range_m < abs(way):
            readings = _moved(chosen.readings, way * (doubted.range_m / abs(way) - 1))
            return chosen._replace(readings=readings, ranged_by=doubted.kind)
        return chosen

    def _is_recent(self, reading: _Reading) -> bool:
        return self._time_s - reading.time_s <= RANGED_S

    def _correct(self, ids: list[int], beliefs: Beliefs) -> None:
        """Find each person's points, and correct their filter. The filter calls this."""
        if not (self._sweeps and self._tracks):
            return
        camera, means = self.placer.camera, beliefs.means()
        sighted = _sightings(camera, self._tracks)
        for track in self._tracks:
            self._ranged[track.id].looked_s = self._time_s
        resting = [
            cmath.rect(each.used.range_m, cmath.phase(complex(*means[ids.index(id_), POSITION])))
            for id_, each in self._ranged.items()
            if id_ in ids and each.looked_s < self._time_s and self._is_recent(each.used)
        ]
        for sweep in self._sweeps:
            taken = resting.copy()
            for track, seen in zip(self._tracks, sighted, strict=True):
                person = ids.index(track.id)
                mean, way = means[person], cmath.rect(1, seen[0]["bearing"])
                turning = (complex(*mean[VELOCITY]) / (complex(*mean[POSITION]) + 1e-9)).imag
                found = surfaces(sweep, camera.position, seen[0], seen[1:], turning * sweep.lag_s)
                if track.visible < 1:  # Whoever hides them is nearer, and has chosen.
                    found = [each for each in found if _is_free(each.range_m * way, taken)]
                if found and not sweep.flat:  # What shows past a body is its background.
                    found = [each for each in found if each.range_m <= found[0].range_m]
                range_m = self._take(sweep, track, found, beliefs, person) if found else None
                taken += [range_m * way] if range_m else []
                if track.visible == 1:
                    self._found.append((sweep.sensor, track.id, range_m))

    def _take(
        self, sweep: Sweep, track: Track, found: list[Surface], beliefs: Beliefs, person: int
    ) -> float | None:
        """Correct the filter by the likeliest surface. Return its range, or else the fullest's."""
        ranged, mean = self._ranged[track.id], beliefs.mu[person] @ beliefs.X[person]
        rows = [_range_row.row_of(mean, each.range_m, each.sd_m, sweep.lag_s) for each in found]
        odds = [
            each.possible * each.share * _range_row.likelihood(beliefs, person, row)
            for each, row in zip(found, rows, strict=True)
        ]
        best = odds.index(max(odds))
        reading = _Reading(sweep.sensor, sweep.kind, found[best].range_m, self._time_s)
        place = self._eye + cmath.rect(reading.range_m, cmath.phase(complex(*mean[POSITION])))
        if not odds[best] and is_inside(place, self.placer.settings.vehicle):
            return None  # The vehicle's own mast or load.
        if sweep.sensor in self._contradicting:
            ranged.doubted = reading
        elif odds[best]:
            _range_row.correct(beliefs, person, rows[best], self._time_s - ranged.used.time_s)
            ranged.used, ranged.misses = reading, 0
        elif found[best].possible and track.visible > 0.5 and ranged.used.time_s < self._time_s:
            ranged.misses += 1
        return reading.range_m


def _sightings(camera: Camera, tracks: list[Track]) -> list[np.ndarray]:
    """Return for each track its box, followed by its areas."""
    boxes = np.array([box for track in tracks for box in (track.box, *track.areas)], float)
    size = camera.calibration.width, camera.calibration.height
    ends = np.cumsum([1 + len(track.areas) for track in tracks])
    return np.split(sightings_of(camera.lens, size, boxes), ends[:-1])


def _is_free(place: complex, taken: list[complex]) -> bool:
    return all(abs(place - other) > _SAME_BODY_M for other in taken)


def _range_of(readings: Readings, eye: complex) -> tuple[float, float]:
    """Return the range and its standard deviation."""
    way = readings.position - eye + 1e-9
    u = np.array([way.real, way.imag]) / abs(way)
    return abs(way), math.sqrt(u @ readings.covariance[:2, :2] @ u)


def _look(sensor: str, measured_m: float | None, alone: Readings, eye: complex) -> Comparison:
    if measured_m is None:
        return Comparison(sensor, None, False)
    range_m, sd_m = _range_of(alone, eye)
    close = 1 / _FAR_APART < measured_m / range_m < _FAR_APART
    return Comparison(
        sensor, measured_m / range_m, close or abs(measured_m - range_m) < _DIFFERS_SD * sd_m
    )


def _moved(readings: Readings, shift: complex) -> Readings:
    by = (shift.real, shift.imag, 0, 0)
    return readings._replace(means=readings.means + by, mean=readings.mean + by)
