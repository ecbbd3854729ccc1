"""The vehicle's velocity and pose, and the one time base of all its cameras."""

from __future__ import annotations

import math
from typing import NamedTuple

from articulated_kf_tracker.inputs.odometry import Odometry
from articulated_kf_tracker.inputs.state import Notices
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.world.vehicle import STANDING, Pose, mean_velocity

_SAME_CLOCK_S = 0.25
"""A camera whose stamps fit the others' this well is on their clock, and only slower to deliver."""
_DRIFT = 1e-3
"""Another clock is followed at this rate: ten times a quartz's drift, too slow for any jitter."""


class Reckoning(NamedTuple):
    """The vehicle at one time. The pose is by dead reckoning, from where it started."""

    time_s: float
    arrival_s: float
    pose: Pose
    velocity: Velocity

    def moved(self, dt: float, arrival_s: float, velocity: Velocity) -> Reckoning:
        """Return the vehicle `dt` later, when it has this velocity."""
        pose = self.pose.after(mean_velocity(self.velocity, velocity), dt)
        return Reckoning(self.time_s + dt, arrival_s, pose, velocity)

    def at(self, now_s: float) -> Reckoning:
        """Return the vehicle at a later time of the caller's clock."""
        return self.moved(max(now_s - self.arrival_s, 0.0), now_s, self.velocity)


class VehicleState:
    """The time base is that of the first camera's frames. Other cameras get an offset to it."""

    def __init__(self, notices: Notices) -> None:
        self.odometry = Odometry(notices)
        self.framed: Reckoning | None = None
        """At the newest frame of any camera."""
        self.reckoned: Reckoning | None = None
        """That, carried on by the velocities that have come since."""
        self._offsets_s: dict[str, float] = {}
        self._times_s: dict[str, float] = {}

    def restart(self) -> None:
        """Begin a new time base with the next frame."""
        self.framed = self.reckoned = None
        self._offsets_s = {}

    def add(self, velocity: Velocity, stamp_s: float | None, arrival_s: float) -> None:
        """Take a measured velocity."""
        self.odometry.add(velocity, stamp_s, arrival_s)
        if (last := self.reckoned) and (sound := self.odometry.at(arrival_s, math.inf)):
            self.reckoned = last.moved(max(arrival_s - last.arrival_s, 0.0), arrival_s, sound)

    def time_of(self, camera: str, time_s: float, arrival_s: float, anew: bool) -> float:
        """Return a frame's time on the vehicle's base. `anew` is after a jump of its clock."""
        if self.framed is None:
            self._offsets_s[camera] = 0.0
        else:
            apart_s = self.framed.time_s + arrival_s - self.framed.arrival_s - time_s
            if anew or camera not in self._offsets_s:
                self._offsets_s[camera] = 0.0 if abs(apart_s) < _SAME_CLOCK_S else apart_s
            elif camera != next(iter(self._offsets_s)):
                offset_s, most_s = (
                    self._offsets_s[camera],
                    _DRIFT * (time_s - self._times_s[camera]),
                )
                if offset_s or abs(apart_s) > _SAME_CLOCK_S:
                    self._offsets_s[camera] += min(max(apart_s - offset_s, -most_s), most_s)
        self._times_s[camera] = time_s
        return time_s + self._offsets_s[camera]

    def add_frame(
        self, time_s: float, arrival_s: float, velocity: Velocity | None, longest_step_s: float
    ) -> Pose:
        """Move on to a frame if it is the newest, and return the pose at its time."""
        velocity = velocity or STANDING
        if self.framed is None or self.reckoned is None:
            moment = Reckoning(time_s, arrival_s, Pose(), velocity)
        else:
            last = self.reckoned if time_s - self.framed.time_s > longest_step_s else self.framed
            moment = last.moved(time_s - last.time_s, arrival_s, velocity)._replace(time_s=time_s)
        if self.framed is None or time_s > self.framed.time_s:
            self.framed = self.reckoned = moment
        return moment.pose
