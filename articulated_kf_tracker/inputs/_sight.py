"""Where a person could be seen: a picture's veils, blur and contrast, laid onto the ground."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health, InputState
from articulated_kf_tracker._sight import DIRECTIONS, RANGES_M, Cause, Sight, rounded
from articulated_kf_tracker.geometry import Camera, pixel_of, ray_of
from articulated_kf_tracker.inputs._detail import (
    CELL_PX,
    WHITE,
    Detail,
    Layout,
    grid,
    inner,
    measure,
)
from articulated_kf_tracker.records import Box, Calibration, Image, Mount, Velocity

_EVERY_S, _IN_DOUBT_EVERY_S = 0.49, 0.19
"""Between looks. While a fault may be starting or ending, they are closer."""
_LASTING_S = 0.7
"""For how long a part must be veiled, or free again. A wiper or a flash passes sooner."""
_ONE_LOOK_S = 0.3  # No look counts for longer, so it takes three.
_STATURE_M, _HALF_WIDTH_M = 1.7, 0.25
_SMALLEST_CELLS = 3  # Someone further away counts as this tall, so that no speck hides them.
_HIDING = 0.5  # The share of a body. With more behind a veil, the detector misses it.
_MOSTLY, _NOTABLE = 0.6, 0.04  # Shares of the picture.

_SOUND_WIDTH_PX = 5.4  # The best edge of real footage is up to 4.4 px wide.
_WIDTHS_PX, _SIGMAS_PX = (4.8, 6.0, 6.9, 7.5, 8.0), (1.9, 2.75, 4.0, 6.0, 12.0)
"""An edge's width under a Gaussian blur: 2 erf(4 / √2σ) / erf(1 / √2σ)."""
_HEIGHT_IN_SIGMAS = 22  # The detector first found blurred people at 18 to 21 σ.
_SOUND_CONTRAST, _HEIGHT_BY_CONTRAST = 45, 1800
"""In a picture of less contrast, a person's height in pixels times that must be the second."""

_CHANGED = 0.02
"""Of the cells with detail. A printed clock changes fewer, and the slowest drive more."""
_LEAST_CHANGE, _LEAST_CELLS = 6, 30
_TURNING_ARM_M = 2.0  # A turn moves the scene as a way of this much a radian moves near things.
_PATCH_HEIGHTS, _PATCH_S = 2, 0.8
"""The way, in camera heights, and the time for which a patch must have kept its outline."""
_SAME_OUTLINE, _STILL_THERE = 0.96, 0.7
"""Intersection over union. The first allows no row of cells, by which a truck ahead would bob."""


class SightCheck:
    """Watches one camera's upright pictures."""

    def __init__(self) -> None:
        self.sight: Sight | None = None
        """None while people could be seen wherever the camera looks."""
        self._health = Health()
        self._since_s, self._way_m, self._unchanged_s = math.inf, 0.0, 0.0
        self._evidence, self._spoiled = np.zeros(0), np.zeros(0, bool)
        self._least_px, self._dull_cause = 0.0, Cause.BLUR
        self._in_doubt = False
        self._still: Detail | None = None
        self._patch = _Patch()
        self._geometry: tuple[Calibration, Mount] | None = None

    @property
    def faults(self) -> list[InputState]:
        """Those of the whole picture."""
        return self._health.states

    def add(
        self,
        image: Image,
        step_s: float,
        camera: Camera,
        velocity: Velocity | None,
        people: Iterable[Box],
        mask: Image | None,
    ) -> None:
        """Take a frame. Where `people` have just been detected, the camera plainly sees."""
        self._since_s += step_s
        moves = velocity not in (None, Velocity(0.0))
        if velocity is not None:
            speed = math.hypot(velocity.forward, velocity.left)
            self._way_m += (speed + _TURNING_ARM_M * abs(velocity.yaw_rate)) * step_s
        in_doubt = self._in_doubt or (moves and self._unchanged_s > 0)
        if self._since_s < (_IN_DOUBT_EVERY_S if in_doubt else _EVERY_S):
            return
        step_s, self._since_s = min(self._since_s, _LASTING_S), 0.0
        geometry = camera.calibration, rounded(camera.mount)
        detail = measure(image, _layout(*geometry))
        self._check_motion(detail, step_s, moves, camera.mount.z)

        veiled = detail.veiled | detail.streaked[:, None]
        veiled |= self._patch.cells(detail.walls, camera, velocity, step_s)
        for box in people:
            veiled[_cells_of(box, camera.calibration, veiled.shape)] = False
        masked = None if mask is None else cv2.resize(mask, veiled.shape[::-1]) < 128
        if masked is not None:
            veiled &= ~masked
        veiled, dull = self._lasting(veiled, self._is_dull(detail), min(step_s, _ONE_LOOK_S))

        veil = _veil_cause(detail, veiled)
        free = inner(veiled).size if masked is None else np.count_nonzero(~inner(masked))
        share = float(np.count_nonzero(inner(veiled)) / max(free, 1))
        self._health.observe(faults.MOSTLY_COVERED, share > _MOSTLY and veil is not Cause.DAMAGE)
        if dull and veil is Cause.DIRT:  # Mist and fog leave plain parts too.
            veil = self._dull_cause
        cause = (self._dull_cause if dull else veil).text
        self._health.observe(faults.POOR_SIGHT, dull or share > _NOTABLE, step_s, cause=cause)
        veiled = (
            cv2.dilate(veiled.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
        )  # Its soft rim hides too.
        hiding = [(veil, veiled), (Cause.MASK, masked)]
        self.sight = self._on_ground(geometry, [(c, m) for c, m in hiding if np.any(m)], dull)

    def add_mask(self, camera: Camera, mask: Image) -> None:
        """Take the mask alone, where the pixels need not show the scene."""
        c = camera.calibration
        if (geometry := (c, rounded(camera.mount))) != self._geometry:
            masked = cv2.resize(mask, grid(c.width, c.height)) < 128
            self.sight = self._on_ground(geometry, [(Cause.MASK, masked)], dull=False)
            self._geometry = geometry

    def _check_motion(self, detail: Detail, step_s: float, moves: bool, height_m: float) -> None:
        """After a way as long as the camera is high, the ground in the picture is another."""
        still, changed = self._still, True
        if still is not None and still.grey.shape == detail.grey.shape:
            shown = ~inner(still.plain & detail.plain)
            differs = cv2.absdiff(detail.grey, still.grey) > max(_LEAST_CHANGE, 2 * detail.noise)
            count = np.count_nonzero(shown)
            moved = np.count_nonzero(inner(differs) & shown)
            changed = bool(count < _LEAST_CELLS or moved > _CHANGED * count)
        if changed:
            self._still, self._way_m, self._unchanged_s = detail, 0.0, 0.0
        else:
            self._unchanged_s += step_s * moves
        frozen = moves and self._way_m > height_m and self._unchanged_s >= _LASTING_S
        self._health.observe(faults.FROZEN, False if changed else frozen or None, step_s)

    def _is_dull(self, detail: Detail) -> bool:
        """Whether blur or lack of contrast limits the range. If so, note how tall one must be."""
        blurred = detail.edge_width_px > _SOUND_WIDTH_PX
        sigma_px = float(np.interp(detail.edge_width_px, _WIDTHS_PX, _SIGMAS_PX)) * blurred
        faint = detail.contrast < _SOUND_CONTRAST
        by_blur = _HEIGHT_IN_SIGMAS * sigma_px, Cause.BLUR
        by_contrast = faint * _HEIGHT_BY_CONTRAST / max(detail.contrast, 1), Cause.FAINT
        if blurred or faint:
            self._least_px, self._dull_cause = max(by_blur, by_contrast)
        return blurred or faint

    def _lasting(self, veiled: np.ndarray, dull: bool, step_s: float) -> tuple[np.ndarray, bool]:
        """Apply the rule of `Health` to each cell, and to the whole. The first look is believed."""
        now = np.append(veiled, dull)
        if self._evidence.shape != now.shape:
            self._evidence, self._spoiled = now.astype(float), now
        change = step_s / _LASTING_S
        self._evidence = np.clip(self._evidence + np.where(now, change, -change), 0, 1)
        self._spoiled = (self._evidence > 0.99) | (self._spoiled & (self._evidence > 0.01))
        changing = now != self._spoiled
        self._in_doubt = bool(changing[-1] or np.count_nonzero(changing) > _NOTABLE * now.size / 4)
        return self._spoiled[:-1].reshape(veiled.shape), bool(self._spoiled[-1])

    def _on_ground(
        self,
        geometry: tuple[Calibration, Mount],
        hiding: list[tuple[Cause, np.ndarray | None]],
        dull: bool,
    ) -> Sight | None:
        if not hiding and not dull:
            return None
        bodies = _bodies(*geometry)
        causes = np.zeros(len(bodies.places), np.uint8)
        if dull:
            causes[bodies.height_px < self._least_px] = self._dull_cause
        for cause, cells in hiding:
            sums = cv2.integral(np.asarray(cells).view(np.uint8)).ravel()[bodies.corners]
            causes[sums[0] - sums[1] - sums[2] + sums[3] > _HIDING * bodies.area] = cause
        if not causes.any():
            return None
        table = np.zeros((len(DIRECTIONS), len(RANGES_M)), np.uint8)
        table.flat[bodies.places] = causes
        return Sight(complex(geometry[1].x, geometry[1].y), table)


class _Patch:
    """Tells tape or a leaf on the glass from a wall ahead, which would grow as it comes nearer."""

    def __init__(self) -> None:
        self._cells: np.ndarray = np.zeros((0, 0), bool)
        self._way_m = self._moved_s = 0.0

    def cells(
        self, walls: np.ndarray, camera: Camera, velocity: Velocity | None, step_s: float
    ) -> np.ndarray:
        """Return the wall ahead, if it has kept its outline for too long a way."""
        way = complex(velocity.forward, velocity.left) if velocity else 0j
        rows, columns = walls.shape
        part: np.ndarray = np.zeros(walls.shape, bool)
        if self._cells.shape == walls.shape and not way:
            part = np.isin(walls, walls[self._cells]) & (walls > 0)
        elif way and walls.any():
            c, (u, v) = camera.calibration, pixel_of(camera.lens, way.real, way.imag, 0.0)
            if 0 <= u < c.width and 0 <= v < c.height:
                number = walls[int(v * rows / c.height), int(u * columns / c.width)]
                part = (walls == number) & (number > 0)
        # A corridor's side walls and a far backdrop keep their outline too.
        part &= not (part[:, 0].any() or part[:, -1].any())
        stuck = self._way_m > _PATCH_HEIGHTS * camera.mount.z and self._moved_s > _PATCH_S
        overlap = 0.0
        if self._cells.shape == part.shape and part.any():
            overlap = (part & self._cells).sum() / (part | self._cells).sum()
        if overlap < (_STILL_THERE if stuck else _SAME_OUTLINE):
            self._cells, self._way_m, self._moved_s, stuck = part, 0.0, 0.0, False
        elif way:
            self._way_m, self._moved_s = self._way_m + abs(way) * step_s, self._moved_s + step_s
        return part & stuck


def _veil_cause(detail: Detail, veiled: np.ndarray) -> Cause:
    count = np.count_nonzero(veiled)
    if 2 * np.count_nonzero(veiled[detail.streaked]) > count:
        return Cause.DAMAGE
    return Cause.GLARE if 4 * np.count_nonzero(detail.grey[veiled] >= WHITE) > count else Cause.DIRT


def _cells_of(box: Box, c: Calibration, shape: tuple[int, ...]) -> tuple[slice, slice]:
    def span(start: float, length: float, scale: float) -> slice:
        return slice(max(int(start * scale), 0), max(math.ceil((start + length) * scale), 0))

    rows, columns = shape
    return span(box.top, box.height, rows / c.height), span(box.left, box.width, columns / c.width)


@lru_cache(32)
def _layout(c: Calibration, mount: Mount) -> Layout:
    columns, rows = grid(c.width, c.height)
    u, v = (np.arange(columns) + 0.5) * c.width / columns, np.linspace(0, c.height, rows + 1)
    u, v = np.meshgrid(u, v)
    return Layout.of(ray_of(Camera(c, mount).lens, u.ravel(), v.ravel())[2].reshape(u.shape) > 0)


class _Bodies(NamedTuple):
    """For each place of a `Sight` where a person would be in the picture, their rectangle."""

    places: np.ndarray
    corners: np.ndarray
    """4 by N indices into the cells' integral image."""
    area: np.ndarray
    height_px: np.ndarray
    """Of the whole body, if it were in the middle of the small picture."""


@lru_cache(32)
def _bodies(c: Calibration, mount: Mount) -> _Bodies:
    columns, rows = grid(c.width, c.height)
    focal_cells = c.fy * rows / c.height
    ranges_m = np.minimum(RANGES_M, focal_cells * _STATURE_M / _SMALLEST_CELLS)
    offsets = ranges_m[:, None] + 1j * _HALF_WIDTH_M * np.array([-1, 1, -1, 1, -1, 1])
    places = complex(mount.x, mount.y) + DIRECTIONS[:, None, None] * offsets
    heights = _STATURE_M * np.repeat([0, 0.5, 1], 2)
    points = np.stack(np.broadcast_arrays(places.real, places.imag, heights), axis=-1)
    cells = Camera(c, mount).project(points.reshape(-1, 3)).reshape(-1, 6, 2)
    cells *= (columns / c.width, rows / c.height)
    low, high = np.floor(np.fmin.reduce(cells, axis=1)), np.ceil(np.fmax.reduce(cells, axis=1))
    low, high = (np.clip(np.nan_to_num(each), 0, (columns, rows)) for each in (low, high))
    shown = np.flatnonzero((high > low).all(axis=1))
    (left, top), (right, bottom) = low[shown].astype(int).T, high[shown].astype(int).T
    corners = np.array([y * (columns + 1) + x for y in (top, bottom) for x in (left, right)])
    height_px = CELL_PX * focal_cells * _STATURE_M / RANGES_M[shown % len(RANGES_M)]
    return _Bodies(shown, corners, (right - left) * (bottom - top), height_px)
