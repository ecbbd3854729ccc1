"""A scenario in a closed loop: the caller reads the frames, and says what the vehicle may do."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.records import Image, Posture, Velocity
from articulated_kf_tracker.simulation._route import Route, share_of, unguarded
from articulated_kf_tracker.simulation._script import Scenario, Walker
from articulated_kf_tracker.simulation._sensors import Faults, Sensors, SimulatedFrame, scenery
from articulated_kf_tracker.simulation._vehicles import STEP_S, Chassis
from articulated_kf_tracker.world.vehicle import STANDING

FRAME_S = 0.1
"""Each camera runs at 10 Hz. They take turns, so they are not synchronised."""
PATIENCE_S = 12.0
"""A drive is given up after losing this long. No scenario needs more than 8 s."""
_BODY = 0.14
"""A person's radius in statures: half the width across an adult's arms."""
_CLOSING_MS = 0.02
_JERK_SHARE, _JERK_S = 0.15, 2.0


class Outcome(NamedTuple):
    """How a drive went."""

    gap_m: float
    """The least room between the outline and a body, while the vehicle moved towards it."""
    lost_s: float
    """Against the same vehicle with nothing to hold it back."""
    jerks: int
    finished: bool

    @property
    def hit(self) -> bool:
        """Whether the vehicle moved against someone."""
        return self.gap_m <= 0


class Loop:
    """Call `frames` and then `step` until `over`. People keep to their script."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        faults: Faults | None = None,
        photos: Sequence[Image] = (),
    ) -> None:
        self.scenario, self._route = scenario, Route(scenario.legs)
        self.chassis = Chassis(scenario.vehicle, self._route.command)
        place, rng = scenery(scenario), np.random.default_rng(seed)
        faults = faults or Faults()
        self._sensors = {
            name: Sensors(scenario, place, lens, mount, faults, int(rng.integers(2**32)), photos)
            for name, lens, mount in scenario.vehicle.cameras
        }
        # Without a sensor's noise, the picture of a vehicle that stands would count as frozen.
        self._noise = {
            name: cycle(rng.integers(0, 4, (5, lens.height, lens.width, 3), np.uint8))
            for name, lens, _ in scenario.vehicle.cameras
        }
        self._unguarded_s = float(unguarded(scenario.vehicle, scenario.legs)[0, -1])
        self._steps, self._gap_m = 0, float("inf")
        self._shares: list[float] = []
        self.touched = False
        """Whether anyone has touched the vehicle, also by walking into it."""

    @property
    def time_s(self) -> float:
        """Since the start."""
        return self._steps * STEP_S

    @property
    def command(self) -> Velocity:
        """What the route asks for now."""
        return self._route.command

    @property
    def over(self) -> bool:
        """Whether the route is covered, someone is hit, or too much time is lost."""
        late = self.time_s > self._unguarded_s + PATIENCE_S
        return self._route.finished or self._gap_m <= 0 or late

    @property
    def outcome(self) -> Outcome:
        """How it has gone so far."""
        lost_s = max(self.time_s - self._unguarded_s, 0.0)
        return Outcome(self._gap_m, lost_s, jerks(self._shares), self._route.finished)

    def frames(self) -> dict[str, SimulatedFrame]:
        """Return the frames that are taken at this step, by their cameras' names."""
        origin, heading = self.chassis.pose
        pose, frames = np.array([origin.real, origin.imag, cmath.phase(heading)]), {}
        for turn, (name, sensors) in enumerate(self._sensors.items()):
            if (self._steps - turn) % round(FRAME_S / STEP_S) == 0:
                frame = sensors.frame(self.time_s, pose, self.chassis.velocity)
                noisy = cv2.add(frame.image, next(self._noise[name]))
                frames[name] = replace(frame, image=np.asarray(noisy, np.uint8))
        return frames

    def step(self, allowed: Velocity) -> None:
        """Give the vehicle what is allowed of the command, and move on by `STEP_S`."""
        if self.command != STANDING:
            self._shares.append(share_of(allowed, self.command))
        self.chassis.step(allowed)
        self._route.advance(self.chassis.coming)
        self._steps += 1
        (origin, heading), velocity = self.chassis.pose, self.chassis.velocity
        for walker in self.scenario.walkers:
            for centre in _centres(walker, self.time_s):
                place = (centre - origin) / heading
                nearest = self.scenario.vehicle.nearest(place)
                apart = place - nearest
                motion = complex(velocity.forward, velocity.left) + 1j * velocity.yaw_rate * nearest
                gap_m = abs(apart) - _BODY * walker.stature_m
                self.touched |= gap_m <= 0
                if (motion * apart.conjugate()).real > _CLOSING_MS * abs(apart):
                    self._gap_m = min(self._gap_m, gap_m)


def jerks(shares: Sequence[float]) -> int:
    """Count how often the allowed share rises by `_JERK_SHARE`, and within `_JERK_S` of that falls
    by as much. A stop and a start are no jerk."""
    count, risen_s, low, high = 0, None, 1.0, 0.0
    for step, share in enumerate(shares):
        low, high = min(low, share), max(high, share)
        if risen_s is None and share >= low + _JERK_SHARE:
            risen_s, high = step * STEP_S, share
        elif risen_s is not None and share <= high - _JERK_SHARE:
            count += step * STEP_S - risen_s <= _JERK_S
            risen_s, low = None, share
    return count


def _centres(walker: Walker, time_s: float) -> list[complex]:
    """Return the centres of the discs that make up a body: three for one who rides or lies."""
    centre = complex(*walker.position_at(time_s))
    if walker.posture is Posture.UPRIGHT:
        return [centre]
    along = cmath.rect((0.5 - _BODY) * walker.stature_m, walker.heading_at(time_s))
    return [centre - along, centre, centre + along]
