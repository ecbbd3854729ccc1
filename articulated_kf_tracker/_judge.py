"""The pipeline's answers: a report for each frame, a limit for each command, the inputs' states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs._channel import CameraChannel, Seen
from articulated_kf_tracker.inputs._looks import Attention
from articulated_kf_tracker.inputs._ranges import RangeSensors
from articulated_kf_tracker.inputs._vehicle import Reckoning, VehicleState
from articulated_kf_tracker.inputs.level import joined, named, note_doubts
from articulated_kf_tracker.inputs.state import (
    SLACK_S,
    Condition,
    InputState,
    Notices,
    worst,
)
from articulated_kf_tracker.people._people import People
from articulated_kf_tracker.people._snapshot import CameraState, Snapshot
from articulated_kf_tracker.records import (
    Limit,
    Report,
    Track,
    Velocity,
)
from articulated_kf_tracker.risk._coverage import NEEDED, coverage, covered
from articulated_kf_tracker.risk._governor import Governor
from articulated_kf_tracker.risk._levels import Levels, overall
from articulated_kf_tracker.risk._separation import Present
from articulated_kf_tracker.risk._verdict import Gaps, blinding, verdict
from articulated_kf_tracker.risk.zone import outline
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import STANDING, stands

_NO_GAP = InputState(Condition.OK, "no known gap")


class _Known(NamedTuple):
    """What `limit` needs of the last frame. It is replaced whole, so no lock is needed."""

    snapshot: Snapshot
    moment: Reckoning
    arrivals_s: dict[str, float]
    """Of each camera's last usable frame."""
    fault: str
    """Of the vehicle's own inputs."""


class Judge:
    """Takes snapshots of the cameras, the vehicle and the people, and applies `risk/` to them."""

    def __init__(
        self,
        settings: Settings,
        channels: Mapping[str, CameraChannel],
        people: People,
        notices: Notices,
    ) -> None:
        self.settings, self._notices = settings, notices
        self._channels, self._people = channels, people
        self._gaps, self._governor = Gaps(), Governor()
        self._asked = STANDING, -math.inf  # The governor's last command, and when it came.
        self.reset()

    def reset(self) -> None:
        """Forget the velocity and the range sensors too."""
        self.vehicle = VehicleState(self._notices)
        self.ranges = RangeSensors(self.settings.range_topics)
        self.forget_people()

    def forget_people(self, looped: bool = False) -> None:
        """Start afresh with the next frame."""
        self._known: _Known | None = None
        self.arrivals_s: dict[str, float] = {}
        """Of each camera's last usable frame. Replace it, and do not change it."""
        self._levels = Levels()
        self._people.reset()
        self.vehicle.restart()
        self._gaps.restart(looped)

    def limit(self, command: Velocity, now_s: float) -> Limit:
        """Answer a command. This reads only what is replaced whole, so any thread may call it."""
        known, reckoned, settings = self._known, self.vehicle.reckoned, self.settings
        timeout_s, self._asked = settings.input_timeout_s, (command, now_s)
        if known is None or reckoned is None:
            snapshot = Snapshot(now_s, cameras=(CameraState("", None, faults.NO_IMAGE_YET().text),))
            present = Present(snapshot, snapshot.cameras, STANDING)
            return self._governor.limit(present, settings, command, now_s)
        velocity = self.velocity(self.vehicle.odometry.newest(now_s, timeout_s))
        fault = known.fault or ("" if velocity else faults.NO_VELOCITY(timeout_s=timeout_s).text)
        now, stale = reckoned.at(now_s), faults.NO_IMAGE(timeout_s=timeout_s).text
        dt, pose = now.time_s - known.moment.time_s, now.pose.within(known.moment.pose)
        cameras = tuple(
            each
            if each.fault or abs(now_s - known.arrivals_s[each.name]) <= timeout_s + SLACK_S
            else replace(each, fault=stale)
            for each in known.snapshot.cameras
        )
        present = Present(known.snapshot, cameras, velocity or STANDING, fault, dt, pose)
        return self._governor.limit(present, settings, command, now_s)

    def inputs(self, now_s: float) -> dict[str, InputState]:
        """Return the states of all cameras' inputs and of the vehicle's."""
        own = {name: channel.inputs(now_s) for name, channel in self._channels.items()}
        return joined(own, self._vehicle_inputs(now_s))

    def velocity(self, given: Velocity | None) -> Velocity | None:
        """Return the velocity in use: the given one, or the first that a picture shows."""
        return next(filter(None, (c.motion.velocity(given) for c in self._channels.values())), None)

    def _vehicle_inputs(self, now_s: float) -> dict[str, InputState]:
        given = self.vehicle.odometry.state(now_s, self.settings.input_timeout_s)
        channels = list(self._channels.values())
        if channels[0].motion.from_camera:  # One camera that shows it is enough.
            channels = [c for c in channels if c.motion.velocity(None)] or channels
        states = [channel.motion.velocity_state(given) for channel in channels]
        if self.settings.velocity_source != "camera":
            remarks = (each for channel in channels for each in channel.remarks.faults)
            states = [*(fault for name, fault in remarks if name == "velocity"), *states]
        shared = {"velocity": worst(*states), "coverage": worst(_NO_GAP, *self._gaps.states)}
        return shared | self.ranges.states(now_s, self.settings.input_timeout_s)

    def report(
        self, channel: CameraChannel, seen: Seen, now_s: float, velocity: Velocity | None
    ) -> Report:
        """Take a snapshot, and give the verdict on the motion that the vehicle has."""
        moment, before = self.vehicle.framed, self._known
        assert moment is not None
        step_s = moment.time_s - before.moment.time_s if before else 0.0
        own = {name: each.inputs(now_s) for name, each in self._channels.items()}
        cameras = tuple(each.state(own[name]) for name, each in self._channels.items())
        age_s = Snapshot(0.0, cameras=cameras).age_s
        settings, motion = _slower(channel.motion.risk_settings(), age_s), moment.velocity
        zone = outline(settings, motion)
        snapshot = self._people.snapshot(moment.time_s, moment.pose, zone, self.ranges.sweeps)
        snapshot = replace(snapshot, cameras=cameras)
        pedestrians = self._levels.judge(snapshot, settings, motion)
        risk, asked = overall(pedestrians), self._fresh_command(now_s)
        sight = self._gaps.add_motion(cameras, settings, motion, asked, step_s)
        selected = bool(seen.tracks.people) and channel.detector.source is None
        left_out = any(each.leaves_out for each in self._channels.values())
        self._gaps.add_people(risk, selected, left_out, step_s)

        shared = self._vehicle_inputs(now_s)
        note_doubts(named(joined(own, shared)), self._notices)
        alert = verdict(risk, sight, shared["velocity"], self._gaps.states)
        fault = blinding(shared["velocity"], *self._gaps.of_any_motion)
        self._known = _Known(snapshot, moment, self.arrivals_s, fault)
        self._attend(channel, cameras, asked if asked and stands(motion) else motion)
        return Report(
            moment.time_s,
            self._shown(channel, seen, {person.id for person in pedestrians}),
            pedestrians,
            zone,
            alert,
            velocity,
            ego=channel.motion.ego,
            camera=channel.name,
            risk=risk,
            age_s=age_s,
            coverage=sight.share,
            covered=covered(cameras),
        )

    def _fresh_command(self, now_s: float) -> Velocity | None:
        command, asked_s = self._asked
        fresh = abs(now_s - asked_s) <= self.settings.input_timeout_s
        return command if fresh and math.isfinite(sum(vars(command).values())) else None

    def _attend(
        self, channel: CameraChannel, cameras: tuple[CameraState, ...], motion: Velocity
    ) -> None:
        """Tell a camera how much its next frames matter."""
        own = [replace(each, fault="") for each in cameras if each.name == channel.name]
        needed = len(cameras) == 1 or coverage(own, self.settings, motion).share > NEEDED
        channel.looks.attention = Attention(needed, self._levels.suspected)

    def _shown(self, channel: CameraChannel, seen: Seen, listed: set[int]) -> tuple[Track, ...]:
        """Return the tracks to report, under their people's ids, in the image as it came."""
        ids, tracks = self._people.ids(channel.name), seen.tracks
        shown = (
            *tracks.people,
            *(each for each in tracks.candidates if ids.get(each.id) in listed),
        )
        own = (t if ids.get(t.id, t.id) == t.id else replace(t, id=ids[t.id]) for t in shown)
        return tuple(map(channel.setup.turn.back.track, own))


def _slower(settings: Settings, age_s: float) -> Settings:
    """The image's age is time that the vehicle has lost."""
    risk = settings.risk
    later = replace(risk, reaction_s=risk.reaction_s + age_s, horizon_s=risk.horizon_s + age_s)
    return replace(settings, risk=later) if age_s else settings
