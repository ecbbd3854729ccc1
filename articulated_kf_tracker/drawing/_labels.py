"""A label for each person, placed so that no two overlap."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.drawing.colours import LEVEL_BGR, text_on
from articulated_kf_tracker.drawing.pen import line, overlap, text_height, text_width, write
from articulated_kf_tracker.records import Box, Image, Level, Pedestrian, Posture, Track

_URGENCY = {Level.DANGER: 0, Level.CAUTION: 1, Level.CLEAR: 2, Level.BLIND: 2}
_MOST_ROWS = 6


class Label(NamedTuple):
    """A text, the room that it takes, and the box that it names."""

    text: str
    room: Box
    level: Level
    owner: Box


def level_of(person: Pedestrian | None) -> Level:
    """Return the level whose colour a track has. Of someone who is not placed, nothing is known."""
    return person.level if person else Level.BLIND


class Labels:
    """Lays out and draws labels within `bounds`, the part of the picture below the banner."""

    def __init__(self, bounds: Box, unit: float, before_range: str = "") -> None:
        self._before_range = before_range
        self._bounds, self._size, self._pad = bounds, max(0.42 * unit, 0.33), round(3 * unit)

    def place(self, tracks: Sequence[Track], people: Mapping[int, Pedestrian]) -> list[Label]:
        """The most urgent choose first, then the nearest. Others shrink to the id, or get none."""

        def rank(track: Track) -> tuple[int, float]:
            return _URGENCY[level_of(people.get(track.id))], -max(track.box[2:])

        labels: list[Label] = []
        boxes = [track.box for track in tracks]
        for track in sorted(tracks, key=rank):
            for label in self._choices(track, people.get(track.id)):
                # On someone else's body, a label below its own box would seem to be theirs.
                is_below = label.room.top > track.box.top + track.box.height
                taken = [*(other.room for other in labels), *(boxes if is_below else ())]
                if not any(overlap(label.room, room) for room in taken):
                    labels.append(label)
                    break
        return labels

    def draw(self, canvas: Image, labels: Sequence[Label]) -> None:
        """A label that stands away from its box is joined to it by a line."""
        for _, room, level, owner in labels:
            if room.top + 1.5 * room.height < owner.top:
                ends = [[box.left + box.width / 2, box.top] for box in (room, owner)]
                line(canvas, np.array(ends), LEVEL_BGR[level], 1)
        for text, room, level, _ in labels:
            left, top, width, height = map(round, room)
            corner = (left + width - 2, top + height - 2)
            cv2.rectangle(canvas, (left, top), corner, LEVEL_BGR[level], -1)
            base = (left + self._pad, top + height - self._pad - 2)
            write(canvas, text, base, self._size, text_on(level))

    def _choices(self, track: Track, person: Pedestrian | None) -> Iterator[Label]:
        """Above the box, then below it. For someone at risk, also in rows further up."""
        box, bounds, level = track.box, self._bounds, level_of(person)
        height = text_height(self._size) + 2 * self._pad + 2
        rows = range(2, _MOST_ROWS) if level in (Level.CAUTION, Level.DANGER) else ()
        tops = [box.top - height, box.top + box.height + 1, *(box.top - n * height for n in rows)]
        for text in _texts(track, person, self._before_range):
            width = text_width(text, self._size) + 2 * self._pad + 1
            left = max(min(box.left + (box.width - width) / 2, bounds.width - width), 0)
            for top in tops:
                inside = max(min(top, bounds.top + bounds.height - height), bounds.top)
                yield Label(text, Box(left, inside, width, height), level, box)


def _texts(track: Track, person: Pedestrian | None, before_range: str) -> list[str]:
    """Return what a label may say, the fullest first."""
    name = f"#{track.id}"
    if person is None:
        return [name]
    posture = "" if person.posture is Posture.UPRIGHT else person.posture.value.replace("_", " ")
    distance = f"{before_range}{math.hypot(*person.position):.1f} m"
    return [f"{name}  {distance}  {posture}".rstrip(), name]
