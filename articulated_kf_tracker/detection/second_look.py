"""Small crops that confirm or refute what the first look left in doubt.

The constants were chosen on JAAD, KITTI and MOT15, where average precision is flat around them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker._scores import FAIR_SCORE
from articulated_kf_tracker.detection.windows import (
    Sighting,
    Window,
    Zoomable,
    is_upright,
    look,
    overlaps_with,
    window_around,
)
from articulated_kf_tracker.records import Box, Image

# A body's height in the network's input, and the crop's width and height.
_BODY_PX, _CROP = 80, (96, 128)
_MOST_SCALE = 1.5
_SHARP_SCALE = 0.7
"""A crop of what was seen at this scale has few new pixels, and takes more poles for people."""
_SAME_OVERLAP, _SETTLED_OVERLAP = 0.4, 0.6
_SIMILAR_HEIGHT = 1.6
_BOX_WEIGHT, _SCORE_WEIGHT = 0.75, 0.3
"""Of the crop in the mean with the first look. It places better, but sees less around a person."""


class SecondLook:
    """The crops of one run. They revise `sightings`, for as long as the pixels last."""

    def __init__(
        self, detector: Zoomable, image: Image, sightings: Sequence[Sighting], pixels: float
    ) -> None:
        self.sightings = list(sightings)
        self._detector, self._image, self._pixels = detector, image, pixels
        self._settled: list[Sighting] = []

    def doubtful(self) -> None:
        """Look at those who were seen small and coarsely, the most doubtful first."""
        for each in sorted(self.sightings, key=lambda each: abs(each.score - FAIR_SCORE)):
            if each.scale < _SHARP_SCALE and each.box.height * each.scale < _BODY_PX:
                self._enlarge(each.box)

    def _enlarge(self, box: Box) -> None:
        """Look at a crop around a box. Revise all of about that size in it, and add any others.

        So a box that holds two people becomes two, and a group needs one crop.
        """
        if overlaps_with(box, self._settled).max(initial=0) > _SETTLED_OVERLAP:
            return
        centre = box.left + box.width / 2, box.top + box.height / 2
        scale = min(_BODY_PX / max(box.height, box.width, 1), _MOST_SCALE)
        window = window_around(self._image, centre, _CROP, scale)
        if (found := self._look(window)) is None:
            return
        self.sightings.sort(key=lambda each: -each.score)
        for index, first in enumerate(self.sightings):
            if second := _best_on(first.box, found):
                found.remove(second)
            shorter, taller = sorted((first.box.height, box.height))
            shown = taller < _SIMILAR_HEIGHT * shorter and window.holds(first.box)
            if (shown or first.box == box) and first not in self._settled:
                self.sightings[index] = _mean(first, second or first._replace(score=0.0))
                self._settled += [first, self.sightings[index]]
        others = [each._replace(score=each.score / 2) for each in found if not each.cut]
        self.sightings += others
        self._settled += others

    def _look(self, window: Window) -> list[Sighting] | None:
        if window.pixels > self._pixels:
            return None
        self._pixels -= window.pixels
        return look(self._detector, self._image, window)


def lying_down(sightings: Sequence[Sighting]) -> list[Sighting]:
    """Return those of a turned window who lie. Upright people are for the upright windows."""
    return [each for each in sightings if not each.cut and is_upright(each.box, turn=1)]


def _mean(first: Sighting, second: Sighting) -> Sighting:
    box = (1 - _BOX_WEIGHT) * np.array(first.box) + _BOX_WEIGHT * np.array(second.box)
    score = (1 - _SCORE_WEIGHT) * first.score + _SCORE_WEIGHT * second.score
    return Sighting(Box(*box.tolist()), score, second.scale)


def _best_on(box: Box, sightings: Sequence[Sighting]) -> Sighting | None:
    """Return the sighting of this box with the best product of overlap and score."""
    merits = [
        (overlap * each.score, each)
        for overlap, each in zip(overlaps_with(box, sightings), sightings, strict=True)
        if overlap > _SAME_OVERLAP
    ]
    return max(merits)[1] if merits else None
