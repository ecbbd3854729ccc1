"""Following someone by their points alone, after the camera has lost them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.people._ranged import RANGED_S
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.ranges._surfaces import SENSING
from articulated_kf_tracker.ranges._sweep import Sweep

LONGEST_S = 60.0
"""Points do not say that they are a person. So a suitcase left behind holds no vehicle for ever."""
NEAR_M = 4.0
"""From the sensor. So near, a body is hit by several rays of even a scanner's degree."""
_BODY_M, _CLEAR_M = 0.4, 0.55
"""A body's points are within half a stride of its middle. The ring beyond must be nearly empty."""
_CLUTTER = 0.25
"""The ring may hold this share of the body's points. Of a wall through the middle it holds 0.37."""
_ABOVE_FLOOR_M, _HEAD_M = 0.2, 2.0
_SD_M = 0.12
"""Of the middle of a body's points, as legs and arms swing."""
_LEAST_POINTS = 3
_CHANGE_MS = 0.7
"""Of the velocity in one second. There is one model here, so it must allow for starts and stops."""


class Keeper:
    """Takes over only from a sensor that had the person, and never finds them again once lost."""

    def __init__(self) -> None:
        self.follows = False
        self.awaits = False
        """Whether the camera has just lost them, and a slower sensor is yet to say."""
        self._tried = False
        self._seen_s = self._ranged_s = -math.inf

    def see(self, time_s: float, ranged: bool) -> None:
        """Note that a camera sees them, and whether a sensor ranges them."""
        self.follows, self.awaits, self._seen_s = False, False, time_s
        self._tried = False
        self._ranged_s = time_s if ranged else -math.inf

    def may_follow(self, time_s: float) -> bool:
        """Return whether the trail is still fresh."""
        fresh = time_s - self._ranged_s <= RANGED_S and time_s - self._seen_s <= LONGEST_S
        self.follows &= fresh
        self.awaits &= fresh
        return fresh

    def follow(
        self, expected: Readings, time_s: float, sweeps: Sequence[Sweep], others: Sequence[complex]
    ) -> tuple[Readings, str] | None:
        """Return their new readings and the kind of sensor, if one shows them apart from others."""
        self._tried |= bool(sweeps)
        self.awaits = not self._tried
        for sweep in sweeps:
            since_s = time_s - sweep.lag_s - self._ranged_s  # Each camera is given the same sweep.
            found = _corrected(expected, sweep, since_s) if since_s > 0.01 else None
            if found and all(abs(found.position - other) > _BODY_M for other in others):
                self.follows, self._ranged_s = True, time_s - sweep.lag_s
                return found, sweep.kind
        return None


def _corrected(expected: Readings, sweep: Sweep, unmeasured_s: float) -> Readings | None:
    """Return someone's readings as corrected by the sweep, or None if it does not show them.

    They must stand apart, where they are expected. Otherwise a shelf would take their place.
    """
    x, P = expected.mean, expected.covariance.copy()
    C = np.hstack([np.eye(2), -sweep.lag_s * np.eye(2)])
    place = complex(*(C @ x))
    if abs(place - sweep.origin) > NEAR_M:
        return None
    low_m = 0.0 if sweep.flat else _ABOVE_FLOOR_M
    points = sweep.around(place, _BODY_M + _CLEAR_M, low_m, _HEAD_M)
    for _ in range(2):  # Mean shift: the second round takes in what the first one cut off.
        own = points[np.abs(points - place) < _BODY_M]
        if len(own) < _LEAST_POINTS:
            return None
        place = complex(own.mean())
    if np.count_nonzero(np.abs(points - place) < _CLEAR_M) > (1 + _CLUTTER) * len(own):
        return None
    away = place - sweep.origin + 1e-9
    place += away / abs(away) * SENSING[sweep.kind].to_middle_m
    P[2:, 2:] += _CHANGE_MS**2 * unmeasured_s * np.eye(2)
    K = P @ C.T @ np.linalg.inv(C @ P @ C.T + _SD_M**2 * np.eye(2))
    x, P = x + K @ ((place.real, place.imag) - C @ x), P - K @ C @ P
    width_m = expected.weights @ expected.widths_m
    return Readings(np.ones(1), x[None], P[None], np.array([width_m]), x, P)
