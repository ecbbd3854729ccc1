"""The annotated image: people with their areas, ids and ranges, the level, and a top view."""

from __future__ import annotations

import math

import cv2
import numpy as np

from articulated_kf_tracker.records import Array, Box, Image, Level, Pedestrian, Report, Track
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

Colour = tuple[int, int, int]

_LEVELS: dict[Level, Colour] = {
    Level.CLEAR: (110, 200, 70),
    Level.CAUTION: (20, 185, 255),
    Level.DANGER: (60, 60, 240),
    Level.BLIND: (175, 165, 160),
}
_AREA, _WHITE, _INK = (255, 225, 130), (245, 245, 245), (34, 27, 24)
_GRID, _FAINT = (70, 60, 55), (160, 150, 145)
_FONT = cv2.FONT_HERSHEY_DUPLEX
_SHIFT = 4
"""Fractional bits of coordinates, for smooth motion."""
_ELLIPSE_95 = math.sqrt(5.991)
_TURN = np.linspace(0, math.tau, 32, endpoint=False)
_CIRCLE = np.array([np.cos(_TURN), np.sin(_TURN)]).T


def annotate(image: Image, report: Report, settings: Settings) -> Image:
    """Return a copy of the image, of the same size, with the report drawn on it."""
    canvas = image.copy()
    height, width = canvas.shape[:2]
    unit = max(min(height / 430, width / 800), 0.6)
    placed = {person.id: person for person in report.pedestrians}
    at_risk = {person.id for person in report.pedestrians if person.level is not Level.CLEAR}
    tracks = sorted(report.tracks, key=lambda track: track.box.height)
    for track in tracks:
        if track.id not in at_risk:
            _draw_track(canvas, track, placed.get(track.id), unit)
    bar = round(34 * unit)
    gap, across, down = round(8 * unit), round(150 * unit), round(230 * unit)
    if height >= bar + down + 2 * gap and width >= 3 * across:
        panel = canvas[bar + gap : bar + gap + down, gap : gap + across]
        _TopView(panel, report, settings, unit).draw()
    for track in tracks:
        if track.id in at_risk:  # Nothing but the banner may cover them.
            _draw_track(canvas, track, placed[track.id], unit)
    _draw_banner(canvas[:bar], report, unit)
    return canvas


def _draw_track(canvas: Image, track: Track, person: Pedestrian | None, unit: float) -> None:
    colour = _LEVELS[person.level if person else Level.BLIND]
    for area in track.areas:
        _line(canvas, _corners(area), _AREA, 1, closed=True)
    _line(canvas, _corners(track.box), colour, max(round(1.6 * unit), 1), closed=True)
    label = f"#{track.id}" + (f"  {math.hypot(*person.position):.1f} m" if person else "")
    size, pad = 0.42 * unit, round(3 * unit)
    (width, height), _ = cv2.getTextSize(label, _FONT, size, 1)
    middle = track.box.left + track.box.width / 2
    left = round(max(min(middle - width / 2, canvas.shape[1] - width - pad), pad))
    base = round(min(max(track.box.top - 2 * pad, 34 * unit + height + pad), canvas.shape[0]))
    cv2.rectangle(
        canvas, (left - pad, base - height - pad), (left + width + pad, base + pad), colour, -1
    )
    _write(canvas, label, (left, base), size, _WHITE if colour == _LEVELS[Level.DANGER] else _INK)


def _draw_banner(bar: Image, report: Report, unit: float) -> None:
    level = report.alert.level
    _tint(bar, 0.85)
    bar[:, : round(166 * unit)] = _LEVELS[level]
    name, base = level.value.upper(), 24 * unit
    left = 83 * unit - cv2.getTextSize(name, _FONT, 0.7 * unit, 1)[0][0] / 2
    _write(bar, name, (left, base), 0.7 * unit, _WHITE if level is Level.DANGER else _INK)
    state = f"{report.velocity.forward * 3.6:.0f} km/h" if report.velocity else ""
    right = bar.shape[1] - cv2.getTextSize(state, _FONT, 0.52 * unit, 1)[0][0] - 12 * unit
    reason = report.alert.reason.encode("ascii", "replace").decode()
    _write(bar[:, : max(round(right), 1)], reason, (178 * unit, base - unit), 0.52 * unit, _WHITE)
    if right > 170 * unit:
        _write(bar, state, (right, base - unit), 0.52 * unit, _WHITE)


class _TopView:
    """The vehicle, its zone and the people from above, with forward up."""

    def __init__(self, panel: Image, report: Report, settings: Settings, unit: float) -> None:
        self._panel, self._report, self._settings, self._unit = panel, report, settings, unit
        length = settings.vehicle.front + settings.vehicle.rear
        behind = max(settings.vehicle.rear, -report.zone[:, 0].min(initial=0.0))
        span = max(6 * length, 8.0)
        # Zoom in steps, so that the picture does not breathe with the speed.
        while span < 1.15 * (report.zone[:, 0].max(initial=0.0) + behind):
            span *= 1.5
        self._span, self._scale = span, panel.shape[0] / span
        self._origin = np.array([panel.shape[1] / 2, panel.shape[0] * 0.97 - behind * self._scale])

    def draw(self) -> None:
        """Draw on the panel."""
        panel, report = self._panel, self._report
        _tint(panel, 0.88)
        step = next((step for step in (2, 5, 10, 20, 50) if self._span / step <= 6), self._span / 4)
        for distance in np.arange(step, self._span, step):
            _line(panel, self._pixels(np.array([[distance, -1e3], [distance, 1e3]])), _GRID, 1)
            row = self._origin[1] - distance * self._scale - 2
            _write(panel, f"{distance:.0f} m", (3, row), 0.3 * self._unit, _FAINT)
        colour = _LEVELS[report.alert.level]
        if len(report.zone):
            _fill(panel, self._pixels(report.zone), _dimmed(colour))
            _line(panel, self._pixels(report.zone), colour, 1, closed=True)
        _fill(panel, self._pixels(vehicle.corners(self._settings)), (215, 210, 205))
        for person in report.pedestrians:
            self._draw_person(person)

    def _draw_person(self, person: Pedestrian) -> None:
        colour, unit = _LEVELS[person.level], self._unit
        variances, axes = np.linalg.eigh(person.covariance[:2, :2])
        ellipse = _CIRCLE * _ELLIPSE_95 * np.sqrt(np.abs(variances)) @ axes.T + person.position
        _line(self._panel, self._pixels(ellipse), _dimmed(colour, 0.65), 1, closed=True)
        way = self._pixels(np.array([person.position, person.position + 1.5 * person.velocity]))
        _line(self._panel, way, _WHITE, 1)
        dot = way[0] + 3 * unit * _CIRCLE
        if person.in_view:
            _fill(self._panel, dot, colour)
        else:
            _line(self._panel, dot, colour, 1, closed=True)
        _write(self._panel, str(person.id), way[0] + (6 * unit, -3 * unit), 0.34 * unit, _WHITE)

    def _pixels(self, points: Array) -> Array:
        return self._origin - points[:, ::-1] * self._scale


def _corners(box: Box) -> Array:
    return np.array(box[:2]) + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * box[2:]


def _fixed(points: Array) -> np.ndarray:
    return np.round(np.clip(points, -2e4, 2e4) * 2**_SHIFT).astype(np.int32)


def _line(canvas: Image, points: Array, colour: Colour, width: int, closed: bool = False) -> None:
    cv2.polylines(canvas, [_fixed(points)], closed, colour, width, cv2.LINE_AA, _SHIFT)


def _fill(canvas: Image, points: Array, colour: Colour) -> None:
    cv2.fillPoly(canvas, [_fixed(points)], colour, cv2.LINE_AA, _SHIFT)


def _write(
    canvas: Image, text: str, place: Array | tuple[float, float], size: float, colour: Colour
) -> None:
    x, y = (round(min(max(value, -2e4), 2e4)) for value in place)
    cv2.putText(canvas, text, (x, y), _FONT, size, colour, max(round(1.3 * size), 1), cv2.LINE_AA)


def _tint(area: Image, opacity: float) -> None:
    area[:] = cv2.transform(area, np.c_[(1 - opacity) * np.eye(3), opacity * np.array(_INK)])


def _dimmed(colour: Colour, share: float = 0.35) -> Colour:
    blue, green, red = (
        round(share * c + (1 - share) * i) for c, i in zip(colour, _INK, strict=True)
    )
    return blue, green, red
