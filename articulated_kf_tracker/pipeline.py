"""One frame in, one report out. The node, `track` and the tests all call this.

Two kinds of time are passed in, both in seconds. A stamp is what the sender wrote. An arrival, or
`now_s`, is read from any one clock of the caller's: a steady clock live, the record time in a bag,
the frame's own time in a video. Pass the inputs in their order of arrival, from one thread. Only
`limit` may be called from another.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs._channel import CameraChannel, Seen
from articulated_kf_tracker.inputs._looks import Attention
from articulated_kf_tracker.inputs._ranges import RangeSensors
from articulated_kf_tracker.inputs._vehicle import Moment, VehicleState
from articulated_kf_tracker.inputs.clock import Tick
from articulated_kf_tracker.inputs.level import joined, named, note_doubts
from articulated_kf_tracker.inputs.state import (
    SLACK_S,
    Condition,
    InputState,
    Notices,
    Remarks,
    worst,
)
from articulated_kf_tracker.people._people import People
from articulated_kf_tracker.people._snapshot import CameraState, Snapshot
from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    EgoState,
    Image,
    Level,
    Limit,
    Mount,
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
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world.scene import World
from articulated_kf_tracker.world.vehicle import STANDING, stands

_COAST_S = 2.0  # For placing people, a stale velocity is a better guess than none for this long.
_NO_GAP = InputState(Condition.OK, "no known gap")


class _Known(NamedTuple):
    """What `limit` needs of the last frame. It is replaced whole, so no lock is needed."""

    snapshot: Snapshot
    moment: Moment
    arrivals_s: dict[str, float]
    """Of each camera's last usable frame."""
    fault: str
    """Of the vehicle's own inputs."""


class Pipeline:
    """Tracks people in each frame, places them on the ground and judges the risk.

    `detections` is None to follow only people given to `select`. With `camera_names` it maps each
    name to that camera's source, and methods take `camera=name`. `check_picture` is False where
    detections do not come from the pixels, so that a blank or frozen picture is no fault.
    `dashcam` estimates whichever of calibration, mount and velocity is not given.
    Boxes, the calibration and the mount are those of the image as it comes, also if it is rolled.
    """

    def __init__(
        self,
        settings: Settings,
        detections: Source | Mapping[str, Source | None] | None,
        check_picture: bool = True,
        dashcam: bool = False,
    ) -> None:
        limit_threads(settings.threads)
        self._settings, self._notices = settings, Notices()
        self._channels = {
            name: CameraChannel(name, settings, source, self._notices, check_picture, dashcam)
            for name, source in _sources(settings, detections).items()
        }
        self._first = next(iter(self._channels.values()))
        self._people, self._gaps, self._governor = People(settings), Gaps(), Governor()
        self._vehicle, self._last_id = VehicleState(self._notices), 0
        self._asked = STANDING, -math.inf  # The governor's last command, and when it came.
        self._ranges = RangeSensors(settings.range_topics)
        self._arrivals_s: dict[str, float]
        self._forget_people()

    @property
    def cameras(self) -> tuple[str, ...]:
        """The cameras' names. A single camera's is empty."""
        return tuple(self._channels)

    @property
    def dropped_frames(self) -> int:
        """Frames that were unusable or out of order."""
        return sum(channel.dropped_frames for channel in self._channels.values())

    @property
    def calibration(self) -> Calibration | None:
        """The first camera's calibration in use, fitted to the size of the images."""
        return self.calibration_of(self._first.name)

    @property
    def mount(self) -> Mount:
        """Its mount in use, with what the picture has shown of its pitch and yaw."""
        return self.mount_of(self._first.name)

    @property
    def ego(self) -> EgoState | None:
        """What its last frame showed of the vehicle's motion and of the mount."""
        return self._first.motion.ego

    def calibration_of(self, camera: str) -> Calibration | None:
        """Return any camera's `calibration`."""
        return self._channel(camera).setup.calibration

    def mount_of(self, camera: str) -> Mount:
        """Return any camera's `mount`."""
        channel = self._channel(camera)
        return channel.motion.refined(channel.setup.mount)

    def warm_up(self) -> None:
        """Compile the kernels and run the detector once, so that the first frame is not slow."""
        Tracker.warm_up()
        World.warm_up()
        for channel in self._channels.values():
            if channel.detector.source is not None:
                channel.detector.source.warm_up()

    def configure(self, settings: Settings) -> None:
        """Take changed parameters, keeping the tracks."""
        self._settings = self._people.settings = settings
        for channel in self._channels.values():
            channel.configure(settings)

    def reset(self) -> None:
        """Forget people, frames and velocity. The calibration and the mount stay."""
        for channel in self._channels.values():
            channel.reset()
        self._vehicle = VehicleState(self._notices)
        self._ranges = RangeSensors(self._settings.range_topics)
        self._forget_people()

    def close(self) -> None:
        """Stop the detector."""
        for channel in self._channels.values():
            if channel.detector.source is not None:
                channel.detector.source.close()

    def set_calibration(self, calibration: Calibration | None, camera: str = "") -> None:
        """Use this calibration from now on, at whichever resolution it was made."""
        channel = self._channel(camera)
        channel.setup.given_calibration = calibration
        channel.fit()

    def set_mount(self, mount: Mount | None, camera: str = "") -> None:
        """Use a mount that was found in transforms. Parameters that are set win over it."""
        channel = self._channel(camera)
        channel.setup.given_mount = mount
        channel.fit()

    def set_remarks(self, remarks: Remarks, camera: str = "") -> None:
        """Take what the messages show of the inputs. It holds until the next call."""
        self._channel(camera).set_remarks(remarks)

    def add_velocity(self, velocity: Velocity, stamp_s: float | None, arrival_s: float) -> None:
        """Take the vehicle's newest velocity."""
        self._vehicle.add(velocity, stamp_s, arrival_s)
        for channel in self._channels.values():
            channel.images.delay.add_velocity(stamp_s, arrival_s)

    def add_points(
        self, points: Points, stamp_s: float | None, arrival_s: float, sensor: str = ""
    ) -> None:
        """Take a range sensor's newest points. Several sensors of one kind need a name each."""
        if points.camera is not None:
            self._channel(points.camera)
        self._ranges.add(sensor or points.kind, points, stamp_s, arrival_s)

    def reject_points(self, reason: str, arrival_s: float, sensor: str) -> None:
        """Count a range sensor's message that could not be read."""
        self._ranges.reject(sensor, reason, arrival_s)

    def select(self, box: Box, track_id: int | None = None, camera: str = "") -> None:
        """Start a track on the next usable frame."""
        self._channel(camera).selected.append((box, track_id))

    def reserve_ids(self, last: int) -> None:
        """Leave the ids up to `last` to `select`."""
        self._last_id = max(self._last_id, last)

    def reject_image(self, reason: str, arrival_s: float, camera: str = "") -> None:
        """Count a frame that could not be decoded. It keeps its place in the frames' numbering."""
        self._channel(camera).reject(reason, arrival_s)

    def process(
        self,
        image: Image,
        stamp_s: float | None,
        arrival_s: float,
        age_s: float | None = None,
        camera: str = "",
    ) -> Report | None:
        """Return the report for a frame, or None if the frame is dropped.

        `age_s` is the receiver's ROS time at the frame's arrival less its stamp, if that is known.
        A detector in the background may read `image` later, so do not write to it again.
        """
        channel, timeout_s = self._channel(camera), self._settings.input_timeout_s
        tick = channel.admit(image, stamp_s or 0.0, arrival_s, age_s)
        if tick is None:
            return None
        restarted = self._follow_restart(channel, arrival_s)
        time_s = self._place_in_time(channel, tick, arrival_s)
        fresh, coasting = (self._vehicle.odometry.at(arrival_s, t) for t in (timeout_s, _COAST_S))
        channel.tracker.reserve_ids(self._last_id)
        seen = channel.see(image, tick, stamp_s or 0.0, arrival_s, fresh, coasting)
        seen = self._ranges.place(channel, seen, (tick.time_s, stamp_s, arrival_s), self.mount_of)
        self._last_id, self._arrivals_s = (
            channel.tracker.last_id,
            self._arrivals_s | {camera: arrival_s},
        )
        moving = seen.velocity or self._velocity(coasting)
        self._people.set_velocity(moving)
        pose = self._vehicle.add_frame(time_s, arrival_s, moving, timeout_s)
        self._people.observe(camera, time_s, pose, seen.observations, seen.tracks.merged)
        report = self._judge(channel, seen, arrival_s, self._velocity(fresh))
        return replace(report, time_s=time_s, restarted=restarted)

    def limit(self, command: Velocity, now_s: float) -> Limit:
        """Return the largest share of a command from which the vehicle can still stop short.

        Inputs that have gone stale by `now_s` count as missing.
        """
        known, reckoned, settings = self._known, self._vehicle.reckoned, self._settings
        timeout_s, self._asked = settings.input_timeout_s, (command, now_s)
        if known is None or reckoned is None:
            snapshot = Snapshot(now_s, cameras=(CameraState("", None, faults.NO_IMAGE_YET().text),))
            present = Present(snapshot, snapshot.cameras, STANDING)
            return self._governor.limit(present, settings, command, now_s)
        velocity = self._velocity(self._vehicle.odometry.newest(now_s, timeout_s))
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

    def status(self, now_s: float) -> Report | None:
        """Return a blind report if all cameras' frames are missing, and None while any come."""
        timeout_s = self._settings.input_timeout_s
        if any(each.images.is_fresh(now_s, timeout_s) for each in self._channels.values()):
            return None
        given = self._vehicle.odometry.at(now_s, timeout_s)
        velocity = None if self._first.motion.from_camera else given
        zone, moment = outline(self._settings, velocity), self._vehicle.framed
        alert = Alert(Level.BLIND, worst(*named(self.inputs(now_s)).values()).text)
        time_s = moment.at(now_s).time_s if moment else now_s
        return Report(time_s, (), (), zone, alert, velocity, coverage=0.0)

    def notices(self) -> list[str]:
        """Return the messages for the log that have come up since the last call."""
        return self._notices.drain()

    def inputs(self, now_s: float) -> dict[str, InputState]:
        """Return the state of image, calibration, velocity, detector, mount and coverage.

        A named camera's keys begin with its name, as in `front/image`.
        """
        own = {name: channel.inputs(now_s) for name, channel in self._channels.items()}
        return joined(own, self._vehicle_inputs(now_s))

    def _channel(self, camera: str) -> CameraChannel:
        if camera not in self._channels:
            names = ", ".join(self._channels) or "none"
            raise InputError(f"there is no camera {camera!r}: camera_names has {names}")
        return self._channels[camera]

    def _forget_people(self, looped: bool = False) -> None:
        self._known: _Known | None = None
        self._arrivals_s = {}
        self._levels = Levels()
        self._people.reset()
        self._vehicle.restart()
        self._gaps.restart(looped)

    def _follow_restart(self, channel: CameraChannel, now_s: float) -> bool:
        """Return whether everyone is forgotten. While another camera goes on, nobody is."""
        tick, channel.restarted = channel.restarted, None
        timeout_s = self._settings.input_timeout_s
        others = (s for name, s in self._arrivals_s.items() if name != channel.name)
        if tick is None or any(abs(now_s - arrival_s) <= timeout_s for arrival_s in others):
            return False
        self._forget_people(tick.looped)
        return True

    def _place_in_time(self, channel: CameraChannel, tick: Tick, arrival_s: float) -> float:
        """Return a frame's time on the vehicle's base, and age the velocity by it."""
        before = self._vehicle.framed
        time_s = self._vehicle.time_of(channel.name, tick.time_s, arrival_s, tick.restarted)
        step_s = max(time_s - before.time_s, 0.0) if before else tick.step_s
        self._vehicle.odometry.count_frame(step_s, channel.images.delay.due_s)
        return time_s

    def _velocity(self, given: Velocity | None) -> Velocity | None:
        """Return the velocity in use: the given one, or the first that a picture shows."""
        return next(filter(None, (c.motion.velocity(given) for c in self._channels.values())), None)

    def _vehicle_inputs(self, now_s: float) -> dict[str, InputState]:
        given = self._vehicle.odometry.state(now_s, self._settings.input_timeout_s)
        channels = list(self._channels.values())
        if self._first.motion.from_camera:  # One camera that shows it is enough.
            channels = [c for c in channels if c.motion.velocity(None)] or channels
        states = [channel.motion.velocity_state(given) for channel in channels]
        if self._settings.velocity_source != "camera":
            remarks = (each for channel in channels for each in channel.remarks.faults)
            states = [*(fault for name, fault in remarks if name == "velocity"), *states]
        shared = {"velocity": worst(*states), "coverage": worst(_NO_GAP, *self._gaps.states)}
        return shared | self._ranges.states(now_s, self._settings.input_timeout_s)

    def _judge(
        self,
        channel: CameraChannel,
        seen: Seen,
        now_s: float,
        velocity: Velocity | None,
    ) -> Report:
        """Take a snapshot, and give the verdict on the motion that the vehicle has."""
        moment, before = self._vehicle.framed, self._known
        assert moment is not None
        step_s = moment.time_s - before.moment.time_s if before else 0.0
        own = {name: each.inputs(now_s) for name, each in self._channels.items()}
        cameras = tuple(each.state(own[name]) for name, each in self._channels.items())
        age_s = Snapshot(0.0, cameras=cameras).age_s
        settings, motion = _slower(channel.motion.risk_settings(), age_s), moment.velocity
        zone = outline(settings, motion)
        snapshot = self._people.snapshot(moment.time_s, moment.pose, zone, self._ranges.sweeps)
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
        self._known = _Known(replace(snapshot, cameras=cameras), moment, self._arrivals_s, fault)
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
        fresh = abs(now_s - asked_s) <= self._settings.input_timeout_s
        return command if fresh and math.isfinite(sum(vars(command).values())) else None

    def _attend(
        self, channel: CameraChannel, cameras: tuple[CameraState, ...], motion: Velocity
    ) -> None:
        """Tell a camera how much its next frames matter."""
        own = [replace(each, fault="") for each in cameras if each.name == channel.name]
        needed = len(cameras) == 1 or coverage(own, self._settings, motion).share > NEEDED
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


def _sources(
    settings: Settings, given: Source | Mapping[str, Source | None] | None
) -> dict[str, Source | None]:
    settings.check_cameras()
    names = settings.camera_names or ("",)
    if not isinstance(given, Mapping):
        if given is not None and len(names) > 1:
            raise InputError("with several cameras, pass {name: source} with a source for each")
        return dict.fromkeys(names, given)
    if set(given) != set(names):
        have, need = (", ".join(each) or "none" for each in (given, settings.camera_names))
        raise InputError(f"the sources are for the cameras {have}, but camera_names has {need}")
    return {name: given[name] for name in names}


def _slower(settings: Settings, age_s: float) -> Settings:
    """The image's age is time that the vehicle has lost."""
    risk = settings.risk
    later = replace(risk, reaction_s=risk.reaction_s + age_s, horizon_s=risk.horizon_s + age_s)
    return replace(settings, risk=later) if age_s else settings
