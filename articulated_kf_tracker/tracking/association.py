"""Decides which detection belongs to whom."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.person import Person, detection_deviation

BASE = -1.0
SLACK = (0.05, 0.04, 0.08)
LOOKS = 15.0
USUAL_LIKENESS = 0.88
SCORE_WEIGHT = 2.0
TAIL = 6.0
STANDING = 2.0
STRAY = -2.0
STRAY_MISSED = 1.0
LOST_SCORE = 2.0
UNSURE = 2.0
MAX_LOOKS = 1.0


class Match(NamedTuple):
    """Whose a detection is."""

    person: Person
    strayed: bool
    """True if alignment had left them, and their earlier course leads to the detection."""


def associate(
    people: Sequence[Person], frame: Frame, detected: Array, scores: Array, looks: Array
) -> dict[int, Match]:
    """Return the match for the index of each detection in this frame that has one.

    Each pair gets the log of how much likelier it is than a new person or a false detection,
    and the pairs with the highest sum win.
    """
    if not people or not len(detected):
        return {}
    size = frame.image.shape[0]
    followed = _fit(np.array([p.followed_at(frame) for p in people]), detected, scores, size)
    coasted = _fit(np.array([p.coasted_to(frame) for p in people]), detected, scores, size)
    missed = np.array([min(p.belief.missed_s, 1.0) for p in people])[:, None]
    coasted += STRAY + STRAY_MISSED * missed
    standing = [STANDING * (p.belief.score - 0.8) - UNSURE * (p.id is None) for p in people]
    likeness = np.array([person.signature for person in people]) @ looks.T
    odds = (
        BASE
        + np.maximum(followed, coasted)
        + LOOKS * np.minimum(likeness - USUAL_LIKENESS, MAX_LOOKS)
        + (SCORE_WEIGHT + LOST_SCORE * missed) * np.log(np.maximum(scores, 0.05))
        + np.array(standing)[:, None]
    )
    pairs = zip(*linear_sum_assignment(np.maximum(odds, 0), maximize=True), strict=True)
    return {
        int(j): Match(people[i], coasted[i, j] > followed[i, j]) for i, j in pairs if odds[i, j] > 0
    }


def _fit(expected: Array, detected: Array, scores: Array, image_height: int) -> Array:
    """The log density of each detection around each expected pose, with Student's heavy tails.

    `expected` is N by 2 by 3: each pose and its variance.
    """
    poses, variances = expected[:, 0].copy(), expected[:, 1]
    bottom = np.minimum(poses[:, 1] + poses[:, 2] / 2, image_height)
    top = np.minimum(np.maximum(poses[:, 1] - poses[:, 2] / 2, 0), bottom - 1)
    poses[:, 1], poses[:, 2] = (top + bottom) / 2, bottom - top
    heights = (poses[:, None, 2] + detected[:, 2]) / 2
    S = variances[:, None] + detection_deviation(heights, scores) ** 2
    S += np.multiply.outer(heights, SLACK) ** 2
    distance = ((detected - poses[:, None]) ** 2 / S).sum(-1)
    spread = np.log(S / heights[..., None] ** 2).sum(-1) / 2
    return -(TAIL + 3) / 2 * np.log1p(distance / TAIL) - spread
