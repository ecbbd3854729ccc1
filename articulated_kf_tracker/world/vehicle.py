"""Where the vehicle goes if it keeps its velocity, and how long it needs to stop."""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings

STANDING = Velocity(0.0)


def poses_after(velocity: Velocity, times_s: Array) -> Array:
    """Return x, y and heading at each time, in the base frame of time zero.

    The way is an arc, whose chord points half the turn away from the first heading.
    """
    half_turn = velocity.yaw_rate * times_s / 2
    chord = times_s * np.sinc(half_turn / math.pi) * np.exp(1j * half_turn)
    way = complex(velocity.forward, velocity.left) * chord
    return np.array([way.real, way.imag, 2 * half_turn]).T


def rotation(angle: float) -> Array:
    """Return the matrix that turns a vector anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def corners(settings: Settings, margin: float = 0.0) -> Array:
    """Return the outline grown by `margin`, anticlockwise from the front right corner."""
    front, rear = settings.vehicle.front + margin, -settings.vehicle.rear - margin
    side = settings.vehicle.width / 2 + margin
    return np.array([[front, -side], [front, side], [rear, side], [rear, -side]])


def fastest_speed(settings: Settings, velocity: Velocity) -> float:
    """Return the speed of the fastest corner, which is not zero when turning on the spot."""
    vehicle, turn = settings.vehicle, velocity.yaw_rate
    along = abs(velocity.forward) + abs(turn) * vehicle.width / 2
    across = max(abs(velocity.left + turn * x) for x in (vehicle.front, -vehicle.rear))
    return math.hypot(along, across)


def braking_time_s(settings: Settings, velocity: Velocity) -> float:
    """Return the time from the start of braking to standstill."""
    return fastest_speed(settings, velocity) / settings.risk.braking


def sweep_time_s(settings: Settings, velocity: Velocity) -> float:
    """Return the time in which the present velocity covers the way needed to react and stop."""
    return settings.risk.reaction_s + braking_time_s(settings, velocity) / 2
