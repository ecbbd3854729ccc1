"""People from another node's vision_msgs/Detection2DArray."""

from __future__ import annotations

import math
from typing import Any

from articulated_kf_tracker.records import Box, Detection

DETECTIONS_TYPE = "vision_msgs/msg/Detection2DArray"


def to_detections(message: Any, person_class: str) -> tuple[Detection, ...]:
    """Return the boxes whose class is among the comma-separated `person_class`.

    A box that names no class comes from a detector of people only, and counts as certain.
    """
    wanted = {name.strip().casefold() for name in person_class.split(",")} | {""}
    people = []
    for found in message.detections:
        scores = [score for name, score in _hypotheses(found) or [("", 1.0)] if name in wanted]
        centre = getattr(found.bbox.center, "position", found.bbox.center)
        width, height = float(found.bbox.size_x), float(found.bbox.size_y)
        box = Box(float(centre.x) - width / 2, float(centre.y) - height / 2, width, height)
        if scores and all(map(math.isfinite, (*box, *scores))) and min(width, height) > 0:
            people.append(Detection(box, min(max(*scores, 0.0), 1.0)))
    return tuple(people)


def class_names(message: Any) -> set[str]:
    """Return every class in the message, to tell a user whose class for people is another."""
    return {name for found in message.detections for name, _ in _hypotheses(found)}


def _hypotheses(found: Any) -> list[tuple[str, float]]:
    """Up to Foxy, and in ROS 1, a result has `id` and `score` directly."""
    guesses = [getattr(result, "hypothesis", result) for result in found.results]
    return [
        (str(g.class_id if hasattr(g, "class_id") else g.id).strip().casefold(), float(g.score))
        for g in guesses
    ]
