"""The range sensors: which message goes with a frame, and whether each sensor can be believed.

No fault of theirs makes the level blind, because the camera is enough by itself.
"""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.geometry import optical_pose
from articulated_kf_tracker.inputs._channel import CameraChannel, Seen
from articulated_kf_tracker.inputs.state import Condition, InputState, worst
from articulated_kf_tracker.people._ranged import Comparison
from articulated_kf_tracker.ranges._packed import Packed
from articulated_kf_tracker.ranges._sweep import Sweep
from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import Array, Mount, Velocity
from articulated_kf_tracker.world.vehicle import STANDING, pose_after, rotation

LATEST_S = 0.35
"""Older points are not used: a lidar at 5 Hz, its delivery, and a frame."""
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_KEPT = 12
"""Messages of each sensor, which span `LATEST_S` at 30 Hz."""
_OTHER_CLOCK_S = 600.0
"""Stamps this far from the images' count from elsewhere, as from a lidar's start."""
_PLAUSIBLE_M = 0.05, 300.0
"""No sensor for vehicles has most of its points outside these distances."""
_OTHER_UNITS = 2.5
"""Ranges that are out by this factor are in other units. No mistake in a transform does that."""
_UNPACK_S, _IDLE_UNPACK_S = 0.17, 1.0
"""The least time between two compressed images that are decoded, which takes up to 4 ms. That
leaves 5 Hz, as of a slow scanner. With nobody about, they only show that the sensor is sound."""


@dataclass(eq=False)
class _Message:
    number: int
    points: Points | Packed
    stamp_s: float | None
    arrival_s: float


class _Sensor:
    def __init__(self, name: str) -> None:
        self.name, self.health = name, Health()
        self._messages: deque[_Message] = deque(maxlen=_KEPT)
        self._count = self._dropped = 0
        self._arrival_s = self._read_s = self._unpacked_s = self._judged_s = -math.inf
        self._unusable: InputState | None = None
        self._ratios: deque[float] = deque(maxlen=25)
        self._used: dict[str, int] = {}
        self._lags_s: dict[str, float] = {}
        """By camera: the number of the last message that it was given, and the last lag."""

    def add(self, points: Points | Packed, stamp_s: float | None, arrival_s: float) -> None:
        self._count, self._arrival_s = self._count + 1, arrival_s
        if isinstance(points, Packed) or self._check(points, arrival_s):
            self._messages.append(_Message(self._count, points, stamp_s, arrival_s))

    def reject(self, reason: str, arrival_s: float) -> None:
        self._arrival_s = arrival_s
        self._drop(reason, arrival_s)

    def news(
        self, camera: str, stamp_s: float | None, arrival_s: float, wanted: bool
    ) -> tuple[Points, float] | None:
        """Return the points nearest in time to a frame, and their lag, unless it has had them."""
        if self._arrival_s == -math.inf:  # Its silence counts from the first frame.
            self._arrival_s = arrival_s
        lags_s = {each: _lag_s(each, stamp_s, arrival_s) for each in reversed(self._messages)}
        by_lag = sorted(lags_s, key=lambda each: abs(lags_s[each]))
        if not by_lag or self._used.get(camera) == by_lag[0].number:
            return None
        self._lags_s[camera] = lags_s[by_lag[0]]
        for message in by_lag:
            if abs(lags_s[message]) > LATEST_S or self._used.get(camera) == message.number:
                break
            if points := self._unpacked(message, arrival_s, wanted):
                self._used[camera] = message.number
                return points, lags_s[message]
        return None

    def _unpacked(self, message: _Message, now_s: float, wanted: bool) -> Points | None:
        """Return a message's points, unless they are useless or it is too soon to decode more."""
        if isinstance(message.points, Points):
            return message.points
        if abs(now_s - self._unpacked_s) < (_UNPACK_S if wanted else _IDLE_UNPACK_S):
            return None
        self._unpacked_s = now_s
        try:
            message.points = message.points.unpack()
        except InputError as error:
            self._drop(str(error), now_s)
        else:
            if self._check(message.points, now_s):
                return message.points
        self._messages.remove(message)
        return None

    def _check(self, points: Points, now_s: float) -> bool:
        """Note that a message could be read, and return whether its points are of use."""
        self.health.observe(faults.RANGES_DROPPED, False, now_s - self._read_s)
        self._read_s, self._unusable = now_s, _unusable(points)
        return not self._unusable

    def _drop(self, reason: str, now_s: float) -> None:
        self._dropped, self._read_s = self._dropped + 1, now_s
        self.health.observe(faults.RANGES_DROPPED, True, count=self._dropped, reason=reason)

    def judge(self, looks: list[Comparison], now_s: float) -> None:
        """Take in how it agreed with one frame. It is sound if it agrees on anyone."""
        if not looks and now_s - self._judged_s < LATEST_S:
            return  # Another camera, or the next message, may have someone.
        step_s, self._judged_s = min(now_s - self._judged_s, LATEST_S), now_s
        ratios = [look.ratio for look in looks if look.ratio is not None]
        self.health.observe(faults.NOBODY_RANGED, not ratios if looks else None, step_s)
        if ratios:
            differs = not any(look.agrees for look in looks)
            self._ratios.extend(ratios)
            ratio = median(self._ratios)
            units = not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS
            cause = "its units" if units else "its transform, its units and the camera's mount"
            self.health.observe(faults.RANGES_CONTRADICT, differs, step_s, ratio=ratio, cause=cause)

    def state(self, now_s: float, timeout_s: float) -> InputState:
        lag_s, found = min(self._lags_s.values(), key=abs, default=0.0), self.health.states
        if now_s - self._arrival_s > max(timeout_s, 2 * LATEST_S):
            heard = self._count or self._dropped
            found = [faults.RANGES_STOPPED() if heard else faults.NO_RANGES_YET()]
        elif self._unusable:
            found.append(self._unusable)
        elif abs(lag_s) > LATEST_S:
            side = "behind" if lag_s > 0 else "ahead of"
            found.append(faults.LATE_RANGES(lag_s=abs(lag_s), side=side))
        sound = InputState(Condition.OK, f"{self._count} messages, {self._dropped} dropped")
        condition, text = worst(sound, *found)
        return InputState(condition, f"{self.name}: {text}")


class RangeSensors:
    """Those of `range_topics` are expected from the start. Others count from their first points."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sensors = {name: _Sensor(name) for name in names}
        for name in self._sensors:
            if not _TOPIC.fullmatch(name):
                raise InputError(f"range_topics has {name!r}, which is not the name of a topic")
        self.sweeps: list[Sweep] = []
        """Those that went with the last frame, and can be believed."""

    def add(
        self, name: str, points: Points | Packed, stamp_s: float | None, arrival_s: float
    ) -> None:
        """Take one message's points."""
        self._sensor(name).add(points, stamp_s, arrival_s)

    def reject(self, name: str, reason: str, arrival_s: float) -> None:
        """Count a message that gave no points."""
        self._sensor(name).reject(reason, arrival_s)

    def place(
        self,
        channel: CameraChannel,
        seen: Seen,
        times: tuple[float, float | None, float],
        mount_of: Callable[[str], Mount],
        anyone: bool,
    ) -> Seen:
        """Return what a frame shows once the sensors have had their say.

        `times` are the frame's time, stamp and arrival. `mount_of` gives any camera's mount in use.
        `anyone` is whether someone was followed just now, in any camera or by their points.
        """
        time_s, stamp_s, arrival_s = times
        self.sweeps = []
        if not self._sensors or seen.view is None:
            return seen
        wanted = anyone or bool(seen.observations)
        for name, sensor in self._sensors.items():
            if found := sensor.news(channel.name, stamp_s, arrival_s, wanted):
                points, lag_s = found
                pose = _since(seen.velocity or STANDING, lag_s)
                if points.camera is not None:
                    pose = pose @ optical_pose(mount_of(points.camera))
                self.sweeps.append(Sweep(name, points, pose @ points.pose, lag_s))
        wrong = {n for n, each in self._sensors.items() if faults.RANGES_CONTRADICT in each.health}
        channel.ranged.placer.settings = channel.settings
        estimates = channel.motion.refinement, channel.motion.speed_sd
        observations, looks = channel.ranged.update(
            time_s, seen.tracks, seen.view, estimates, seen.observations, self.sweeps, wrong
        )
        for name, sensor in self._sensors.items():
            sensor.judge([look for look in looks if look.sensor == name], arrival_s)
        self.sweeps = [sweep for sweep in self.sweeps if sweep.sensor not in wrong]
        return seen._replace(observations=observations)

    def states(self, now_s: float, timeout_s: float) -> dict[str, InputState]:
        """Return the state of them all under `range`, or nothing if there are none."""
        states = [sensor.state(now_s, timeout_s) for sensor in self._sensors.values()]
        return {"range": worst(*states)} if states else {}

    def _sensor(self, name: str) -> _Sensor:
        if name not in self._sensors:
            self._sensors[name] = _Sensor(name)
        return self._sensors[name]


def _unusable(points: Points) -> InputState | None:
    """Return why these points can tell nothing, if that is so."""
    if not points.xyz.size:
        return faults.EMPTY_RANGES()
    some = points.xyz[:, :: points.xyz.shape[1] // 50 + 1].astype(float)
    usual_m = math.sqrt(median((some * some).sum(axis=0).tolist()))
    plausible = _PLAUSIBLE_M[0] < usual_m < _PLAUSIBLE_M[1]
    return None if plausible else faults.RANGE_UNITS(usual_m=usual_m)


def _lag_s(message: _Message, stamp_s: float | None, arrival_s: float) -> float:
    """Return by how much a message is older than a frame."""
    if stamp_s and message.stamp_s and abs(stamp_s - message.stamp_s) < _OTHER_CLOCK_S:
        return stamp_s - message.stamp_s
    return arrival_s - message.arrival_s


def _since(velocity: Velocity, lag_s: float) -> Array:
    """Return the pose of the base frame of `lag_s` ago in that of now."""
    x, y, turn = pose_after(velocity, -lag_s)
    pose = np.eye(4)
    pose[:2, :2], pose[:2, 3] = rotation(turn), (x, y)
    return pose
