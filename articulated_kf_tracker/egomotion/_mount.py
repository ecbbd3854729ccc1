"""Learns the camera's pitch and yaw from the direction of travel, and its height from the speed.

A vehicle travels along its own x axis, on the ground. Each measured direction therefore gives the
error of the mount's pitch and yaw. The estimate is the robust mean of the last minute of driving.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.records import Mount

KNOCK = math.radians(1.5)
"""When the newest measurements all differ by this much, the older ones are dropped."""
SETTLED, FAR = math.radians(0.3), math.radians(2.0)
_KEPT, _ENOUGH, _NEWEST = 300, 40, 12
_AGREEING = 3
"""Fewer measurements that agree may be noise, as at night, however sure each one is."""
_ALIKE = 3.0
"""Successive measurements see the same corners and the same bump: this many count as one."""
_TAPE = math.radians(0.3)
"""A given angle this near to the estimate is mostly kept: the estimate is no better than that."""
_GIVEN_SD, _UNKNOWN_SD = math.radians(3.0), math.radians(17.0)
"""Of an angle that was measured by hand, and of a dashcam's."""
_UPRIGHT_SD = math.radians(1.3)
"""Of the roll that one picture's upright edges give. Lenses bend them, and trees lean."""
_PEOPLE_SD = math.radians(1.0)
"""Of the horizon that any number of people give: kerbs, slopes and the camera's height remain."""


class Angles(NamedTuple):
    """A correction to a mount, in radians."""

    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0

    @staticmethod
    def between(given: Mount, other: Mount) -> Angles:
        """Return what turns the first mount into the second."""
        return Angles(other.roll - given.roll, other.pitch - given.pitch, other.yaw - given.yaw)

    @property
    def largest(self) -> float:
        """The size of the largest."""
        return max(map(abs, self))


def turned(mount: Mount, by: Angles) -> Mount:
    """Return the corrected mount."""
    m = mount
    return Mount(m.x, m.y, m.z, m.roll + by.roll, m.pitch + by.pitch, m.yaw + by.yaw)


class RobustMean:
    """The weighted mean of the last values that lie near their weighted median."""

    def __init__(self, width: float, agreeing: int = _AGREEING) -> None:
        self._width, self._agreeing = width, agreeing
        self._values, self._weights = np.zeros(0), np.zeros(0)
        self.mean, self.sd = 0.0, math.inf

    def __len__(self) -> int:
        return len(self._values)

    def add(self, value: float, sd: float) -> None:
        """Take in a measurement and its standard deviation."""
        self._values = np.append(self._values[1 - _KEPT :], value)
        self._weights = np.append(self._weights[1 - _KEPT :], sd**-2)
        order = self._values.argsort()
        sums = self._weights[order].cumsum()
        median = self._values[order[sums.searchsorted(sums[-1] / 2)]]
        near = self._weights * (np.abs(self._values - median) <= self._width)
        self.mean = float(near @ self._values / near.sum())
        self.sd = math.sqrt(min(_ALIKE, len(self)) * sums[-1]) / float(near.sum())
        if np.count_nonzero(near) < self._agreeing:
            self.sd = math.inf

    def beside_prior(self, prior_sd: float) -> float:
        """Return the mean, drawn to zero by a prior whose heavy tails allow for a blunder."""
        return self.mean / (1 + self.sd**2 / (prior_sd**2 + self.mean**2))

    def clear_part(self, floor: float) -> float:
        """Return the mean, faded to zero where it is within three sd, or `floor`, of zero."""
        return self.mean * (1 - math.exp(-(self.mean**2) / ((3 * self.sd) ** 2 + floor**2)))

    def has_jumped(self, least: float) -> bool:
        """Whether nearly all of the newest values lie to one side of the mean, and well away."""
        if len(self) <= _NEWEST:
            return False
        errors, weights = self._values[-_NEWEST:] - self.mean, self._weights[-_NEWEST:]
        beyond = np.abs(errors) > np.maximum(least, 1.5 * weights**-0.5)
        return bool(abs(np.sign(errors) @ beyond) >= _NEWEST - 2)

    def keep_newest(self) -> None:
        """Forget all but the newest values. The mean follows with the next one."""
        self._values, self._weights = self._values[-_NEWEST // 2 :], self._weights[-_NEWEST // 2 :]


class MountLearner:
    """Keeps corrections to the given mount, so that a mount which moves stays corrected."""

    def __init__(self) -> None:
        self._pitch, self._yaw = RobustMean(KNOCK), RobustMean(KNOCK)
        self._people, self._roll = RobustMean(2 * KNOCK, agreeing=1), RobustMean(2 * KNOCK)
        self._scale = RobustMean(0.15)
        self.knocks = 0
        self.is_given = True
        """False if the given pitch is only a default, which then counts for little."""

    @property
    def sd(self) -> float:
        """Of the less certain angle. A camera that looks sideways learns no pitch."""
        return max(self._yaw.sd, self._pitch.sd if len(self._pitch) else 0.0)

    @property
    def has_learnt(self) -> bool:
        """Whether more measurements would change little, so that they may come less often."""
        return len(self._yaw) >= _ENOUGH and self.sd < SETTLED

    @property
    def pitch_sd(self) -> float:
        """Of the best pitch."""
        return math.hypot(1 / self._pitch.sd, 1 / self._prior_sd) ** -1

    @property
    def _prior_sd(self) -> float:
        return _GIVEN_SD if self.is_given else _UNKNOWN_SD

    @property
    def has_horizon(self) -> bool:
        """Whether anything has shown the pitch."""
        return self._pitch.sd < math.inf or bool(len(self._people))

    def add_pitch(self, error: float, sd: float) -> None:
        """Take in by how much the camera looks further down than given."""
        self._add(self._pitch, error, sd)

    def add_yaw(self, error: float, sd: float) -> None:
        """Take in by how much the camera looks further left than given."""
        self._add(self._yaw, error, sd)

    def add_roll(self, error: float) -> None:
        """Take in by how much the camera is rolled further than given."""
        self._roll.add(error, _UPRIGHT_SD)

    def add_horizon(self, error: float, sd: float) -> None:
        """Take in the same for pitch, as a person's size and feet show it."""
        self._people.add(error, sd)

    def add_scale(self, ratio: float) -> None:
        """Take in the given speed over the seen one, which is the true height over the given."""
        self._scale.add(math.log(ratio), 0.1)

    def best(self, given: Mount) -> Mount:
        """Return the likeliest angles, however few the measurements."""
        pitch = self._pitch.beside_prior(self._prior_sd)
        if len(self._people):
            share = 1 / (1 + (self._people.sd**2 + _PEOPLE_SD**2) / self.pitch_sd**2)
            pitch += share * (self._people.mean - pitch)
        yaw = self._yaw.beside_prior(self._prior_sd)
        roll = self._roll.clear_part(2 * _UPRIGHT_SD)
        return turned(given, Angles(roll, pitch, yaw))

    def refined(self, given: Mount) -> Mount:
        """Return the given mount, corrected as far as the measurements clearly contradict it."""
        pitch, yaw = (
            angle.clear_part(_TAPE) if len(angle) >= _NEWEST // 2 else 0.0
            for angle in (self._pitch, self._yaw)
        )
        return turned(given, Angles(0.0, pitch, yaw))

    def height_m(self, given: Mount) -> float | None:
        """Return the height at which the picture's speed equals the given one, once it is known."""
        return given.z * math.exp(self._scale.mean) if self._scale.sd < 0.04 else None

    def _add(self, angle: RobustMean, error: float, sd: float) -> None:
        if angle.has_jumped(KNOCK):
            self.knocks += angle.sd < SETTLED
            angle.keep_newest()
        angle.add(error, sd)
