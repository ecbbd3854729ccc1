"""The security zone: the outline and its margin, swept over the way needed to react and stop."""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.camera import Camera

_STRAIGHT_M = 0.005
"""A sweep that bends less than this is drawn straight."""
_BODY_HEIGHTS_M = (0.1, 0.5, 1.0, 1.6)


def outline(settings: Settings, velocity: Velocity | None) -> Array:
    """Return the zone in the base frame, N by 2 and anticlockwise. No velocity means standing."""
    velocity = velocity or vehicle.STANDING
    body = vehicle.corners(settings, settings.risk.margin) @ [1, 1j]
    time_s = vehicle.sweep_time_s(settings, velocity)
    way, turn = complex(velocity.forward, velocity.left) * time_s, velocity.yaw_rate * time_s
    if abs(turn) * (abs(way) + np.abs(body).max()) < _STRAIGHT_M:
        points = _shifted(body, way)
    else:
        points = _turned(body, 1j * way / turn, turn)
    points = points[np.abs(points - np.roll(points, 1)) > 1e-6]
    return np.array([points.real, points.imag]).T


def is_seen(settings: Settings, velocity: Velocity, camera: Camera) -> bool:
    """Return whether the camera looks where the vehicle goes. Turning on the spot, it does not."""
    speed = math.hypot(velocity.forward, velocity.left)
    if speed == 0 or speed < 0.25 * vehicle.fastest_speed(settings, velocity):
        return velocity.yaw_rate == 0
    heading = np.array([velocity.forward, velocity.left]) / speed
    leading_edge = float((vehicle.corners(settings) @ heading).max())
    reach = speed * vehicle.sweep_time_s(settings, velocity) + settings.risk.margin
    x, y = heading * (leading_edge + max(reach, 1.0))
    return bool(camera.sees(np.array([[x, y, z] for z in _BODY_HEIGHTS_M])).any())


def _shifted(body: np.ndarray, way: complex) -> np.ndarray:
    """Sweep along a line: edges that face the way move, and the others stay."""
    leads = ((np.roll(body, -1) - body) * np.conj(way)).imag > 0
    return np.array([body + way * np.roll(leads, 1), body + way * leads]).T.ravel()


def _turned(body: np.ndarray, centre: complex, turn: float) -> np.ndarray:
    """Sweep about a centre.

    Every point keeps its distance from the centre. So on each circle about it the zone runs from
    the body's first point to its last one, turned.
    """
    if _encloses(body, centre):
        return _spun(body, centre, turn)
    low, high = body[3] - centre, body[1] - centre
    nearest = complex(np.clip(0, low.real, high.real), np.clip(0, low.imag, high.imag))
    corner_radii = np.abs(body - centre)
    radii = np.union1d(np.linspace(abs(nearest), corner_radii.max(), 6), corner_radii)
    x = np.array([[low.real], [high.real]]) + 0 * radii
    y = np.array([[low.imag], [high.imag]]) + 0 * radii
    rest_x, rest_y = np.sqrt(np.abs(radii**2 - y**2)), np.sqrt(np.abs(radii**2 - x**2))
    met = np.vstack([x + 1j * rest_y, x - 1j * rest_y, rest_x + 1j * y, -rest_x + 1j * y])
    on_body = _encloses(body, met + centre, 1e-4) & (np.abs(np.abs(met) - radii) < 1e-4)
    angles = np.angle(met / nearest)
    first = np.where(on_body, angles, math.pi).min(axis=0) + min(turn, 0)
    last = np.where(on_body, angles, -math.pi).max(axis=0) + max(turn, 0)
    last = np.minimum(last, first + 2 * math.pi - 1e-3)
    steps = math.ceil(min(abs(turn), 2 * math.pi) * math.sqrt(radii[-1] / 0.08)) + 1
    share = np.linspace(0, 1, min(steps, 64) + 1)[1:-1]
    outer, inner = first[-1] + share * (last - first)[-1], last[0] - share * (last - first)[0]
    angle = np.concatenate([first, outer, last[::-1], inner])
    radius = np.concatenate([radii, 0 * share + radii[-1], radii[::-1], 0 * share + radii[0]])
    return centre + radius * np.exp(1j * angle) * nearest / abs(nearest)


def _spun(body: np.ndarray, centre: complex, turn: float) -> np.ndarray:
    """Sweep about a centre inside the body: the furthest reach in each direction."""
    corner_angles = np.angle(body - centre)
    around = np.linspace(0, 2 * math.pi, 72, endpoint=False)
    angles = np.unique(np.concatenate([around, corner_angles, corner_angles + turn]) % math.tau)
    low, high = body[3] - centre, body[1] - centre
    ends = np.exp(1j * np.array([angles, angles - turn]))
    to_x = np.abs(np.where(ends.real > 0, high.real, low.real)) / (np.abs(ends.real) + 1e-12)
    to_y = np.abs(np.where(ends.imag > 0, high.imag, low.imag)) / (np.abs(ends.imag) + 1e-12)
    passed = (np.sign(turn) * (angles - corner_angles[:, None])) % math.tau <= abs(turn)
    by_corners = (passed * np.abs(body - centre)[:, None]).max(axis=0)
    reach = np.maximum(np.minimum(to_x, to_y).max(axis=0), by_corners)
    return centre + reach * np.exp(1j * angles)


def _encloses(body: np.ndarray, points: np.ndarray | complex, slack: float = 1e-4) -> np.ndarray:
    offset, half = points - body.mean(), (body[1] - body[3]) / 2
    return (np.abs(offset.real) <= half.real + slack) & (np.abs(offset.imag) <= half.imag + slack)
