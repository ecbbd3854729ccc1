"""The velocity and the mount as inputs, once the picture has checked or supplied them."""

from __future__ import annotations

import math
from dataclasses import replace

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.egomotion.estimator import EgoMotion
from articulated_kf_tracker.inputs.camera import CameraSetup
from articulated_kf_tracker.inputs.footing import Footing
from articulated_kf_tracker.inputs.state import (
    Condition,
    InputState,
    Notices,
    worst,
)
from articulated_kf_tracker.records import EgoState, Image, Learning, Mount, Tracks, Velocity, View
from articulated_kf_tracker.settings import Settings

GUESSED_DANGER = 0.95
"""The default of risk.danger_probability with a guessed mount. The ground filter takes the lens and
the camera's height as true, so it is too sure. Chosen on JAAD; caution comes no later for it."""
_NEW_MOUNT = math.radians(2)  # After such a correction, who did not fit before proves nothing.


class MotionInputs:
    """Stands between the pipeline and `egomotion`, and says what that found as input states."""

    def __init__(
        self, settings: Settings, camera: CameraSetup, notices: Notices, check_picture: bool
    ) -> None:
        self._settings, self._camera, self._notices = settings, camera, notices
        self._estimator = EgoMotion(settings, camera.dashcam, check_picture)
        self._footing, self._knocks, self._time_s = Footing(), 0, math.inf
        self.ego: EgoState | None = None
        """Of the last frame, for the image as it comes."""

    @property
    def from_camera(self) -> bool:
        """Whether the velocity comes from the picture."""
        return self._estimator.supplies_velocity

    @property
    def speed_sd(self) -> float:
        """The standard deviation of a speed from the picture, in m/s. 0 for a given one."""
        return self._estimator.speed_sd

    @property
    def refinement(self) -> tuple[float, float]:
        """What the picture adds to the given pitch and yaw."""
        return self._estimator.correction.pitch, self._estimator.correction.yaw

    def refined(self, given: Mount) -> Mount:
        """Return a mount with the picture's corrections."""
        return self._estimator.corrected(given)

    def configure(self, settings: Settings) -> None:
        """Take changed parameters."""
        if settings.camera != self._settings.camera:
            self._footing = Footing()
        self._settings = settings
        self._estimator.configure(settings)

    def risk_settings(self) -> Settings:
        """Return the parameters with which to judge the risk."""
        name, settings = "risk.danger_probability", self._settings
        guessed = self._camera.mount_is_guessed and name not in settings.given
        return settings.updated({name: GUESSED_DANGER}) if guessed else settings

    def restart(self) -> None:
        """Forget the last pictures, which the next one does not follow."""
        self._estimator.reset()

    def forget(self) -> None:
        """Forget all but what was learnt of the mount."""
        self._footing, self.ego = Footing(), None
        self.restart()

    def velocity(self, given: Velocity | None) -> Velocity | None:
        """Return the velocity in use."""
        if not self.from_camera:
            seen = self.ego and self._settings.yaw_rate_source == "camera" and self.ego.velocity
            return replace(given, yaw_rate=seen.yaw_rate) if given and seen else given
        return self.ego.velocity if self.ego else None

    def view(self, given: View | None) -> View | None:
        """Return the view as the last frame left it, or None while the horizon is a guess.

        With a guessed mount it has no velocity, so that the detector does not search the road
        ahead for people who lie there. On dashcams that search finds the shadows under cars.
        """
        if given is None or self.ego is None:
            return None if self._camera.mount_is_guessed else given
        if self.ego.learning is Learning.SEARCHING:
            return None
        velocity = None if self._camera.mount_is_guessed else self.velocity(given.velocity)
        return View(given.calibration, self.refined(given.mount), velocity)

    def update(
        self,
        image: Image,
        time_s: float,
        tracks: Tracks,
        panned_px: tuple[float, float],
        given: View | None,
    ) -> View | None:
        """Take in an upright frame, and return the view with which to place its people."""
        camera = self._camera
        if given is None or camera.calibration is None:
            self.ego = None
            return None
        before = self.refinement
        ego = self._estimator.update(image, time_s, tracks, panned_px, given, camera.unknowns)
        self.ego = replace(
            ego,
            calibration=camera.calibration,
            mount=self.refined(camera.mount),
            estimated=("calibration",) * camera.calibration_is_estimated + ego.estimated,
        )
        if ego.knocks > self._knocks:
            self._notices.say("the camera has turned on its mount: learning its angles again")
        self._knocks = ego.knocks
        if math.dist(before, self.refinement) > _NEW_MOUNT:
            self._footing = Footing()
        if camera.mount_state.condition is Condition.OK and "mount" not in ego.estimated:
            self._footing.add(tracks.people, ego.calibration, ego.mount, time_s - self._time_s)
        self._time_s = time_s
        return View(ego.calibration, ego.mount, ego.velocity)

    def velocity_state(self, given: InputState) -> InputState:
        """Return the state of the velocity in use, given that of the odometry."""
        ego = self.ego
        if self.from_camera:
            if ego is None or ego.velocity is None:
                return faults.NO_VISUAL_VELOCITY()
            speed, yaw_rate = ego.velocity.forward, ego.velocity.yaw_rate
            text = f"{speed:.2f} m/s, {yaw_rate:.2f} rad/s, estimated from the picture"
            return InputState(Condition.OK, text)
        return worst(given, *self._estimator.faults) if ego else given

    def mount_state(self) -> InputState:
        """Return the state of the mount, with how far it has been learnt."""
        ego, states = self.ego, [self._camera.mount_state, *self._footing.faults()]
        if ego and ego.learning is not Learning.OFF:
            pitch, yaw = map(math.degrees, (ego.mount.pitch, ego.mount.yaw))
            text = f"{ego.learning.value}: pitch {pitch:.1f}°, yaw {yaw:.1f}°"
            if ego.learning is Learning.FAR:
                states.append(faults.MOUNT_TURNED(angles=text))
            else:
                states.append(InputState(Condition.OK, text))
        return worst(*states)
