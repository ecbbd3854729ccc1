"""Decides which detection belongs to whom, and who a newcomer was before.

Each pair gets the log of how much likelier it is than two different people, and the pairs with the
highest sum win. The weights below are terms of that log.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.boxes import detection_deviation
from articulated_kf_tracker.tracking.following import poses_of
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import corners_of, overlaps
from articulated_kf_tracker.tracking.person import Person

BASE = -1.5
LOOKS = 25.0
"""For each unit by which two signatures are more alike than usual."""
USUAL_LIKENESS = 0.88
SCORE_WEIGHT = 2.0
"""For the log of a detection's score. A second of misses adds one to it."""
STANDING = 2.0
"""For the track's running score."""
UNKNOWN = -3.0
"""For a track that was never confirmed."""
STRAY = -1.5
"""For supposing that alignment has left the person. A second of misses adds one to it."""
AGAIN = 2.0
"""In place of `BASE`, for a newcomer and someone who is missing."""
AGAIN_WANDER = 0.5
"""How far aside of their course such a person may turn up, in body heights."""
SLACK = (0.05, 0.04, 0.08)
"""Added deviations of x, y and h, in body heights."""
TAIL = 8.0
"""Degrees of freedom of Student's distribution."""
TWIN_OVERLAP = 0.6
"""Tracks that overlap this much, and are never detected together, follow one person."""


class Match(NamedTuple):
    """Whose a detection is."""

    person: Person
    strayed: bool
    """True if alignment had left them, and their earlier course leads to the detection."""


def associate(
    people: Sequence[Person], frame: Frame, detected: Array, scores: Array, looks: Array
) -> dict[int, Match]:
    """Return the match for the index of each detection in this frame that has one."""
    if not people or not len(detected):
        return {}
    missed_s = np.array([[min(person.belief.missed_s, 1.0)] for person in people])
    followed = _fit([p.course.followed(frame) for p in people], frame, detected, scores)
    coasted = _fit([p.course.coasted(frame) for p in people], frame, detected, scores)
    coasted += STRAY + missed_s
    standing = [
        [STANDING * (p.belief.score - 0.8) + UNKNOWN * (not p.known) - (1 - p.visible)]
        for p in people
    ]
    odds = BASE + np.maximum(followed, coasted) + _likeness(people, looks) + standing
    odds += (SCORE_WEIGHT + missed_s) * np.log(np.maximum(scores, 0.05))
    return {j: Match(people[i], coasted[i, j] > followed[i, j]) for i, j in _best_pairs(odds)}


def successions(people: Sequence[Person], frame: Frame) -> list[tuple[Person, Person]]:
    """Return pairs of a track that the detector has missed and one that has taken its place."""
    missing = [person for person in people if person.known and person.belief.missed_s > 0]
    seen = [p for p in people if p.belief.confirmed and p.belief.missed_s == 0 and not p.by_hand]
    if not missing or not seen:
        return []
    poses, expected = poses_of(seen), np.array([p.course.coasted(frame) for p in missing])
    expected[:, 1, 0] += (AGAIN_WANDER * expected[:, 0, 2]) ** 2
    odds = AGAIN + _fit(expected, frame, poses, np.ones(len(seen)))
    odds += _likeness(missing, np.array([person.signature for person in seen]))
    odds[:, [person.known for person in seen]] = 0
    close = overlaps(corners_of(poses_of(missing)), corners_of(poses)) > TWIN_OVERLAP
    for i, j in np.argwhere(close):
        if _take_turns(missing[i].belief.hits, seen[j].belief.hits):
            odds[i, j] = 1.0
    return [(missing[i], seen[j]) for i, j in _best_pairs(odds)]


def _take_turns(a: int, b: int) -> bool:
    """Whether two tracks were never detected together, and `b` already before `a` last was."""
    return not a & b and 0 < a & -a < b


def _likeness(people: Sequence[Person], looks: Array) -> Array:
    """Where the picture stands still, the colours may be the background's, and cost nothing."""
    odds = LOOKS * (np.array([person.signature for person in people]) @ looks.T - USUAL_LIKENESS)
    return np.maximum(odds, [[0.0 if person.still else -np.inf] for person in people])


def _best_pairs(odds: Array) -> list[tuple[int, int]]:
    pairs = zip(*linear_sum_assignment(np.maximum(odds, 0), maximize=True), strict=True)
    return [(int(i), int(j)) for i, j in pairs if odds[i, j] > 0]


def _fit(
    expected: Sequence[tuple[Array, Array]] | Array, frame: Frame, detected: Array, scores: Array
) -> Array:
    """The log density of each detection around each expected pose and variance."""
    poses, variances = np.array(expected).transpose(1, 0, 2)
    bottom = np.minimum(poses[:, 1] + poses[:, 2] / 2, frame.size[1])
    top = np.minimum(np.maximum(poses[:, 1] - poses[:, 2] / 2, 0), bottom - 1)
    poses[:, 1], poses[:, 2] = (top + bottom) / 2, bottom - top
    heights = (poses[:, None, 2] + detected[:, 2]) / 2
    S = variances[:, None] + detection_deviation(heights, scores) ** 2
    S += np.multiply.outer(heights, SLACK) ** 2
    distance = ((detected - poses[:, None]) ** 2 / S).sum(-1)
    spread = np.log(S.prod(-1) / heights**6) / 2
    return -(TAIL + 3) / 2 * np.log1p(distance / TAIL) - spread
