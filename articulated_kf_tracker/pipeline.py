"""One frame in, one report out. The node, `track` and the tests all call this.

Two kinds of time are passed in, both in seconds. A stamp is what the sender wrote. An arrival, or
`now_s`, is read from any one clock of the caller's: a steady clock live, the record time in a bag,
the frame's own time in a video. Pass the inputs in their order of arrival, from one thread.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.inputs.answers import DetectorWatch
from articulated_kf_tracker.inputs.camera import choose_mount, fit_calibration
from articulated_kf_tracker.inputs.clock import FrameClock, Tick
from articulated_kf_tracker.inputs.odometry import Odometry
from articulated_kf_tracker.inputs.picture import PictureCheck, refusal
from articulated_kf_tracker.inputs.state import SLACK_S, Condition, InputState, Notices, missing
from articulated_kf_tracker.records import (
    MAX_PEOPLE,
    Alert,
    Box,
    Calibration,
    Image,
    Level,
    Mount,
    Report,
    Scene,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world.scene import World
from articulated_kf_tracker.world.zone import outline

_DROP_NOTICE_EVERY_S = 10.0
_COAST_S = 2.0  # For placing people, a stale velocity is a better guess than none for this long.
_GAP_PERIODS = 3


class Pipeline:
    """Tracks people in each frame, places them on the ground and judges the risk.

    `detections` is None to follow only people given to `select`. `check_picture` is False where
    detections do not come from the pixels, so that a blank or frozen picture is no fault.
    """

    def __init__(
        self, settings: Settings, detections: Source | None, check_picture: bool = True
    ) -> None:
        limit_threads(settings.threads)
        self._settings = settings
        self._tracker = Tracker(settings)
        self._world = World(settings)
        self._detector = DetectorWatch(detections)
        self._check_picture = check_picture
        self._notices = Notices()
        self._given_calibration: Calibration | None = None
        self._given_mount: Mount | None = None
        self._mount, self._mount_state = choose_mount(settings, None)
        self._drop_said_s: float
        self._restarted: bool
        self.dropped_frames = 0
        """Frames that were unusable or out of order."""
        self._forget_inputs()

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, fitted to the size of the images."""
        return self._calibration

    @property
    def mount(self) -> Mount:
        """The mount in use."""
        return self._mount

    def warm_up(self) -> None:
        """Compile the kernels and run the detector once, so that the first frame is not slow."""
        Tracker.warm_up()
        World.warm_up()
        if self._detector.source is not None:
            self._detector.source.warm_up()

    def configure(self, settings: Settings) -> None:
        """Take changed parameters, keeping the tracks."""
        self._settings = settings
        self._world.configure(settings)
        self.set_mount(self._given_mount)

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
        self._given_calibration = calibration
        self._calibration, self._calibration_state = fit_calibration(calibration, self._size)

    def set_mount(self, mount: Mount | None) -> None:
        """Use a mount that was found in transforms. Parameters that are set win over it."""
        self._given_mount = mount
        self._mount, self._mount_state = choose_mount(self._settings, mount)

    def add_velocity(self, velocity: Velocity, stamp_s: float | None, arrival_s: float) -> None:
        """Take the vehicle's newest velocity."""
        self._odometry.add(velocity, stamp_s, arrival_s)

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
        self._drop_reason = reason
        if abs(arrival_s - self._drop_said_s) >= _DROP_NOTICE_EVERY_S:
            self._drop_said_s = arrival_s
            self._notices.say(f"dropped a frame ({self.dropped_frames} so far): {reason}")

    def process(self, image: Image, stamp_s: float | None, arrival_s: float) -> Report | None:
        """Return the report for a frame, or None if the frame is dropped.

        A detector in the background may read `image` later, so do not write to it again.
        """
        stamp_s = stamp_s or 0.0
        reason = refusal(image)
        tick = None if reason else self._clock.tick(stamp_s, arrival_s)
        if tick is None:
            self.reject_image(reason or "it is no newer than the frame before", arrival_s)
            return None
        image = np.ascontiguousarray(image)
        self._admit(image, tick, arrival_s)

        due = self._count_frame()
        velocity = self._odometry.at(arrival_s, self._settings.input_timeout_s)
        view = View(self._calibration, self._mount, velocity) if self._calibration else None
        results = self._detector.step(
            self._frames, due, image, tick.time_s, stamp_s, arrival_s, view, self._tracker.expected
        )
        while self._selected:
            self._tracker.start(*self._selected.pop(0))
        tracks = self._tracker.update(image, tick.time_s, results)

        scene = self._place(tick.time_s, tracks, velocity or self._odometry.at(arrival_s, _COAST_S))
        self._left_out, self._zone_seen = tracks.left_out, scene.zone_seen
        alert = self._overall(scene.alert, arrival_s)
        restarted, self._restarted = self._restarted, False
        placed = {person.id for person in scene.pedestrians}
        shown = (*tracks.people, *(track for track in tracks.candidates if track.id in placed))
        return Report(tick.time_s, shown, scene.pedestrians, scene.zone, alert, velocity, restarted)

    def status(self, now_s: float) -> Report | None:
        """Return a blind report if frames are missing, and None while they come."""
        if self._frames_are_fresh(now_s):
            return None
        velocity = self._odometry.at(now_s, self._settings.input_timeout_s)
        zone = outline(self._settings, velocity or Velocity(0.0))
        alert = Alert(Level.BLIND, _faults(self.inputs(now_s)))
        return Report(self._clock.time_at(now_s), (), (), zone, alert, velocity)

    def notices(self) -> list[str]:
        """Return the messages for the log that have come up since the last call."""
        return self._notices.drain()

    def inputs(self, now_s: float) -> dict[str, InputState]:
        """Return the state of image, calibration, velocity, detector, mount and coverage."""
        timeout_s = self._settings.input_timeout_s
        return {
            "image": self._image_state(now_s),
            "calibration": self._calibration_state,
            "velocity": self._odometry.state(now_s, timeout_s),
            "detector": self._detector.state(now_s, timeout_s),
            "mount": self._mount_state,
            "coverage": self._coverage_state(),
        }

    def _forget_inputs(self) -> None:
        self._clock = FrameClock(self._notices)
        self._odometry = Odometry(self._notices)
        self._picture = PictureCheck()
        self._picture_fault: str | None = None
        self._selected: list[tuple[Box, int | None]] = []
        self._size: tuple[int, int] | None = None
        self._frame_arrival_s: float | None = None
        self._frames: int = 0
        self._left_out = 0
        self._drop_reason = ""
        self._drop_said_s = -math.inf
        self._zone_seen, self._restarted = True, False
        self.set_calibration(self._given_calibration)

    def _restart(self) -> None:
        self._tracker.reset()
        self._world.reset()
        self._detector.reset()
        self._restarted = True

    def _count_frame(self) -> bool:
        """Return whether this is one of frames 1, 1 + N, ..., which are the detector's."""
        self._frames += 1
        return (self._frames - 1) % self._settings.detector.interval == 0

    def _admit(self, image: Image, tick: Tick, arrival_s: float) -> None:
        """Bring the inputs up to this frame, and start afresh if it does not follow the last."""
        timeout_s = self._settings.input_timeout_s
        size = image.shape[1], image.shape[0]
        resized = self._size not in (None, size)
        if resized:
            text = f"the image's size changed to {size[0]}x{size[1]}: tracks start afresh"
            self._notices.once(text, "size")
        if size != self._size:
            self._size = size
            self.set_calibration(self._given_calibration)
        if resized or tick.restarted:
            self._restart()
        elif tick.step_s > max(timeout_s, _GAP_PERIODS * self._clock.period.seconds):
            self._detector.hurry()
        self._frame_arrival_s, self._drop_reason = arrival_s, ""
        self._odometry.count_frame(tick.step_s)
        if self._check_picture:
            velocity = self._odometry.at(arrival_s, timeout_s)
            fault = self._picture.fault(image, tick.step_s, velocity, timeout_s)
            if self._picture_fault and not fault:
                self._detector.reset()  # What it saw meanwhile says nothing of who is there.
            self._picture_fault = fault

    def _place(self, time_s: float, tracks: Tracks, velocity: Velocity | None) -> Scene:
        if self._calibration is None:
            return Scene((), outline(self._settings, velocity or Velocity(0.0)), Alert(Level.BLIND))
        return self._world.update(time_s, tracks, self._calibration, self._mount, velocity)

    def _overall(self, alert: Alert, now_s: float) -> Alert:
        """Blind overrules every other level, but goes on naming a person who is at risk."""
        states = self.inputs(now_s)
        for state in states.values():
            if state.condition is Condition.DOUBTFUL:
                self._notices.once(state.text)
        faults = _faults(states)
        return replace(alert, level=Level.BLIND, reason=faults) if faults else alert

    def _frames_are_fresh(self, now_s: float) -> bool:
        if self._frame_arrival_s is None:
            return False
        return abs(now_s - self._frame_arrival_s) <= self._settings.input_timeout_s + SLACK_S

    def _image_state(self, now_s: float) -> InputState:
        timeout_s, period = self._settings.input_timeout_s, self._clock.period
        if self._frames_are_fresh(now_s) and self._size is not None:
            if self._picture_fault:
                return missing(self._picture_fault)
            return InputState(Condition.OK, "{}x{}".format(*self._size))
        if self._drop_reason:
            return missing(f"no usable image: {self._drop_reason}")
        if self._size is None:
            return missing("no image yet")
        if period.exceeds(timeout_s):
            return missing(
                f"images come only every {period.seconds:.2g} s: "
                "raise the frame rate or input_timeout_s"
            )
        return missing(f"no image for more than {timeout_s:g} s")

    def _coverage_state(self) -> InputState:
        doubts = []
        if not self._zone_seen:
            doubts.append("the vehicle moves where the camera does not look")
        if self._left_out:
            doubts.append(f"more than {MAX_PEOPLE} people: only the nearest are followed")
        if doubts:
            return InputState(Condition.DOUBTFUL, "; ".join(doubts))
        return InputState(Condition.OK, "no known gap")


def _faults(states: dict[str, InputState]) -> str:
    return "; ".join(text for condition, text in states.values() if condition is Condition.MISSING)
