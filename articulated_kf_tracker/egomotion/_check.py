"""Holds the given velocity against the one that the picture shows."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.egomotion._odometer import SeenMotion
from articulated_kf_tracker.records import Velocity

FACTOR = 1.6
"""Speeds that differ by more contradict each other. A factor of 2 exceeds it despite the noise."""
YAW_FACTOR, YAW_MARGIN = 3.0, 0.04
"""The same for yaw rates, which must also differ by this many rad/s."""
LAG_S, YAW_LAG_S = 0.6, 1.0
"""Each is compared with the other's whole range over this time, so that a delay does no harm.
A yaw rate changes by its own size much sooner than a speed does."""
_LONGEST_STEP_S = 0.21
"""No reading counts for longer, so that a contradiction takes at least four."""
_LOWEST_CEILING_M = 2.0
"""Its reflection seems to be a floor that much lower, which passes slower by 1 + ceiling / z."""
_LAPSE = "A time-lapse needs its true frame rate, as --fps"
_UNITS = {3.6: "it seems to be in km/h", 2.237: "it may be in miles an hour"}


class Reading(NamedTuple):
    """One quantity at one moment: as given, as seen, and the range that the picture allows."""

    given: float
    seen: float
    least: float
    most: float

    def sign_only(self) -> Reading:
        """Return the reading of a picture whose scale may be far off."""
        ends = [end * factor for end in (self.least, self.most) for factor in (0.05, 20.0)]
        return self._replace(least=min(ends), most=max(ends))


class _Dispute:
    """Says whether two sources disagree."""

    def __init__(self, factor: float, lag_s: float) -> None:
        self._factor, self._lag_s = factor, lag_s
        self._recent: deque[tuple[float, Reading]] = deque()
        self._ratios: deque[float] = deque(maxlen=7)

    @property
    def ratio(self) -> float:
        """The median of given over seen, while they disagreed."""
        return sorted(self._ratios)[len(self._ratios) // 2] if self._ratios else 1.0

    def add(
        self, time_s: float, reading: Reading | None, margin: float, raised: bool
    ) -> bool | None:
        """Take in a reading, and return whether it disagrees. None is that nobody can tell."""
        while self._recent and self._recent[0][0] < time_s - self._lag_s:
            self._recent.popleft()
        if reading is None:
            return None
        self._recent.append((time_s, reading))
        seen = [each.seen for _, each in self._recent]
        # To end a contradiction, the two must come nearer than what raised it.
        if not self._outside(min(seen), max(seen), self._factor ** (0.5 if raised else 1), margin):
            return False
        least, most = min(reading.least, *seen), max(reading.most, *seen)
        if not self._outside(least, most, self._factor, margin):
            return None
        self._ratios.append(reading.given / reading.seen if reading.seen else math.inf)
        return True

    def _outside(self, least: float, most: float, factor: float, margin: float) -> bool:
        """Whether all that was given lately is well outside this range."""
        given = [reading.given for _, reading in self._recent]
        low = min(least * factor, least / factor, least - margin)
        high = max(most * factor, most / factor, most + margin)
        if least > margin:  # Plainly moving, so zero and the other sign are wrong.
            low = max(low, 1e-6)
        if most < -margin:
            high = min(high, -1e-6)
        return max(given) < low or min(given) > high


class VelocityCheck:
    """Says what is wrong with the given speed or yaw rate, once that has lasted."""

    def __init__(self) -> None:
        self._speed, self._yaw_rate = _Dispute(FACTOR, LAG_S), _Dispute(YAW_FACTOR, YAW_LAG_S)
        self._time_s, self.health = -math.inf, Health()

    def add(
        self, time_s: float, seen: SeenMotion | None, given: Velocity | None, z: float, scaled: bool
    ) -> None:
        """Take in one pair of pictures. `scaled` is False if z or the focal length is a guess."""
        step_s, self._time_s = min(time_s - self._time_s, _LONGEST_STEP_S), time_s
        speed = yaw_rate = still = None
        if seen is not None and given is not None and seen.steady:
            still = seen.stands and given.forward > z
            # Distant scenery stands still too, so a still picture does not contradict driving.
            if seen.speed is not None and not (seen.stands and given.forward):
                speed = Reading(given.forward, seen.speed, seen.least, seen.most)
                if not (scaled and shows_scale(seen, given, z)):
                    speed = speed.sign_only()
            rate, sd = seen.yaw_rate, seen.yaw_rate_sd
            # Driving straight shows neither sign nor unit.
            turns = max(abs(given.yaw_rate), abs(rate)) >= YAW_MARGIN
            if turns and (not seen.stands or abs(rate) > 3 * sd):
                yaw_rate = Reading(given.yaw_rate, rate, rate - 2 * sd, rate + 2 * sd)
        health = self.health
        health.observe(faults.STILL_PICTURE, still, step_s)
        # Odometry is taken as zero below 0.15 m/s, and the picture's error grows with the height.
        fault, margin = faults.SPEED_CONTRADICTED, 0.15 + 0.15 * z
        wrong = self._speed.add(time_s, speed, margin, fault in health)
        health.observe(fault, wrong, step_s, cause=_speed_cause(self._speed.ratio))
        raised = faults.YAW_CONTRADICTED in health or faults.NO_YAW_RATE in health
        wrong = self._yaw_rate.add(time_s, yaw_rate, YAW_MARGIN, raised)
        ratio = self._yaw_rate.ratio
        health.observe(faults.NO_YAW_RATE, wrong and not ratio, step_s)
        wrong = wrong and bool(ratio)
        health.observe(faults.YAW_CONTRADICTED, wrong, step_s, cause=_yaw_cause(ratio))

    @property
    def disputed(self) -> bool:
        """Whether the two have disagreed lately, however briefly."""
        disputes = faults.SPEED_CONTRADICTED, faults.YAW_CONTRADICTED, faults.NO_YAW_RATE
        return any(map(self.health.suspects, disputes))


def shows_scale(seen: SeenMotion, given: Velocity, z: float) -> bool:
    """Whether the seen speed is surely the ground's, and not that of a ceiling's reflection."""
    slow = abs(given.forward) > abs(seen.speed or 0.0) * (1 + _LOWEST_CEILING_M / z)
    return seen.clear and (seen.sees_overhead or not slow)


def _speed_cause(ratio: float) -> str:
    if abs(ratio) < 0.05:
        return "it is zero while the vehicle moves. Check that the odometry is running"
    if ratio < 0:
        return "it has the wrong sign, or the camera looks the other way than camera.yaw says"
    if ratio < 1:
        return f"it is too low. Check that it is in m/s, the wheel size, and camera.z. {_LAPSE}"
    for factor, cause in _UNITS.items():
        if abs(math.log(ratio / factor)) < 0.22:
            return f"{cause}, and must be in m/s. Otherwise check camera.z"
    return "it is too high. Check that it is in m/s and not km/h, the wheel size, and camera.z"


def _yaw_cause(ratio: float) -> str:
    if abs(ratio) > 15:
        return "it seems to be in degrees a second, and must be in rad/s"
    if ratio < 0:
        return (
            "it has the wrong sign. A turn to the left is positive. If the picture is mirrored, "
            "set camera.mirrored"
        )
    if ratio < 1:
        return f"it is too low. Check that it is in rad/s. {_LAPSE}"
    return "it is too high. Check that it is in rad/s"
