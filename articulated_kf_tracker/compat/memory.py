"""The released rules for people out of sight, on a `Watch`."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.compat.watch import Watch
from articulated_kf_tracker.records import Array, Box, Level
from articulated_kf_tracker.settings import RiskSettings

TRUSTED_AFTER_S = 0.5
"""A shorter track may have been a false detection, and is remembered only if it was a risk."""
NEXT_TO_M = 1.0
"""From this near to the zone, one unseen step or two take someone into it."""
LEAVING_MS, LEAVING_S = 0.5, 2.0
"""Someone leaves who walks at least this fast, and will be clear of the zone in this time."""


class Zone:
    """The zone's outline, for measuring distances to it."""

    def __init__(self, outline: Array) -> None:
        self._outline = outline.astype(np.float32)

    def gap_m(self, position: complex) -> float:
        """Return the distance to the zone, which is negative inside it."""
        return -cv2.pointPolygonTest(self._outline, (position.real, position.imag), True)


def is_trusted(watch: Watch) -> bool:
    """Return whether a track was confirmed, and seen for too long to be a false detection."""
    return watch.confirmed and watch.seen_s - watch.first_s >= TRUSTED_AFTER_S


def note_vanishing(watch: Watch, box: Box, velocity: complex, image_width: int, zone: Zone) -> None:
    """Decide what it means that someone was last seen in this box, and with this velocity."""
    at_the_side = min(box.left, image_width - box.left - box.width) < box.width / 2
    watch.in_the_open = is_trusted(watch) and not at_the_side
    watch.held_s = -np.inf
    near = watch.level is not Level.CLEAR or (
        watch.in_the_open and zone.gap_m(watch.position) < NEXT_TO_M
    )
    # Of someone at risk, only the picture's side shows that a walker has gone on and not fallen.
    watch.lingers = (watch.confirmed and near) and not (
        abs(velocity) > LEAVING_MS
        and (at_the_side or watch.level is Level.CLEAR)
        and zone.gap_m(watch.position + velocity * LEAVING_S) > NEXT_TO_M
    )


def is_held(watch: Watch, position: complex, zone: Zone) -> bool:
    """Return whether a vehicle that stands must take it that someone unseen is still there."""
    return watch.lingers and (watch.held_s > watch.seen_s or zone.gap_m(position) < NEXT_TO_M)


def has_expired(watch: Watch, time_s: float, risk: RiskSettings) -> bool:
    """Return whether someone out of sight is forgotten.

    While they are held, `memory_s` does not run. So it is all there when the vehicle moves off.
    """
    if watch.replaced or (watch.level is Level.CLEAR and not watch.confirmed):
        return True
    if time_s - watch.seen_s > max(risk.standing_memory_s, risk.memory_s) + 1e-6:
        return True
    return time_s - max(watch.seen_s, watch.held_s) > risk.memory_s
