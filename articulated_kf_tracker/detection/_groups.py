"""Restores the scores of people who stand in a group.

RTMDet's score estimates how well a box fits. Where bodies overlap that is uncertain, so everyone
in a group scores like a pole. Neighbours of the same size on the same ground tell the two apart:
in a logistic fit, each unit of their summed scores adds 1.5 to a box's log odds of being a person.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker._scores import FAIR_SCORE
from articulated_kf_tracker.detection.windows import is_upright
from articulated_kf_tracker.records import Detection

_GAIN = 0.35
"""Chosen with `benchmarks.tracking`. With 0.2, a tenth fewer of a dense crowd are confirmed."""
_CROWD = 3
_MOST_SCORE = 0.75  # Enough to confirm a track, and less than a person in plain view scores.
# A neighbour's place and size, in body heights. A nearer box is a second one on the same person.
_ASIDE, _FEET_APART, _LOG_HEIGHTS_APART = (0.15, 1.0), 0.2, 0.25


def with_group_scores(found: Sequence[Detection]) -> tuple[Detection, ...]:
    """Return the detections, best first, with score + gain * Σ min(neighbour's score, fair)."""
    scores = np.array([score for _, score in found])
    support = _neighbours(found) @ np.minimum(scores, FAIR_SCORE)
    scores = np.maximum(scores, np.minimum(scores + _GAIN * support, _MOST_SCORE))
    order = np.argsort(-scores, kind="stable")
    return tuple(Detection(found[index].box, float(scores[index])) for index in order)


def is_crowd(found: Sequence[Detection]) -> bool:
    """Return whether several of these people have a neighbour."""
    fair = [each for each in found if each.score >= FAIR_SCORE]
    return bool(_neighbours(fair).any(axis=1).sum() >= _CROWD)


def _neighbours(found: Sequence[Detection]) -> NDArray[np.bool_]:
    """Whether each two stand side by side."""
    left, top, width, height = np.reshape([box for box, _ in found], (-1, 4)).T
    upright = np.array([is_upright(box) for box, _ in found], bool)
    aside, feet_apart, log_heights_apart = (
        np.abs(values[:, None] - values)
        for values in (left + width / 2, top + height, np.log(height))
    )
    beside = (_ASIDE[0] * height < aside) & (aside < _ASIDE[1] * height)
    beside &= (feet_apart < _FEET_APART * height) & (log_heights_apart < _LOG_HEIGHTS_APART)
    return beside & upright & upright[:, None]
