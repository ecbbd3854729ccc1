"""The vehicle, its zone, the covered ground and the people from above, with forward up."""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing.colours import INK, LEVEL_BGR, WHITE, Colour
from articulated_kf_tracker.records import Array, Box, Image, Level, Report
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

_GRID, _FAINT, _VEHICLE = (88, 78, 72), (160, 150, 145), (215, 210, 205)
_COVERED = (66, 52, 40)
_ELLIPSE_95 = math.sqrt(5.991)
_PATH_S = 1.5
_TURN = np.linspace(0, math.tau, 20, endpoint=False)
_CIRCLE = np.array([np.cos(_TURN), np.sin(_TURN)]).T


def span_for(report: Report, settings: Settings) -> float:
    """Return the metres from bottom to top that show the whole zone. They grow in steps."""
    body, behind = settings.vehicle, _share_behind(report, settings)
    reach = np.r_[report.zone[:, 0], body.front, -body.rear]
    span_m = max(6 * (body.front + body.rear), 8.0) * (1.5 if behind == 0.5 else 1)
    while span_m < 1.05 * max(reach.max() / (1 - behind), -reach.min() / behind):
        span_m *= 1.5
    return span_m


def _share_behind(report: Report, settings: Settings) -> float:
    """The vehicle keeps its place, and leaves the room to where the cameras look."""
    if len(settings.camera_names) > 1:
        return 0.5
    return 0.8 if report.ego and math.cos(report.ego.mount.yaw) < 0 else 0.14


class TopView:
    """Draws one report on a panel, which is a dark part of the picture."""

    def __init__(
        self, panel: Image, report: Report, settings: Settings, unit: float, span_m: float
    ) -> None:
        self._panel, self._report, self._settings, self._unit = panel, report, settings, unit
        height, width = panel.shape[:2]
        self._span, self._scale = span_m, height / span_m
        self._origin = np.array([width / 2, height * (1 - _share_behind(report, settings))])
        self._people = sorted(report.pedestrians, key=lambda p: p.level is not Level.CLEAR)
        self._places = self._pixels(np.reshape([p.position for p in self._people], (-1, 2)))

    def draw(self) -> None:
        """Draw on the panel. People who are at risk come last, and lie on top."""
        panel, report = self._panel, self._report
        for ground in report.covered:
            pen.fill(panel, self._pixels(ground), _COVERED)
        self._draw_grid()
        if len(report.zone):
            zone, colour = self._pixels(report.zone), LEVEL_BGR[report.alert.level]
            pen.fill(panel, zone, _dimmed(colour))
            pen.line(panel, zone, colour, 1, closed=True)
        pen.fill(panel, self._pixels(vehicle.corners(self._settings)), _VEHICLE)
        if not self._people:
            return
        self._draw_ellipses()
        ahead = self._pixels(np.array([p.position + _PATH_S * p.velocity for p in self._people]))
        pen.line(panel, np.stack([self._places, ahead], axis=1), WHITE, 1)
        for person, place in zip(self._people, self._places, strict=True):
            pen.dot(panel, place, 3 * self._unit, LEVEL_BGR[person.level], person.in_view)
        self._write_ids()

    def _draw_grid(self) -> None:
        step = next((step for step in (2, 5, 10, 20, 50) if self._span / step <= 6), self._span / 4)
        size = max(0.3 * self._unit, 0.27)
        for distance in (step * np.arange(-6, 7)).tolist():
            row = round(self._origin[1] - distance * self._scale)
            if distance and pen.text_height(size) + 2 < row < len(self._panel):
                self._panel[row] = _GRID
                pen.write(self._panel, f"{distance:.0f} m", (3, row - 2), size, _FAINT)

    def _draw_ellipses(self) -> None:
        variances, axes = np.linalg.eigh([person.covariance[:2, :2] for person in self._people])
        radii = _ELLIPSE_95 * np.sqrt(np.abs(variances))
        offsets = (_CIRCLE * radii[:, None]) @ axes.transpose(0, 2, 1)
        outlines = self._places[:, None] - offsets[..., ::-1] * self._scale
        for level in dict.fromkeys(person.level for person in self._people):
            chosen = outlines[[person.level is level for person in self._people]]
            pen.line(self._panel, chosen, _dimmed(LEVEL_BGR[level], 0.65), 1, closed=True)

    def _write_ids(self) -> None:
        """An id that would lie on that of someone more at risk is left out."""
        size = max(0.34 * self._unit, 0.3)
        places = (self._places + self._unit * np.array([6, -3])).tolist()
        taken: list[Box] = []
        for person, (x, y) in zip(self._people[::-1], places[::-1], strict=True):
            room = Box(x, y, pen.text_width(str(person.id), size) + 2, pen.text_height(size) + 2)
            if not any(pen.overlap(room, other) for other in taken):
                taken.append(room)
                pen.write(self._panel, str(person.id), (x, y), size, WHITE)

    def _pixels(self, points: Array) -> Array:
        return self._origin - points[:, ::-1] * self._scale


def _dimmed(colour: Colour, share: float = 0.35) -> Colour:
    blue, green, red = (
        round(share * c + (1 - share) * i) for c, i in zip(colour, INK, strict=True)
    )
    return blue, green, red
