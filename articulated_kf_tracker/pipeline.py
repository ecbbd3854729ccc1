"""One frame in, one report out. The node, `track` and the tests all call this.

Two kinds of time are passed in, both in seconds. A stamp is what the sender wrote. An arrival, or
`now_s`, is read from any one clock of the caller's: a steady clock live, the record time in a bag,
the frame's own time in a video. Pass the inputs in their order of arrival, from one thread.
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import ListedDetections, Source
from articulated_kf_tracker.inputs.answers import DetectorWatch, interval
from articulated_kf_tracker.inputs.boxes import ForeignBoxes
from articulated_kf_tracker.inputs.camera import CameraSetup
from articulated_kf_tracker.inputs.clock import Tick
from articulated_kf_tracker.inputs.coverage import Coverage
from articulated_kf_tracker.inputs.image import ImageStream
from articulated_kf_tracker.inputs.level import note_doubts, overruled
from articulated_kf_tracker.inputs.motion import MotionInputs
from articulated_kf_tracker.inputs.odometry import Odometry
from articulated_kf_tracker.inputs.picture import refusal
from articulated_kf_tracker.inputs.state import InputState, Notices, Remarks, worst
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    DetectorResult,
    EgoState,
    Image,
    Level,
    Mount,
    Report,
    Scene,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.risk.zone import outline
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world.scene import World

_COAST_S = 2.0  # For placing people, a stale velocity is a better guess than none for this long.
_GAP_PERIODS = 3


class Pipeline:
    """Tracks people in each frame, places them on the ground and judges the risk.

    `detections` is None to follow only people given to `select`. `check_picture` is False where
    detections do not come from the pixels, so that a blank or frozen picture is no fault.
    `dashcam` estimates whichever of calibration, mount and velocity is not given.
    Boxes, the calibration and the mount are those of the image as it comes, also if it is rolled.
    """

    def __init__(
        self,
        settings: Settings,
        detections: Source | None,
        check_picture: bool = True,
        dashcam: bool = False,
    ) -> None:
        limit_threads(settings.threads)
        self._settings, self._check_picture = settings, check_picture
        self._tracker, self._world = Tracker(settings), World(settings)
        self._detector, self._camera = DetectorWatch(detections), CameraSetup(settings, dashcam)
        self._notices, self._remarks, self._coverage = Notices(), Remarks(), Coverage()
        self._motion = MotionInputs(settings, self._camera, self._notices, check_picture)
        self._restarted = False
        self.dropped_frames = 0
        """Frames that were unusable or out of order."""
        self._forget_inputs()

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, fitted to the size of the images."""
        return self._camera.calibration

    @property
    def mount(self) -> Mount:
        """The mount in use, with what the picture has shown of its pitch and yaw."""
        return self._motion.refined(self._camera.mount)

    @property
    def ego(self) -> EgoState | None:
        """What the last frame showed of the vehicle's motion and of the mount."""
        return self._motion.ego

    def warm_up(self) -> None:
        """Compile the kernels and run the detector once, so that the first frame is not slow."""
        Tracker.warm_up()
        World.warm_up()
        if self._detector.source is not None:
            self._detector.source.warm_up()

    def configure(self, settings: Settings) -> None:
        """Take changed parameters, keeping the tracks."""
        self._settings = settings
        self._motion.configure(settings)
        self._fit_camera()

    def reset(self) -> None:
        """Forget people, frames and velocity. The calibration and the mount stay."""
        self._forget_inputs()
        self._restart()

    def close(self) -> None:
        """Stop the detector."""
        if self._detector.source is not None:
            self._detector.source.close()

    def set_calibration(self, calibration: Calibration | None) -> None:
        """Use this calibration from now on, at whichever resolution it was made."""
        self._camera.given_calibration = calibration
        self._fit_camera()

    def set_mount(self, mount: Mount | None) -> None:
        """Use a mount that was found in transforms. Parameters that are set win over it."""
        self._camera.given_mount = mount
        self._fit_camera()

    def set_remarks(self, remarks: Remarks) -> None:
        """Take what the messages show of the inputs. It holds until the next call."""
        if self._remarks.camera not in ("", remarks.camera):
            self._restart()
        self._remarks = remarks
        self._fit_camera()

    def add_velocity(self, velocity: Velocity, stamp_s: float | None, arrival_s: float) -> None:
        """Take the vehicle's newest velocity."""
        self._odometry.add(velocity, stamp_s, arrival_s)
        self._images.delay.add_velocity(stamp_s, arrival_s)

    def select(self, box: Box, track_id: int | None = None) -> None:
        """Start a track on the next usable frame."""
        self._selected.append((box, track_id))

    def reserve_ids(self, last: int) -> None:
        """Leave the ids up to `last` to `select`."""
        self._tracker.reserve_ids(last)

    def reject_image(self, reason: str, arrival_s: float) -> None:
        """Count a frame that could not be decoded. It keeps its place in the frames' numbering."""
        if self._count_frame():
            self._detector.hurry()
        self.dropped_frames += 1
        self._images.drop(reason, arrival_s, self.dropped_frames)

    def process(
        self, image: Image, stamp_s: float | None, arrival_s: float, age_s: float | None = None
    ) -> Report | None:
        """Return the report for a frame, or None if the frame is dropped.

        `age_s` is the receiver's ROS time at the frame's arrival less its stamp, if that is known.
        A detector in the background may read `image` later, so do not write to it again.
        """
        stamp_s = stamp_s or 0.0
        reason = refusal(image)
        tick = None if reason else self._images.clock.tick(stamp_s, arrival_s)
        if tick is None:
            self.reject_image(reason or "it is no newer than the frame before", arrival_s)
            return None
        age_s = None if age_s is None else age_s + stamp_s - tick.time_s
        image = self._admit(np.ascontiguousarray(image), tick, arrival_s, age_s)
        velocity = self._odometry.at(arrival_s, self._settings.input_timeout_s)
        view = self._camera.view(velocity or self._odometry.at(arrival_s, _COAST_S))

        results = self._detect(image, tick, stamp_s, arrival_s, self._motion.view(view))
        while self._selected:
            box, track_id = self._selected.pop(0)
            self._tracker.start(self._camera.turn.box(box), track_id)
        tracks = self._tracker.update(image, tick.time_s, results)
        view = self._motion.update(image, tick.time_s, tracks, self._tracker.panned_px, view)
        velocity = self._motion.velocity(velocity)
        scene = self._place(tick.time_s, tracks, view, velocity)
        self._coverage.add(tracks, scene, tick.step_s, self._detector.source is not None)

        states = self.inputs(arrival_s)
        note_doubts(states, self._notices)
        alert = overruled(scene.alert, states)
        restarted, self._restarted = self._restarted, False
        placed = {person.id for person in scene.pedestrians}
        shown = (*tracks.people, *(track for track in tracks.candidates if track.id in placed))
        shown = tuple(map(self._camera.turn.back.track, shown))
        return Report(
            tick.time_s, shown, scene.pedestrians, scene.zone, alert, velocity, restarted, self.ego
        )

    def status(self, now_s: float) -> Report | None:
        """Return a blind report if frames are missing, and None while they come."""
        if self._images.is_fresh(now_s, self._settings.input_timeout_s):
            return None
        given = self._odometry.at(now_s, self._settings.input_timeout_s)
        velocity = None if self._motion.from_camera else given
        zone = outline(self._settings, velocity or Velocity(0.0))
        alert = Alert(Level.BLIND, worst(*self.inputs(now_s).values()).text)
        return Report(self._images.clock.time_at(now_s), (), (), zone, alert, velocity)

    def notices(self) -> list[str]:
        """Return the messages for the log that have come up since the last call."""
        return self._notices.drain()

    def inputs(self, now_s: float) -> dict[str, InputState]:
        """Return the state of image, calibration, velocity, detector, mount and coverage."""
        timeout_s = self._settings.input_timeout_s
        states = {
            "image": self._images.state(now_s, timeout_s),
            "calibration": self._camera.calibration_state,
            "velocity": self._motion.velocity_state(self._odometry.state(now_s, timeout_s)),
            "detector": worst(self._detector.state(now_s, timeout_s), *self._boxes.faults),
            "mount": self._motion.mount_state(),
            "coverage": self._coverage.state(self._settings),
        }
        for name, fault in self._remarks.faults:
            if name != "velocity" or self._settings.velocity_source != "camera":
                states[name] = worst(fault, states[name])
        return states

    def _forget_inputs(self) -> None:
        self._images, self._odometry = ImageStream(self._notices), Odometry(self._notices)
        self._boxes = ForeignBoxes()
        self._motion.forget()
        self._frames: int = 0
        self._selected: list[tuple[Box, int | None]] = []
        self._camera.size = None
        self._fit_camera()

    def _fit_camera(self) -> None:
        before = self._camera.turn
        self._camera.fit(self._settings, self._remarks.cropped)
        self._world.configure(self._motion.risk_settings())
        if before.width and before.quarters != self._camera.turn.quarters:
            self._restart()

    def _restart(self, looped: bool = False) -> None:
        self._tracker.reset()
        self._world.reset()
        self._motion.restart()
        self._detector.reset()
        self._coverage.restart(looped)
        self._restarted = True

    def _count_frame(self) -> bool:
        """Return whether this frame is one of the detector's."""
        self._frames += 1
        every = interval(self._settings, self._detector.source, self._images.clock.period.seconds)
        return (self._frames - 1) % every == 0

    def _admit(self, image: Image, tick: Tick, arrival_s: float, age_s: float | None) -> Image:
        """Bring the inputs up to this frame, and return it upright."""
        timeout_s, images = self._settings.input_timeout_s, self._images
        size = image.shape[1], image.shape[0]
        if images.accept(size, arrival_s) or tick.restarted:
            self._restart(tick.looped)
        elif tick.step_s > max(timeout_s, _GAP_PERIODS * images.clock.period.seconds):
            self._detector.hurry()
        if size != self._camera.size:
            self._camera.size = size
            self._fit_camera()
        if tick.restarted:
            images.delay.restart()
        images.delay.add_frame(
            tick.time_s, arrival_s, age_s, timeout_s, images.clock.starts_at_zero
        )
        self._odometry.count_frame(tick.step_s, images.delay.due_s)
        if self._check_picture:
            velocity = self._motion.velocity(self._odometry.at(arrival_s, timeout_s))
            fault = images.picture.fault(image, tick.step_s, velocity, timeout_s)
            if images.picture_fault and not fault:
                self._detector.reset()  # What it saw meanwhile says nothing of who is there.
            images.picture_fault = fault
        return self._camera.turn.image(image)

    def _detect(
        self, image: Image, tick: Tick, stamp_s: float, arrival_s: float, view: View | None
    ) -> list[DetectorResult]:
        """Return the results that are ready, in the upright image's pixels."""
        source, turn = self._detector.source, self._camera.turn
        due = self._count_frame()
        frame = (self._frames, due, image, tick.time_s, stamp_s, arrival_s)
        results = self._detector.step(*frame, view, self._tracker.expected)
        if not isinstance(source, PushedDetections | ListedDetections):
            return results
        box_size = self._settings.detector.box_size
        return [self._boxes.take(result, box_size, turn) for result in results]

    def _place(
        self, time_s: float, tracks: Tracks, view: View | None, velocity: Velocity | None
    ) -> Scene:
        if view is None:
            return Scene((), outline(self._settings, velocity or Velocity(0.0)), Alert(Level.BLIND))
        estimates = self._motion.refinement, self._motion.speed_sd
        return self._world.update(
            time_s, tracks, view.calibration, view.mount, view.velocity, *estimates
        )
