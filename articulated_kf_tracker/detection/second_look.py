"""Small crops that confirm or refute what the first look left in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.detection.windows import (
    Sighting,
    Window,
    Zoomable,
    is_upright,
    look,
    overlaps_with,
    window_at,
)
from articulated_kf_tracker.records import Box, Image

_BODY_PX, _CROP = 80, (96, 128)
_TURNED_BODY_PX, _TURNED_CROP = 90, (192, 96)
_MOST_SCALE = 1.5
_SHARP_SCALE = 0.8
_LARGE_PX = 90
_SAME_OVERLAP = 0.4
_WEIGHT = 0.5
_BOX_WEIGHT = 0.75
_LEAST_LYING_PX = 80
_PEAK = 0.45
_NEW = 0.8
_FAINT = 0.3
_AGREE = 0.0


class SecondLook:
    """The crops of one run. Each method revises `sightings`, for as long as the pixels last."""

    def __init__(
        self, detector: Zoomable, image: Image, sightings: Sequence[Sighting], pixels: float
    ) -> None:
        self.sightings = list(sightings)
        self._detector, self._image, self._pixels = detector, image, pixels
        self._settled: list[Sighting] = []

    def missed(self, expected: Sequence[Box]) -> None:
        """Look where someone is expected, and next to nothing was found."""
        for box in expected:
            if not self._found(box):
                self._enlarge(box)

    def doubtful(self) -> None:
        """Look at those who were seen small and coarsely, the most doubtful first."""
        for each in sorted(self.sightings, key=lambda each: abs(each.score - _PEAK)):
            coarse = each.scale < _SHARP_SCALE and each.box.height * each.scale < _LARGE_PX
            if coarse:
                self._enlarge(each.box)

    def lying(self, expected: Sequence[Box]) -> None:
        """Turn the ground around someone who is expected, but was not found standing."""
        for box in expected:
            length = max(box.width, box.height)
            if length < _LEAST_LYING_PX or self._found(box):
                continue
            middle = box.top + box.height - min(box.width, box.height, length / 2) / 2
            centre, scale = (box.left + box.width / 2, middle), _TURNED_BODY_PX / length
            for turn in (1, -1):
                found = self._look(self._around(centre, _TURNED_CROP, scale, turn))
                self.sightings += lying_down(found or [])

    def _found(self, box: Box) -> bool:
        return _best_on(box, self.sightings, _FAINT if is_upright(box) else 0.6) is not None

    def _enlarge(self, box: Box) -> None:
        """Look at a crop around a box, and revise everyone of about that size in it."""
        if overlaps_with(box, self._settled).max(initial=0) > 0.6:
            return
        centre = box.left + box.width / 2, box.top + box.height / 2
        scale = min(_BODY_PX / max(box.height, box.width, 1), _MOST_SCALE)
        window = self._around(centre, _CROP, scale)
        if (found := self._look(window)) is None:
            return
        self.sightings.sort(key=lambda each: -each.score)
        for index, first in enumerate(self.sightings):
            if second := _best_on(first.box, found):
                found.remove(second)
            similar = 0.6 < first.box.height / box.height < 1.5 and window.holds(first.box)
            if (similar or first.box == box) and first not in self._settled:
                self.sightings[index] = _mean(first, second or first._replace(score=0.0))
                self._settled += [first, self.sightings[index]]
        new = [each._replace(score=_NEW * each.score) for each in found if not each.cut]
        self.sightings += new
        self._settled += new

    def _around(
        self, centre: tuple[float, float], size: tuple[int, int], scale: float, turn: int = 0
    ) -> Window:
        (x, y), width, height = centre, size[0] / scale, size[1] / scale
        wanted = Box(x - width / 2, y - height / 2, width, height)
        return window_at(self._image, wanted, scale, turn)

    def _look(self, window: Window) -> list[Sighting] | None:
        if window.pixels > self._pixels:
            return None
        self._pixels -= window.pixels
        return look(self._detector, self._image, window)


def lying_down(sightings: Sequence[Sighting]) -> list[Sighting]:
    """Return those of a turned window that lie. Upright people are for the upright windows."""
    return [each for each in sightings if not each.cut and is_upright(each.box, 1)]


def _mean(first: Sighting, second: Sighting) -> Sighting:
    box = (1 - _BOX_WEIGHT) * np.array(first.box) + _BOX_WEIGHT * np.array(second.box)
    score = (1 - _WEIGHT) * first.score + _WEIGHT * second.score
    score += _AGREE * min(first.score, second.score) * (1 - score)
    return Sighting(Box(*box.tolist()), score, second.scale)


def _best_on(box: Box, sightings: Sequence[Sighting], least: float = 0.0) -> Sighting | None:
    """Return the sighting of this box with the best product of overlap and score."""
    merits = [
        (overlap * each.score, each)
        for overlap, each in zip(overlaps_with(box, sightings), sightings, strict=True)
        if overlap > _SAME_OVERLAP and each.score >= least
    ]
    return max(merits)[1] if merits else None
