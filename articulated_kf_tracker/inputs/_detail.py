"""What one picture shows of the scene: which parts have no detail, and how sharp the others are.

A part without detail is a plain surface, the dark of the night, or a veil such as mud, a cloth or
glare. A surface ends at crisp edges. A veil is out of focus, so the scene fades out towards it.

Lengths are in pixels of a small grey copy, so the cost does not depend on the image's size.
Brightness is in grey levels. The constants were chosen on real streets, night drives and rooms, but
the mud, glare, fog and blur in those were drawn, not filmed.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.records import Image

CELL_PX = 4
_PIXELS = 48_000
_OVERLAY = 0.12
"""Of the height, at the top and the bottom. Cameras print the time there, which is no sight."""

_LEAST_DETAIL = 2.0  # What H.264 leaves of a smooth surface's noise stays below this.
_MOST_NOISE = 12.0  # Anything rougher is texture.
_USUAL_NOISE, _MOST_GRAIN = 3.5, 25.0  # That of real footage, and twice that at the highest gain.
_PLAIN_PX = 13  # Plain is what holds a square of this side without any detail.
_LEAST_PART = 0.015  # Of the picture. A smaller veil is a speck.

_WIDE_PX = 8
"""An edge's width is its step over this length, divided by its steepest slope."""
_LEAST_STEP, _STRONG_STEP = 8, 25
_NEAR_PX, _FAR_PX, _CRISP = 4, 12, 0.6
"""A rim is crisp where this share of the contrast within the far length lies within the near."""
_STEEP = 0.45  # And this share of that within two pixels, which the middle of a ramp has not.
_SURFACE_SHARE = 0.33
"""The crisp share of a rim. 95% of real plain parts have over 0.36, and 90% of muds under 0.3."""
_LEAST_RIM_PX = 40
_LEAST_OFFSET = 8  # Mud differed from its surroundings by 9 to 40, and a corridor's far end by 1.
_EVEN = 2
"""A smudge's offset over its own variation. Five in six floors that passed for one had less."""
_SKY_DIP = 0.1
"""Of the height: how far the sky may reach below the horizon. That is a pitch 3° to 5° off."""
WHITE, _BESIDE_WHITE = 250, 100
"""Glare lifts the shadows around it. Beside a window or the sky they stay this much darker."""

_NIGHT, _DARK_SHARE = 70, 0.8
"""At night, this share of what lies above and beside the road is darker than that level.
Four in five real frames at night reach it. By day, even with dark mud, it was at most 0.73."""
_LIT_SHARE, _LIT_LEVELS = 0.04, 12
_STREAKS = 0.15
"""The change from row to row over that from column to column. Real scenes have over 0.5."""
_STREAKED_SHARE = 0.45  # Fewer rows hide only legs, and stabilisers fill their borders so too.


class Detail(NamedTuple):
    """The arrays have a value for each cell."""

    grey: np.ndarray
    plain: np.ndarray
    veiled: np.ndarray
    walls: np.ndarray
    """Numbers the plain parts that run across the horizon, but have a crisp rim. 0 elsewhere."""
    streaked: np.ndarray
    """Rows that a decoder has filled by repeating the last good one."""
    edge_width_px: float
    """Of the sharpest edge ahead, in the direction that is blurred most. 3 is perfect, 0 none."""
    contrast: float
    """From the darkest cell to the brightest, at the usual noise."""
    noise: float


def grid(width: int, height: int) -> tuple[int, int]:
    """Return the columns and rows of cells for an image of this size."""
    scale = min(math.sqrt(_PIXELS / (width * height)), 1.0) / CELL_PX
    return max(round(width * scale), 8), max(round(height * scale), 8)


class Layout(NamedTuple):
    """What a camera's cells look at."""

    horizon: np.ndarray
    ground: np.ndarray
    """The cells that are too far below the horizon to be sky, and the last row."""

    @staticmethod
    def of(above: np.ndarray) -> Layout:
        """Take whether each cell's top is above the horizon, and one more row for the bottom."""
        rows = np.arange(len(above) - 1)
        ground = ~above[np.maximum(rows - round(_SKY_DIP * len(rows)), 0)]
        ground[-1] = True
        return Layout(above[1:] != above[:-1], ground)


def measure(image: Image, layout: Layout) -> Detail:
    """Take an upright image."""
    size = [CELL_PX * count for count in layout.horizon.shape[::-1]]
    grey = cv2.cvtColor(cv2.resize(image, size), cv2.COLOR_BGR2GRAY)
    smooth = cv2.blur(grey, (3, 3))
    grain = _noise(cv2.absdiff(grey, smooth))
    noise = grain if grain < _MOST_NOISE else 0.0
    # This band-pass keeps 0.3 of the noise, so 1.2 is four of its standard deviations.
    flat = cv2.absdiff(smooth, cv2.blur(grey, (7, 7))) <= max(_LEAST_DETAIL, 1.2 * noise)
    plain = cv2.morphologyEx(flat.view(np.uint8), cv2.MORPH_OPEN, _square(_PLAIN_PX))
    cells, plain_cells = _cells(smooth), _cells(plain) > 0
    night, quarter = _is_lit_night(cells, plain_cells), size[0] // 4
    # The dark of the night is no part, or it would join the lit road to the sky.
    veiled, walls = _veils(grey, plain * (smooth >= _NIGHT) if night else plain, cells, layout)
    # The best edges at night may be those of the pool of light, which are soft.
    width_px = 0.0 if night else _edge_width_px(inner(smooth)[:, quarter:-quarter])
    darkest, brightest, *_ = cv2.minMaxLoc(inner(cells))
    contrast = brightest - darkest
    if _USUAL_NOISE < grain < _MOST_GRAIN:  # A camera's gain adds no contrast.
        contrast *= _USUAL_NOISE / grain
    return Detail(cells, plain_cells, veiled, walls, _streaks(cells), width_px, contrast, noise)


def inner(picture: np.ndarray) -> np.ndarray:
    """Return the rows in which no camera prints."""
    margin = round(_OVERLAY * len(picture))
    return picture[margin:-margin]


def _noise(roughness: np.ndarray) -> float:
    """Return the standard deviation in the smoothest twentieth. Clipped parts show none."""
    rows, columns = roughness.shape
    sums = cv2.integral(roughness)[: rows + 1 : 8, : columns + 1 : 8]
    means = np.diff(np.diff(sums), axis=0).ravel() / 64
    means = np.sort(means[means > 0])
    return float(means[len(means) // 20]) / 0.6 if len(means) else 0.0


def _veils(
    grey: np.ndarray, plain: np.ndarray, cells: np.ndarray, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells of the plain parts that are no surface of the scene, and the `walls`.

    The ground always ends at an edge, at the horizon or below it. So a plain part that runs across
    the horizon is a veil, unless it has a wall's crisp rim. Any other is the ground or the sky,
    unless the camera looks down, the part is even, and most of its rim is strong and soft. The sky
    at night has a soft rim too, but it comes from the top and ends at about the horizon.
    """
    plain_cells, horizon = _cells(plain), layout.horizon
    count, labels = cv2.connectedComponents(plain_cells, connectivity=4, ltype=cv2.CV_16U)
    parts = np.asarray(labels, np.uint16)
    areas = np.bincount(parts.ravel())
    large = areas > _LEAST_PART * parts.size
    large[0] = False
    if not large.any():
        return np.zeros(parts.shape, bool), np.zeros_like(parts)
    ends = cv2.dilate(plain, np.ones((3, 1), np.uint8)) - plain
    rim = cv2.dilate(plain, _square(3)) - plain
    margin, width = round(_OVERLAY * len(grey)), grey.shape[1]
    at = np.flatnonzero(inner(rim).view(bool)) + margin * width
    rows, columns = at // width // CELL_PX, at % width // CELL_PX
    owner = cv2.dilate(parts, _square(3))[rows, columns]
    near, far = (
        cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _square(2 * reach + 1)).ravel()[at]
        for reach in (_NEAR_PX, _FAR_PX)
    )
    rise = cv2.dilate(
        cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _square(3)), _square(2 * _NEAR_PX - 1)
    )
    white = 4 * np.bincount(parts[cells >= WHITE], minlength=count) > areas
    crisp = (near >= _CRISP * far) & (near >= np.where(white, _BESIDE_WHITE, _LEAST_STEP)[owner])
    crisp &= rise.ravel()[at] >= _STEEP * near

    def length(chosen: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(owner, chosen, count)

    tall = cv2.erode(plain_cells, np.ones((5, 1), np.uint8)) > 0
    across = np.bincount(parts[horizon & tall], minlength=count) > 0
    most, long = 2 * areas > parts.size, length() >= _LEAST_RIM_PX
    surface = long & (length(crisp) >= _SURFACE_SHARE * length())
    # A wall that fills the picture shows its foot. A cloth's free edge runs from top to bottom.
    surface &= ~most | (length(crisp & (ends.ravel()[at] > 0)) > width / 4)
    # Texture that only fades with distance has the same brightness as the plain part beside it.
    level = np.bincount(parts.ravel(), cells.ravel()) / np.maximum(areas, 1)
    offsets = np.abs(cv2.blur(cells, (9, 9))[rows, columns] - level[owner])
    stands_out = most | (length(offsets) >= _LEAST_OFFSET * length())
    spread = np.bincount(parts.ravel(), np.abs(cells - level[parts]).ravel()) / np.maximum(areas, 1)
    # Reflections give a polished floor a soft rim too, but they also make it uneven.
    smudge = long & ~white & (length(offsets) > _EVEN * spread * length())
    smudge &= length(crisp | (far < _STRONG_STEP)) < _SURFACE_SHARE * length()
    smudge &= not horizon[len(horizon) // 3 :].any()
    # What fills the bottom but not the top is the floor, though a dark skirting softens its rim.
    top, bottom = (np.bincount(row, minlength=count) / len(row) for row in (parts[0], parts[-1]))
    smudge &= (bottom < 0.5) | (top > 0.5)
    veiled = (large & ~surface & stands_out & (across | smudge | (most & ~long)))[parts]
    sky = (top > 0) & ~white
    veiled &= ~sky[parts] | (veiled & layout.ground).any(axis=0)
    return veiled, parts * (large & surface & stands_out & across)[parts]


def _is_lit_night(cells: np.ndarray, plain: np.ndarray) -> bool:
    """Whether the picture is dark but for its middle, where the lamps would show a person."""
    rows, columns = cells.shape
    dark, road = cells < _NIGHT, np.s_[rows // 3 :, columns // 4 : -(columns // 4)]
    around = np.count_nonzero(dark) - np.count_nonzero(dark[road])
    if around < _DARK_SHARE * (dark.size - dark[road].size):
        return False
    middle = np.s_[rows // 3 : rows - round(_OVERLAY * rows), columns // 4 : -(columns // 4)]
    lit = ~plain[middle] | (cells[middle] > float(np.median(cells)) + _LIT_LEVELS)
    return bool(lit.mean() > _LIT_SHARE)


def _edge_width_px(grey: np.ndarray) -> float:
    widths = [0.0]
    for part in (grey, cv2.transpose(grey)) if min(grey.shape) > _WIDE_PX else ():
        step = cv2.norm(part[_WIDE_PX:], part[:-_WIDE_PX], cv2.NORM_INF)
        if step >= _STRONG_STEP:
            widths.append(2 * step / cv2.norm(part[2:], part[:-2], cv2.NORM_INF))
    return max(widths)


def _streaks(cells: np.ndarray) -> np.ndarray:
    """Return for each row whether it repeats the one above, as all those below it do."""
    down = cv2.absdiff(cells[1:], cells[:-1]).mean(axis=1)
    across = cv2.absdiff(cells[1:, 1:], cells[1:, :-1]).mean(axis=1)
    repeats = (down < _STREAKS * across) & (across > _LEAST_DETAIL)
    rows = np.r_[False, np.logical_and.accumulate(repeats[::-1])[::-1]]
    return np.asarray(rows & (rows.mean() > _STREAKED_SHARE))


def _cells(picture: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(picture[CELL_PX // 2 :: CELL_PX, CELL_PX // 2 :: CELL_PX])


@cache
def _square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)
