"""The detections of one run as arrays, and which of them start tracks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker._scores import FAINT_SCORE, FAIR_SCORE
from articulated_kf_tracker.records import MAX_PEOPLE, Array, Detection
from articulated_kf_tracker.tracking.boxes import cut_sides, usable
from articulated_kf_tracker.tracking.layout import (
    NESTED,
    UPRIGHT_ASPECT,
    body_aspect,
    containment,
    corners_of,
    overlaps,
)

DUPLICATE_OVERLAP = 0.4
"""A detection that overlaps a better one by more than this starts no track."""


class Sightings(NamedTuple):
    """The usable detections, with a row of each array for each."""

    found: list[Detection]
    poses: Array
    aspects: Array
    scores: Array
    corners: Array
    left_out: int
    """How many fair ones were beyond `MAX_PEOPLE`. The tallest are kept."""

    @classmethod
    def of(cls, detections: Iterable[Detection]) -> Sightings:
        """Take a detector's word as it comes."""
        found = [Detection(b, min(s, 1.0)) for b, s in detections if usable(b) and s > 0]
        found.sort(key=lambda each: (each.score < FAIR_SCORE, -each.box.height))
        left_out = sum(each.score >= FAIR_SCORE for each in found[MAX_PEOPLE:])
        del found[MAX_PEOPLE:]
        left, top, width, height, scores = np.reshape([(*b, s) for b, s in found], (-1, 5)).T
        poses, aspects = (
            np.column_stack([left + width / 2, top + height / 2, height]),
            width / height,
        )
        return cls(found, poses, aspects, scores, corners_of(poses, aspects), left_out)

    def beside(self, index: int, taken: Sequence[int]) -> Array:
        """Return the corners of the boxes that are nobody's, and no part of this one."""
        free = np.delete(self.corners, taken, 0)
        return free[containment(self.corners[[index]], free)[0] < NESTED]

    def newcomers(
        self, taken: Sequence[int], start_score: float, size: tuple[int, int]
    ) -> list[int]:
        """Return the detections that start tracks, beside those that are taken."""
        down = self.aspects > UPRIGHT_ASPECT
        doubtful = down | cut_sides(self.corners, size).any(1)
        enough = self.scores >= np.minimum(np.where(doubtful, FAIR_SCORE, FAINT_SCORE), start_score)
        bodies = corners_of(self.poses, body_aspect(self.aspects))
        same = overlaps(bodies, bodies) > DUPLICATE_OVERLAP
        same |= (containment(bodies, bodies) > NESTED) & down & down[:, None]
        kept = list(taken)
        for j in np.argsort(-self.scores, kind="stable").tolist():
            if enough[j] and not same[j, kept].any():
                kept.append(j)
        return kept[len(taken) :]
