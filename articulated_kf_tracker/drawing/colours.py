"""The colour of each level, for the picture, the markers, the timeline and the review page."""

from __future__ import annotations

from articulated_kf_tracker.records import Level

Colour = tuple[int, int, int]

LEVEL_RGB: dict[Level, Colour] = {
    Level.CLEAR: (60, 190, 100),
    Level.CAUTION: (255, 180, 20),
    Level.DANGER: (235, 50, 50),
    Level.BLIND: (155, 160, 170),
}
LEVEL_BGR: dict[Level, Colour] = {level: (b, g, r) for level, (r, g, b) in LEVEL_RGB.items()}

WHITE, INK, ESTIMATE = (245, 245, 245), (34, 27, 24), (255, 150, 235)
"""In BGR order, like all that OpenCV draws."""


def text_on(level: Level) -> Colour:
    """Return the colour of text on a level's colour."""
    return WHITE if level is Level.DANGER else INK
