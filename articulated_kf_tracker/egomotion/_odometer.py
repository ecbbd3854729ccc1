"""Visual odometry: pairs of pictures in; the vehicle's speed and yaw rate, and the mount, out."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.egomotion._mount import KNOCK, MountLearner
from articulated_kf_tracker.egomotion._picture import SmallPicture, optical_to_base, rotation
from articulated_kf_tracker.egomotion._road import Hints, Shift, measure_shift
from articulated_kf_tracker.egomotion._speed import SpeedFilter
from articulated_kf_tracker.egomotion._travel import Travel, measure_travel
from articulated_kf_tracker.records import Array, Mount, Velocity

LONGEST_PAIR_S = 0.55
_ENOUGH_PARALLAX_PX = 2.0
"""With less, the first picture is kept for the next pair, so that slow motion adds up."""
DIVE = math.radians(0.25)
"""A car's body pitches by this much per m/s² of braking: 0.24° as fitted on KITTI's car."""
_ODOMETRY_SD = 0.1
"""m/s, or 1% at a town's speed."""
_BUMPS = math.radians(0.4)
"""The standard deviation that the body's own motion adds to each direction."""
_PULL = 0.3
"""The share of a direction's rise by which the fit's level start may have held it back."""
_MOST_ERROR = math.radians(35)
"""A direction further from the expected one belongs to other traffic, unless the odometry says
that the vehicle drives. Then the mount is that far off."""
_OVERHEAD = 0.15
"""A camera that sees no higher than this sine would miss the ceiling that the floor reflects."""
_MOST_SLIP = math.radians(12)
"""Ground that moves further across the line of travel gives no speed."""
_SCENERY, _NEAR_SCENERY, _NEAREST_SCENERY = 11.0, 6.0, 3.0
"""Camera heights from the line of travel. The medians of 14 drives in towns are from 6 to 17.
Only indoors is it nearer than a lane's width."""
_TILT_MEMORY, _MOST_TILT = 0.12, math.radians(1.5)
"""The road's tilt, as ESM measures it, is averaged over about eight pairs."""


class SeenMotion(NamedTuple):
    """What one pair of pictures shows of the vehicle, in m/s and rad/s."""

    time_s: float
    """Half way between them."""
    yaw_rate: float
    yaw_rate_sd: float
    stands: bool
    steady: bool
    """False if the mount moved meanwhile. Its timing is then too rough to contradict anything."""
    speed: float | None = None
    least: float = 0.0
    most: float = 0.0
    """The range of speeds that the ground allows."""
    clear: bool = False
    """Whether that range can be relied on, and not only its sign."""
    sees_overhead: bool = True
    """If not, the ground that it sees may be the reflection of a ceiling."""
    rough_speed: float | None = None
    """If the scenery is as far from the road as it usually is."""


class _Pair(NamedTuple):
    """Two pictures, and what was assumed of each."""

    before: SmallPicture
    after: SmallPicture
    given: Mount
    used: Mount
    """The same for the first picture, with what had been learnt by then."""
    axes: tuple[Array, Array]
    """Each picture's rotation from optical to level axes."""
    line: float
    """The heading of the line of travel in the base frame."""

    @property
    def dt(self) -> float:
        return self.after.time_s - self.before.time_s


class Odometer:
    """Give it pictures in order, about ten a second."""

    def __init__(self, learner: MountLearner, on_roads: bool) -> None:
        self._on_roads = on_roads
        self.speed, self._odometry = SpeedFilter(), SpeedFilter()
        self.waits = False
        """Whether the first picture is being kept, because little has moved since."""
        self._learner = learner
        self._first: tuple[SmallPicture, Mount] | None = None
        self._turn_rate = np.zeros(3)
        self._tilt = 0.0
        self._moved = False

    def start(self, picture: SmallPicture, given: Mount) -> None:
        """Make this the first picture of the next pair."""
        self._first, self.waits = (picture, given), False

    def measure(
        self, picture: SmallPicture, given: Mount, velocity: Velocity | None
    ) -> SeenMotion | None:
        """Return what has happened since the first picture, or None if that cannot be told.

        Of `velocity` nothing enters the speed. It gives the line of travel, as some vehicles move
        sideways, and how the body dives and swings.
        """
        if velocity:
            self._odometry.add(picture.time_s, velocity.forward, _ODOMETRY_SD)
        first = self._first
        self.start(picture, given)
        if first is None or not 0 < picture.time_s - first[0].time_s <= LONGEST_PAIR_S:
            return None
        dt = picture.time_s - first[0].time_s
        if abs(self.speed.at(self.speed.time_s)) > given.z and _same(first[0], picture):
            return None  # No vehicle stops that suddenly: the camera has frozen.
        line = math.atan2(velocity.left, velocity.forward) if velocity else 0.0
        mounts = self._learner.best(first[1]), self._learner.best(given)
        axes = optical_to_base(mounts[0]), optical_to_base(mounts[1])
        ahead = np.array([math.cos(line), math.sin(line), 0.0])
        level_sd = math.hypot(self._learner.pitch_sd, _BUMPS)
        travel = measure_travel(first[0], picture, axes, self._turn_rate * dt, ahead, level_sd)
        if travel is None:
            self._turn_rate[:] = 0
            return None
        turn = cv2.Rodrigues(travel.R)[0].ravel()
        self._turn_rate[2] = turn[2] / dt
        panned = np.abs(optical_to_base(first[1]) - optical_to_base(given)).max()
        seen = SeenMotion(
            picture.time_s - dt / 2,
            float(turn[2] / dt),
            travel.rotation_sd / dt,
            travel.direction is None,
            bool(panned < 1e-3),
        )
        slow = travel.parallax_px < _ENOUGH_PARALLAX_PX and abs(turn[2]) < 0.03
        if slow and dt < 0.6 * LONGEST_PAIR_S:
            self._first, self.waits = first, True
        if travel.direction is None:
            if self.waits and self._moved:
                return None  # Only a longer pair tells creeping from standing.
            self._moved = False
            self.speed.stop(seen.time_s, 0.03 * given.z / dt)
            return seen._replace(speed=0.0)
        self._moved = True
        if travel.flat:
            return None
        pair = _Pair(first[0], picture, given, mounts[0], axes, line)
        if seen.steady:
            drives = velocity and math.hypot(velocity.forward, velocity.left) > given.z / 2
            self._learn(pair, travel.direction, travel.direction_sd, seen, bool(drives))
        corrected = optical_to_base(self._learner.best(first[1]))
        return self._on_ground(pair, travel, corrected, seen)

    def _on_ground(
        self, pair: _Pair, travel: Travel, corrected: Array, seen: SeenMotion
    ) -> SeenMotion:
        """Add the speed. `corrected` are the first picture's axes, with what this pair taught."""
        direction = corrected @ pair.axes[0].T @ np.asarray(travel.direction)
        heading, unit = math.atan2(direction[1], direction[0]), pair.given.z / pair.dt
        passing = travel.passing or 0.0
        if passing:
            seen = seen._replace(rough_speed=math.copysign(_SCENERY * passing * unit, direction[0]))
        slowest = max(travel.overhead, _NEAREST_SCENERY * passing * self._on_roads)
        if abs(self.speed.at(seen.time_s)) < slowest * unit / 2:
            self.speed.time_s = -math.inf  # Whatever it knew, the vehicle is plainly faster now.
        if abs(direction[2]) > KNOCK + 2 * travel.direction_sd:
            return seen  # The pitch is wrong, and each degree of that is 20% of the speed.
        expected = abs(self.speed.fresh(seen.time_s) or 0.0) / unit
        hints = Hints(slowest, _NEAR_SCENERY * passing, expected)
        level = rotation((0, 0, -heading)) @ corrected
        axes = level, level @ pair.axes[0].T @ travel.R @ pair.axes[1]
        shift = measure_shift(pair.before, pair.after, axes, hints)
        if shift is None:
            return seen
        top = pair.after.rays(np.array([[pair.after.K[0, 2], 0.0]]))[0] @ level[2]
        seen = seen._replace(clear=shift.clear, sees_overhead=top > _OVERHEAD)
        return self._with_speed(pair, shift, heading - seen.yaw_rate * pair.dt / 2, seen)

    def _dive(self, mount: Mount) -> float:
        """Return how far braking tips the body down. A low camera is a robot's, without springs."""
        best = self._odometry if self._odometry.time_s >= self.speed.time_s else self.speed
        return -DIVE * min(max(best.acceleration, -4.0), 4.0) * (mount.z > 0.8)

    def _learn(self, pair: _Pair, t: Array, t_sd: float, seen: SeenMotion, drives: bool) -> None:
        """Hand the learner the errors of the given mount that the direction of travel t shows."""
        used, given = pair.used, pair.given
        heading = math.atan2(t[1], t[0]) - seen.yaw_rate * pair.dt / 2
        off_line = math.remainder(heading - pair.line, math.pi)
        rise = math.asin(t[2])
        if max(abs(off_line), abs(rise)) > _MOST_ERROR and not drives:
            return
        sd = math.hypot(t_sd, _BUMPS)
        facing = math.cos(heading - used.yaw)
        if abs(facing) > 0.5:
            dive = self._dive(given) * math.cos(used.yaw)
            error, pitch_sd = rise / facing - dive, math.hypot(sd, _PULL * rise) / abs(facing)
            self._learner.add_pitch(used.pitch - given.pitch + error, pitch_sd)
        # In a bend, a camera ahead of the axle also moves sideways, by yaw rate × x.
        shown = seen.time_s - self.speed.time_s < 1.0
        known, source = shown or drives, self.speed if shown else self._odometry
        speed = max(abs(source.at(seen.time_s)), 0.01) if known else 3 * given.z
        lever = given.x * math.cos(heading) + given.y * math.sin(heading)
        swing = math.atan(seen.yaw_rate * lever / speed)
        if abs(swing) < _MOST_SLIP:
            sd = math.hypot(sd, swing * (0.3 if known else 1.0))
            self._learner.add_yaw(used.yaw - given.yaw + swing - off_line, sd)

    def _with_speed(
        self, pair: _Pair, shift: Shift, heading: float, seen: SeenMotion
    ) -> SeenMotion:
        """Turn the ground's shift under the camera into the speed of the base frame's origin."""
        if shift.tilt is not None:
            step = min(max(shift.tilt - self._tilt, -_MOST_TILT / 2), _MOST_TILT / 2)
            self._tilt = min(max(self._tilt + _TILT_MEMORY * step, -_MOST_TILT), _MOST_TILT)
        mount = pair.given
        scale = mount.z / pair.dt / max(1 + 2 * self._tilt * shift.at, 0.5)
        doubt = 2 * abs(shift.at) * self._learner.pitch_sd  # As a share of the speed.
        swing = 1j * seen.yaw_rate * complex(mount.x, mount.y)
        origin, least, most = (
            length * scale * cmath.rect(1, heading) - swing
            for length in (shift.length, shift.least / (1 + doubt), shift.most * (1 + doubt))
        )
        slip = (origin * cmath.rect(1, -pair.line)).imag
        if abs(slip) > _MOST_SLIP * shift.length * scale + abs(swing) / 2:
            return seen
        sd = math.hypot(shift.sd, doubt * shift.length) * scale
        # Beside a road are kerbs and verges. Indoors there may be anything.
        weight = 1.0 if shift.clear else 0.5 if shift.on_path else 0.25 * self._on_roads
        self.speed.add(seen.time_s, origin.real, sd, weight)
        ends = least.real, origin.real, most.real
        return seen._replace(speed=origin.real, least=min(ends), most=max(ends))


def _same(a: SmallPicture, b: SmallPicture) -> bool:
    return cv2.norm(a.grey, b.grey, cv2.NORM_INF) == 0
