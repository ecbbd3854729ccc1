"""How bad an episode was, from 0 to 1. It goes by what happened, more than by the warning.

closeness = T v / (T v + gap)      at its greatest; v is the speed of the outline
braking   = v / (2 ttc g)          the deceleration that a danger needed, in g, at most 1
severity  = 1 - (1 - closeness) (1 - braking)

Contact in motion is 1. Someone who crosses before a standing vehicle is 0.
"""

from __future__ import annotations

import math

from articulated_kf_tracker.records import Pedestrian, Velocity
from articulated_kf_tracker.settings import VehicleSettings

_PASSING_M = 1.5
"""The room that German road law (StVO §5) asks of a car that passes a pedestrian in town."""
_T_S = 0.3
"""Slower vehicles need less room. This gives the full 1.5 m from 18 km/h, and 0.3 m at 1 m/s."""
_G = 9.81


def closeness(gap_m: float, motion: Velocity | None, body: VehicleSettings) -> float:
    """Return how near someone is for the speed. At 0.5 they have just the room that it needs."""
    if motion is None:
        return 0.0
    swing = abs(motion.yaw_rate) * max(body.front, body.rear)
    room_m = _T_S * math.hypot(motion.forward, abs(motion.left) + swing)
    return room_m / (room_m + gap_m) if room_m else 0.0


def is_close_pass(gap_m: float, closeness: float) -> bool:
    """Return whether someone has less room than they are due."""
    return gap_m < _PASSING_M and closeness > 0.5


def braking(person: Pedestrian, motion: Velocity | None) -> float:
    """Return the deceleration that would stop the vehicle at the place of the collision."""
    if motion is None or not person.time_to_collision_s:
        return 0.0
    return min(math.hypot(motion.forward, motion.left) / (2 * person.time_to_collision_s * _G), 1.0)


def of_encounter(closeness: float, braking: float) -> float:
    """Return the severity of a warning or a pass."""
    return 1 - (1 - closeness) * (1 - braking)


def of_blind_spell(duration_s: float) -> float:
    """Return a severity that is 0.25 after a second, and never reaches that of a close pass."""
    return 0.5 * duration_s / (duration_s + 1.0)
