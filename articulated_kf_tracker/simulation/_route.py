"""The commands that a vehicle is given. They wait for it while it is slowed or stopped."""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.simulation._vehicles import STEP_S, Chassis, Vehicle
from articulated_kf_tracker.world.vehicle import STANDING


class Leg(NamedTuple):
    """A command, and how long it lasts at its full speed."""

    command: Velocity
    seconds: float


class Route:
    """Gives each leg's command until the vehicle has covered that leg."""

    def __init__(self, legs: Iterable[Leg]) -> None:
        self._legs, self._covered_s = deque(legs), 0.0

    @property
    def finished(self) -> bool:
        """Whether all legs are covered."""
        return not self._legs

    @property
    def command(self) -> Velocity:
        """What is asked for now."""
        return self._legs[0].command if self._legs else STANDING

    def advance(self, velocity: Velocity) -> None:
        """Count a step at this velocity. A leg of standing passes with the time."""
        if self._legs:
            self._covered_s += STEP_S * share_of(velocity, self.command)
            if self._covered_s >= self._legs[0].seconds - 1e-9:
                self._legs.popleft()
                self._covered_s = 0.0


def share_of(velocity: Velocity, command: Velocity) -> float:
    """Return the share of a command's speed that a velocity has, in the command's direction."""
    if asked := complex(command.forward, command.left):
        return (complex(velocity.forward, velocity.left) / asked).real
    return velocity.yaw_rate / command.yaw_rate if command.yaw_rate else 1.0


@lru_cache(maxsize=64)
def unguarded(vehicle: Vehicle, legs: tuple[Leg, ...]) -> Array:
    """Return the way of a vehicle that nothing holds back. It starts at its first command.

    The rows are time, x, y, heading, forward, left and yaw rate.
    """
    route = Route(legs)
    chassis = Chassis(vehicle, route.command)
    rows = [(0.0, 0.0, 0.0, *vars(chassis.velocity).values())]
    while not route.finished:
        chassis.step(route.command)
        route.advance(chassis.coming)
        origin, heading = chassis.pose
        rows.append(
            (origin.real, origin.imag, cmath.phase(heading), *vars(chassis.velocity).values())
        )
    way = np.vstack([STEP_S * np.arange(len(rows)), np.transpose(rows)])
    way[3] = np.unwrap(way[3])
    return way
