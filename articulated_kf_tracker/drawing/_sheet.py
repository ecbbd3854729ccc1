"""One frame of the video: every camera's picture, and beside them the view from above."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing._layers import BAR, draw_banner, draw_scene, unit_of
from articulated_kf_tracker.drawing._top_view import TopView, span_for
from articulated_kf_tracker.drawing.colours import INK, WHITE
from articulated_kf_tracker.records import Box, Image, Report, Track
from articulated_kf_tracker.settings import Settings

_ZOOM_HOLD_S = 10.0  # So that the view from above does not breathe with the speed.
_TILE_PX, _GRID_PX = 640, 1440
"""The most width of one of several cameras, and of all in a row."""


class Tile(NamedTuple):
    """A camera's newest picture as it is shown, with its tracks in those pixels."""

    picture: Image
    tracks: tuple[Track, ...]
    time_s: float


class Sheet:
    """The first image's size fixes the layout. One camera keeps its own pixels."""

    def __init__(self, settings: Settings, first: Image) -> None:
        self._settings, self._names = settings, settings.camera_names or ("",)
        self._several = len(self._names) > 1
        self._columns = math.ceil(math.sqrt(len(self._names)))
        rows, (height, width) = math.ceil(len(self._names) / self._columns), first.shape[:2]
        if self._several:
            across = min(_TILE_PX, _GRID_PX // self._columns)
            width, height = across, min(max(round(across * height / width), across // 3), across)
        self._tile, self._grid_px = (width, height), self._columns * width
        self._unit = unit_of(self._grid_px, rows * height)
        self._top = round(BAR * self._unit) * self._several
        height = self._top + rows * height
        panel_px = min(height, 480) if self._several else round(min(0.55 * height, 0.3 * width))
        self.size = tuple(side + side % 2 for side in (self._grid_px + panel_px, height))
        """Width and height. They are even, as a video's must be."""
        self._blank = np.full((*self.size[::-1], 3), INK, np.uint8)
        self._span_m = self._needed_s = 0.0
        self.tiles: dict[str, Tile] = {}

    def add(self, image: Image, report: Report) -> None:
        """Take a camera's next frame."""
        (width, height), (rows, columns) = self._tile, image.shape[:2]
        scale = min(width / columns, height / rows)
        if scale == 1:
            picture = image.copy()
        else:
            size = max(int(columns * scale), 1), max(int(rows * scale), 1)
            picture = np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)
            report = replace(report, tracks=tuple(_scaled(t, scale) for t in report.tracks))
        top = 0 if self._several else draw_banner(picture, report, self._unit)
        draw_scene(picture, report, self._settings, top)
        self.tiles[report.camera] = Tile(picture, report.tracks, report.time_s)

    def draw(self, report: Report) -> Image:
        """Return the sheet, with this report's level and people."""
        canvas = self._blank.copy()
        for name in self._names:
            (left, top), (width, height) = self._corner(name), self._tile
            room, tile = canvas[top : top + height, left : left + width], self.tiles.get(name)
            if tile:
                room[: tile.picture.shape[0], : tile.picture.shape[1]] = tile.picture
            if self._several:
                self._caption(room, name, report.time_s - tile.time_s if tile else math.inf)
        panel = canvas[:, self._grid_px :]
        if min(panel.shape[:2]) > 0:
            unit = max(min(panel.shape[1] / 220, self._unit), 0.6)
            TopView(panel, report, self._settings, unit, self._span_for(report)).draw()
        if self._several:
            draw_banner(canvas[:, : self._grid_px], report, self._unit)
        return canvas

    def boxes(self, now_s: float) -> list[tuple[int, Box]]:
        """Return each person's id and box on the sheet, once for each camera that shows them."""
        return [
            (track.id, Box(*np.add(track.box, (*self._corner(name), 0, 0)).tolist()))
            for name, tile in self.tiles.items()
            if now_s - tile.time_s <= self._settings.input_timeout_s
            for track in tile.tracks
        ]

    def _span_for(self, report: Report) -> float:
        span_m = span_for(report, self._settings)
        if span_m >= self._span_m or abs(report.time_s - self._needed_s) > _ZOOM_HOLD_S:
            self._span_m, self._needed_s = span_m, report.time_s
        return self._span_m

    def _corner(self, name: str) -> tuple[int, int]:
        row, column = divmod(self._names.index(name), self._columns)
        return column * self._tile[0], self._top + row * self._tile[1]

    def _caption(self, room: Image, name: str, age_s: float) -> None:
        """An old picture must not pass for the present."""
        if age_s > self._settings.input_timeout_s:
            pen.tint(room, 0.8)
            name += ": no image" + f" for {age_s:.1f} s" * math.isfinite(age_s)
        size = 0.45 * self._unit
        pen.tint(room[-2 * pen.text_height(size) :, : pen.text_width(name, size) + 12], 0.8)
        pen.write(room, name, (6, len(room) - pen.text_height(size) / 2), size, WHITE)
        room[-1], room[:, -1] = INK, INK


def _scaled(track: Track, scale: float) -> Track:
    box, *areas = (Box(*(scale * side for side in box)) for box in (track.box, *track.areas))
    return replace(track, box=box, areas=tuple(areas))
