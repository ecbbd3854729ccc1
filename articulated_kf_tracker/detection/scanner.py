"""One run of the detector: a first look where people can be, then second looks where in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from articulated_kf_tracker.detection.detector import best_boxes, pixel_budget
from articulated_kf_tracker.detection.regions import Planner, Regions, whole
from articulated_kf_tracker.detection.second_look import SecondLook, lying_down
from articulated_kf_tracker.detection.windows import (
    Sighting,
    Zoomable,
    corners,
    look,
    overlaps_with,
)
from articulated_kf_tracker.records import Box, Detection, Image, View

_CROPS_SHARE, _TURNED_SHARE = 0.15, 0.1
_TURNED_EVERY = 3
_MOST_OVERLAP = 0.5


@dataclass(frozen=True)
class Parts:
    """Switches, with which a benchmark measures what each part contributes."""

    regions: bool = True
    """Without it the first look is one window on the whole image, of as many pixels."""
    faint: bool = True
    missed: bool = True
    pairs: bool = False
    turned_crops: bool = True
    turned_pass: bool = True


class Scanner:
    """Give it the frames of one camera, in order."""

    def __init__(self, detector: Zoomable, parts: Parts) -> None:
        self._detector, self._parts = detector, parts
        self._planner = Planner()
        self._runs = 0

    def scan(
        self, image: Image, view: View | None, expected: Sequence[Box]
    ) -> tuple[Detection, ...]:
        """Return the people in an image. `expected` is where the tracker has people."""
        parts, pixels = self._parts, pixel_budget(image, self._detector.max_pixels)
        if parts.regions:
            regions = self._planner.plan(image, pixels, view, expected)
        else:
            regions = Planner().plan(image, pixels, None, ())
        first = self._first_look(image, regions)
        if parts.turned_pass and self._runs % _TURNED_EVERY == 0:
            turn = (-1) ** (self._runs // _TURNED_EVERY)
            window = whole(image, _TURNED_SHARE * pixels, regions.overview.box.top, turn)
            first += lying_down(look(self._detector, image, window))
        self._runs += 1

        second = SecondLook(self._detector, image, first, _CROPS_SHARE * max(pixels, 5e5))
        if parts.turned_crops:
            second.lying(expected)
        if parts.faint:
            second.faint()
        if parts.missed:
            second.missed(expected)
        if parts.pairs:
            second.pairs()
        self._planner.learn(second.sightings)
        boxes = corners([each.box for each in second.sightings])
        scores = np.array([each.score for each in second.sightings])
        return best_boxes(boxes, scores, image, _MOST_OVERLAP)

    def _first_look(self, image: Image, regions: Regions) -> list[Sighting]:
        overview, strip = regions
        near = look(self._detector, image, overview)
        if any(each.cut for each in near):
            near = look(self._detector, image, whole(image, overview.pixels))
        if strip is None:
            return near
        far = [each for each in look(self._detector, image, strip) if not each.cut]
        return _merged(far + [each for each in near if not strip.holds(each.box)])


def _merged(sightings: Sequence[Sighting]) -> list[Sighting]:
    kept: list[Sighting] = []
    for each in sorted(sightings, key=lambda each: -each.score):
        if overlaps_with(each.box, kept).max(initial=0) <= _MOST_OVERLAP:
            kept.append(each)
    return kept
