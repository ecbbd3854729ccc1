"""Decides who is who: whose each detection is, and who a newcomer was before.

Each pair gets the log odds of being one person and not two, and the pairs with the highest sum win.
The weights below are terms of those log odds. They were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.boxes import cut_sides, detection_deviation
from articulated_kf_tracker.tracking.following import poses_of
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import (
    BODY_ASPECT,
    UPRIGHT_ASPECT,
    body_aspect,
    containment,
    corners_of,
    overlaps,
)
from articulated_kf_tracker.tracking.person import Person
from articulated_kf_tracker.tracking.score import FAIR_SCORE

PRIOR = -1.5
APPEARANCE = 25.0
"""For each unit by which two descriptors are more similar than `USUAL_SIMILARITY`."""
USUAL_SIMILARITY = 0.88
OTHER_COLOURS = -2.5
"""The most that colours count against a pair: light changes, and a box may be off the body.
There is no such limit where the detection could be someone else's."""
DETECTION_SCORE = 2.0
"""For the log of a detection's score. A second of misses adds one to it."""
NEWCOMER = 8.0
"""For a detection's score above the fair one: left over, it would have to be someone new."""
TRACK_SCORE = 2.0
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
SLACK = (0.06, 0.05, 0.1)
"""Added standard deviations of x, y and h, in body heights."""
WIDE_SLACK = 0.15
"""The same for x, as a share of the width by which a box is wider than an upright one."""
DEGREES_OF_FREEDOM = 4.0
"""Of Student's distribution, whose tails allow for boxes that are far off."""
PART = -3.0
"""In place of `PRIOR`, for a box on only a part of someone."""
PART_DEVIATION = 0.08
"""Of that box's x, and of the edge that it shares with theirs, in body heights."""
PART_S = 1.5
"""Parts keep a track for this long after the last whole detection, for its size may be wrong."""
ASPECT_DEVIATION = 0.25
"""Of the log of the aspect of a box that is not upright, from one detection to the next."""
POSTURE_DEVIATION = (0.25, 0.15, 0.35)
"""What a change of posture does to x and the feet, in body lengths, and to the length's log."""
CROUCHING_ASPECT = 0.6
"""A change of posture has a box at least this wide on one side of it."""
NESTED = 0.7
"""Detectors box now all and now half of someone who is down. Such boxes nest by this share."""
SAME_BOX = 0.6
"""Boxes that overlap this much are of one thing."""


class Match(NamedTuple):
    """Whose a detection is."""

    person: Person
    strayed: bool
    """True if alignment had left them, and their earlier trajectory leads to the detection."""
    reshaped: bool = False
    """True if only a change of posture explains it."""
    part: bool = False
    """True if it shows only their upper or lower part."""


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
        [PRIOR + TRACK_SCORE * (p.score.mean - 0.8) + HIDDEN * (1 - p.visible)] for p in people
    ]
    near = (np.maximum(followed, coasted) > 0) & [[person.known] for person in people]
    contested = near.sum(0) > near
    colours = np.maximum(_similarity(people, looks), np.where(contested, -np.inf, OTHER_COLOURS))
    odds = np.maximum(followed, coasted) + colours + priors
    odds += (DETECTION_SCORE + missed_s) * log_scores
    odds += NEWCOMER * np.maximum(scores - FAIR_SCORE, 0)
    odds += _shape_odds(own_aspects, aspects, cut_sides(corners_of(detected, aspects), frame.size))

    reshaped = (odds <= 0) & (np.maximum(own_aspects, aspects) >= CROUCHING_ASPECT)
    if reshaped.any():
        weights = [[DETECTION_SCORE * (1 + person.stays_down)] for person in people]
        changed = _posture_odds(people, frame, detected, aspects) + weights * log_scores
        odds[reshaped] = changed[reshaped]
    partly = _part_odds(people, frame, detected, aspects) + DETECTION_SCORE * log_scores
    part = (partly > 0) & ((odds <= 0) | reshaped)
    odds[part], reshaped[part] = np.minimum(partly[part], 1.0), False
    odds *= [[1.0 if person.known else UNCONFIRMED] for person in people]
    return {
        j: Match(people[i], coasted[i, j] > followed[i, j], reshaped[i, j], part[i, j])
        for i, j in _best_pairs(odds)
    }


def reidentify(people: Sequence[Person], frame: Frame) -> list[tuple[Person, Person]]:
    """Return pairs of a track that the detector has missed and one that is the same person."""
    missing = [person for person in people if person.known and person.score.missed_s > 0]
    seen = [p for p in people if p.score.confirmed and p.score.missed_s == 0 and not p.by_hand]
    if not missing or not seen:
        return []
    poses, expected = poses_of(seen), np.array([p.trajectory.coasted(frame) for p in missing])
    expected[:, 1, 0] += (RETURN_DEVIATION * expected[:, 0, 2]) ** 2
    odds = RETURNED + _log_density(missing, expected, frame, poses, np.ones(len(seen)))
    odds += _similarity(missing, np.array([person.appearance for person in seen]))
    odds[:, [person.known for person in seen]] = 0
    for i, j in np.argwhere(overlaps(_bodies(missing), _bodies(seen)) > SAME_BOX):
        if _take_turns(missing[i].score.hits, seen[j].score.hits):
            odds[i, j] = 1.0
    return [(missing[i], seen[j]) for i, j in _best_pairs(odds)]


def _bodies(people: Sequence[Person]) -> Array:
    return corners_of(poses_of(people), body_aspect(np.array([p.aspect for p in people])))


def _take_turns(a: int, b: int) -> bool:
    """Whether two tracks were never detected together, and `b` already before `a` last was."""
    return not a & b and 0 < a & -a < b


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
    poses[:, 1], poses[:, 2] = (top + bottom) / 2, bottom - top
    heights = (poses[:, None, 2] + detected[:, 2]) / 2
    S = variances[:, None] + detection_deviation(heights, scores) ** 2
    S += np.multiply.outer(heights, SLACK) ** 2
    distance = ((detected - poses[:, None]) ** 2 / S).sum(-1)
    log_volume = np.log(S.prod(-1) / heights**6) / 2
    return -(DEGREES_OF_FREEDOM + 3) / 2 * np.log1p(distance / DEGREES_OF_FREEDOM) - log_volume


def _shape_odds(own: Array, aspects: Array, cut: NDArray[np.bool_]) -> Array:
    """What another aspect costs, unless both boxes are upright or the image's edge explains it."""
    change = np.log(aspects / own)
    explained = np.where(change > 0, cut[:, 1] | cut[:, 3], cut[:, 0] | cut[:, 2])
    counts = ~explained & (np.maximum(own, aspects) > UPRIGHT_ASPECT)
    return counts * -np.minimum((change / ASPECT_DEVIATION) ** 2 / 2, 4)


def _part_odds(people: Sequence[Person], frame: Frame, detected: Array, aspects: Array) -> Array:
    """The log odds that each detection is what shows of each person above or under an obstacle.

    Such a box is shorter and no wider than theirs, and shares its x and its top or bottom.
    A wide box on their feet is left to `_posture_odds`.
    """
    x, y, h = np.array([person.trajectory.followed(frame)[0] for person in people]).T[..., None]
    new_x, new_y, new_h = detected.T
    edge = np.abs(new_y - y) - (h - new_h) / 2
    odds = PART - ((new_x - x) ** 2 + edge**2) / (2 * (PART_DEVIATION * h) ** 2)
    odds -= 2 * np.log(PART_DEVIATION)
    fits = (new_h < 0.85 * h) & (new_h > 0.3 * h) & (new_h * aspects < 0.5 * h)
    fits &= (new_y < y) | (aspects < CROUCHING_ASPECT)
    fits &= [[p.known and p.upright and frame.time_s - p.detected_s < PART_S] for p in people]
    return np.where(fits, odds, -np.inf)


def _posture_odds(people: Sequence[Person], frame: Frame, detected: Array, aspects: Array) -> Array:
    """The log odds that each detection is each person in another posture.

    A body keeps its length, the box's longer side, roughly. Its feet stay where they were last
    surely seen, so that one false box does not lead the track away for good.
    Colours say little, since other parts are in view.
    """
    left, top, width, h = np.array([person.sure_box(frame) for person in people]).T[..., None]
    x, y, old_length = left + width / 2, top + h / 2, np.maximum(width, h)
    new_x, new_y, new_h = detected.T
    new_length = new_h * np.maximum(aspects, 1)
    length = np.maximum(old_length, new_length)
    feet = new_y + new_h / 2 - y - h / 2
    errors = np.dstack([(new_x - x) / length, feet / length, np.log(new_length / old_length)])
    odds = -((errors / POSTURE_DEVIATION) ** 2).sum(-1) / 2 - np.log(POSTURE_DEVIATION).sum()
    corners = corners_of(detected, aspects)
    fixes = np.array([person.trajectory.last_fix(frame) for person in people])
    own = corners_of(fixes, np.array([person.aspect for person in people]))
    nested = (containment(own, corners) > NESTED) & [[not person.upright] for person in people]
    odds = np.where(nested, np.maximum(odds, 2 + 3 * overlaps(own, corners)), odds)
    odds[[not person.known or person.visible < 0.5 for person in people]] = -np.inf
    for i in np.flatnonzero(odds.max(1) > 0):  # What was there beside them is not them.
        odds[i, overlaps(corners, people[i].clutter).max(1, initial=0) > SAME_BOX] = -np.inf
    return odds
