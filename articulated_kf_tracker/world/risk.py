"""Levels from the probabilities of meeting, with hysteresis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from articulated_kf_tracker.records import Alert, Level, Pedestrian
from articulated_kf_tracker.settings import RiskSettings

CAUTION_P, DANGER_P, HOLD_S, MEMORY_S = 0.5, 0.7, 0.3, 2.0
RELEASE = 0.5
"""A level that is on stays on down to this share of the probability that raises it."""


@dataclass
class Latch:
    """One person's level, and when each level's condition last held."""

    level: Level = Level.CLEAR
    caution_s: float = -math.inf
    danger_s: float = -math.inf

    def update(self, time_s: float, near: float, hit: float, risk: RiskSettings) -> Level:
        """Rise at once, and fall only after the probability has stayed well down for a while."""
        if near >= CAUTION_P * (1 if self.level is Level.CLEAR else RELEASE):
            self.caution_s = time_s
        if hit >= DANGER_P * (RELEASE if self.level is Level.DANGER else 1):
            self.caution_s = self.danger_s = time_s
        if time_s - self.danger_s <= HOLD_S:
            self.level = Level.DANGER
        else:
            self.level = Level.CAUTION if time_s - self.caution_s <= HOLD_S else Level.CLEAR
        return self.level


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
