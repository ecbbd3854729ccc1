"""What the pipeline calls: the calibration, mount and velocity to use for each frame."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Condition, Health, InputState
from articulated_kf_tracker.egomotion._check import VelocityCheck, shows_scale
from articulated_kf_tracker.egomotion._mount import FAR, SETTLED, Angles, MountLearner, turned
from articulated_kf_tracker.egomotion._odometer import Odometer, SeenMotion
from articulated_kf_tracker.egomotion._people import sightings
from articulated_kf_tracker.egomotion._picture import Shrinker, SmallPicture, optical_to_base
from articulated_kf_tracker.egomotion._schedule import LONG_REST_S, STEP_S, Look, Schedule
from articulated_kf_tracker.egomotion._speed import FRESH_S, Cues
from articulated_kf_tracker.egomotion._upright import measure_roll
from articulated_kf_tracker.records import (
    EgoState,
    Image,
    Learning,
    Mount,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.settings import Settings

_USABLE_SD = 1.5
"""m/s. A vaguer speed is none, unless a dashcam has nothing better."""
_HEIGHT_SD = 0.2
"""Of a height that was not given, as a share of it: cars and vans have 1.1 to 1.9 m."""
_GUESSING_S = 3.0
"""A dashcam goes on guessing for this long after the picture last showed any motion."""
_SLOWEST_FRAME_S = 0.1
_LEAST_STEP = math.radians(0.03)
_ROLL_EVERY_S, _FIRST_ROLLS = 1.0, 5
_LEAST_TURN = 0.02
"""rad/s. A camera that stands and turns slower only shakes."""
_USELESS_MOUNT = math.radians(15)
"""An error that moves someone 10 m ahead by a lane's width."""


class Unknowns(NamedTuple):
    """What is only a default, so that the picture may differ from it by any amount."""

    pitch: bool = False
    scale: bool = False
    """The camera's height or its focal length. The picture's speed is proportional to both."""


class EgoMotion:
    """Measures the vehicle's motion in the picture, and checks or completes the given inputs.

    `dashcam` estimates whatever is not given. `check_picture` is False where the pixels need not
    show the scene, so that they contradict nothing.
    """

    def __init__(self, settings: Settings, dashcam: bool = False, check_picture: bool = True):
        self._settings, self._dashcam, self._check_picture = settings, dashcam, check_picture
        self._shrinker: Shrinker | None = None
        self._unknowns = Unknowns()
        self._had_velocity = False
        self._forget_mount()

    @property
    def supplies_velocity(self) -> bool:
        """Whether the velocity comes from the picture."""
        lacking = self._dashcam and not self._had_velocity
        return lacking or self._settings.velocity_source == "camera"

    def configure(self, settings: Settings) -> None:
        """Take changed parameters. A changed camera is learnt anew."""
        old, self._settings = self._settings, settings
        if settings.camera != old.camera:
            self._forget_mount()

    def reset(self) -> None:
        """Forget the motion. What was learnt of the mount stays."""
        self._odometer, self._check = Odometer(self._learner, self._dashcam), VelocityCheck()
        self._health, self._time_s, self._first_s = Health(), math.inf, math.inf
        self.faults: list[InputState] = []
        """What the last frame had against the given velocity and mount."""
        self._cues, self._schedule = Cues(guess=self._dashcam), Schedule()
        self._seen: SeenMotion | None = None
        self._put_off: tuple[SmallPicture, View] | None = None
        self._seen_s = self._roll_s = -math.inf
        self.speed_sd = 0.0
        """Of the last frame's speed, in m/s, if the picture supplied that."""

    def update(
        self,
        image: Image,
        time_s: float,
        tracks: Tracks,
        panned_px: tuple[float, float],
        view: View,
        unknowns: Unknowns,
    ) -> EgoState:
        """Take in an upright frame, and return what to use for it.

        `panned_px` is how far the tracker has seen the scene move in all frames so far.
        """
        settings, given = self._settings, view.mount
        same = self._shrinker and self._shrinker.calibration == view.calibration
        if not same or unknowns != self._unknowns:
            self._shrinker, self._unknowns = Shrinker(view.calibration), unknowns
            self._forget_mount()  # It was learnt against another camera, or against defaults.
        self._had_velocity |= view.velocity is not None
        from_camera, find_mount = self.supplies_velocity, self._dashcam and unknowns.pitch
        checked = settings.velocity_check and self._check_picture and not from_camera
        turn_is_seen = settings.yaw_rate_source == "camera"
        self._learner.is_given = not unknowns.pitch
        if from_camera:
            view = replace(view, velocity=None)
        elif turn_is_seen and view.velocity:
            view = replace(view, velocity=replace(view.velocity, yaw_rate=self._cues.yaw_rate))
        if from_camera or find_mount:
            self._take_people(time_s, tracks, view, find_mount)
        if from_camera or find_mount or checked or turn_is_seen or settings.camera.refine:
            self._look(image, time_s, tracks, panned_px, view)

        speed, yaw_rate = self._seen_at(time_s)
        self.speed_sd = 0.0
        used = self._mount(given, find_mount)
        self._check_mount(time_s, used, view)
        self.faults = [*self._health.states, *self._check.health.states] if checked else []
        return EgoState(
            view.calibration,
            used,
            self._velocity(time_s, speed, tracks) if from_camera else view.velocity,
            speed,
            yaw_rate,
            estimated=("mount",) * find_mount + ("velocity",) * from_camera,
            contradiction=self._first_fault(Condition.MISSING),
            doubt=self._first_fault(Condition.DOUBTFUL),
            learning=self._learning(find_mount),
            seen_height_m=self._learner.height_m(given),
            knocks=self._learner.knocks,
        )

    def corrected(self, given: Mount) -> Mount:
        """Return a mount with the correction that is in use."""
        return turned(given, self.correction)

    def _forget_mount(self) -> None:
        self._learner, self._rolls = MountLearner(), 0
        self.correction = Angles()
        """What the picture adds to the given mount."""
        self.reset()

    def _take_people(self, time_s: float, tracks: Tracks, view: View, find_mount: bool) -> None:
        best = self._learner.best(view.mount)
        people = sightings(tracks, view.calibration, best, self._settings)
        self._cues.add_people(time_s, people)
        for person in people:
            if find_mount and person.detected:
                error = best.pitch - view.mount.pitch + person.pitch_error
                self._learner.add_horizon(error, person.pitch_sd)

    def _take_roll(self, picture: SmallPicture, given: Mount) -> None:
        """Upright edges show the roll once the horizon is known."""
        due = self._rolls < _FIRST_ROLLS or picture.time_s - self._roll_s >= _ROLL_EVERY_S
        if due and self._learner.has_horizon:
            self._rolls, self._roll_s = self._rolls + 1, picture.time_s
            best = self._learner.best(given)
            if (roll := measure_roll(picture, optical_to_base(replace(best, yaw=0.0)))) is not None:
                self._learner.add_roll(best.roll - given.roll + roll)

    def _look(
        self,
        image: Image,
        time_s: float,
        tracks: Tracks,
        panned_px: tuple[float, float],
        view: View,
    ) -> None:
        """Start or end a pair of pictures, if it is time to."""
        if self._put_off:
            self._measure(*self._put_off)
            self._put_off = None
        look = self._schedule.look(image, time_s)
        if look is Look.SKIP:
            return
        assert self._shrinker is not None
        boxes = [track.box for track in (*tracks.people, *tracks.candidates)]
        picture = self._shrinker.picture(image, time_s, boxes, np.array(panned_px))
        if self._dashcam and self._unknowns.pitch and "camera.roll" not in self._settings.given:
            self._take_roll(picture, view.mount)
        busy = any(track.detection for track in tracks.people)
        if look is Look.START:
            self._odometer.start(picture, view.mount)
        elif busy and (self._schedule.quick or view.velocity):
            self._put_off = picture, view  # To the next frame, so that none takes twice as long.
        else:
            self._measure(picture, view)

    def _measure(self, picture: SmallPicture, view: View) -> None:
        """End a pair. Beside a given velocity, hold the two against each other, and rest."""
        time_s, given, z = picture.time_s, view.velocity, view.mount.z
        seen = self._odometer.measure(picture, view.mount, given)
        if seen is not None:
            self._seen, self._seen_s = seen, time_s
        self._check.add(time_s, seen, given, z, scaled=not self._unknowns.scale)
        if given is None:
            rough, yaw_rate = (seen.rough_speed, self._seen_at(time_s)[1]) if seen else (None, None)
            self._cues.add_pair(time_s, rough, yaw_rate)
            return
        agreed = seen is not None and not self._check.disputed
        speed = abs(seen.speed or 0.0) if seen and shows_scale(seen, given, z) else 0.0
        if agreed and min(abs(given.forward), speed) > z:
            self._learner.add_scale(abs(given.forward) / speed)
        parked = bool(seen and seen.stands and not given.forward)
        if self._settings.yaw_rate_source == "camera":
            self._cues.add_pair(time_s, None, self._seen_at(time_s)[1])
        elif parked or (agreed and self._learner.has_learnt):
            self._schedule.rest(LONG_REST_S, keep_first=False)
        else:
            self._schedule.rest(STEP_S, self._odometer.waits)

    def _seen_at(self, time_s: float) -> tuple[float | None, float | None]:
        """Return the speed and the yaw rate that the picture alone shows."""
        if self._seen is None or time_s - self._seen_s > FRESH_S:
            return None, None
        if self._seen.stands:
            return 0.0, self._seen.yaw_rate if abs(self._seen.yaw_rate) > _LEAST_TURN else 0.0
        return self._odometer.speed.fresh(time_s), self._seen.yaw_rate

    def _velocity(self, time_s: float, road: float | None, tracks: Tracks) -> Velocity | None:
        """Return the road's speed, else what the weaker cues give. Only a dashcam guesses."""
        speed, sd = self._cues.speed(time_s, self._odometer.speed)
        anything = tracks.people or tracks.candidates or time_s - self._seen_s < _GUESSING_S
        self._first_s = min(self._first_s, time_s)
        starting = time_s - self._first_s < STEP_S + _SLOWEST_FRAME_S  # No pair has ended yet.
        if road is not None or sd <= _USABLE_SD or (self._dashcam and (anything or starting)):
            self.speed_sd = math.hypot(sd, _HEIGHT_SD * speed * self._unknowns.scale)
            return Velocity(speed, 0.0, self._cues.yaw_rate)
        return None

    def _mount(self, given: Mount, find_mount: bool) -> Mount:
        """Return the mount to use. It changes in steps, since each costs the world stage time."""
        learnt = given
        if find_mount:
            learnt = self._learner.best(given)
        elif self._settings.camera.refine:
            learnt = self._learner.refined(given)
        if Angles.between(self.corrected(given), learnt).largest > _LEAST_STEP:
            self.correction = Angles.between(given, learnt)
        return self.corrected(given)

    def _check_mount(self, time_s: float, used: Mount, view: View) -> None:
        """Only driving shows the direction of travel."""
        error = Angles.between(used, self._learner.best(view.mount)).largest
        wrong = self._learner.sd < FAR / 2 and error > _USELESS_MOUNT
        holds = None if wrong and view.velocity == Velocity(0.0) else wrong
        self._health.observe(faults.MOUNT_CONTRADICTED, holds, time_s - self._time_s)
        self._time_s = time_s

    def _first_fault(self, condition: Condition) -> str | None:
        return next((each.text for each in self.faults if each.condition is condition), None)

    def _learning(self, find_mount: bool) -> Learning:
        if not (find_mount or self._settings.camera.refine):
            return Learning.OFF
        if find_mount and not self._learner.has_horizon:
            return Learning.SEARCHING
        if self._learner.sd > SETTLED:
            return Learning.LEARNING
        far = self.correction.largest > FAR and not find_mount
        return Learning.FAR if far else Learning.SETTLED
