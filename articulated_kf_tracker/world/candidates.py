"""What to make of a track that is new or faint: whether it is someone, and has just stepped out."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

from articulated_kf_tracker.geometry import Camera, ray_of
from articulated_kf_tracker.records import Box, Track
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import is_inside

LOOK_S, CERTAIN = 0.5, 0.6
"""Detections this far apart count as independent, and a probability from here on as certainty.

Chosen with `benchmarks.approaches` against the false alarms of `benchmarks.alarms`.
"""
STEEPEST = 0.15
"""The rise per run of a steep street."""


def existence(score: float, age_s: float) -> float:
    """Return the weight of an unconfirmed track's risk, from 0 to 1.

    It is nobody only if each independent look was a false detection: P = 1 − (1 − score)^looks.
    """
    looks = 1 + age_s / LOOK_S
    return min((1 - math.pow(1 - min(score, 1), looks)) / CERTAIN, 1)


def is_impossible(track: Track, position: complex, camera: Camera, settings: Settings) -> bool:
    """Return whether a track hangs above head height, or is faint and inside the vehicle."""
    if track.score < CERTAIN and is_inside(position, settings.vehicle):
        return True
    box, mount = track.box, camera.mount
    x, y, z = ray_of(camera.lens, box.left + box.width / 2, box.top + box.height).tolist()
    rise = z / max(math.hypot(x, y), 1e-6) - STEEPEST
    if rise <= 0 or mount.z >= settings.ranging.stature:
        return rise > 0
    # Beyond this place the box's lower edge would be above a head.
    way = cmath.rect((settings.ranging.stature - mount.z) / rise, math.atan2(y, x))
    lens = complex(mount.x, mount.y)
    return abs(position - lens) > abs(way) or is_inside(lens + way, settings.vehicle)


def is_alone(new: Track, tracks: Iterable[Track]) -> bool:
    """Return False for a second box on someone who is already tracked, or one of their group."""
    return not any(_together(new.box, old.box) for old in tracks if old.id < new.id)


def _together(a: Box, b: Box) -> bool:
    """Return whether two boxes overlap, and are of about one size."""
    across = min(a.left + a.width, b.left + b.width) > max(a.left, b.left)
    shared = min(a.top + a.height, b.top + b.height) - max(a.top, b.top)
    return across and shared > 0.6 * max(a.height, b.height)
