"""A window is a part of the image that a network is shown, at a scale of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import cv2
import numpy as np

from articulated_kf_tracker.detection.detector import Detector, overlaps
from articulated_kf_tracker.records import Array, Box, Detection, Image

STRIDE = 32
"""The sides of a network's input are multiples of this."""
_EDGE_PX = 3  # A box that ends this near to the edge of the network's input may go on beyond it.
_DARK, _MOST_GAIN = 60, 4.0
"""A mean grey level. At a tenth of the light, amplifying adds 15 points of average precision."""
_UPRIGHT_ASPECT = 1.2
_ROTATIONS = {1: cv2.ROTATE_90_COUNTERCLOCKWISE, -1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180}


@runtime_checkable
class Zoomable(Detector, Protocol):
    """A detector whose network takes any size, at a cost in proportion to the pixels."""

    max_pixels: int

    def detect_unscaled(self, pixels: Image) -> tuple[Detection, ...]:
        """Like `detect`, without resizing. Both sides are multiples of `STRIDE`."""


class Sighting(NamedTuple):
    """A detection in the whole image's pixels, and how it was seen."""

    box: Box
    score: float
    scale: float
    """The network's pixels for one of the image."""
    cut: bool = False
    """Whether it ends at an edge of its window that is not an edge of the image."""


class Window(NamedTuple):
    """Whole pixels of the image, and the size at which the network gets them."""

    box: Box
    size: tuple[int, int]
    """Width and height, before turning."""
    turn: int = 0
    """1 turns it by 90° anticlockwise, -1 clockwise, and 2 by 180°."""

    @property
    def scale(self) -> float:
        """The network's pixels for one of the image."""
        return self.size[1] / self.box.height

    @property
    def pixels(self) -> int:
        """What it costs."""
        return self.size[0] * self.size[1]

    def holds(self, box: Box) -> bool:
        """Whether a box lies well inside, so that it cannot be seen as cut."""
        margins = (corners([box])[0] - corners([self.box])[0]) * (1, 1, -1, -1)
        return bool(margins.min() * self.scale > 2 * _EDGE_PX)


def window_at(image: Image, wanted: Box, scale: float, turn: int = 0) -> Window:
    """Return about this window. It is moved into the image, and its size rounded to the stride."""
    left, width, columns = _span(wanted.left, wanted.width, image.shape[1], scale)
    top, height, rows = _span(wanted.top, wanted.height, image.shape[0], scale)
    return Window(Box(left, top, width, height), (columns, rows), turn)


def window_around(
    image: Image, centre: Sequence[float], size: tuple[int, int], scale: float, turn: int = 0
) -> Window:
    """Return a window of this size in the network's input, as near to `centre` as it fits."""
    (x, y), width, height = centre, size[0] / scale, size[1] / scale
    return window_at(image, Box(x - width / 2, y - height / 2, width, height), scale, turn)


def look(detector: Zoomable, image: Image, window: Window) -> list[Sighting]:
    """Return the people in a window."""
    left, top, width, height = map(int, window.box)
    part = image[top : top + height, left : left + width]
    sharpest = cv2.INTER_CUBIC if window.scale > 1 else cv2.INTER_LINEAR
    pixels = _brightened(cv2.resize(part, window.size, interpolation=sharpest))
    if window.turn:
        pixels = cv2.rotate(pixels, _ROTATIONS[window.turn])
    found = detector.detect_unscaled(np.asarray(pixels, np.uint8))
    seen = corners([_turned_back(box, window) for box, _ in found])
    inner_edges = corners([window.box])[0] != (0, 0, image.shape[1], image.shape[0])
    cuts = ((np.abs(seen - (0, 0, *window.size)) < _EDGE_PX) & inner_edges).any(axis=1)
    seen = seen * np.tile(np.divide((width, height), window.size), 2) + (left, top, left, top)
    return [
        Sighting(Box(x0, y0, x1 - x0, y1 - y0), each.score, window.scale, cut)
        for (x0, y0, x1, y1), each, cut in zip(seen.tolist(), found, cuts.tolist(), strict=True)
    ]


def is_upright(box: Box, turn: int = 0) -> bool:
    """Whether a box has the shape of someone who stands, in the picture turned like this."""
    width, height = (box.height, box.width) if turn % 2 else (box.width, box.height)
    return height > _UPRIGHT_ASPECT * width


def corners(boxes: Sequence[Box]) -> Array:
    """Return rows of left, top, right and bottom."""
    rows = np.array(boxes, float).reshape(-1, 4)
    rows[:, 2:] += rows[:, :2]
    return rows


def overlaps_with(box: Box, sightings: Sequence[Sighting]) -> Array:
    """Return the intersection over union of a box with each sighting."""
    return overlaps(corners([box]), corners([each.box for each in sightings]))[0]


def _brightened(pixels: np.ndarray) -> np.ndarray:
    """Amplify a dark window, unless that would burn out what is lit in it."""
    sample = pixels[::4, ::4]
    if (gain := min(_DARK / max(sample.mean(), 1), _MOST_GAIN)) <= 1:
        return pixels
    return cv2.convertScaleAbs(pixels, alpha=min(gain, 255 / max(np.percentile(sample, 99), 1)))


def _span(start: float, length: float, limit: int, scale: float) -> tuple[int, int, int]:
    """Along one axis, return the start and the length in the image, and the network's length."""
    scaled = max(round(min(length, limit) * scale / STRIDE), 1) * STRIDE
    fitted = limit if length >= limit else min(max(round(scaled / scale), 1), limit)
    return min(max(round(start + (length - fitted) / 2), 0), limit - fitted), fitted, scaled


def _turned_back(box: Box, window: Window) -> Box:
    if window.turn == 2:
        width, height = window.size
        return box._replace(left=width - box.left - box.width, top=height - box.top - box.height)
    if window.turn == 1:
        return Box(window.size[0] - box.top - box.height, box.left, box.height, box.width)
    if window.turn == -1:
        return Box(box.top, window.size[1] - box.left - box.width, box.height, box.width)
    return box
