"""The security zone: the outline and its margin, swept over the stopping distance."""

from __future__ import annotations

import cmath
import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

_STRAIGHT_M = 0.005
"""A sweep that bends less than this is drawn straight."""
_PAST_M = 0.003


def outline(settings: Settings, velocity: Velocity | None) -> Array:
    """Return the zone in the base frame, N by 2 and anticlockwise. No velocity means standing."""
    velocity = velocity or vehicle.STANDING
    body = [complex(x, y) for x, y in vehicle.corners(settings, settings.risk.margin).tolist()]
    time_s = vehicle.sweep_time_s(settings, velocity)
    way, turn = complex(velocity.forward, velocity.left) * time_s, velocity.yaw_rate * time_s
    if abs(turn) * (abs(way) + abs(body[1] - body[3])) < _STRAIGHT_M:
        points = _shifted(body, way)
    else:
        centre = 1j * way / turn
        points = [centre + point for point in _turned([corner - centre for corner in body], turn)]
    kept = [point for k, point in enumerate(points) if abs(point - points[k - 1]) > 1e-6]
    return np.array(kept).view(float).reshape(-1, 2)


def _shifted(body: list[complex], way: complex) -> list[complex]:
    """Sweep along a line: edges that face the way move, and the others stay."""
    leads = [((body[(k + 1) % 4] - body[k]) * way.conjugate()).imag > 0 for k in range(4)]
    return [body[k] + way * leads[edge] for k in range(4) for edge in (k - 1, k)]


def _turned(body: list[complex], turn: float) -> list[complex]:
    """Sweep about the origin.

    Every point keeps its distance from it. So on each circle about it, the zone runs from the
    body's first point to its last one, turned. Shallow notches between corners are bridged.
    """
    low, high = body[3], body[1]
    nearest = complex(min(max(0, low.real), high.real), min(max(0, low.imag), high.imag))
    if abs(nearest) < 1e-3:
        return _spun(np.array(body), turn)
    inner, outer = abs(nearest), max(map(abs, body))
    between = [inner + (outer - inner) * share for share in (0, 0.02, 0.08, 0.25, 0.6)]
    past_corners = [abs(corner) + _PAST_M for corner in body if abs(corner) + _PAST_M < outer]
    firsts: list[tuple[float, float]] = []
    lasts: list[tuple[float, float]] = []
    for radius in sorted([*between, *map(abs, body), *past_corners]):
        least, greatest = _span(low, high, nearest, radius)
        first = least + min(turn, 0)
        last = min(greatest + max(turn, 0), first + math.tau - 1e-3)
        for side, angle in ((firsts, first), (lasts, last)):
            if radius in past_corners:  # The corner swings out along its own circle.
                start = side[-1][1]
                end = start + min(max(angle - start, -abs(turn)), abs(turn))
                side += [*_arc(radius, start, end), (radius, end)]
            side.append((radius, angle))
    polar = [
        *firsts,
        *_arc(*firsts[-1], lasts[-1][1]),
        *lasts[::-1],
        *_arc(*lasts[0], firsts[0][1]),
    ]
    return [cmath.rect(radius, angle) * nearest / inner for radius, angle in polar]


@kernel
def _span(low: complex, high: complex, nearest: complex, radius: float) -> tuple[float, float]:
    """Return the least and greatest angle from `nearest` at which a circle meets a rectangle."""
    least, greatest = math.inf, -math.inf
    for k in range(8):  # Two crossings with the line of each edge.
        corner, upright = low if k & 1 else high, k & 2
        edge = corner.real if upright else corner.imag
        along = math.sqrt(abs(radius * radius - edge * edge)) * (1 if k & 4 else -1)
        x, y = (edge, along) if upright else (along, edge)
        inside = (
            low.real - 1e-3 <= x <= high.real + 1e-3 and low.imag - 1e-3 <= y <= high.imag + 1e-3
        )
        if inside and abs(edge) <= radius + 1e-6:
            angle = math.atan2(
                y * nearest.real - x * nearest.imag, x * nearest.real + y * nearest.imag
            )
            least, greatest = min(least, angle), max(greatest, angle)
    return least, greatest


def _arc(radius: float, start: float, end: float) -> list[tuple[float, float]]:
    """Return the inner points of an arc, close enough to stay within a centimetre of it."""
    steps = min(math.ceil(abs(end - start) * math.sqrt(radius / 0.08)), 64)
    return [(radius, start + (end - start) * k / steps) for k in range(1, steps)]


def _spun(body: np.ndarray, turn: float) -> list[complex]:
    """Sweep about an origin inside the body: the furthest reach in each direction."""
    corner_angles, low, high = np.angle(body), body[3], body[1]
    around = np.linspace(0, math.tau, 120, endpoint=False)
    angles = np.unique(np.concatenate([around, corner_angles, corner_angles + turn]) % math.tau)
    ends = np.exp(1j * np.array([angles, angles - turn]))
    to_x = np.abs(np.where(ends.real > 0, high.real, low.real)) / (np.abs(ends.real) + 1e-12)
    to_y = np.abs(np.where(ends.imag > 0, high.imag, low.imag)) / (np.abs(ends.imag) + 1e-12)
    passed = (np.sign(turn) * (angles - corner_angles[:, None])) % math.tau <= abs(turn)
    by_corners = (passed * np.abs(body)[:, None]).max(axis=0)
    reach = np.maximum(np.minimum(to_x, to_y).max(axis=0), by_corners)
    return (reach * np.exp(1j * angles)).tolist()
