"""Where the vehicle goes if it keeps its velocity, and how long it needs to stop."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings, VehicleSettings

STANDING = Velocity(0.0)
_STANDING_MS, _STANDING_RAD_S = 0.07, 0.02
"""What a standing vehicle's sensors may report. On KITTI that is up to −0.068 m/s."""
_GRIP_MS2, _LEAP_MS = 10.0, 3.0
"""Tyres give at most about 1 g. Odometry at 2 Hz steps by 3 m/s under hard braking."""


class Pose(NamedTuple):
    """One base frame within another, in complex numbers: x + iy, and a heading of length 1."""

    origin: complex = 0j
    heading: complex = 1 + 0j

    def after(self, velocity: Velocity, time_s: float) -> Pose:
        """Return the pose after a time at this velocity."""
        x, y, turn = pose_after(velocity, time_s)
        return Pose(self.origin + self.heading * complex(x, y), self.heading * cmath.rect(1, turn))

    def within(self, other: Pose) -> Pose:
        """Return this pose as seen from another."""
        return Pose((self.origin - other.origin) / other.heading, self.heading / other.heading)


def scaled(velocity: Velocity, share: float) -> Velocity:
    """Return a motion along the same path at a share of the speed."""
    return Velocity(velocity.forward * share, velocity.left * share, velocity.yaw_rate * share)


def stands(velocity: Velocity) -> bool:
    """Return whether the velocity is no more than the noise of a vehicle at rest."""
    speed = math.hypot(velocity.forward, velocity.left)
    return speed <= _STANDING_MS and abs(velocity.yaw_rate) <= _STANDING_RAD_S


def leaps(a: Velocity, b: Velocity, dt: float) -> bool:
    """Return whether two readings differ by more than a vehicle can, so that one is wrong."""
    return math.hypot(b.forward - a.forward, b.left - a.left) > _LEAP_MS + _GRIP_MS2 * dt


def mean_velocity(a: Velocity, b: Velocity) -> Velocity:
    """Return the velocity over the time between two readings."""
    return Velocity(
        (a.forward + b.forward) / 2, (a.left + b.left) / 2, (a.yaw_rate + b.yaw_rate) / 2
    )


def pose_after(velocity: Velocity, time_s: float) -> tuple[float, float, float]:
    """Return x, y and heading after a time, in the base frame of now.

    The path is an arc, whose chord points half the turn away from the first heading.
    """
    half_turn = velocity.yaw_rate * time_s / 2
    chord = cmath.rect(time_s * (math.sin(half_turn) / half_turn if half_turn else 1), half_turn)
    way = complex(velocity.forward, velocity.left) * chord
    return way.real, way.imag, 2 * half_turn


def path(velocity: Velocity, times_s: Array) -> tuple[np.ndarray, np.ndarray]:
    """Return `pose_after` for many times, as the origins and headings of `Pose`."""
    half_turns = velocity.yaw_rate / 2 * times_s + 1e-12
    halves = np.exp(1j * half_turns)
    way = complex(velocity.forward, velocity.left) * times_s
    return way * halves * (halves.imag / half_turns), halves * halves


def rotation(angle: float) -> Array:
    """Return the matrix that turns a vector anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def corners(settings: Settings, margin: float = 0.0) -> Array:
    """Return the outline grown by `margin`, anticlockwise from the front right corner."""
    front, rear = settings.vehicle.front + margin, -settings.vehicle.rear - margin
    side = settings.vehicle.width / 2 + margin
    return np.array([[front, -side], [front, side], [rear, side], [rear, -side]])


def is_inside(position: complex, body: VehicleSettings) -> bool:
    """Return whether a position in the base frame is inside the vehicle's outline."""
    return -body.rear < position.real < body.front and abs(position.imag) < body.width / 2


def enters_body(before: complex, after: complex, body: VehicleSettings) -> bool:
    """Return whether a step between two positions in the base frame leads into the vehicle."""
    return any(is_inside(before + (after - before) * k / 4, body) for k in range(1, 5))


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
    """Return the time in which the present velocity covers the stopping distance."""
    return settings.risk.reaction_s + braking_time_s(settings, velocity) / 2
