"""Holds the mount against the people in the picture: those who stand must stand on its ground."""

from __future__ import annotations

import math
from collections.abc import Iterable

from articulated_kf_tracker._scores import LIKELY_SCORE
from articulated_kf_tracker.inputs.state import InputState, missing
from articulated_kf_tracker.records import Box, Calibration, Mount, Track

_STATURES_M = (0.8, 2.1)
_SLOPE = math.radians(8)  # A street of 14%, which also leaves room for the lens's distortion.
_WITNESSES = 3
_MAJORITY = 4  # People on stairs or behind a counter do not fit either.
_KEPT = 20
_STANDING_ASPECT = 0.6


class Footing:
    """Counts, among the latest people, those whose feet fit the mount and those whose do not."""

    def __init__(self) -> None:
        self._fits: dict[int, bool] = {}

    def add(self, people: Iterable[Track], calibration: Calibration, mount: Mount) -> None:
        """Take the tracks of an upright image. Someone who has fitted once counts as fitting."""
        for person in people:
            found = person.detection
            if found and found.score >= LIKELY_SCORE and _is_whole(found.box, calibration):
                fitted = self._fits.pop(person.id, False)
                self._fits[person.id] = fitted or _fits(found.box, calibration, mount)
        for oldest in list(self._fits)[:-_KEPT]:
            del self._fits[oldest]

    def faults(self) -> list[InputState]:
        """Return a fault if several people, and nearly all, would float or be buried."""
        fitting = sum(self._fits.values())
        if len(self._fits) - fitting < max(_WITNESSES, _MAJORITY * fitting):
            return []
        remedy = "check its height in metres and its pitch in radians, positive down"
        return [missing(f"by the mount, the people in the picture are not on the ground: {remedy}")]


def _is_whole(box: Box, c: Calibration) -> bool:
    inside = box.top > 2 and box.top + box.height < c.height - 2
    return inside and 0 < box.width < _STANDING_ASPECT * box.height


def _fits(box: Box, c: Calibration, mount: Mount) -> bool:
    """With slopes s of the rays, a stature H gives the distance H / (s_head - s_foot).

    The ground there is seen at the slope -z / distance.
    """
    column = box.left + box.width / 2
    head, foot = (_slope(column, row, c, mount) for row in (box.top, box.top + box.height))
    lowest, highest = (math.atan(-mount.z * (head - foot) / stature) for stature in _STATURES_M)
    return lowest - _SLOPE <= math.atan(foot) <= highest + _SLOPE


def _slope(column: float, row: float, c: Calibration, mount: Mount) -> float:
    """Return the rise over the run of a pixel's ray, through a pinhole."""
    right, down = (column - c.cx) / c.fx, (row - c.cy) / c.fy
    cos, sin = math.cos(mount.roll), math.sin(mount.roll)
    right, down = right * cos - down * sin, right * sin + down * cos
    cos, sin = math.cos(mount.pitch), math.sin(mount.pitch)
    return -(sin + down * cos) / max(math.hypot(cos - down * sin, right), 1e-6)
