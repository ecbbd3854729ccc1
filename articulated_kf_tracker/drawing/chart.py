"""Panels above one another, on one time axis.

Drawn with OpenCV, because loading Matplotlib and drawing with it costs over a second a run.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing.colours import INK, Colour
from articulated_kf_tracker.records import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 1380, 30, 56
_PANEL, _HEADING = 156, 32
_GRID, _FRAME, _CURVE = (228, 228, 228), (150, 150, 150), (176, 96, 32)
_TEXT = 0.45


class Chart:
    """Each value holds from one of the times in `edges` to the next."""

    def __init__(self, title: str, axis: str, edges: Array, panels: int) -> None:
        height = _TOP + panels * (_HEADING + _PANEL) + _BOTTOM
        self.image = np.full((height, _RIGHT + 20, 3), 255, np.uint8)
        scale = (_RIGHT - _LEFT) / edges[-1]
        self._edges_px = _LEFT + scale * edges
        ticks = _ticks(0.0, edges[-1], 14)
        self._ticks_px = _LEFT + scale * ticks
        self._bottom = _TOP
        pen.write(self.image, pen.to_ascii(title), (_LEFT, 26), 0.65, INK)
        for tick, x in zip(ticks, self._ticks_px, strict=True):
            self._write(f"{tick:g}", x, height - _BOTTOM + 14, 0.5)
        self._write(axis, (_LEFT + _RIGHT) / 2, height - 18, 0.5)

    def plot(self, name: str, values: Array) -> None:
        """Add a panel with a curve, which has gaps at NaN."""
        self._open(name)
        known = np.isfinite(values)
        low, high = 1.1 * values[known].min(initial=0.0), 1.1 * values[known].max(initial=1.0)
        scale = (_PANEL - 4) / (high - low)
        zero = self._bottom - 4 + low * scale
        for tick in _ticks(low, high, 6):
            row = round(zero - tick * scale)
            self.image[row, _LEFT + 1 : _RIGHT] = _GRID
            self._write(f"{tick:g}", _LEFT - 8, row, 1.0)
        points = np.c_[self._edges_px[:-1], zero - values * scale]
        # A value with no neighbour still shows, as a level line to the next edge.
        ends = np.c_[self._edges_px[1:], np.roll(points[:, 1], -1)]
        alone = ~np.append(known[1:], False)
        ends[alone, 1] = points[alone, 1]
        if known.any():
            pen.line(self.image, np.stack([points, ends], axis=1)[known], _CURVE, 2)

    def lanes(self, name: str, lanes: Sequence[tuple[str, Colour, Sequence[bool]]]) -> None:
        """Add a panel with a named and coloured lane for each series of truth values."""
        self._open(name)
        pitch, columns = _PANEL // len(lanes), self._edges_px.round().astype(int)
        for lane, (label, colour, shown) in enumerate(lanes):
            top = self._bottom - _PANEL + lane * pitch
            self._write(label, _LEFT - 8, top + pitch / 2, 1.0)
            for i in np.flatnonzero(shown):
                right = max(columns[i + 1], columns[i] + 2)
                self.image[top + 5 : top + pitch - 4, columns[i] : right] = colour

    def _open(self, name: str) -> None:
        top = self._bottom + _HEADING
        self._bottom = top + _PANEL
        pen.write(self.image, name, (_LEFT, top - 7), _TEXT, INK)
        self.image[top : self._bottom, self._ticks_px.round().astype(int)] = _GRID
        cv2.rectangle(self.image, (_LEFT, top), (_RIGHT, self._bottom), _FRAME)

    def _write(self, text: str, x: float, middle: float, share_on_left: float) -> None:
        left = x - share_on_left * pen.text_width(text, _TEXT)
        pen.write(self.image, text, (left, middle + pen.text_height(_TEXT) / 2), _TEXT, INK)


def _ticks(low: float, high: float, most: int) -> Array:
    """Return multiples of 1, 2 or 5 times a power of ten."""
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(n * power for n in (1, 2, 5, 10) if n * power >= least)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=float)
