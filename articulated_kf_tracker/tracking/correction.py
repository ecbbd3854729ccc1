"""What follows ESM on each frame, for all people at once: correct the filters, then learn.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.body import Bodies
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking._followed import Followed
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.silhouette import look_at_all, probabilities_of_all
from articulated_kf_tracker.tracking.templates import anchor_all, renew_all, weigh_all
from articulated_kf_tracker.tracking.trust import Measured

_F = TypeVar("_F", bound=Followed)

PRESENT = 0.25
"""With less presence than this, what ESM follows is probably the background."""
REGAIN = 0.2
"""The mean trust that the areas need to take up someone who was not found in the last frame."""
OUTLINE_AFTER_S = 0.3
"""The outline has a bias of its own. Only this long after a detection has the box drifted more."""
COLOUR_VISIBLE = 0.9
"""The share of the areas that must show for the outline to be looked at."""


def by_model(people: Iterable[_F]) -> Iterable[list[_F]]:
    """The groups whose arrays can be stacked. People who stand all form one."""
    groups: dict[object, list[_F]] = {}
    for person in people:
        groups.setdefault(person.body.model, []).append(person)
    return groups.values()


def correct_and_learn(
    people: Sequence[Followed], last: Frame, frame: Frame, measured: Measured, seen: Patch
) -> None:
    """Take in where ESM found the areas of people with one model, and learn how they look now."""
    trust, visible = measured.trust, measured.visible.mean(1)
    refused = (trust * measured.visible).mean(1) < REGAIN * visible
    refused &= [person.aligned_s < last.time_s for person in people]
    trust[refused], measured.covariances[refused] = 0.0, np.inf
    Bodies([person.body for person in people]).correct_areas(measured.places, measured.covariances)
    aligned = np.sign(trust).mean(1)
    for k, person in enumerate(people):
        person.seen, person.visible, person.aligned = seen[k], float(visible[k]), float(aligned[k])
    if not aligned.all():
        found = np.flatnonzero(aligned).tolist()
        people, measured, seen = [people[k] for k in found], measured.of(found), seen[found]
    if not people:
        return
    templates, bodies = [p.templates for p in people], [p.body for p in people]
    renew_all(templates, last, frame, bodies, measured, seen)
    _fit_outlines(people, frame, frame.time_s - last.time_s, measured)
    weigh_pixels(people)
    for person in people:
        person.aligned_s = frame.time_s
        if person.silhouette.presence > PRESENT:
            person.found_s = frame.time_s


def anchor_templates(people: Sequence[Followed], frame: Frame, sureness: Array) -> None:
    """Cut the templates of people with one model anew, where detections have just put them."""
    bodies, seen = Bodies([p.body for p in people]), np.array([p.seen for p in people])
    bodies.lay_out()
    anchor_all([p.templates for p in people], frame.image, bodies.windows, seen, sureness)
    weigh_pixels(people)


def weigh_pixels(people: Sequence[Followed]) -> None:
    """Renew the weights of the templates' pixels."""
    patches = np.array([person.templates.patches for person in people])
    own = probabilities_of_all([person.silhouette for person in people], patches)
    own[[not person.uses_colour for person in people]] = 1
    weigh_all([person.templates for person in people], own)


def _fit_outlines(people: Sequence[Followed], frame: Frame, dt: float, measured: Measured) -> None:
    shown = [k for k, p in enumerate(people) if p.upright and p.visible > COLOUR_VISIBLE]
    if not shown:
        return
    people, measured = [people[k] for k in shown], measured.of(shown)
    silhouettes, poses = [p.silhouette for p in people], np.array([p.body.pose for p in people])
    errors, deviations = look_at_all(silhouettes, frame.image, dt, poses, measured)
    fresh = [not p.by_hand and frame.time_s - p.detected_s < OUTLINE_AFTER_S for p in people]
    if people[0].uses_colour and not all(fresh):
        deviations[fresh] = np.inf
        Bodies([person.body for person in people]).correct_poses(errors, np.eye(3), deviations)
