"""The range sensors: which message goes with a frame, and whether each sensor can be believed.

No fault of theirs makes the level blind, because the camera is enough by itself.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from statistics import median
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.geometry import optical_pose
from articulated_kf_tracker.inputs._channel import CameraChannel, Seen
from articulated_kf_tracker.inputs.state import Condition, InputState, doubtful, worst
from articulated_kf_tracker.people._ranged import Look
from articulated_kf_tracker.ranges._sweep import Sweep
from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import Array, Mount, Velocity
from articulated_kf_tracker.world.vehicle import STANDING, pose_after, rotation

LATEST_S = 0.35
"""Older points are not used: a lidar at 5 Hz, its delivery, and a frame."""
_KEPT = 12
"""Messages of each sensor, which span `LATEST_S` at 30 Hz."""
_OTHER_CLOCK_S = 600.0
"""Stamps this far from the images' count from elsewhere, as from a lidar's start."""
_PLAUSIBLE_M = 0.05, 300.0
"""No sensor for vehicles has most of its points outside these distances."""
_SURE_S = 2.0
"""A sensor must fail on everyone for this long. That is longer than a walk behind a trolley."""
_SHOWN_S = 5.0
"""For this long a dropped message is reported."""


class _Message(NamedTuple):
    number: int
    points: Points
    stamp_s: float | None
    arrival_s: float


class _Sensor:
    def __init__(self, name: str) -> None:
        self.name, self.messages = name, deque[_Message](maxlen=_KEPT)
        self.count = self.dropped = 0
        self.used: dict[str, int] = {}
        """By camera, the number of the last message that it was given."""
        self.arrival_s = self.dropped_s = self._looked_s = -math.inf
        self.unusable = self.drop_reason = ""
        self.lags_s: dict[str, float] = {}
        self.contradicts = False
        self._against_s = self._missing_s = 0.0
        self._ratios: deque[float] = deque(maxlen=25)

    def news(
        self, camera: str, stamp_s: float | None, arrival_s: float
    ) -> tuple[Points, float] | None:
        """Return the points nearest in time to a frame, and their lag, unless it has had them."""
        if self.arrival_s == -math.inf:  # Its silence counts from the first frame.
            self.arrival_s = arrival_s
        lags = ((_lag_s(each, stamp_s, arrival_s), each) for each in reversed(self.messages))
        lag_s, message = min(lags, key=lambda pair: abs(pair[0]), default=(0.0, None))
        if message is None or self.used.get(camera) == message.number:
            return None
        self.lags_s[camera] = lag_s
        if abs(lag_s) > LATEST_S:
            return None
        self.used[camera] = message.number
        return message.points, lag_s

    def judge(self, looks: list[Look], now_s: float) -> None:
        """Count the time for which it has disagreed on everyone, or has found nobody."""
        dt, self._looked_s = min(max(now_s - self._looked_s, 0.0), LATEST_S), now_s
        ratios = [look.ratio for look in looks if look.ratio is not None]
        self._missing_s = 0.0 if ratios else self._missing_s + dt
        if any(look.agrees for look in looks):
            self._against_s = max(self._against_s - 2 * dt, 0.0)
        elif ratios:
            self._against_s = min(self._against_s + dt, _SURE_S)
            self._ratios.extend(ratios)
        self.contradicts = self._against_s >= _SURE_S or (self.contradicts and self._against_s > 0)

    def state(self, now_s: float, timeout_s: float) -> InputState:
        lag_s = min(self.lags_s.values(), key=abs, default=0.0)
        if now_s - self.dropped_s < _SHOWN_S:
            text = f"{self.dropped} dropped so far, the last because {self.drop_reason}"
        elif now_s - self.arrival_s > max(timeout_s, 2 * LATEST_S):
            text = "it has stopped" if self.count else "no message yet"
            text += ", so the camera ranges alone"
        elif self.unusable:
            text = f"{self.unusable}, so the camera ranges alone"
        elif abs(lag_s) > LATEST_S:
            text = f"its stamps are {abs(lag_s):.1f} s {'behind' if lag_s > 0 else 'ahead of'} the "
            text += "images', so the camera ranges alone. It is late, or on another clock"
        elif self.contradicts:
            ratio = median(self._ratios)
            cause = "its units" if not 0.4 < ratio < 2.5 else "its transform and the camera's mount"
            text = f"it puts people at {ratio:.2f} times the camera's range, and the risk takes "
            text += f"the nearer. Check {cause}"
        elif self._missing_s >= _SURE_S and now_s - self._looked_s < _SURE_S:
            text = "it has no points on the people in view, so the camera ranges alone. They are "
            text += "out of its range or field, or its transform is wrong"
        else:
            text = f"{self.name}: {self.count} messages"
            return InputState(Condition.OK, text + f", {self.dropped} dropped" * bool(self.dropped))
        return doubtful(f"{self.name}: {text}")


class RangeSensors:
    """Those of `range_topics` are expected from the start. Others count from their first points."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sensors = {name: _Sensor(name) for name in names}
        self.sweeps: list[Sweep] = []
        """Those that went with the last frame, and can be believed."""

    def add(self, name: str, points: Points, stamp_s: float | None, arrival_s: float) -> None:
        """Take one message's points."""
        sensor = self._sensor(name)
        sensor.count, sensor.arrival_s = sensor.count + 1, arrival_s
        sensor.unusable = _unusable(points)
        if not sensor.unusable:
            sensor.messages.append(_Message(sensor.count, points, stamp_s, arrival_s))

    def reject(self, name: str, reason: str, arrival_s: float) -> None:
        """Count a message that gave no points."""
        sensor = self._sensor(name)
        sensor.dropped, sensor.dropped_s, sensor.drop_reason = sensor.dropped + 1, arrival_s, reason

    def place(
        self,
        channel: CameraChannel,
        seen: Seen,
        times: tuple[float, float | None, float],
        mount_of: Callable[[str], Mount],
    ) -> Seen:
        """Return what a frame shows once the sensors have had their say.

        `times` are the frame's time, stamp and arrival. `mount_of` gives any camera's mount in use.
        """
        time_s, stamp_s, arrival_s = times
        self.sweeps = []
        if not self._sensors or seen.view is None:
            return seen
        for name, sensor in self._sensors.items():
            if found := sensor.news(channel.name, stamp_s, arrival_s):
                points, lag_s = found
                pose = _since(seen.velocity or STANDING, lag_s)
                if points.camera is not None:
                    pose = pose @ optical_pose(mount_of(points.camera))
                self.sweeps.append(Sweep(name, points, pose @ points.pose, lag_s))
        wrong = {name for name, sensor in self._sensors.items() if sensor.contradicts}
        channel.ranged.placer.settings = channel.settings
        estimates = channel.motion.refinement, channel.motion.speed_sd
        observations, looks = channel.ranged.update(
            time_s, seen.tracks, seen.view, estimates, seen.observations, self.sweeps, wrong
        )
        for name in {look.sensor for look in looks}:
            self._sensors[name].judge([look for look in looks if look.sensor == name], arrival_s)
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


def _unusable(points: Points) -> str:
    """Return why these points can tell nothing, or nothing if they can."""
    if not points.xyz.size:
        return "it has no valid points"
    some = points.xyz[:, :: points.xyz.shape[1] // 50 + 1].astype(float)
    usual_m = math.sqrt(median((some * some).sum(axis=0).tolist()))
    if _PLAUSIBLE_M[0] < usual_m < _PLAUSIBLE_M[1]:
        return ""
    units = "millimetres in 16UC1 and metres in 32FC1" if points.kind == "depth" else "metres"
    return f"its points are about {usual_m:.1g} m away, as if its units were not {units}"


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
