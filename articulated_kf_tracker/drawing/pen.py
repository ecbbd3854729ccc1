"""Lines, areas and text, smoothed, at any coordinates."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from articulated_kf_tracker.drawing.colours import INK, Colour
from articulated_kf_tracker.records import Array, Box, Image

_FONT = cv2.FONT_HERSHEY_DUPLEX
_SHIFT = 4
"""Fractional bits of coordinates, for smooth motion."""
_FARTHEST_PX = 2e4
_SPELLED = str.maketrans({"°": " deg", "ß": "ss", "×": "x", "–": "-", "’": "'"})


def line(canvas: Image, points: Array, colour: Colour, width: int, closed: bool = False) -> None:
    """Draw a line through N by 2 points, or one through each of M by N by 2."""
    lines = list(_fixed(points).reshape(-1, *points.shape[-2:]))
    cv2.polylines(canvas, lines, closed, colour, width, cv2.LINE_AA, _SHIFT)


def outline(canvas: Image, boxes: Sequence[Box], colour: Colour, width: int) -> None:
    """Draw the edges of boxes."""
    if boxes:
        sides = np.array(boxes)[:, None]
        corners = sides[..., :2] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * sides[..., 2:]
        line(canvas, corners, colour, width, closed=True)


def fill(canvas: Image, points: Array, colour: Colour) -> None:
    """Fill a polygon."""
    cv2.fillPoly(canvas, [_fixed(points)], colour, cv2.LINE_AA, _SHIFT)


def dot(canvas: Image, centre: Array, radius: float, colour: Colour, filled: bool) -> None:
    """Draw a disc, or a ring."""
    place, size = _fixed(centre).tolist(), round(radius * 2**_SHIFT)
    cv2.circle(canvas, place, size, colour, -1 if filled else 1, cv2.LINE_AA, _SHIFT)


def tint(area: Image, opacity: float) -> None:
    """Darken an area, so that light text can be read on it."""
    if area.size:
        area[:] = cv2.convertScaleAbs(area, alpha=1 - opacity, beta=opacity * INK[1])


def write(canvas: Image, text: str, place: Sequence[float], size: float, colour: Colour) -> None:
    """Write ASCII text, with the left end of its baseline at `place`."""
    x, y = (round(min(max(value, -_FARTHEST_PX), _FARTHEST_PX)) for value in place)
    cv2.putText(canvas, text, (x, y), _FONT, size, colour, _weight(size), cv2.LINE_AA)


def text_width(text: str, size: float) -> int:
    """Return the pixels that `write` takes."""
    return cv2.getTextSize(text, _FONT, size, _weight(size))[0][0]


def text_height(size: float) -> int:
    """Return the height of a capital letter."""
    return round(22 * size)


@lru_cache(maxsize=32)
def to_ascii(text: str) -> str:
    """Return one line in the letters that OpenCV has. Accents go, and other letters become ?."""
    letters = unicodedata.normalize("NFKD", " ".join(text.translate(_SPELLED).split()))
    bare = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    return "".join(c if " " <= c <= "~" else "?" for c in bare)


@lru_cache(maxsize=32)
def wrap(text: str, size: float, first_px: int, others_px: int) -> tuple[str, ...]:
    """Break text into lines, between words where it can. The first has a width of its own."""
    lines = [""]
    for word in text.split():
        joined = f"{lines[-1]} {word}".lstrip()
        if text_width(joined, size) <= (first_px if len(lines) == 1 else others_px):
            lines[-1] = joined
            continue
        lines.append("")
        for letter in word:
            if lines[-1] and text_width(lines[-1] + letter, size) > others_px:
                lines.append("")
            lines[-1] += letter
    return tuple(lines)


def overlap(a: Box, b: Box) -> bool:
    """Return whether two boxes share any area."""
    across = a.left < b.left + b.width and b.left < a.left + a.width
    return across and a.top < b.top + b.height and b.top < a.top + a.height


def _weight(size: float) -> int:
    return max(round(1.3 * size), 1)


def _fixed(points: Array) -> np.ndarray:
    near = np.minimum(np.maximum(points, -_FARTHEST_PX), _FARTHEST_PX)
    return np.rint(near * 2**_SHIFT).astype(np.int32)
