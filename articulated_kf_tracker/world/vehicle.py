"""Where the vehicle goes if it keeps its velocity, and how long it needs to stop."""

from __future__ import annotations

import cmath
import math

import numpy as np

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings

STANDING = Velocity(0.0)


def pose_after(velocity: Velocity, time_s: float) -> tuple[float, float, float]:
    """Return x, y and heading after a time, in the base frame of now.

    The way is an arc, whose chord points half the turn away from the first heading.
    """
    half_turn = velocity.yaw_rate * time_s / 2
    chord = cmath.rect(time_s * (math.sin(half_turn) / half_turn if half_turn else 1), half_turn)
    way = complex(velocity.forward, velocity.left) * chord
    return way.real, way.imag, 2 * half_turn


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
    across = max(
        abs(velocity.left + turn * vehicle.front), abs(velocity.left - turn * vehicle.rear)
    )
    return math.hypot(along, across)


def braking_time_s(settings: Settings, velocity: Velocity) -> float:
    """Return the time from the start of braking to standstill."""
    return fastest_speed(settings, velocity) / settings.risk.braking


def sweep_time_s(settings: Settings, velocity: Velocity) -> float:
    """Return the time in which the present velocity covers the way needed to react and stop."""
    return settings.risk.reaction_s + braking_time_s(settings, velocity) / 2
