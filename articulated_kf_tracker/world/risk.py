"""Levels from the probabilities of meeting, with hysteresis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from articulated_kf_tracker.records import Alert, Level, Pedestrian
from articulated_kf_tracker.settings import RiskSettings
from articulated_kf_tracker.world.meeting import Meeting

RELEASE = 0.8
"""A level that is on stays on down to this share of the probability that raises it."""
URGENT = 0.55
"""A meeting that would be soon needs only this share of the probability for caution."""
STARTLE, STARTLE_S = 0.22, 0.6
"""And this share if the person has only just appeared, so that their velocity is unknown."""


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
    """Whether a newer track has taken over from theirs."""

    def update(self, time_s: float, meeting: Meeting, risk: RiskSettings) -> None:
        """Rise at once, and fall only after the probability has stayed well down for a while."""
        needed = STARTLE if self.sudden and time_s - self.first_s < STARTLE_S else URGENT
        chance = max(meeting.near, meeting.soon / needed)
        if time_s == self.seen_s:
            chance = max(chance, meeting.in_zone)
        if chance >= risk.caution_probability * (1 if self.level is Level.CLEAR else RELEASE):
            self.caution_s = time_s
        needed = risk.danger_probability * (RELEASE if self.level is Level.DANGER else 1)
        if meeting.hit >= needed and (self.confirmed or self.detections > 1):
            self.caution_s = self.danger_s = time_s
        if time_s - self.danger_s <= risk.hold_s + 1e-6:
            self.level = Level.DANGER
        elif time_s - self.caution_s <= risk.hold_s + 1e-6:
            self.level = Level.CAUTION
        else:
            self.level = Level.CLEAR


def overall(pedestrians: Sequence[Pedestrian]) -> Alert:
    """Return the alert for the most urgent person."""
    at_risk = [person for person in pedestrians if person.level is not Level.CLEAR]
    if not at_risk:
        return Alert(Level.CLEAR)
    worst = min(at_risk, key=_urgency)
    time_s = worst.time_to_collision_s
    what = "is in or near the zone" if time_s is None else f"may be met in {time_s:.1f} s"
    hidden = "" if worst.in_view else " and is out of sight"
    return Alert(worst.level, f"person {worst.id} {what}{hidden}", worst.id, time_s)


def _urgency(person: Pedestrian) -> tuple[bool, float]:
    time_s = person.time_to_collision_s
    return person.level is not Level.DANGER, math.inf if time_s is None else time_s
