"""Holds the mount against the people in the picture: those who stand must stand on its ground."""

from __future__ import annotations

import math
from collections.abc import Iterable

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker._scores import LIKELY_SCORE
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.records import Box, Calibration, Mount, Track

_STATURES_M = (0.8, 2.1)
_SLOPE = math.radians(8)  # A street of 14%.
_WITNESSES = 3
_MAJORITY = 4  # People on stairs or behind a counter do not fit either.
_KEPT = 20
_STANDING_ASPECT = 0.6


class Footing:
    """Counts, among the latest people, those whose feet fit the mount and those whose do not."""

    def __init__(self) -> None:
        self._fits: dict[int, bool] = {}
        self._health = Health()

    def add(
        self, people: Iterable[Track], calibration: Calibration, mount: Mount, step_s: float = 0.0
    ) -> None:
        """Take the tracks of an upright image. Someone who has fitted once counts as fitting."""
        camera, witnessed = None, False
        for person in people:
            found = person.detection
            if found and found.score >= LIKELY_SCORE and _is_whole(found.box, calibration):
                fits, witnessed = self._fits.pop(person.id, False), True
                if not fits:
                    camera = camera or Camera(calibration, mount)
                    fits = _fits(found.box, camera)
                self._fits[person.id] = fits
        for oldest in list(self._fits)[:-_KEPT]:
            del self._fits[oldest]
        fitting = sum(self._fits.values())
        floating = len(self._fits) - fitting >= max(_WITNESSES, _MAJORITY * fitting)
        raised = faults.OFF_THE_GROUND in self._health
        self._health.observe(faults.OFF_THE_GROUND, floating if witnessed else None, step_s)
        if raised and not witnessed and faults.OFF_THE_GROUND not in self._health:
            self._fits.clear()  # They may have stood on a balcony. Others must show it again.

    def faults(self) -> list[InputState]:
        """Return a fault if several people, and nearly all, would float or be buried."""
        return self._health.states


def _is_whole(box: Box, c: Calibration) -> bool:
    inside = box.top > 2 and box.top + box.height < c.height - 2
    return inside and 0 < box.width < _STANDING_ASPECT * box.height


def _fits(box: Box, camera: Camera) -> bool:
    """With slopes s of the rays, a stature H gives the distance H / (s_head - s_foot).

    The ground there is seen at the slope -z / distance.
    """
    head, foot = camera.slopes(box)[:2]
    height = camera.mount.z
    lowest, highest = (math.atan(-height * (head - foot) / stature) for stature in _STATURES_M)
    return lowest - _SLOPE <= math.atan(foot) <= highest + _SLOPE
