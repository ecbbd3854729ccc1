"""What the last frame that showed someone says of why they vanished."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.geometry import Camera, ray_of
from articulated_kf_tracker.records import EarlierBox, Track, Velocity

STEP_S = 0.3
"""Someone who crosses a near camera's picture is in it for about twice as long."""
_CREEP_MS, _CREEP_RAD_S = 0.3, 0.1
"""At more, an error in their range could make the vehicle's own motion pass for theirs."""
_LEAVING_MS = 0.25
"""A box's side errs by 7 cm from one step to the next. A toddler walks three times as fast."""
_TODDLER_M = (0.4, 0.8)


class LastLook(NamedTuple):
    """A track in its frame. Nothing is worked out unless it does vanish."""

    track: Track
    people: Sequence[Track]
    camera: Camera
    velocity: Velocity
    earlier: EarlierBox
    """The track's box about `STEP_S` before."""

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

    def way_out(self, place: complex) -> complex:
        """Return the direction in which someone at this place is stepping out of the picture, or 0.

        Someone near is out before the ground filter believes it. What shows it is the speed of
        their box's free side, before a camera that hardly moves.
        """
        box, (before, ago_s), v = self.track.box, self.earlier, self.velocity
        side = int(box.left < 1) - int(box.left + box.width > self.camera.calibration.width - 1)
        creeps = abs(v.yaw_rate) < _CREEP_RAD_S and math.hypot(v.forward, v.left) < _CREEP_MS
        if not (side and creeps and ago_s):
            return 0j
        now, then = (self._towards(each.left + each.width * (side > 0)) for each in (box, before))
        range_m = abs(place - complex(*self.camera.position[:2]))
        least_ms = _LEAVING_MS + math.hypot(v.forward, v.left) + abs(v.yaw_rate) * range_m
        leaves = side * cmath.phase(now / then) * range_m > least_ms * ago_s
        return side * 1j * now if leaves else 0j

    def would_show(self, place: complex) -> bool:
        """Return whether this camera would see even a toddler at a place in the base frame."""
        points = np.array([(place.real, place.imag, z) for z in _TODDLER_M])
        return bool(self.camera.sees(points).any())

    def _towards(self, column: float) -> complex:
        box = self.track.box
        x, y, _ = ray_of(self.camera.lens, column, box.top + box.height / 2).tolist()
        return cmath.rect(1, math.atan2(y, x))
