"""One frame in, one report out. The node, `track` and the tests all call this.

Two kinds of time are passed in, both in seconds. A stamp is what the sender wrote. An arrival, or
`now_s`, is read from any one clock of the caller's: a steady clock live, the record time in a bag,
the frame's own time in a video. Pass the inputs in their order of arrival, from one thread. Only
`limit` may be called from another.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from articulated_kf_tracker._judge import Judge
from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs._channel import CameraChannel
from articulated_kf_tracker.inputs.clock import Tick
from articulated_kf_tracker.inputs.level import named
from articulated_kf_tracker.inputs.state import (
    InputState,
    Notices,
    Remarks,
    worst,
)
from articulated_kf_tracker.people._people import People
from articulated_kf_tracker.people._ranged import RANGED_S
from articulated_kf_tracker.ranges._packed import Packed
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
    Velocity,
)
from articulated_kf_tracker.risk.zone import outline
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world.scene import World

_COAST_S = 2.0  # For placing people, a stale velocity is a better guess than none for this long.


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
        self._people, self._last_id = People(settings), 0
        self._judge = Judge(settings, self._channels, self._people, self._notices)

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
        self._settings = self._judge.settings = self._people.settings = settings
        for channel in self._channels.values():
            channel.configure(settings)

    def reset(self) -> None:
        """Forget people, frames and velocity. The calibration and the mount stay."""
        for channel in self._channels.values():
            channel.reset()
        self._judge.reset()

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
        self._judge.vehicle.add(velocity, stamp_s, arrival_s)
        for channel in self._channels.values():
            channel.images.delay.add_velocity(stamp_s, arrival_s)

    def add_points(
        self, points: Points | Packed, stamp_s: float | None, arrival_s: float, sensor: str = ""
    ) -> None:
        """Take a range sensor's newest points. Several sensors of one kind need a name each."""
        if points.camera is not None:
            self._channel(points.camera)
        self._judge.ranges.add(sensor or points.kind, points, stamp_s, arrival_s)

    def reject_points(self, reason: str, arrival_s: float, sensor: str) -> None:
        """Count a range sensor's message that could not be read."""
        self._judge.ranges.reject(sensor, reason, arrival_s)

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
        fresh, coasting = (
            self._judge.vehicle.odometry.at(arrival_s, t) for t in (timeout_s, _COAST_S)
        )
        channel.tracker.reserve_ids(self._last_id)
        seen = channel.see(image, tick, stamp_s or 0.0, arrival_s, fresh, coasting)
        times, anyone = (tick.time_s, stamp_s, arrival_s), self._people.any_since(time_s - RANGED_S)
        seen = self._judge.ranges.place(channel, seen, times, self.mount_of, anyone)
        self._last_id = channel.tracker.last_id
        self._judge.arrivals_s = self._judge.arrivals_s | {camera: arrival_s}
        moving = seen.velocity or self._judge.velocity(coasting)
        self._people.set_velocity(moving)
        pose = self._judge.vehicle.add_frame(time_s, arrival_s, moving, timeout_s)
        self._people.observe(camera, time_s, pose, seen.observations, seen.tracks.merged)
        report = self._judge.report(channel, seen, arrival_s, self._judge.velocity(fresh))
        return replace(report, time_s=time_s, restarted=restarted)

    def limit(self, command: Velocity, now_s: float) -> Limit:
        """Return the largest share of a command from which the vehicle can still stop short.

        Inputs that have gone stale by `now_s` count as missing.
        """
        return self._judge.limit(command, now_s)

    def status(self, now_s: float) -> Report | None:
        """Return a blind report if all cameras' frames are missing, and None while any come."""
        timeout_s = self._settings.input_timeout_s
        if any(each.images.is_fresh(now_s, timeout_s) for each in self._channels.values()):
            return None
        given = self._judge.vehicle.odometry.at(now_s, timeout_s)
        velocity = None if self._first.motion.from_camera else given
        zone, moment = outline(self._settings, velocity), self._judge.vehicle.framed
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
        return self._judge.inputs(now_s)

    def _channel(self, camera: str) -> CameraChannel:
        if camera not in self._channels:
            names = ", ".join(self._channels) or "none"
            raise InputError(f"there is no camera {camera!r}: camera_names has {names}")
        return self._channels[camera]

    def _follow_restart(self, channel: CameraChannel, now_s: float) -> bool:
        """Return whether everyone is forgotten. While another camera goes on, nobody is."""
        tick, channel.restarted = channel.restarted, None
        timeout_s = self._settings.input_timeout_s
        others = (s for name, s in self._judge.arrivals_s.items() if name != channel.name)
        if tick is None or any(abs(now_s - arrival_s) <= timeout_s for arrival_s in others):
            return False
        self._judge.forget_people(tick.looped)
        return True

    def _place_in_time(self, channel: CameraChannel, tick: Tick, arrival_s: float) -> float:
        """Return a frame's time on the vehicle's base, and age the velocity by it."""
        before = self._judge.vehicle.framed
        time_s = self._judge.vehicle.time_of(channel.name, tick.time_s, arrival_s, tick.restarted)
        step_s = max(time_s - before.time_s, 0.0) if before else tick.step_s
        self._judge.vehicle.odometry.count_frame(step_s, channel.images.delay.due_s)
        return time_s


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
