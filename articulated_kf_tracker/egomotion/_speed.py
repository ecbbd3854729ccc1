"""The speed from noisy measurements, and the speed that people's growth in the picture shows."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.egomotion._people import WholePerson

JERK = 1.5
"""m/s² by which the acceleration changes in a second, as in brisk town driving."""
FRESH_S = 0.5
"""How long a measurement stands for the present."""
_GATE = 3.5
_OVERRULING = 1.5
"""The weight of like outliers that starts the filter again: two clear ones, or three faint."""
_FORGOTTEN_S = 1.5

GROWTH_S = 0.9
"""How much of a track its growth is fitted over."""
WALKING_SD = 0.8
"""m/s. People's own speed along the road is taken for the vehicle's."""
TOWN_SPEED = 8.0
"""m/s, about 30 km/h: a dashcam's first guess."""
_CLEAR_SD, _FAINT_SD = 0.07, 0.25
"""Of the speed that the road shows, as a share of it: on KITTI, and on smeared or wet roads."""
_RUNNING, _BRAKING = 2.0, 2.0  # m/s, m/s²


class _Stray(NamedTuple):
    """A measurement that the filter has not taken in."""

    time_s: float
    speed: float
    weight: float


class SpeedFilter:
    """A Kalman filter of speed and acceleration, which starts again after repeated outliers."""

    def __init__(self) -> None:
        self.time_s = -math.inf
        """Of the last measurement that was taken in. At minus infinity, nothing is known."""
        self._x, self._P = np.zeros(2), np.eye(2)
        self._start_s, self.clear_s = 0.0, -math.inf
        self._strays: list[_Stray] = []

    @property
    def acceleration(self) -> float:
        """m/s². 0 until there has been time to tell it from the first measurements' errors."""
        return float(self._x[1]) if self.time_s - self._start_s >= _FORGOTTEN_S else 0.0

    def at(self, time_s: float) -> float:
        """Return the speed soon after the last measurement. Braking does not turn it round."""
        ahead_s = min(time_s - self.time_s, 0.3) if time_s > self.time_s else 0.0
        speed = float(self._x[0] + self._x[1] * ahead_s)
        return speed if speed * self._x[0] > 0 else 0.0

    def fresh(self, time_s: float) -> float | None:
        """Return the same, or None if the last measurement is too old for that."""
        return self.at(time_s) if time_s - self.time_s <= FRESH_S else None

    def stop(self, time_s: float, sd: float) -> None:
        """Take in that the vehicle stands. If that fits, the braking has ended too."""
        self.add(time_s, 0.0, sd, 1.0 if self.fresh(time_s) is None else 0.5)
        if self.time_s == time_s:
            self._x = np.zeros(2)

    def add(self, time_s: float, speed: float, sd: float, weight: float = 1.0) -> None:
        """Take in a measurement. `weight` is what it counts towards a start, where 1 suffices."""
        dt, needed = time_s - self.time_s, 1.0
        if dt < _FORGOTTEN_S:
            A = np.array([[1, dt], [0, 1]])
            Q = JERK**2 * abs(dt) * np.array([[dt * dt / 3, dt / 2], [dt / 2, 1]])
            x, P = A @ self._x, A @ self._P @ A.T + Q
            innovation, variance = speed - x[0], P[0, 0] + sd * sd
            if innovation**2 < _GATE**2 * variance:
                gain = P[0] / variance
                self._x, self._P = x + gain * innovation, P - np.outer(gain, P[0])
                self._accept(time_s, weight)
                return
            needed = _OVERRULING
        self._strays = [each for each in self._strays if time_s - each.time_s < _FORGOTTEN_S]
        self._strays.append(_Stray(time_s, speed, weight))
        alike = (each.weight for each in self._strays if abs(each.speed - speed) <= _GATE * sd)
        if weight and sum(alike) >= needed:
            self._x, self._P = np.array([speed, 0.0]), np.diag([sd * sd, 1.0])
            self._start_s = time_s
            self._accept(time_s, weight)

    def _accept(self, time_s: float, weight: float) -> None:
        self.time_s, self._strays = time_s, []
        if weight >= 1:
            self.clear_s = time_s


class Cues:
    """Stands in where the road gives no speed, as at night or in rain.

    The cues are the last speed, the flow of the scenery, and people's growth: the slope of a line
    through each one's distance. Distance and slope are both proportional to the assumed stature
    and focal length, so their ratio, the time to contact, depends on neither.
    """

    def __init__(self, guess: bool) -> None:
        """Without `guess`, nothing is assumed about towns: neither their speed nor their width."""
        self._guess = guess
        self._people: dict[int, deque[tuple[float, float, float]]] = {}
        self._scenery: deque[tuple[float, float]] = deque(maxlen=5)
        self._yaw_rates = deque([0.0] * 3, maxlen=3)

    def add_people(self, time_s: float, people: Sequence[WholePerson]) -> None:
        """Take in this frame's people."""
        for person in people:
            history = self._people.setdefault(person.id, deque())
            history.append((time_s, person.ahead_m, person.ahead_sd))
        for number, history in list(self._people.items()):
            while history and history[0][0] < time_s - GROWTH_S:
                history.popleft()
            if not history:
                del self._people[number]

    def add_pair(self, time_s: float, rough_speed: float | None, yaw_rate: float | None) -> None:
        """Take in what a pair of pictures shows.

        `rough_speed` is that at which scenery at its usual distance would pass as it does.
        """
        self._yaw_rates.append(yaw_rate or 0.0)
        if rough_speed is not None:
            self._scenery.append((time_s, rough_speed))

    @property
    def yaw_rate(self) -> float:
        """The median of the last three pairs, so that one false pair does not swing the zone."""
        return median(self._yaw_rates)

    def speed(self, time_s: float, road: SpeedFilter) -> tuple[float, float]:
        """Return the speed and its standard deviation."""
        growth = self._growth()
        if (speed := road.fresh(time_s)) is not None:
            sd = abs(speed) * (_CLEAR_SD if time_s - road.clear_s <= FRESH_S else _FAINT_SD)
        else:
            last = road.at(road.time_s), 0.5 + _BRAKING * (time_s - road.time_s)
            speed, sd = _joined([*growth, last, *self._guesses(time_s)])
        # Raindrops and reflections can hold the picture back, but not a person's growth.
        closing, closing_sd = _joined(growth)
        if self._guess and closing - 2 * closing_sd - _RUNNING > 1.3 * abs(speed):
            return closing, closing_sd
        return speed, sd

    def _guesses(self, time_s: float) -> list[tuple[float, float]]:
        """Return the speed of towns and that of the scenery, if guessing is allowed."""
        if not self._guess:
            return []
        rough = [speed for then_s, speed in self._scenery if time_s - then_s < 1]
        scenery = [(median(rough), math.hypot(median(rough), TOWN_SPEED) / 2)] if rough else []
        return [(TOWN_SPEED, TOWN_SPEED), *scenery]

    def _growth(self) -> list[tuple[float, float]]:
        """Return each person's closing speed and its standard deviation."""
        speeds = []
        for history in self._people.values():
            span_s = history[-1][0] - history[0][0]
            if span_s >= 0.15:
                times, distances, sds = np.array(history).T
                times -= times.mean()
                # Boxes err alike from frame to frame, so only the two ends count as measurements.
                sd = math.hypot(sds[0] / span_s, sds[-1] / span_s, WALKING_SD)
                speeds.append((float(-(times @ distances) / (times @ times)), sd))
        return speeds


def _joined(cues: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return the mean of values weighted by 1 / sd², and its standard deviation."""
    total = sum(sd**-2 for _, sd in cues)
    if not total:
        return 0.0, math.inf
    return sum(value * sd**-2 for value, sd in cues) / total, total**-0.5
