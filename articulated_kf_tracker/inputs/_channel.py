"""One camera: its clock, calibration, mount, detector, tracker and ranging, and its health."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.inputs._fields import without_comb
from articulated_kf_tracker.inputs._looks import Looks
from articulated_kf_tracker.inputs._mask import Mask
from articulated_kf_tracker.inputs._sight import SightCheck
from articulated_kf_tracker.inputs.answers import DetectorWatch
from articulated_kf_tracker.inputs.boxes import ForeignBoxes
from articulated_kf_tracker.inputs.camera import CameraSetup
from articulated_kf_tracker.inputs.clock import Tick
from articulated_kf_tracker.inputs.image import ImageStream
from articulated_kf_tracker.inputs.motion import MotionInputs
from articulated_kf_tracker.inputs.picture import refusal
from articulated_kf_tracker.inputs.state import (
    Condition,
    InputState,
    Notices,
    Remarks,
    worst,
)
from articulated_kf_tracker.people._placing import Observation, Placer
from articulated_kf_tracker.people._ranged import RangedPlacer
from articulated_kf_tracker.people._snapshot import CameraState
from articulated_kf_tracker.records import Box, DetectorResult, Image, Tracks, Velocity, View
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.tracker import Tracker

_GAP_PERIODS = 3
_FOUND_S = 1.0  # Two runs of the detector.


class Seen(NamedTuple):
    """What one frame shows."""

    tracks: Tracks
    """In the upright image."""
    observations: list[Observation]
    velocity: Velocity | None
    """With which they were placed."""
    view: View | None = None


class CameraChannel:
    """For each frame call `admit`, and if that gives a tick, `see`."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        source: Source | None,
        notices: Notices,
        check_picture: bool,
        dashcam: bool,
    ) -> None:
        self.name, self._notices, self._check_picture = name, notices, check_picture
        self.settings = settings = settings.for_camera(name)
        self.tracker, self._placer = Tracker(settings), Placer(settings)
        self.ranged = RangedPlacer(settings)
        self.detector, self.setup = DetectorWatch(source), CameraSetup(settings, dashcam)
        self.motion = MotionInputs(settings, self.setup, notices, check_picture)
        self.remarks, self.dropped_frames = Remarks(), 0
        self._mask = Mask(settings.camera.mask) if settings.camera.mask else None
        self.restarted: Tick | None = None
        """Set when the tracks start afresh, until the pipeline has taken note."""
        self._forget_inputs()

    def configure(self, settings: Settings) -> None:
        """Take changed parameters, keeping the tracks."""
        self.settings = self._placer.settings = settings.for_camera(self.name)
        self.motion.configure(self.settings)
        self.fit()

    def reset(self) -> None:
        """Forget tracks and frames. The calibration and the mount stay."""
        self._forget_inputs()
        self._restart()

    def fit(self) -> None:
        """Take a change of the calibration, the mount or the image's size."""
        before = self.setup.turn
        self.setup.fit(self.settings, self.remarks.cropped)
        if self._mask:
            self._mask.fit(self.setup.turn)
        if before.width and before.quarters != self.setup.turn.quarters:
            self._restart()

    def set_remarks(self, remarks: Remarks) -> None:
        """Take what the messages show of the inputs."""
        if self.remarks.camera not in ("", remarks.camera):
            self._restart()
        self.remarks = remarks
        self.fit()

    def reject(self, reason: str, arrival_s: float) -> None:
        """Count a frame that cannot be used. It keeps its place in the frames' numbering."""
        if self._count_frame():
            self.detector.hurry()
        self.dropped_frames += 1
        self.images.drop(reason, arrival_s, self.dropped_frames)

    def admit(
        self, image: Image, stamp_s: float, arrival_s: float, age_s: float | None
    ) -> Tick | None:
        """Bring the inputs up to a frame. Return its time, or None if it is dropped."""
        reason, images, timeout_s = refusal(image), self.images, self.settings.input_timeout_s
        before_s = images.clock.stamp_time_s
        tick = None if reason else images.clock.tick(stamp_s, arrival_s, images.delay.age_s)
        if tick is None:
            self.reject(reason or "it is no newer than the frame before", arrival_s)
            return None
        size = image.shape[1], image.shape[0]
        if images.accept(size, arrival_s) or tick.restarted:
            self._restart(tick)
        elif tick.step_s > max(timeout_s, _GAP_PERIODS * images.clock.period.seconds):
            self.detector.hurry()
        if size != self.setup.size:
            self.setup.size = size
            self.fit()
        if tick.restarted and not (before_s is not None and stamp_s > before_s):
            images.delay.restart()  # After a gap the frames may be as late as before.
        age_s = None if age_s is None else age_s + stamp_s - tick.time_s
        simulated = images.clock.starts_at_zero
        images.delay.add_frame(tick.time_s, arrival_s, age_s, timeout_s, simulated)
        return tick

    def see(
        self,
        image: Image,
        tick: Tick,
        stamp_s: float,
        arrival_s: float,
        fresh: Velocity | None,
        coasting: Velocity | None,
    ) -> Seen:
        """Track and place the people. `coasting` stands in where the velocity is not `fresh`."""
        image = np.ascontiguousarray(image)
        if self._check_picture:
            image = without_comb(image)
            self._judge_picture(image, tick, self.motion.velocity(fresh))
        whole, view = self.setup.turn.image(image), self.setup.view(fresh or coasting)
        image = self._mask.painted(whole) if self._mask else whole
        last_view = self.motion.view(view)
        results = self._detect(image, tick, stamp_s, arrival_s, last_view)
        while self.selected:
            box, track_id = self.selected.pop(0)
            self.tracker.start(self.setup.turn.box(box), track_id)
        tracks = self.tracker.update(image, tick.time_s, results, last_view)
        view = self.motion.update(image, tick.time_s, tracks, self.tracker.panned_px, view)
        self._placed = view is not None
        if results or tracks.left_out or self.detector.source is None:
            self.leaves_out = tracks.left_out > 0
        if view is None:
            return Seen(tracks, [], None)
        estimates = self.motion.refinement, self.motion.speed_sd
        observations = self._placer.update(tick.time_s, tracks, view, *estimates)
        self._judge_sight(whole, tick, tracks, self.motion.velocity(fresh))
        return Seen(tracks, observations, view.velocity, view)

    def inputs(self, now_s: float) -> dict[str, InputState]:
        """Return the state of image, calibration, detector and mount."""
        timeout_s = self.settings.input_timeout_s
        image = self.images.state(now_s, timeout_s)
        if image.condition is not Condition.MISSING:
            image = worst(image, *self._sight.faults, *(self._mask.faults if self._mask else ()))
        states = {
            "image": image,
            "calibration": self.setup.calibration_state,
            "detector": worst(self.detector.state(now_s, timeout_s), *self._boxes.faults),
            "mount": self._unmounted() or worst(self.motion.mount_state(), *self._assumed()),
        }
        for name, fault in self.remarks.faults:
            if name in states:
                states[name] = worst(fault, states[name])
        return states

    def state(self, inputs: dict[str, InputState]) -> CameraState:
        """Return the camera for a snapshot, given its `inputs`."""
        overall = worst(*inputs.values())
        fault = overall.text if overall.condition is Condition.MISSING else ""
        camera = self._placer.camera if self._placed and not self._unmounted() else None
        return CameraState(self.name, camera, fault, self.images.delay.age_s, self._sight.sight)

    def _unmounted(self) -> InputState | None:
        """A named camera takes no default: that would put it where another one is."""
        stated = any(f"camera.{name}" in self.settings.given for name in vars(self.setup.mount))
        if not self.name or stated or self.setup.given_mount is not None:
            return None
        return faults.NO_MOUNT(name=self.name)

    def _assumed(self) -> list[InputState]:
        """Of a named camera's mount, only the height has a default other than 0: a car's."""
        known = "camera.z" in self.settings.given or self.setup.given_mount is not None
        height = f"cameras.{self.name}.z {self.setup.mount.z:g}"
        return [faults.DEFAULT_MOUNT(mount=height)] if self.name and not known else []

    def _forget_inputs(self) -> None:
        self.images, self._boxes, self.looks = ImageStream(self._notices), ForeignBoxes(), Looks()
        self.motion.forget()
        self.selected: list[tuple[Box, int | None]] = []
        self.setup.size, self._placed, self._sight = None, False, SightCheck()
        self.leaves_out = False
        """Whether the detector last found more people than can be followed."""
        self.fit()

    def _restart(self, tick: Tick | None = None) -> None:
        self.tracker.reset()
        self._placer.reset()
        self.ranged.reset()
        self.motion.restart()
        self.detector.reset()
        self.restarted, self._sight, self.leaves_out = tick or Tick(0.0), SightCheck(), False

    def _count_frame(self) -> bool:
        period_s = self.images.clock.period.seconds
        return self.looks.count(self.settings, self.detector.source, period_s)

    def _judge_picture(self, image: Image, tick: Tick, velocity: Velocity | None) -> None:
        images = self.images
        timeout_s, unaided = self.settings.input_timeout_s, self.motion.from_camera
        fault = images.picture.fault(image, tick.step_s, velocity, timeout_s, unaided)
        if images.picture_fault and not fault:
            self._sight = SightCheck()
            self.detector.reset()  # What it saw meanwhile says nothing of who is there.
        images.picture_fault = fault

    def _judge_sight(
        self, image: Image, tick: Tick, tracks: Tracks, velocity: Velocity | None
    ) -> None:
        camera, mask = self._placer.camera, self._mask.free if self._mask else None
        if camera is None:
            return
        if self._check_picture:
            found = (each.box for each in tracks.people if each.since_detection_s < _FOUND_S)
            self._sight.add(image, tick.step_s, camera, velocity, found, mask)
        elif mask is not None:
            self._sight.add_mask(camera, mask)

    def _detect(
        self, image: Image, tick: Tick, stamp_s: float, arrival_s: float, view: View | None
    ) -> list[DetectorResult]:
        """Return the results that are ready, in the upright image's pixels."""
        due = self._count_frame()
        frame = (self.looks.frames, due, image, tick.time_s, stamp_s, arrival_s)
        results = self.detector.step(
            *frame, view, self.tracker.expected, self.looks.attention.needed
        )
        if self.detector.source is not None and self.detector.source.foreign:
            box_size = self.settings.detector.box_size
            results = [self._boxes.take(result, box_size, self.setup.turn) for result in results]
        return list(map(self._mask.without, results)) if self._mask else results
