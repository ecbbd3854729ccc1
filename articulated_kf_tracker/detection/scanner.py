"""One run of the detector: a first look where people can be, then second looks where in doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from articulated_kf_tracker._scores import FAINT_SCORE, FAIR_SCORE, SURE_SCORE
from articulated_kf_tracker.detection._groups import is_crowd, with_group_scores
from articulated_kf_tracker.detection._unchanged import Unchanged
from articulated_kf_tracker.detection.detector import best_boxes, local_maxima, pixel_budget
from articulated_kf_tracker.detection.regions import (
    FOUND_PX,
    LYING_PX,
    Planner,
    Regions,
    road_ahead,
    whole,
)
from articulated_kf_tracker.detection.second_look import SecondLook, lying_down
from articulated_kf_tracker.detection.way_up import WayUp, witnesses
from articulated_kf_tracker.detection.windows import (
    Sighting,
    Zoomable,
    corners,
    look,
    overlaps_with,
    window_at,
)
from articulated_kf_tracker.records import Array, Box, Detection, Image, View

# Shares of the pixels that one pass over the whole image would take.
_FIRST_SHARE, _FIRST_SHARE_WITH_VIEW = 0.54, 0.44
_CROWD_SHARE = 0.6  # With a view. In a dense crowd it finds 6% more of the people.
_LYING_SHARE, _WAY_UP_SHARE = 0.08, 0.2
_CROPS_SHARE = 0.1  # Of `detector.max_pixels`: a crop is no smaller in a small image.
_MOST_OVERLAP = 0.6  # As within a window.
_CLOSE_ROWS, _CLOSE_HEIGHT = 96, 0.85
"""A dark coat that fills the picture scored 0.1 to 0.3 at 320 rows, and 0.8 at this many."""
_CLOSE_MS = 3.0  # A faster vehicle cannot stop for someone who is first seen so near.


@dataclass(frozen=True)
class Parts:
    """Switches, with which a benchmark measures what each part contributes."""

    regions: bool = True
    """Without it the first look is one window on the whole image, of as many pixels."""
    faint: bool = True
    """Enlarged crops of those who were seen small."""
    turned_pass: bool = True
    """Turned windows on the whole image and on the road ahead, and the check of the way up."""
    groups: bool = True
    """Higher scores for those who stand side by side."""


class Scanner:
    """Give it the frames of one camera, in order."""

    def __init__(self, detector: Zoomable, parts: Parts) -> None:
        self._detector, self._parts = detector, parts
        self._planner, self._way_up = Planner(), WayUp()
        self._unchanged = Unchanged()
        self._found: tuple[Detection, ...] = ()

    @property
    def fault(self) -> str | None:
        """Why the last scan may have missed people in plain view."""
        return self._way_up.fault

    def scan(
        self, image: Image, view: View | None, expected: Sequence[Box]
    ) -> tuple[Detection, ...]:
        """Return the people in an image. `expected` is where the tracker has people."""
        if not self._unchanged.spares(image) or self.fault:
            try:
                found = self._search(image, view, expected)
            except Exception:
                self._unchanged = Unchanged()  # A run that failed spares no later one.
                raise
            self._found = with_group_scores(found) if self._parts.groups else found
        return self._found

    def _search(
        self, image: Image, view: View | None, expected: Sequence[Box]
    ) -> tuple[Detection, ...]:
        parts, pixels = self._parts, pixel_budget(image, self._detector.max_pixels)
        with_view = _CROWD_SHARE if is_crowd(self._found) else _FIRST_SHARE_WITH_VIEW
        first_pixels = pixels * (_FIRST_SHARE if view is None else with_view)
        if parts.regions:
            regions = self._planner.plan(image, first_pixels, view, expected)
        else:
            regions = Regions(whole(image, first_pixels))
        first = self._first_look(image, regions)
        lying = self._turned_passes(image, pixels, first, view) if parts.turned_pass else []
        close = self._close_look(image, first, view)

        second = SecondLook(self._detector, image, first, _CROPS_SHARE * self._detector.max_pixels)
        if parts.faint:
            second.doubtful()
        self._planner.learn(second.sightings)
        return best_boxes(*_as_arrays(second.sightings + lying + close), image, _MOST_OVERLAP)

    def _first_look(self, image: Image, regions: Regions) -> list[Sighting]:
        overview, strip = regions
        near = look(self._detector, image, overview)
        head_in_sky = any(each.cut and each.score > FAINT_SCORE for each in near)
        if head_in_sky:
            near = look(self._detector, image, whole(image, overview.pixels))
        if strip is None:
            return near
        found = [each for each in look(self._detector, image, strip) if not each.cut]
        for each in near:
            if each.box.height * overview.scale >= FOUND_PX or not strip.holds(each.box):
                found.append(each)
        return [found[index] for index in local_maxima(*_as_arrays(found), _MOST_OVERLAP)]

    def _close_look(
        self, image: Image, first: Sequence[Sighting], view: View | None
    ) -> list[Sighting]:
        """Return those who are taller than the picture, and whom the first look was not sure of."""
        velocity, (rows, columns) = view and view.velocity, image.shape[:2]
        if not velocity or math.hypot(velocity.forward, velocity.left) > _CLOSE_MS:
            return []
        window = window_at(image, Box(0, 0, columns, rows), min(_CLOSE_ROWS / rows, 1.0))
        sure = [each for each in first if each.score >= SURE_SCORE]
        return [
            each
            for each in look(self._detector, image, window)
            if each.score >= FAIR_SCORE
            and each.box.height > _CLOSE_HEIGHT * rows
            and overlaps_with(each.box, sure).max(initial=0) < _MOST_OVERLAP / 2
        ]

    def _turned_passes(
        self, image: Image, pixels: float, first: Sequence[Sighting], view: View | None
    ) -> list[Sighting]:
        """Return those who lie."""
        pixels *= _LYING_SHARE if self._way_up.known else _WAY_UP_SHARE
        turned = {
            turn: look(self._detector, image, whole(image, pixels, turn=turn))
            for turn in self._way_up.turns(first)
        }
        telling = {turn: witnesses(found, image) for turn, found in turned.items()}
        self._way_up.learn(first, telling, view)
        self._way_up.inspect(self._detector, image, [*first, *chain(*turned.values())], view)
        # So coarse a pass takes lettering for small people, and the whole scene for a large one.
        lying = [
            each
            for each in lying_down([*turned.get(1, ()), *turned.get(-1, ())])
            if each.box.width * each.scale > LYING_PX and each.box.height < image.shape[0] / 2
        ]
        if road := road_ahead(image, view):
            for turn in (1, -1):
                found = lying_down(look(self._detector, image, road._replace(turn=turn)))
                # The shadow under a van has scored 0.63 as someone who lies.
                lying += [each for each in found if each.score >= SURE_SCORE]
        return lying


def _as_arrays(sightings: Sequence[Sighting]) -> tuple[Array, Array]:
    return corners([each.box for each in sightings]), np.array([each.score for each in sightings])
