"""The paper's loop for one frame and all people: predict, align, correct."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from articulated_kf_tracker.alignment.people import Aligner, Areas
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking import occlusion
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
    dt = frame.time_s - last.time_s
    shift_px = frame.shift_since(last)
    for person in people:
        person.predict(dt, shift_px)
    people = [person for person in people if person.can_be_aligned(frame)]
    if not people:
        return
    first = np.array([0, *accumulate(len(person.body.windows) for person in people)])
    windows = np.concatenate([person.body.windows for person in people])
    solid = poses_of([other for other in others if other.silhouette.presence > SOLID])
    covers = corners_of(solid, occlusion.COVER_ASPECT)
    seen, visible = occlusion.uncovered(windows, first, poses_of(people), covers, *frame.size)
    areas = Areas(
        first,
        np.array([person.body.spread for person in people]),
        windows,
        np.concatenate([person.templates.patches for person in people]),
        np.concatenate([person.templates.weights for person in people]) * seen,
    )
    measured = measure(aligner.align(frame.image, areas), windows, visible)
    for k, person in enumerate(people):
        own = slice(first[k], first[k + 1])
        person.follow(last, frame, Measured(*(column[own] for column in measured)), seen[own])


def poses_of(people: Sequence[Person]) -> Array:
    """N by 3: everyone's θ."""
    return np.array([person.body.pose for person in people]).reshape(-1, 3)
