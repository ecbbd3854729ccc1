"""Decides who is who: whose each detection is, and who a newcomer was before.

Each pair gets the log odds of being one person and not two, and the pairs with the highest sum win.
The weights below are terms of those log odds. They were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker._scores import FAIR_SCORE
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking import posture
from articulated_kf_tracker.tracking._assignment import linear_sum_assignment
from articulated_kf_tracker.tracking.boxes import cut_sides, detection_deviation
from articulated_kf_tracker.tracking.following import poses_of
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import (
    BODY_ASPECT,
    SAME_BOX,
    UPRIGHT_ASPECT,
    body_aspect,
    corners_of,
    overlaps,
)
from articulated_kf_tracker.tracking.person import Person

PRIOR = -1.5
APPEARANCE = 25.0
"""For each unit by which two descriptors are more similar than `USUAL_SIMILARITY`."""
USUAL_SIMILARITY = 0.88
OTHER_COLOURS = -2.5
"""The most that colours count against a pair: light changes, and a box may be off the body.
There is no such limit where the detection could be someone else's."""
DETECTION_WEIGHT = 2.0
"""For the log of a detection's score. A second of misses adds one to it."""
NEWCOMER = 8.0
"""For a detection's score above the fair one: left over, it would have to be someone new.
This holds where its colours fit, and it could be nobody else's."""
TRACK_WEIGHT = 2.0
"""For the track's mean score."""
UNCONFIRMED = 0.4
"""The share of its log odds with which a track that was never confirmed competes."""
HIDDEN = -1.0
"""For a track that is wholly behind someone else."""
STRAYED = -1.5
"""For supposing that alignment has left the person. A second of misses adds one to it."""
RETURNED = 2.0
"""In place of `PRIOR`, for a newcomer and someone who is missing."""
RETURN_DEVIATION = 0.5
"""How far aside of their trajectory such a person may turn up, in body heights."""
SHARED_S = 0.45
"""One box on two people places neither, for this long after their last box of their own."""
SLACK = (0.06, 0.04, 0.08)
"""Added standard deviations of x, y and h, in body heights."""
WIDE_SLACK = 0.15
"""The same for x, as a share of the width by which a box is wider than an upright one."""
DEGREES_OF_FREEDOM = 4.0
"""Of Student's distribution, whose tails allow for boxes that are far off."""


class Match(NamedTuple):
    """Whose a detection is."""

    person: Person
    strayed: bool
    """True if alignment had left them, and their earlier trajectory leads to the detection."""
    reshaped: bool = False
    """True if only a change of posture explains it."""
    part: bool = False
    """True if it shows only their upper or lower part, or them with someone else."""


def associate(
    people: Sequence[Person],
    frame: Frame,
    detected: Array,
    scores: Array,
    looks: Array,
    aspects: Array | None = None,
) -> dict[int, Match]:
    """Return the match for the index of each detection in this frame that has one.

    Each detection has a pose, a score, an appearance descriptor and a width over height.
    """
    if not people or not len(detected):
        return {}
    aspects = np.full(len(detected), BODY_ASPECT) if aspects is None else aspects
    own_aspects = np.array([[person.aspect] for person in people])
    missed_s = np.array([[min(person.score.missed_s, 1.0)] for person in people])
    log_scores = np.log(np.maximum(scores, 0.05))

    followed, coasted = (
        _log_density(people, np.array(expected), frame, detected, scores)
        for expected in (
            [person.trajectory.followed(frame) for person in people],
            [person.trajectory.coasted(frame) for person in people],
        )
    )
    coasted += STRAYED + missed_s
    priors = [
        [PRIOR + TRACK_WEIGHT * (p.score.mean - 0.8) + HIDDEN * (1 - p.visible)] for p in people
    ]
    near = (np.maximum(followed, coasted) > 0) & [[person.known] for person in people]
    contested = near.sum(0) > near
    colours = np.maximum(_similarity(people, looks), np.where(contested, -np.inf, OTHER_COLOURS))
    odds = np.maximum(followed, coasted) + colours + priors
    odds += (DETECTION_WEIGHT + missed_s) * log_scores
    odds += NEWCOMER * np.maximum(scores - FAIR_SCORE, 0) * (~contested & (colours > OTHER_COLOURS))
    odds += posture.shape_odds(
        own_aspects, aspects, cut_sides(corners_of(detected, aspects), frame.size)
    )

    reshaped = (odds <= 0) & (np.maximum(own_aspects, aspects) >= posture.CROUCHING_ASPECT)
    if reshaped.any():
        weights = [[DETECTION_WEIGHT * (1 + person.stays_down)] for person in people]
        changed = posture.posture_odds(people, frame, detected, aspects) + weights * log_scores
        odds[reshaped] = changed[reshaped]
    partly = posture.part_odds(people, frame, detected, aspects) + DETECTION_WEIGHT * log_scores
    part = (partly > 0) & ((odds <= 0) | reshaped)
    odds[part], reshaped[part] = np.minimum(partly[part], 1.0), False
    strayed = (coasted > followed) & ~reshaped & ~part
    odds *= [[1.0 if person.known else UNCONFIRMED] for person in people]
    pairs = _best_pairs(odds)
    rivals = near & np.array([[person.score.holds] for person in people])
    rivals[[i for i, _ in pairs]] = False
    for i, j in pairs:
        if rivals[:, j].any() and not reshaped[i, j] and people[i].aligned > 0.5:
            part[i, j] |= frame.time_s - people[i].detected_s < SHARED_S
    return {j: Match(people[i], strayed[i, j], reshaped[i, j], part[i, j]) for i, j in pairs}


def reidentify(people: Sequence[Person], frame: Frame) -> list[tuple[Person, Person]]:
    """Return pairs of a track that the detector has missed and one that is the same person."""
    missing = [person for person in people if person.id and person.score.missed_s > 0]
    seen = [p for p in people if p.score.confirmed and p.score.missed_s == 0 and not p.by_hand]
    if not missing or not seen:
        return []
    poses, expected = poses_of(seen), np.array([p.trajectory.coasted(frame) for p in missing])
    expected[:, 1, 0] += (RETURN_DEVIATION * expected[:, 0, 2]) ** 2
    odds = RETURNED + _log_density(missing, expected, frame, poses, np.ones(len(seen)))
    odds += _similarity(missing, np.array([person.appearance for person in seen]))
    odds[:, [person.known for person in seen]] = 0
    odds[[not person.known for person in missing]] = 0
    for i, j in np.argwhere(overlaps(_bodies(missing), _bodies(seen)) > SAME_BOX):
        earlier, later = missing[i].score.runs_seen, seen[j].score.runs_seen
        if missing[i].known:
            same = _take_turns(earlier, later)
        else:
            same = seen[j].known and earlier.isdisjoint(later)
        if same:
            odds[i, j] = 1.0
    return [(missing[i], seen[j]) for i, j in _best_pairs(odds)]


def _bodies(people: Sequence[Person]) -> Array:
    return corners_of(poses_of(people), body_aspect(np.array([p.aspect for p in people])))


def _take_turns(a: set[int], b: set[int]) -> bool:
    """Whether two tracks were never detected together, and `b` already before `a` last was.

    Each set holds how many runs ago its track was detected.
    """
    return bool(a and b) and a.isdisjoint(b) and max(b) > min(a)


def _similarity(people: Sequence[Person], descriptors: Array) -> Array:
    """Where the picture stands still, the colours may be the background's, and cost nothing."""
    own = np.array([person.appearance for person in people])
    odds = APPEARANCE * (own @ descriptors.T - USUAL_SIMILARITY)
    return np.maximum(odds, [[0.0 if person.still else -np.inf] for person in people])


def _best_pairs(odds: Array) -> list[tuple[int, int]]:
    pairs = zip(*linear_sum_assignment(np.maximum(odds, 0), maximize=True), strict=True)
    return [(int(i), int(j)) for i, j in pairs if odds[i, j] > 0]


def _log_density(
    people: Sequence[Person], expected: Array, frame: Frame, detected: Array, scores: Array
) -> Array:
    """Of each detection around each expected pose and variance, in body heights."""
    poses, variances = expected.transpose(1, 0, 2)
    overhang = np.maximum([person.aspect - UPRIGHT_ASPECT for person in people], 0) * poses[:, 2]
    variances[:, 0] += (WIDE_SLACK * overhang) ** 2
    bottom = np.minimum(poses[:, 1] + poses[:, 2] / 2, frame.size[1])
    top = np.minimum(np.maximum(poses[:, 1] - poses[:, 2] / 2, 0), bottom - 1)
    shown = (bottom - top) / poses[:, 2]
    poses[:, 1], poses[:, 2] = (top + bottom) / 2, bottom - top
    heights = (poses[:, None, 2] + detected[:, 2]) / 2 / np.maximum(shown, 0.25)[:, None]
    S = variances[:, None] + detection_deviation(heights, scores) ** 2
    S += np.multiply.outer(heights, SLACK) ** 2
    distance = ((detected - poses[:, None]) ** 2 / S).sum(-1)
    log_volume = np.log(S.prod(-1) / heights**6) / 2
    return -(DEGREES_OF_FREEDOM + 3) / 2 * np.log1p(distance / DEGREES_OF_FREEDOM) - log_volume
