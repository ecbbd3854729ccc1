"""Levels from the probabilities of a collision, with hysteresis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from articulated_kf_tracker.records import Alert, Box, Level, Pedestrian, Track
from articulated_kf_tracker.risk.collision import Collision
from articulated_kf_tracker.settings import RiskSettings

RELEASE = 0.8
"""A level that is on stays on down to this share of the probability that raises it."""
URGENT = 0.55
"""A collision that would be soon needs only this share of the probability for caution."""
NEWCOMER, NEWCOMER_S = 0.22, 0.6
"""And this share, for this long, if the person has just appeared and their velocity is unknown.

Both shares were chosen for Euro NCAP's approaches against KITTI's false alarms. They apply in
full where the vehicle needs long to stop, and tend to 1 as its speed falls to zero.
"""
SURE_SCORE = 0.7
"""Two detections with this score confirm someone of whom too little shows for the tracker to."""
FADE_S = 1.5
"""The time constant with which an unconfirmed track's risk fades out of sight."""
YOUNG = 0.5
"""Caution is held for at most this share of the time for which its person had been seen.

A newcomer's caution then ends as soon as their velocity clears them. This and `FADE_S` were chosen
with `benchmarks.approaches`.
"""


class Sighting(NamedTuple):
    """Someone's box, and their velocity as vx + i vy."""

    box: Box
    velocity: complex


@dataclass
class Watch:
    """What is kept about one person's risk from frame to frame."""

    first_s: float
    seen_s: float
    sudden: bool = False
    """Whether they stepped into view, as opposed to being there when the camera started."""
    level: Level = Level.CLEAR
    caution_s: float = -math.inf
    danger_s: float = -math.inf
    """When each level's condition last held."""
    confirmed: bool = False
    detections: int = 0
    """A single faint detection is enough for caution, but not for danger."""
    in_the_open: bool = False
    """Whether, if they vanish now, they are hidden: not passing out of the picture's side."""
    replaced: bool = False
    """Whether they have proved to be someone with another id, or nobody."""
    position: complex = 0j
    """Where they last were in the base frame: x + iy."""
    lingers: bool = False
    """Whether they were last seen in or next to the zone, and not leaving it."""
    held_s: float = -math.inf
    """When a standing vehicle last held them in memory."""
    last: Sighting | None = None
    """Until it has been decided what their vanishing means."""
    existence: float = 1.0
    """The weight of their probabilities while they are not confirmed."""

    def see(self, time_s: float, track: Track, sure: bool) -> None:
        """Take in a frame that shows them. `sure` is whether the tracker has confirmed them."""
        self.seen_s = time_s
        self.detections += track.detection is not None
        self.confirmed |= sure or (self.detections > 1 and track.score >= SURE_SCORE)

    def is_new(self, time_s: float) -> bool:
        """Return whether they have only just stepped into view."""
        return self.sudden and time_s - self.first_s < NEWCOMER_S

    def update(self, time_s: float, meeting: Collision, risk: RiskSettings) -> None:
        """Rise at once, and fall only after the probability has stayed well down for a while."""
        needed = (NEWCOMER if self.is_new(time_s) else URGENT) ** meeting.urgency**0.25
        fading = math.exp((self.seen_s - time_s) / FADE_S)
        existence = 1.0 if self.confirmed else self.existence * fading
        chance = existence * max(meeting.near, meeting.soon / needed, meeting.in_zone)
        needed = risk.caution_probability * (1 if self.level is Level.CLEAR else RELEASE)
        if chance >= needed or time_s == self.held_s:
            self.caution_s = time_s
        needed = risk.danger_probability * (RELEASE if self.level is Level.DANGER else 1)
        if existence * meeting.hit >= needed and (self.confirmed or self.detections > 1):
            self.caution_s = self.danger_s = time_s
        hold_s = min(risk.hold_s, YOUNG * (self.caution_s - self.first_s))
        if time_s - self.danger_s <= risk.hold_s + 1e-6:
            self.level = Level.DANGER
        elif time_s - self.caution_s <= hold_s + 1e-6:
            self.level = Level.CAUTION
        else:
            self.level = Level.CLEAR

    def absorb(self, other: Watch) -> None:
        """Take over the level of another id, which has proved to be the same person."""
        if other.caution_s > self.caution_s:
            self.level, self.caution_s = other.level, other.caution_s
        self.danger_s = max(self.danger_s, other.danger_s)
        self.detections += other.detections
        other.replaced = True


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


def _urgency(person: Pedestrian) -> tuple[bool, float]:
    time_s = person.time_to_collision_s
    return person.level is not Level.DANGER, math.inf if time_s is None else time_s
