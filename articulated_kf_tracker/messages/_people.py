"""People as vision_msgs has them: in space, and as boxes in an image."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.messages.common import Make, pose
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.sensors import box_message, hypothesis_message
from articulated_kf_tracker.records import Pedestrian, Posture, Report
from articulated_kf_tracker.tracking._parts import named_areas

PEOPLE_TYPE = "vision_msgs/msg/Detection3DArray"


class Extent(NamedTuple):
    """The room that a posture takes, in statures. The length is along the heading."""

    length: float
    width: float
    top: float


EXTENTS = {
    Posture.UPRIGHT: Extent(0.24, 0.24, 1.0),
    Posture.LOW: Extent(0.4, 0.4, 0.7),
    Posture.LYING: Extent(0.3, 1.0, 0.2),
    Posture.RIDING: Extent(1.0, 0.24, 1.0),
    Posture.LEGS_HIDDEN: Extent(0.24, 0.24, 1.0),
}

# Height and orientation are not estimated. ROS marks that with a large variance, since zero
# would claim that they are exact.
_UNKNOWN_VARIANCE = 1e6


def people_message(
    make: Make,
    head: Any,
    people: Sequence[Pedestrian],
    headings: Mapping[int, float],
    scores: Mapping[int, float],
) -> Any:
    """Return a Detection3DArray. Headings and scores are under the people's ids."""
    found = [_person(make, head, each, headings[each.id], scores[each.id]) for each in people]
    return make(PEOPLE_TYPE, header=head, detections=found)


def _person(make: Make, head: Any, person: Pedestrian, heading: float, score: float) -> Any:
    x, y, z = (float(person.stature_m * share) for share in EXTENTS[person.posture])
    centre = pose(make, person.position, z / 2, heading)
    size = make("geometry_msgs/msg/Vector3", x=x, y=y, z=z)
    covariance = _UNKNOWN_VARIANCE * np.eye(6)
    covariance[:2, :2] = person.covariance[:2, :2]
    place = make("geometry_msgs/msg/PoseWithCovariance", pose=centre, covariance=covariance.ravel())
    return make(
        "vision_msgs/msg/Detection3D",
        header=head,
        id=str(person.id),
        results=[hypothesis_message(make, "person", score, pose=place)],
        bbox=make("vision_msgs/msg/BoundingBox3D", center=centre, size=size),
    )


def boxes_message(make: Make, head: Any, report: Report) -> Any:
    """Return a Detection2DArray: under each id the person's box, and then those of the areas."""
    found = [
        box_message(make, head, box, name, track.score, str(track.id))
        for track in report.tracks
        for name, box in {"person": track.box, **named_areas(track, report)}.items()
    ]
    return make(DETECTIONS_TYPE, header=head, detections=found)
