"""Small crops that confirm or refute what the first look left in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.detection.windows import (
    Sighting,
    Window,
    Zoomable,
    look,
    overlaps_with,
    window_at,
)
from articulated_kf_tracker.records import Box, Image

FAINT, SURE = 0.15, 0.72
FOUND = 0.4
_BODY_PX = 80
_CROP = (96, 128)
_TURNED_CROP = (192, 96)
_TURNED_BODY_PX = 90
_LEAST_ENLARGEMENT = 1.5
_MOST_SCALE = 4.0
_SAME_OVERLAP = 0.4
_WEIGHT = 0.6
_LEAST_LYING_PX = 80
_LYING_ASPECT = 1.2
_PAIR = 0.55


class SecondLook:
    """The crops of one run. Each method revises `sightings`, for as long as the pixels last."""

    def __init__(
        self, detector: Zoomable, image: Image, sightings: Sequence[Sighting], pixels: float
    ) -> None:
        self.sightings = list(sightings)
        self._detector, self._image, self._pixels = detector, image, pixels

    def faint(self) -> None:
        """Enlarge small boxes of middling score, and average the two opinions."""
        doubtful = [
            (index, each)
            for index, each in enumerate(self.sightings)
            if FAINT <= each.score < SURE and _scale_for(each.box) > _LEAST_ENLARGEMENT * each.scale
        ]
        for index, first in sorted(doubtful, key=lambda pair: abs(pair[1].score - 0.52)):
            if (found := self._look(self._crop(first.box))) is None:
                return
            second = _best_on(first.box, found) or first._replace(score=0.0)
            box = (1 - _WEIGHT) * np.array(first.box) + _WEIGHT * np.array(second.box)
            score = (1 - _WEIGHT) * first.score + _WEIGHT * second.score
            self.sightings[index] = Sighting(Box(*box.tolist()), score, _scale_for(first.box))

    def missed(self, expected: Sequence[Box]) -> None:
        """Look where someone is expected and nothing was found."""
        for box in expected:
            if _best_on(box, self.sightings, FAINT) is None and box.height > box.width:
                found = _best_on(box, self._look(self._crop(box)) or [])
                self.sightings += [found] if found else []

    def pairs(self) -> None:
        for each in list(self.sightings):
            wide = each.score > 0.5 and _PAIR < each.box.width / each.box.height < 1
            if wide and _scale_for(each.box) > _LEAST_ENLARGEMENT * each.scale:
                found = self._look(self._crop(each.box)) or []
                self.sightings += [s for s in found if not s.cut and s.score > 0.4]

    def lying(self, expected: Sequence[Box]) -> None:
        """Turn the ground around someone who is expected, but was not found standing."""
        for box in expected:
            length = max(box.width, box.height)
            if length < _LEAST_LYING_PX or _best_on(box, self.sightings, 0.6):
                continue
            scale = _TURNED_BODY_PX / length
            width, height = (side / scale for side in _TURNED_CROP)
            middle = box.top + box.height - min(box.width, box.height, length / 2) / 2
            ground = Box(box.left + (box.width - width) / 2, middle - height / 2, width, height)
            for turn in (1, -1):
                found = self._look(window_at(self._image, ground, scale, turn))
                self.sightings += lying_down(found or [])
            return

    def _crop(self, box: Box) -> Window:
        scale = _scale_for(box)
        width, height = (side / scale for side in _CROP)
        left, top = box.left + (box.width - width) / 2, box.top + (box.height - height) / 2
        return window_at(self._image, Box(left, top, width, height), scale)

    def _look(self, window: Window) -> list[Sighting] | None:
        if window.pixels > self._pixels:
            return None
        self._pixels -= window.pixels
        return look(self._detector, self._image, window)


def lying_down(sightings: Sequence[Sighting]) -> list[Sighting]:
    """Return those of a turned window that lie. Upright people are for the upright windows."""
    return [each for each in sightings if each.box.width > _LYING_ASPECT * each.box.height]


def _scale_for(box: Box) -> float:
    return min(_BODY_PX / max(box.height, box.width, 1), _MOST_SCALE)


def _best_on(box: Box, sightings: Sequence[Sighting], least: float = 0.0) -> Sighting | None:
    """Return the sighting of this box with the best product of overlap and score."""
    merits = [
        (overlap * each.score, each)
        for overlap, each in zip(overlaps_with(box, sightings), sightings, strict=True)
        if overlap > _SAME_OVERLAP and each.score >= least
    ]
    return max(merits)[1] if merits else None
