"""People from another node's vision_msgs/Detection2DArray."""

from __future__ import annotations

import math
import re
from typing import Any

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.records import Box, Detection

DETECTIONS_TYPE = "vision_msgs/msg/Detection2DArray"

# Ultralytics calls the one class of a model item, and some nodes write numbers as class_0.
_PEOPLE = re.compile(
    r"person|people|pedestr|human|walker|^(ped|man|woman|child|adult|worker|body|item|class_?\d+)$"
)
_MOST_CLASSES, _NAMED_CLASSES = 1000, 10


def to_detections(message: Any, person_class: str) -> tuple[Detection, ...]:
    """Return the boxes whose class is among the comma-separated `person_class`.

    A box that names no class comes from a detector of people only, and counts as certain.
    """
    wanted = _wanted(person_class)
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


class ClassCheck:
    """Until a person has come through, asks whether one could."""

    def __init__(self) -> None:
        self._seen: set[str] | None = set()  # None once one has.
        self._new: set[str] = set()
        self._messages, self._health = 0, Health()

    def add(self, message: Any, people: tuple[Detection, ...]) -> None:
        """Take a message, and the people who were read from it."""
        if people:
            self._seen = None
        elif self._seen is not None:
            names = class_names(message)
            self._messages += 1
            self._seen |= names if len(self._seen) < _MOST_CLASSES else set()
            self._new |= names if len(self._new) < _MOST_CLASSES else set()

    def faults(self, person_class: str) -> list[InputState]:
        """A street with only cars is reported. Classes that may mean people make it blind."""
        if not self._seen:
            return []
        wanted, new, count = _wanted(person_class), self._new, self._messages
        self._new, self._messages = set(), 0
        by_number = any(name.isdigit() for name in wanted)
        numbers = {name for name in new if name.isdigit() and not by_number}
        suspects = (numbers | set(filter(_PEOPLE.search, new))) - wanted
        names = ", ".join(map(repr, sorted(suspects or self._seen)[:_NAMED_CLASSES]))
        self._health.observe(faults.NO_BOXES, bool(new & wanted) or None, count)
        self._health.observe(
            faults.SUSPECT_CLASSES, bool(suspects) or None, count, wanted=person_class, names=names
        )
        if self._health.states or self._seen <= wanted:
            return self._health.states
        return [faults.OTHER_CLASSES(wanted=person_class, names=names)]


def _wanted(person_class: str) -> set[str]:
    return {name.strip().casefold() for name in person_class.split(",")} | {""}


def _hypotheses(found: Any) -> list[tuple[str, float]]:
    """Up to Foxy, and in ROS 1, a result has `id` and `score` directly."""
    guesses = [getattr(result, "hypothesis", result) for result in found.results]
    return [
        (str(g.class_id if hasattr(g, "class_id") else g.id).strip().casefold(), float(g.score))
        for g in guesses
    ]
