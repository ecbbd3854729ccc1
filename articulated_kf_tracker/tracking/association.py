"""Decides which detection belongs to whom."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.person import detection_deviation

GATE = 12.0
SLACK = (0.05, 0.04, 0.08)
LOOKS = 15.0
USUAL_LIKENESS = 0.88
SCORE_WEIGHT = 2.0
TAIL = 6.0
ABSENCE = 1.0


def associate(
    poses: Array,
    variances: Array,
    standing: Array,
    detected: Array,
    scores: Array,
    likeness: Array,
) -> dict[int, int]:
    """Return the person for each detection that has one, both as indices.

    Each pair gets the log of how much likelier it is than a new person or a false detection,
    and the pairs with the highest sum win.
    """
    heights = (poses[:, None, 2] + detected[:, 2]) / 2
    S = variances[:, None] + detection_deviation(heights, scores) ** 2
    S += np.multiply.outer(heights, SLACK) ** 2
    distance = ((detected - poses[:, None]) ** 2 / S).sum(-1)
    odds = (
        GATE
        - 9.0
        - (TAIL + 3) / 2 * np.log1p(distance / TAIL)
        - np.log(S / heights[..., None] ** 2).sum(-1) / 2
        - 4.0
        + LOOKS * np.minimum(likeness - USUAL_LIKENESS, 1)
        + SCORE_WEIGHT * np.log(np.maximum(scores, 0.05))
        + ABSENCE * standing[:, None]
    )
    people, detections = linear_sum_assignment(np.maximum(odds, 0), maximize=True)
    return {int(j): int(i) for i, j in zip(people, detections, strict=True) if odds[i, j] > 0}
