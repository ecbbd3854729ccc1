"""Log odds for association, where a box has another shape than the track.

The constants were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import (
    NESTED,
    SAME_BOX,
    UPRIGHT_ASPECT,
    containment,
    corners_of,
    overlaps,
)
from articulated_kf_tracker.tracking.person import Person

PART = -3.0
"""The prior log odds of a box on only a part of someone."""
PART_DEVIATION = 0.08
"""Of that box's x, and of the edge that it shares with theirs, in body heights."""
PART_HEIGHT, PART_WIDTH = (0.3, 0.85), 0.5
"""The range of its height, and its greatest width, in body heights."""
PART_S = 1.5
"""Parts keep a track for this long after the last whole detection, for its size may be wrong."""
ASPECT_DEVIATION = 0.25
"""Of the log of the aspect of a box that is not upright, from one detection to the next."""
POSTURE_DEVIATION = (0.25, 0.15, 0.35)
"""What a change of posture does to x and the feet, in body lengths, and to the length's log."""
NESTED_ODDS = (2.0, 5.0)
"""For a box that nests with that of someone who is down, from no overlap to the same box."""
NESTED_OVERLAP = 0.15
"""A nested box that overlaps less is of someone else, far behind or in front of them."""
CROUCHING_ASPECT = 0.6
"""A change of posture has a box at least this wide on one side of it."""


def shape_odds(own: Array, aspects: Array, cut: NDArray[np.bool_]) -> Array:
    """What another aspect costs, unless both boxes are upright or the image's edge explains it."""
    change = np.log(aspects / own)
    explained = np.where(change > 0, cut[:, 1] | cut[:, 3], cut[:, 0] | cut[:, 2])
    counts = ~explained & (np.maximum(own, aspects) > UPRIGHT_ASPECT)
    return np.where(counts, -np.minimum((change / ASPECT_DEVIATION) ** 2 / 2, 4), 0.0)


def part_odds(people: Sequence[Person], frame: Frame, detected: Array, aspects: Array) -> Array:
    """The log odds that each detection is what shows of each person above or under an obstacle.

    Such a box is shorter and no wider than theirs, and shares its x and its top or bottom.
    A wide box on their feet is left to `posture_odds`.
    """
    x, y, h = np.array([person.trajectory.followed(frame)[0] for person in people]).T[..., None]
    new_x, new_y, new_h = detected.T
    edge = np.abs(new_y - y) - (h - new_h) / 2
    odds = PART - ((new_x - x) ** 2 + edge**2) / (2 * (PART_DEVIATION * h) ** 2)
    odds -= 2 * np.log(PART_DEVIATION)
    least, most = PART_HEIGHT
    fits = (least * h < new_h) & (new_h < most * h) & (new_h * aspects < PART_WIDTH * h)
    fits &= (new_y < y) | (aspects < CROUCHING_ASPECT)
    fits &= [[p.known and p.upright and frame.time_s - p.detected_s < PART_S] for p in people]
    return np.where(fits, odds, -np.inf)


def posture_odds(people: Sequence[Person], frame: Frame, detected: Array, aspects: Array) -> Array:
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
    down = np.array([[not person.upright] for person in people])
    overlap = overlaps(own, corners)
    nested = down & (containment(own, corners) > NESTED) & (overlap > NESTED_OVERLAP)
    odds = np.where(nested, np.maximum(odds, np.interp(overlap, (0, 1), NESTED_ODDS)), odds)
    odds[[not p.known or min(p.visible, p.in_view(frame)) < 0.5 for p in people]] = -np.inf
    for i in np.flatnonzero(odds.max(1) > 0).tolist():  # What was beside them is not them.
        odds[i, overlaps(corners, people[i].clutter).max(1, initial=0) > SAME_BOX] = -np.inf
    return odds
