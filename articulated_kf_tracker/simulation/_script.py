"""The script of a drive: the vehicle, its way, and the people about.

The street's frame is the vehicle's base frame at time zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from articulated_kf_tracker.records import Array, Posture, Velocity
from articulated_kf_tracker.simulation._route import Leg, unguarded
from articulated_kf_tracker.simulation._vehicles import CAR, Vehicle
from articulated_kf_tracker.world.vehicle import pose_after

ADULT_M, CHILD_M = 1.8, 1.154
KMH = 1 / 3.6
WALKING, RUNNING = 5 * KMH, 8 * KMH
LEAD_IN_S = 5.0
"""From the start of a drive to the impact, or to the closest approach."""
_WAITING_HEADING = 2.8


@dataclass(frozen=True)
class Walker:
    """Someone who is at `place` at `time_s`, and moves at `velocity` from `start_s` to `stop_s`."""

    place: tuple[float, float]
    velocity: tuple[float, float] = (0.0, 0.0)
    time_s: float = LEAD_IN_S
    stature_m: float = ADULT_M
    start_s: float = -math.inf
    stop_s: float = math.inf
    posture: Posture = Posture.UPRIGHT
    """Upright, riding or lying."""
    resume_s: float = math.inf
    """When they go on again after their stop."""
    turns_to_wait: bool = False
    """Whether they turn towards the street's start while they wait."""

    def underway_at(self, time_s: float) -> float:
        """Return 0 while they stand and 1 while they move. The change takes 0.3 s."""
        since_s = min(time_s - self.start_s, max(self.stop_s - time_s, time_s - self.resume_s))
        return min(max(since_s / 0.3, 0.0), 1.0)

    def heading_at(self, time_s: float) -> float:
        """Return where they face. Someone who lies does so nearly across the street."""
        if self.posture is Posture.LYING:
            return 1.2
        moving = math.atan2(*self.velocity[::-1]) if any(self.velocity) else _WAITING_HEADING
        turned = self.turns_to_wait * (1 - self.underway_at(time_s))
        return moving + turned * math.remainder(_WAITING_HEADING - moving, math.tau)

    def position_at(self, time_s: float) -> Array:
        """Return x and y in the street's frame."""
        walked_s = min(max(time_s, self.start_s), self.stop_s) - self.time_s
        walked_s += max(time_s - self.resume_s, 0.0)
        return np.array(self.place) + np.array(self.velocity) * walked_s

    def velocity_at(self, time_s: float) -> Array:
        """Return the velocity along the street's axes."""
        return np.array(self.velocity) * (
            self.start_s <= time_s < self.stop_s or time_s >= self.resume_s
        )


@dataclass(frozen=True)
class Scenario:
    """A vehicle's way, and the people about. The first of them is the subject."""

    name: str
    description: str
    speed: float
    """m/s."""
    walkers: tuple[Walker, ...]
    duration_s: float = LEAD_IN_S
    impact_s: float | None = None
    """When the subject is hit unless the vehicle brakes. None in a harmless scenario."""
    curvature: float = 0.0
    """1/m, positive to the left."""
    parked: tuple[tuple[float, float], ...] = ()
    """The centres of parked cars."""
    brake_s: float = math.inf
    braking: float = 4.0
    family: str = ""
    """The name without its speed."""
    vehicle: Vehicle = CAR
    route: tuple[Leg, ...] = ()
    """Commands to follow on open ground. Without them, the vehicle keeps to a street."""

    @property
    def legs(self) -> tuple[Leg, ...]:
        """The commands for a closed loop. On a street they lead on to 1 s past the end."""
        return self.route or (Leg(self.velocity_at(0.0), self.duration_s + 1),)

    def pose_at(self, time_s: float) -> Array:
        """Return the vehicle's x, y and heading in the street's frame."""
        if self.route:
            return self._on_route(time_s)[:3]
        braked_s = min(max(time_s - self.brake_s, 0.0), self.speed / self.braking)
        way = self.speed * (min(time_s, self.brake_s) + braked_s) - self.braking * braked_s**2 / 2
        return road_pose(self.curvature, way)

    def velocity_at(self, time_s: float) -> Velocity:
        """Return the vehicle's own motion."""
        if self.route:
            return Velocity(*self._on_route(time_s)[3:].tolist())
        speed = max(self.speed - self.braking * max(time_s - self.brake_s, 0.0), 0.0)
        return Velocity(speed, 0.0, speed * self.curvature)

    def _on_route(self, time_s: float) -> Array:
        times_s, *way = unguarded(self.vehicle, self.route)
        return np.array([np.interp(time_s, times_s, row) for row in way])


def road_pose(curvature: float, way_m: float, left_m: float = 0.0) -> Array:
    """Return x, y and heading of the place `way_m` along the vehicle's line and `left_m` off it."""
    x, y, heading = pose_after(Velocity(1.0, 0.0, curvature), way_m)
    return np.array([x - left_m * math.sin(heading), y + left_m * math.cos(heading), heading])
