"""What the last frame that showed someone says of why they vanished."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.geometry import Camera, ray_of
from articulated_kf_tracker.records import Track, Velocity

_CREEP_MS, _CREEP_RAD_S = 0.3, 0.1
"""In half a second, either moves a near body across the picture by under a third of its width."""
_TODDLER_M = (0.4, 0.8)


class LastLook(NamedTuple):
    """A track in its frame. Nothing is worked out unless it does vanish."""

    track: Track
    people: Sequence[Track]
    camera: Camera
    velocity: Velocity
    detected_px: float
    """The width of the track's last detection."""

    def is_at_the_side(self) -> bool:
        """Return whether the box is at the left or right edge of the picture."""
        box = self.track.box
        return min(box.left, self.camera.calibration.width - box.left - box.width) < box.width / 2

    def is_covered(self) -> bool:
        """Return whether the box's middle is within that of someone who is no further away."""
        left, top, width, height = self.track.box
        x, y = left + width / 2, top + height / 2
        return any(
            0 < x - box.left < box.width and box.top < y and box.top + box.height > y + 0.4 * height
            for box in (each.box for each in self.people if each.id != self.track.id)
        )

    def way_out(self) -> complex:
        """Return the direction in which they are stepping out of the picture, or 0.

        Someone near is out before the ground filter believes it. What shows it is that half of
        their box has left a camera that hardly moves.
        """
        (left, top, width, height), v = self.track.box, self.velocity
        side = int(left < 1) - int(left + width > self.camera.calibration.width - 1)
        creeps = abs(v.yaw_rate) < _CREEP_RAD_S and math.hypot(v.forward, v.left) < _CREEP_MS
        if not (side and creeps and width < self.detected_px / 2):
            return 0j
        x, y, _ = ray_of(self.camera.lens, left + width / 2, top + height / 2).tolist()
        return side * 1j * complex(x, y) / (math.hypot(x, y) + 1e-9)

    def would_show(self, place: complex) -> bool:
        """Return whether this camera would see even a toddler at a place in the base frame."""
        points = np.array([(place.real, place.imag, z) for z in _TODDLER_M])
        return bool(self.camera.sees(points).any())
