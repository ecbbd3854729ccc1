"""The vehicle, its zone and the people from above, with forward up."""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.drawing.colours import INK, LEVEL_BGR, WHITE, Colour
from articulated_kf_tracker.drawing.pen import (
    fill,
    line,
    overlap,
    text_height,
    text_width,
    tint,
    write,
)
from articulated_kf_tracker.records import Array, Box, Image, Level, Pedestrian, Report
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

_GRID, _FAINT, _VEHICLE = (70, 60, 55), (160, 150, 145), (215, 210, 205)
_ELLIPSE_95 = math.sqrt(5.991)
_TURN = np.linspace(0, math.tau, 32, endpoint=False)
_CIRCLE = np.array([np.cos(_TURN), np.sin(_TURN)]).T


class TopView:
    """Draws one report on a panel, which is a part of the picture."""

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

    @property
    def is_empty(self) -> bool:
        """Whether nobody is within the ground that the panel shows."""
        places = self._pixels(np.reshape([p.position for p in self._report.pedestrians], (-1, 2)))
        return not ((places >= 0) & (places < self._panel.shape[1::-1])).all(axis=1).any()

    def draw(self) -> None:
        """Draw on the panel."""
        panel, report = self._panel, self._report
        tint(panel, 0.88)
        step = next((step for step in (2, 5, 10, 20, 50) if self._span / step <= 6), self._span / 4)
        size = max(0.3 * self._unit, 0.27)
        for distance in np.arange(step, self._span, step):
            line(panel, self._pixels(np.array([[distance, -1e3], [distance, 1e3]])), _GRID, 1)
            row = self._origin[1] - distance * self._scale - 2
            if row > text_height(size):
                write(panel, f"{distance:.0f} m", (3, row), size, _FAINT)
        colour = LEVEL_BGR[report.alert.level]
        if len(report.zone):
            fill(panel, self._pixels(report.zone), _dimmed(colour))
            line(panel, self._pixels(report.zone), colour, 1, closed=True)
        fill(panel, self._pixels(vehicle.corners(self._settings)), _VEHICLE)
        urgent_last = sorted(report.pedestrians, key=lambda p: p.level is not Level.CLEAR)
        for person in urgent_last:
            self._draw_person(person)
        self._write_ids(urgent_last[::-1])

    def _draw_person(self, person: Pedestrian) -> None:
        colour = LEVEL_BGR[person.level]
        variances, axes = np.linalg.eigh(person.covariance[:2, :2])
        ellipse = _CIRCLE * _ELLIPSE_95 * np.sqrt(np.abs(variances)) @ axes.T + person.position
        line(self._panel, self._pixels(ellipse), _dimmed(colour, 0.65), 1, closed=True)
        path = self._pixels(np.array([person.position, person.position + 1.5 * person.velocity]))
        line(self._panel, path, WHITE, 1)
        dot = path[0] + 3 * self._unit * _CIRCLE
        if person.in_view:
            fill(self._panel, dot, colour)
        else:
            line(self._panel, dot, colour, 1, closed=True)

    def _write_ids(self, people: list[Pedestrian]) -> None:
        """An id that would lie on an earlier one is left out."""
        size = max(0.34 * self._unit, 0.3)
        taken: list[Box] = []
        for person in people:
            x, y = self._pixels(person.position[None])[0] + (6 * self._unit, -3 * self._unit)
            room = Box(x, y, text_width(str(person.id), size) + 2, text_height(size) + 2)
            if not any(overlap(room, other) for other in taken):
                taken.append(room)
                write(self._panel, str(person.id), (x, y), size, WHITE)

    def _pixels(self, points: Array) -> Array:
        return self._origin - points[:, ::-1] * self._scale


def _dimmed(colour: Colour, share: float = 0.35) -> Colour:
    blue, green, red = (
        round(share * c + (1 - share) * i) for c, i in zip(colour, INK, strict=True)
    )
    return blue, green, red
