"""The paper's loop for one frame and all people: predict, align, correct.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.alignment.people import Aligner, Areas
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.body import Bodies
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking import occlusion
from articulated_kf_tracker.tracking.correction import by_model, correct_and_learn
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import corners_of
from articulated_kf_tracker.tracking.person import Person
from articulated_kf_tracker.tracking.trust import Measured, measure

SOLID = 0.7
"""The presence from which a track hides those behind it. One that is stuck must hide nobody."""


def follow(
    aligner: Aligner, people: Sequence[Person], others: Sequence[Person], last: Frame, frame: Frame
) -> None:
    """Carry people from the last frame to this one. `others` are those who can hide them."""
    for group in by_model(people):
        Bodies([p.body for p in group]).predict(frame.time_s - last.time_s, frame.shift_since(last))
    for person in people:
        person.detection, person.aligned = None, 0.0
    solid = poses_of([other for other in others if other.silhouette.presence > SOLID])
    covers = corners_of(solid, occlusion.COVER_ASPECT)
    for group in by_model([person for person in people if person.can_be_aligned(frame)]):
        correct_and_learn(group, last, frame, *_align(aligner, group, covers, frame))


def _align(
    aligner: Aligner, people: Sequence[Person], covers: Array, frame: Frame
) -> tuple[Measured, Patch]:
    """Return the measurements and the masks of unhidden pixels, as people by areas."""
    windows = np.concatenate([person.body.windows for person in people])
    count = len(windows) // len(people)
    first = np.arange(0, len(windows) + 1, count)
    seen, visible = occlusion.uncovered(windows, first, poses_of(people), covers, *frame.size)
    areas = Areas(
        first,
        np.array([person.body.spread for person in people]),
        windows,
        np.concatenate([person.templates.patches for person in people]),
        np.concatenate([person.templates.weights for person in people]) * seen,
    )
    measured = measure(aligner.align(frame.image, areas), windows, visible)
    columns = (rows.reshape(-1, count, *rows.shape[1:]) for rows in measured)
    return Measured(*columns), seen.reshape(-1, count, *seen.shape[1:])


def poses_of(people: Sequence[Person]) -> Array:
    """N by 3: everyone's θ."""
    return np.array([person.body.pose for person in people]).reshape(-1, 3)
