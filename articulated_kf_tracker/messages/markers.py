"""What RViz shows: the vehicle, the ground in view, the zone, and each person.

Every array starts by deleting all earlier markers, so a lost message leaves no ghost, and every
marker expires, so a dead node leaves none either. All are in the base frame: with that as RViz's
fixed frame they need no transform.
"""

from __future__ import annotations

import math
import textwrap
from typing import Any

import cv2
import numpy as np

from articulated_kf_tracker.drawing.colours import LEVEL_RGB
from articulated_kf_tracker.messages._people import EXTENTS
from articulated_kf_tracker.messages.common import Make, point, pose
from articulated_kf_tracker.records import Array, Level, Pedestrian, Posture, Report, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import pose_after, rotation

ARROW, CUBE, CYLINDER, LINE_STRIP, LINE_LIST, TEXT = 0, 1, 3, 4, 5, 9
DELETE_ALL = 3

Colour = tuple[float, float, float]
_COLOURS: dict[Level, Colour] = {
    level: (red / 255, green / 255, blue / 255) for level, (red, green, blue) in LEVEL_RGB.items()
}
_WHITE = (1.0, 1.0, 1.0)
_BLUE = (0.3, 0.55, 0.9)
_CYAN = (0.4, 0.8, 0.85)

_CHI_SQUARED_95 = 5.991
_LIFETIME_S = 1
_TRAIL_S = 3.0
_TRAIL_STEP_S = 0.2
_LEAST_ARROW_M_S = 0.2
_REASON_COLUMNS = 32
_BESIDE_M = 2.4  # Half the width of that many letters, and a gap.
_THINNEST_M = 0.06  # A thinner line breaks up in the shipped view.
_COARSE_M = 0.1  # Each point of an outline is a message to build, on every frame.
_SPACE = 0.6  # of a text's height
_HIDDEN_LEGS = 0.45  # of the stature


class Trails:
    """Where each person has been, fixed to the ground while the vehicle moves."""

    def __init__(self) -> None:
        self._time_s = 0.0
        self._rows: dict[int, Array] = {}  # x, y and time, oldest first

    def update(self, report: Report) -> dict[int, Array]:
        """Return each person's trail in the present base frame, ending where they are now."""
        dt, self._time_s = report.time_s - self._time_s, report.time_s
        earlier = self._rows
        if report.restarted or not -_TRAIL_STEP_S < dt < _TRAIL_S:  # Cameras' frames overtake.
            earlier, dt = {}, 0.0
        *step, heading = pose_after(report.velocity or Velocity(0.0), dt)
        turn = rotation(heading)
        self._rows, trails = {}, {}
        for person in report.pedestrians:
            rows = earlier.get(person.id, np.empty((0, 3)))
            rows = rows[rows[:, 2] > report.time_s - _TRAIL_S]
            rows[:, :2] = (rows[:, :2] - step) @ turn
            extended = np.vstack([rows, [*person.position, report.time_s]])
            due = not len(rows) or report.time_s - rows[-1, 2] >= _TRAIL_STEP_S
            self._rows[person.id] = extended if due else rows
            trails[person.id] = extended[:, :2]
        return trails


class Markers:
    """Builds the MarkerArray of each report in turn."""

    def __init__(self, make: Make) -> None:
        self._make = make
        self._trails = Trails()
        self._lifetime = make("builtin_interfaces/msg/Duration", sec=_LIFETIME_S)
        self._origin = pose(make, (0, 0))
        self._head: Any = None

    def build(self, head: Any, report: Report, settings: Settings) -> Any:
        """Return the MarkerArray under the Header `head`."""
        self._head = head
        markers = [self._make("visualization_msgs/msg/Marker", header=head, action=DELETE_ALL)]
        markers += self._vehicle(report, settings)
        for number, ground in enumerate(each for each in report.covered if len(each)):
            corners = cv2.approxPolyDP(ground.astype(np.float32), _COARSE_M, closed=True)[:, 0]
            outline = corners.astype(float)
            markers.append(self._outline("covered", number, outline, _THINNEST_M, _CYAN))
        trails = self._trails.update(report)
        for person in report.pedestrians:
            markers += self._person(person, settings.risk.horizon_s)
            if len(trails[person.id]) > 1:
                markers.append(self._line("trail", person.id, trails[person.id], 0.05, _WHITE))
        return self._make("visualization_msgs/msg/MarkerArray", markers=markers)

    def _vehicle(self, report: Report, settings: Settings) -> list[Any]:
        vehicle, level = settings.vehicle, report.alert.level
        colour = _COLOURS[level]
        size = (max(vehicle.front + vehicle.rear, 0.05), vehicle.width, 0.4 * vehicle.width)
        centre = ((vehicle.front - vehicle.rear) / 2, 0.0)
        body = pose(self._make, centre, size[2] / 2)
        # Ahead and behind are where it drives, so there the texts would cover the zone and people.
        edge_m, right_m = 0.6, -vehicle.width / 2 - settings.risk.margin - _BESIDE_M
        beside = pose(self._make, (edge_m + 0.6, right_m), 0.3)
        markers = [
            self._marker("vehicle", 0, CUBE, size, _BLUE, pose=body),
            self._outline("zone", 0, report.zone, max(0.07 * vehicle.width, _THINNEST_M), colour),
            self._text("level", 0, level.name, 0.7, beside, colour),
        ]
        reasons = {"reason": report.alert.reason}
        if report.limit and report.limit.reason:
            reasons["governor"] = f"governor: {report.limit.reason}"
        for kind, reason in reasons.items():
            if lines := textwrap.wrap(reason, _REASON_COLUMNS):
                # RViz centres a text on its pose, so more lines start further from the last text.
                below = pose(self._make, (edge_m - 0.3 * len(lines), right_m), 0.3)
                markers.append(self._text(kind, 0, "\n".join(lines), 0.3, below))
                edge_m -= 0.6 * len(lines) + 0.2
        return markers

    def _person(self, person: Pedestrian, horizon_s: float) -> list[Any]:
        """Someone who is only remembered is drawn faintly. A speed's arrow is one second long."""
        make, id_, at, stature = self._make, person.id, person.position, person.stature_m
        colour, alpha = _COLOURS[person.level], 0.9 if person.in_view else 0.4
        length, width, top = (stature * share for share in EXTENTS[person.posture])
        bottom = stature * _HIDDEN_LEGS if person.posture is Posture.LEGS_HIDDEN else 0.0
        middle, size = (bottom + top) / 2, (length, width, top - bottom)
        shape, course = CYLINDER if length == width else CUBE, math.atan2(*person.velocity[::-1])
        body = pose(make, at, middle, course if person.posture is Posture.RIDING else 0.0)
        label = f"#{id_}\n{math.hypot(*at):.1f}m"
        if person.posture is not Posture.UPRIGHT:
            label += f"\n{person.posture.value}"
        if person.ranged_by != "camera":
            label += f"\n{person.ranged_by}"
        above = pose(make, at, top + 0.2 + 0.4 * len(label.splitlines()))
        length, width, heading = ellipse(person.covariance[:2, :2])
        flat = pose(make, at, 0.01, heading)
        markers = [
            self._marker("body", id_, shape, size, colour, alpha, pose=body),
            self._text("label", id_, label, 0.5, above),
            self._marker("ellipse", id_, CYLINDER, (length, width, 0.02), colour, 0.3, pose=flat),
        ]
        speed = math.hypot(*person.velocity)
        if speed >= _LEAST_ARROW_M_S:
            start = pose(make, at, middle, course)
            path = np.array([at, at + person.velocity * horizon_s])
            markers += [
                self._marker("velocity", id_, ARROW, (speed, 0.12, 0.12), _WHITE, pose=start),
                self._line("path", id_, path, 0.08, colour),
            ]
        return markers

    def _text(
        self, kind: str, id_: int, text: str, height: float, at: Any, colour: Colour = _WHITE
    ) -> Any:
        """RViz 2 takes the width of a space from x. Without it, words stand far apart."""
        return self._marker(
            kind, id_, TEXT, (_SPACE * height, 0, height), colour, pose=at, text=text
        )

    def _line(self, kind: str, id_: int, vertices: Array, width: float, colour: Colour) -> Any:
        points = [point(self._make, vertex, 0.03) for vertex in vertices.tolist()]
        scale = (width, 0, 0)
        return self._marker(kind, id_, LINE_STRIP, scale, colour, pose=self._origin, points=points)

    def _outline(self, kind: str, id_: int, corners: Array, width: float, colour: Colour) -> Any:
        """Each side is a line of its own, because RViz pinches a strip at a sharp corner."""
        points = [point(self._make, corner, 0.03) for corner in corners.tolist()]
        ends = [end for side in zip(points, points[1:] + points[:1], strict=True) for end in side]
        scale = (width, 0, 0)
        return self._marker(kind, id_, LINE_LIST, scale, colour, pose=self._origin, points=ends)

    def _marker(
        self,
        kind: str,
        id_: int,
        shape: int,
        scale: tuple[float, float, float],
        colour: Colour,
        alpha: float = 1.0,
        **fields: Any,
    ) -> Any:
        x, y, z = map(float, scale)
        r, g, b = colour
        return self._make(
            "visualization_msgs/msg/Marker",
            header=self._head,
            ns=kind,
            id=id_,
            type=shape,
            scale=self._make("geometry_msgs/msg/Vector3", x=x, y=y, z=z),
            color=self._make("std_msgs/msg/ColorRGBA", r=r, g=g, b=b, a=alpha),
            lifetime=self._lifetime,
            **fields,
        )


def ellipse(covariance: Array) -> tuple[float, float, float]:
    """Return the length, width and heading of the ellipse that holds a position 95% of the time."""
    variances, axes = np.linalg.eigh(covariance)
    width, length = 2 * np.sqrt(_CHI_SQUARED_95 * np.maximum(variances, 1e-6))
    return float(length), float(width), math.atan2(axes[1, 1], axes[0, 1])
