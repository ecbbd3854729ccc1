"""The rule for the levels.

With e the probability that a person exists, and the probabilities of `Collision`:

    danger   e · P(hit)                                ≥ danger_probability
    caution  e · max(P(near), P(in zone), P(soon) / k) ≥ caution_probability

    k = 1 − urgency · (1 − k₀), where k₀ is `URGENT`, or `NEWCOMER` for someone who just stepped out

A level rises at once. It stays on down to `RELEASE` of its threshold, and then for `risk.hold_s`.
A vehicle that has slowed or stopped is judged as if it drove on, for those whom it was warned of:
at the mean speed that it could reach within `risk.reaction_s`. One that stands is also cautious of
those whom it holds in memory.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from articulated_kf_tracker.people._readings import stacked
from articulated_kf_tracker.people._snapshot import KnownPerson, Snapshot
from articulated_kf_tracker.records import Alert, Level, Pedestrian, Presence, Velocity
from articulated_kf_tracker.risk.collision import Collision, collisions, time_to_collision_s
from articulated_kf_tracker.settings import RiskSettings, Settings
from articulated_kf_tracker.world import vehicle

RELEASE = 0.8
URGENT, NEWCOMER = 0.55, 0.22
"""Chosen for Euro NCAP's approaches against KITTI's false alarms."""
YOUNG = 0.5
"""Caution is held for at most this share of the time for which its person had been known.

A newcomer's caution then ends as soon as their velocity clears them. Chosen with
`benchmarks.approaches`.
"""
CLOSING_S = 1.5
"""Someone's growth shows their speed along the line of sight after this long. Until then only a
hit within the stopping distance counts for danger: they may be a cyclist as fast as the vehicle."""
WALK_MS = 0.5
"""A vehicle slower than this counts as stopped for someone. It would drive on at least as fast."""


@dataclass
class Hysteresis:
    """One person's level, and when each level's condition last held."""

    level: Level = Level.CLEAR
    caution_s: float = -math.inf
    danger_s: float = -math.inf

    def update(
        self, time_s: float, caution: float, danger: float, known_s: float, risk: RiskSettings
    ) -> Level:
        """Take the left sides of the two inequalities."""
        if caution >= risk.caution_probability * (1 if self.level is Level.CLEAR else RELEASE):
            self.caution_s = time_s
        if danger >= risk.danger_probability * (RELEASE if self.level is Level.DANGER else 1):
            self.caution_s = self.danger_s = time_s
        since_s = time_s - self.caution_s
        if time_s - self.danger_s <= risk.hold_s + 1e-6:
            self.level = Level.DANGER
        elif since_s <= min(risk.hold_s, YOUNG * (known_s - since_s)) + 1e-6:
            self.level = Level.CAUTION
        else:
            self.level = Level.CLEAR
        return self.level


class Levels:
    """Judges one snapshot after the other."""

    def __init__(self) -> None:
        self._levels: dict[int, Hysteresis] = {}
        self._walk: Velocity | None = None
        self.suspected = False
        """Whether someone in view who is not yet confirmed may be in the way."""

    def judge(
        self, snapshot: Snapshot, settings: Settings, velocity: Velocity
    ) -> tuple[Pedestrian, ...]:
        """Return those whom a tracker is sure of, and anyone else who is at risk."""
        for ended, kept in snapshot.merged:
            both = self._levels.pop(ended, Hysteresis()), self._levels.get(kept, Hysteresis())
            self._levels[kept] = max(both, key=lambda each: each.caution_s)
        people = [each for each in snapshot.people if each.presence is not Presence.GONE]
        self._levels = {each.id: self._levels.get(each.id) or Hysteresis() for each in people}
        waited_for = self._waited_for(people, settings, velocity)
        pedestrians, self.suspected = [], False
        for person, found in zip(people, _collisions(people, settings, velocity), strict=True):
            k = 1 - found.urgency * (1 - (NEWCOMER if person.stepped_out else URGENT))
            chance = max(found.near, found.in_zone, found.soon / k)
            self.suspected |= (
                chance > k / 2 and person.presence is Presence.SEEN and not person.listed
            )
            caution = person.existence * max(chance, person.held, waited_for.get(person.id, 0.0))
            settled = person.known_s + snapshot.age_s > CLOSING_S or _crosses(person, velocity)
            hit = found.hit if settled else found.unavoidable
            danger = person.existence * hit * person.repeated
            level = self._levels[person.id].update(
                snapshot.time_s, caution, danger, person.known_s, settings.risk
            )
            if person.listed or level is not Level.CLEAR:
                pedestrians.append(_pedestrian(person, level, found, settings, velocity))
        return tuple(pedestrians)

    def _waited_for(
        self, people: Sequence[KnownPerson], settings: Settings, velocity: Velocity
    ) -> dict[int, float]:
        """Return the chance on driving on, for those for whom the vehicle has stopped."""
        speed = vehicle.fastest_speed(settings, velocity)
        if not vehicle.stands(velocity):
            reached = settings.risk.braking * settings.risk.reaction_s / 2
            self._walk = vehicle.scaled(velocity, max(reached, WALK_MS) / speed)
        if speed >= WALK_MS or self._walk is None:
            return {}
        warned = [each for each in people if self._levels[each.id].level is not Level.CLEAR]
        found = _collisions(warned, settings, self._walk)
        return {p.id: max(each.near, each.in_zone) for p, each in zip(warned, found, strict=True)}


def overall(pedestrians: Sequence[Pedestrian]) -> Alert:
    """Return the alert for the most urgent person."""
    at_risk = [person for person in pedestrians if person.level is not Level.CLEAR]
    if not at_risk:
        return Alert(Level.CLEAR)
    worst = min(at_risk, key=_urgency)
    time_s = worst.time_to_collision_s
    what = "is in or near the zone" if time_s is None else f"may be hit in {time_s:.1f} s"
    hidden = "" if worst.in_view else " and is out of sight"
    return Alert(worst.level, f"person {worst.id} {what}{hidden}", worst.id, time_s)


def _crosses(person: KnownPerson, velocity: Velocity) -> bool:
    """Return whether they walk across the vehicle's way, and so do not ride along it."""
    way = complex(velocity.forward, velocity.left)
    return abs((complex(*person.readings.mean[2:]) * way.conjugate()).imag) > WALK_MS * abs(way)


def _collisions(
    people: Sequence[KnownPerson], settings: Settings, motion: Velocity
) -> list[Collision]:
    return collisions(stacked([p.readings for p in people]), settings, motion) if people else []


def _urgency(person: Pedestrian) -> tuple[bool, float]:
    time_s = person.time_to_collision_s
    return person.level is not Level.DANGER, math.inf if time_s is None else time_s


def _pedestrian(
    person: KnownPerson, level: Level, found: Collision, settings: Settings, velocity: Velocity
) -> Pedestrian:
    mean, may_collide = person.readings.mean, level is not Level.CLEAR and found.near > 0.1
    return Pedestrian(
        person.id,
        mean[:2],
        mean[2:],
        person.readings.covariance,
        person.stature_m,
        person.presence is Presence.SEEN,
        level,
        min(found.near, 1.0),
        time_to_collision_s(mean, settings, velocity) if may_collide else None,
        person.posture,
        person.presence,
        person.ranged_by,
    )
