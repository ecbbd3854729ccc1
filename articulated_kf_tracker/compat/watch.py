"""The released record of one person's risk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from articulated_kf_tracker._scores import SURE_SCORE
from articulated_kf_tracker.people._memory import FADE_S
from articulated_kf_tracker.people._placing import NEWCOMER_S
from articulated_kf_tracker.records import Box, Level, Track
from articulated_kf_tracker.risk._levels import NEWCOMER, URGENT, Hysteresis
from articulated_kf_tracker.risk.collision import Collision
from articulated_kf_tracker.settings import RiskSettings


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
        k = 1 - meeting.urgency * (1 - (NEWCOMER if self.is_new(time_s) else URGENT))
        fading = math.exp((self.seen_s - time_s) / FADE_S)
        existence = 1.0 if self.confirmed else self.existence * fading
        caution = existence * max(meeting.near, meeting.soon / k, meeting.in_zone)
        danger = existence * meeting.hit * (self.confirmed or self.detections > 1)
        state, known_s = (
            Hysteresis(self.level, self.caution_s, self.danger_s),
            time_s - self.first_s,
        )
        self.level = state.update(
            time_s, max(caution, time_s == self.held_s), danger, known_s, risk
        )
        self.caution_s, self.danger_s = state.caution_s, state.danger_s

    def absorb(self, other: Watch) -> None:
        """Take over the level of another id, which has proved to be the same person."""
        if other.caution_s > self.caution_s:
            self.level, self.caution_s = other.level, other.caution_s
        self.danger_s = max(self.danger_s, other.danger_s)
        self.detections += other.detections
        other.replaced = True
