"""What the pipeline calls: the calibration, mount and velocity to use for each frame."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.egomotion._check import Reading, VelocityCheck
from articulated_kf_tracker.egomotion._mount import FAR, SETTLED, MountLearner
from articulated_kf_tracker.egomotion._odometer import Odometer, Seen
from articulated_kf_tracker.egomotion._people import Sighting, sightings
from articulated_kf_tracker.egomotion._picture import Shrinker
from articulated_kf_tracker.egomotion._speed import FRESH_S, SpeedCues
from articulated_kf_tracker.records import (
    Calibration,
    EgoState,
    Image,
    Learning,
    Mount,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.settings import Settings

STEP_S = 0.09
"""The least time between the two pictures of a pair."""
_USABLE_SD = 1.5
"""m/s. A vaguer speed is none, unless a dashcam has nothing better."""
_GUESSING_S = 3.0
"""A dashcam goes on guessing for this long after the picture last showed any motion."""
_LEAST_STEP = math.radians(0.03)
_STILL_S = 2.0
_LOWEST_CEILING_M = 2.0
"""Its reflection seems to be a floor that much lower, which passes slower by 1 + ceiling / z."""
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
        self._learner = MountLearner()
        self._shrinker: Shrinker | None = None
        self._had_velocity, self._correction = False, (0.0, 0.0)
        self.reset()

    @property
    def supplies_velocity(self) -> bool:
        """Whether the velocity comes from the picture."""
        lacking = self._dashcam and not self._had_velocity
        return lacking or self._settings.velocity_source == "camera"

    def configure(self, settings: Settings) -> None:
        """Take changed parameters. A changed camera is learnt anew."""
        old, self._settings = self._settings, settings
        if settings.camera != old.camera:
            self._learner, self._correction = MountLearner(), (0.0, 0.0)
            self.reset()

    def reset(self) -> None:
        """Forget the motion. What was learnt of the mount stays."""
        self._odometer, self._check = Odometer(self._learner, self._dashcam), VelocityCheck()
        self._cues = SpeedCues(guess=self._dashcam)
        self._picture_s = self._pair_s = self._seen_s = -math.inf
        self._seen: Seen | None = None
        self._resting = False
        self._still_s = 0.0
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
        settings = self._settings
        calibration, mount, velocity = view.calibration, view.mount, view.velocity
        self._had_velocity |= velocity is not None
        from_camera, find_mount = self.supplies_velocity, self._dashcam and unknowns.pitch
        checked = settings.velocity_check and self._check_picture and not from_camera
        estimated = ["mount"] * find_mount + ["velocity"] * from_camera
        self._learner.is_given = not unknowns.pitch
        if from_camera:
            velocity = None

        if from_camera or find_mount:
            people = sightings(tracks, calibration, self._learner.best(mount), settings)
            self._cues.add_people(time_s, people)
            if find_mount:
                self._learn_horizon(people, mount)
        wanted = from_camera or find_mount or checked or settings.camera.refine
        if wanted and time_s - self._picture_s >= STEP_S:
            seen = self._look(image, time_s, tracks, panned_px, calibration, mount, velocity)
            if not self._resting or from_camera:
                self._compare(time_s, seen, velocity, mount, unknowns)
            self._resting = not (self._resting or from_camera)

        speed, yaw_rate = self._seen_at(time_s)
        self.speed_sd = 0.0
        if from_camera:
            velocity = self._velocity(time_s, speed, yaw_rate, tracks)
        used = self._mount(mount, find_mount)
        return EgoState(
            calibration,
            used,
            velocity,
            speed,
            yaw_rate,
            tuple(estimated),
            self._contradiction(used, mount) if checked else None,
            self._doubt() if checked else None,
            self._learning(mount, used, find_mount),
            self._learner.height_m(mount),
            self._learner.knocks,
        )

    def _mount(self, given: Mount, find_mount: bool) -> Mount:
        """Return the mount to use. It changes in steps, since each costs the world stage time."""
        if not (find_mount or self._settings.camera.refine):
            return given
        learnt = self._learner.best(given) if find_mount else self._learner.refined(given)
        correction = learnt.pitch - given.pitch, learnt.yaw - given.yaw
        if math.dist(correction, self._correction) > _LEAST_STEP:
            self._correction = correction
        pitch, yaw = self._correction
        return replace(given, pitch=given.pitch + pitch, yaw=given.yaw + yaw)

    def _look(
        self,
        image: Image,
        time_s: float,
        tracks: Tracks,
        panned_px: tuple[float, float],
        calibration: Calibration,
        mount: Mount,
        velocity: Velocity | None,
    ) -> Seen | None:
        """Measure. Beside a given velocity every second pair is enough, and the others rest."""
        if self._shrinker is None or self._shrinker.calibration != calibration:
            self._shrinker, self._odometer = (
                Shrinker(calibration),
                Odometer(self._learner, self._dashcam),
            )
        step_s, self._picture_s = time_s - self._picture_s, time_s
        self._resting &= step_s < 2 * STEP_S
        if self._resting and self._odometer.waits:
            return None
        boxes = [track.box for track in (*tracks.people, *tracks.candidates)]
        picture = self._shrinker.picture(image, time_s, boxes, np.array(panned_px))
        if self._resting:
            self._odometer.start(picture, mount)
            return None
        seen = self._odometer.measure(picture, mount, velocity)
        if seen is not None:
            self._seen, self._seen_s = seen, time_s
            if seen.rough_speed is not None:
                self._cues.add_scenery(time_s, seen.rough_speed)
        return seen

    def _compare(
        self,
        time_s: float,
        seen: Seen | None,
        given: Velocity | None,
        mount: Mount,
        unknowns: Unknowns,
    ) -> None:
        """Hold one measurement against the given velocity."""
        step_s, self._pair_s = min(time_s - self._pair_s, FRESH_S), time_s
        speed = yaw_rate = None
        if seen is not None and given is not None and seen.steady:
            self._still_s = (self._still_s + step_s) * (seen.stands and given.forward > mount.z)
            if seen.speed is not None and not (seen.stands and given.forward):
                speed = Reading(given.forward, seen.speed, seen.least, seen.most)
                ratio = abs(given.forward / seen.speed) if seen.speed else 0.0
                mirrored = not seen.sees_overhead and ratio > 1 + _LOWEST_CEILING_M / mount.z
                sound = seen.clear and not mirrored
                if unknowns.scale or not sound:
                    speed = speed.sign_only()
                moves = min(abs(given.forward), abs(seen.speed)) > mount.z
                if sound and moves and not self._check.disputed:
                    self._learner.add_scale(ratio)
            if not seen.stands or abs(seen.yaw_rate) > 3 * seen.yaw_rate_sd:
                rate, sd = seen.yaw_rate, seen.yaw_rate_sd
                yaw_rate = Reading(given.yaw_rate, rate, rate - 2 * sd, rate + 2 * sd)
        self._check.add(time_s, step_s, speed, yaw_rate, mount.z)

    def _contradiction(self, used: Mount, given: Mount) -> str | None:
        if self._learner.sd < FAR / 2 and _apart(used, self._learner.best(given)) > _USELESS_MOUNT:
            remedy = "check camera.pitch and camera.yaw, in radians, or set camera.refine"
            return f"the direction of travel in the picture contradicts the mount: {remedy}"
        return self._check.contradiction

    def _doubt(self) -> str | None:
        if self._still_s >= _STILL_S:
            return "the picture stands still while the velocity says that the vehicle moves"
        return self._check.doubt

    def _learn_horizon(self, people: list[Sighting], given: Mount) -> None:
        used = self._learner.best(given)
        for person in people:
            if person.detected:
                error = used.pitch - given.pitch + person.pitch_error
                self._learner.add_horizon(error, person.pitch_sd)

    def _seen_at(self, time_s: float) -> tuple[float | None, float | None]:
        """Return the speed and the yaw rate that the picture alone shows."""
        if self._seen is None or time_s - self._seen_s > FRESH_S:
            return None, None
        if self._seen.stands:
            turning = abs(self._seen.yaw_rate) > 0.02
            return 0.0, self._seen.yaw_rate * turning
        return self._odometer.speed.fresh(time_s), self._seen.yaw_rate

    def _velocity(
        self, time_s: float, road: float | None, yaw_rate: float | None, tracks: Tracks
    ) -> Velocity | None:
        """Return the road's speed, else what the weaker cues give. Only a dashcam guesses."""
        speed, sd = self._cues.speed(time_s, self._odometer.speed)
        anything = tracks.people or tracks.candidates or time_s - self._seen_s < _GUESSING_S
        if road is not None or sd <= _USABLE_SD or (self._dashcam and anything):
            self.speed_sd = sd
            return Velocity(speed, 0.0, yaw_rate or 0.0)
        return None

    def _learning(self, given: Mount, used: Mount, find_mount: bool) -> Learning:
        if not (find_mount or self._settings.camera.refine):
            return Learning.OFF
        if find_mount and not self._learner.has_horizon:
            return Learning.SEARCHING
        if self._learner.sd > SETTLED:
            return Learning.LEARNING
        far = _apart(used, given) > FAR and not find_mount
        return Learning.FAR if far else Learning.SETTLED


def _apart(a: Mount, b: Mount) -> float:
    return max(abs(a.pitch - b.pitch), abs(a.yaw - b.yaw))
