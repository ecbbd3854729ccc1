"""The ground filter's state for one person, and how it changes with time.

One camera measures distance only in multiples of the box's true height. So lengths in the state
are in box heights, from the point below the camera, along the base frame's axes. The unknown scale
is one more entry, by which the vehicle's metres enter. Motion and measurements are then linear and
the same under every hypothesis, and a new opinion of someone's height moves their whole path at
once without inventing a velocity. docs/ground.md has the equations.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from articulated_kf_tracker.filtering import motion
from articulated_kf_tracker.records import Array, Mount, Posture, Velocity
from articulated_kf_tracker.settings import RangingSettings
from articulated_kf_tracker.world import priors, vehicle
from articulated_kf_tracker.world.hypotheses import Hypothesis, hypotheses

AHEAD, LEFT = 0, 1  # the two parts of POSITION
POSITION = slice(0, 2)  # box heights
VELOCITY = slice(2, 4)  # box heights/s, over the ground
FORWARD = 2  # the first part of VELOCITY
ACCELERATION = slice(4, 6)  # box heights/s²
SCALE = 6  # 1/m, the inverse of the box's true height
STEP = 7  # box heights, the feet's height above the sloping ground, as on a kerb
SLOPE = 8  # rise per run of the ground along the line of sight, with the mount's error
PITCH = 9  # rad, the body's nodding
SIZE_BIAS = 10  # share of the range, the slow part of the detector's error
DRIFT_ACROSS = 11  # box heights, the aligned box's error across the line of sight
DRIFT_ALONG = 12  # share of the range, its error in size
ASPECT = 13  # the box's width over its height
YAW = 14  # rad, the mount's error in heading
LIFT = 15  # box heights, from the feet up to the box's lower edge
GAIT = slice(16, 18)  # share of the range, the bobbing of a walker's height; only if asked for

MOTIONS = ("still", "constant_velocity", "constant_acceleration")
_UNKNOWN = 1000.0
"""The standard deviation of a position that has not been measured."""


class Dynamics:
    """The models of the IMM: one for each hypothesis and each motion that it allows.

    Models switch only within a hypothesis. The hypotheses run side by side as a Gaussian sum.
    """

    def __init__(self, settings: RangingSettings, mount: Mount) -> None:
        self.adult_m = settings.stature
        self.hypotheses = hypotheses(settings.stature)
        self.kinds: list[tuple[Hypothesis, str]] = [
            (hypothesis, name)
            for hypothesis in self.hypotheses
            for name in MOTIONS
            if settings.motion == name
            or (settings.motion not in MOTIONS and getattr(hypothesis.motion, name))
        ]
        """Each model's hypothesis and motion."""
        self.models = len(self.kinds)
        self.membership = np.array(
            [[a is b for b in self.hypotheses] for a, _ in self.kinds], float
        )
        """Models by hypotheses. `mu @ membership` gives the hypotheses' probabilities."""
        self.not_upright = np.array([each.posture is not Posture.UPRIGHT for each, _ in self.kinds])
        self.lying = np.array([each.posture is Posture.LYING for each, _ in self.kinds])
        self.still = np.array([name == "still" for _, name in self.kinds])
        """For each model."""
        self._size = GAIT.stop if settings.motion == "imm_periodic" else GAIT.start
        self._scales = np.array([1 / hypothesis.height_m.mean for hypothesis, _ in self.kinds])
        self._width_m, self._width_sd_m = np.array([each.width_m for each, _ in self.kinds]).T
        rates = [[priors.SWITCHING_HZ.get((a, b), 0) for _, b in self.kinds] for _, a in self.kinds]
        self._rates = np.array(rates) * (self.membership @ self.membership.T)
        self._turn = np.eye(self._size)
        self._dt = math.nan
        self.aspect_gain = np.zeros(self.models)
        """To add after each `step`, so that the aspect fades to the usual one. Were that a multiple
        of the scale, someone slim would be taken for ever taller."""
        self.set_mount(mount)

    def set_mount(self, mount: Mount) -> None:
        """Use this mount from now on."""
        self._camera = complex(mount.x, mount.y)
        # A low camera belongs to a robot, which shares its floor with the people around it.
        on_road = min(max((mount.z - 0.5) / 0.6, 0.0), 1.0)
        self.height_m = float(mount.z - on_road * priors.KERB_M)
        """Of the camera above where people usually stand."""
        step_m = on_road * priors.KERB_SD_M + (1 - on_road) * priors.FLOOR_SD_M
        self._step_sd = self._scales * step_m

    def first(self, velocity_known: bool) -> tuple[Array, Array, Array]:
        """Return X, P and mu of someone not yet measured."""
        X, P = zip(*(self._prior(*kind, velocity_known) for kind in self.kinds), strict=True)
        for covariance, step_sd in zip(P, self._step_sd, strict=True):
            covariance[STEP, STEP] = step_sd**2
        motions = np.array([getattr(each.motion, name) or 1.0 for each, name in self.kinds])
        shares = np.array([each.prior for each in self.hypotheses]) / (motions @ self.membership)
        mu = motions * (self.membership @ shares)
        return np.array(X), np.array(P), mu / mu.sum()

    def step(
        self, dt: float, velocity: Velocity, speed_sd: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """Return each model's A and Q, and the switching probabilities, for one time step.

        position' = R(−turn) (position + velocity · dt + …) − scale · the camera's displacement
        """
        if not abs(dt - self._dt) < 1e-6:
            self._prepare(dt)
        x, y, turn = vehicle.pose_after(velocity, dt)
        back = cmath.rect(1, -turn)
        moved = (complex(x, y) - self._camera) * back + self._camera
        for k in (POSITION.start, VELOCITY.start, ACCELERATION.start):
            self._turn[k, k] = self._turn[k + 1, k + 1] = back.real
            self._turn[k, k + 1], self._turn[k + 1, k] = -back.imag, back.imag
        A, Q = self._turn @ self._A, self._Q.copy()
        if speed_sd:  # The error in the vehicle's speed is part of everyone's forward velocity.
            lengths = dt / priors.SPEED_ERROR_TIME_S
            A[self.still, AHEAD, FORWARD], A[self.still, FORWARD, FORWARD] = dt, 1.0
            Q[:, FORWARD, FORWARD] += 2 * lengths * (speed_sd * self._scales) ** 2
        A[:, POSITION, SCALE] = -moved.real, -moved.imag
        slip = (priors.ODOMETRY_SD * abs(moved) * self._scales[0]) ** 2 / max(dt, 1e-6)
        Q[:, AHEAD, AHEAD] += slip
        Q[:, LEFT, LEFT] += slip
        # The ground under the line of sight changes as either end moves, and as it swings round.
        changed_m = abs(moved) + 0.5 * dt
        _fade(A, Q, STEP, self._step_sd, changed_m / priors.KERB_LENGTH_M)
        _fade(A, Q, SLOPE, priors.SLOPE_SD, (changed_m + 20 * abs(turn)) / priors.SLOPE_LENGTH_M)
        return A, Q, self._switching

    def _prior(self, hypothesis: Hypothesis, name: str, known: bool) -> tuple[Array, Array]:
        x, sd = np.zeros((2, self._size))
        scale = 1 / hypothesis.height_m.mean
        x[SCALE], sd[SCALE] = scale, hypothesis.height_m.sd * scale**2
        sd[POSITION] = _UNKNOWN
        speed_sd = hypothesis.motion.speed_sd if known else priors.UNKNOWN_SPEED_SD
        if name == "constant_velocity":
            sd[VELOCITY] = speed_sd * scale
        elif name == "constant_acceleration":
            sd[VELOCITY], sd[ACCELERATION] = math.hypot(speed_sd, priors.RUNNING_SD) * scale, scale
        sd[SLOPE], sd[PITCH], sd[YAW] = priors.SLOPE_SD, priors.PITCH_SD, priors.YAW_SD
        sd[SIZE_BIAS], sd[GAIT] = priors.SIZE_BIAS_SD, priors.GAIT_SD
        root = np.diag(sd)
        # aspect = width · scale, and lift = top · scale − 1
        for entry, length, less in ((ASPECT, hypothesis.width_m, 0), (LIFT, hypothesis.top_m, 1)):
            if length:
                x[entry] = length.mean * scale - less
                root[entry, SCALE], root[entry, entry] = length.mean * sd[SCALE], length.sd * scale
        if hypothesis.posture is Posture.UPRIGHT:  # Taller people are wider too.
            root[ASPECT, SCALE] = 0.0
        return x, root @ root.T

    def _prepare(self, dt: float) -> None:
        """Work out what depends on the time step alone."""
        along_axis = {
            "still": motion.still(dt, priors.STILL_NOISE),
            "constant_velocity": motion.constant_velocity(dt, priors.WALKING_NOISE),
            "constant_acceleration": motion.constant_acceleration(dt, priors.STARTING_NOISE),
        }
        along_axis["constant_acceleration"][1][:] += motion.constant_velocity(
            dt, priors.STEP_OFF_NOISE
        )[1]
        A = np.tile(np.eye(self._size), (self.models, 1, 1))
        Q = np.zeros_like(A)
        transitions, noises = np.array([along_axis[name] for _, name in self.kinds]).swapaxes(0, 1)
        for first in (AHEAD, LEFT):
            axis = slice(first, ACCELERATION.stop, 2)
            A[:, axis, axis], Q[:, axis, axis] = transitions, noises * self._scales[0] ** 2
        _fade(A, Q, PITCH, priors.PITCH_SD, dt / priors.PITCH_TIME_S)
        _fade(A, Q, SIZE_BIAS, priors.SIZE_BIAS_SD, dt / priors.SIZE_BIAS_TIME_S)
        _fade(A, Q, ASPECT, self._width_sd_m * self._scales, dt / priors.ASPECT_TIME_S)
        self.aspect_gain = (1 - A[:, ASPECT, ASPECT]) * self._width_m * self._scales
        Q[:, DRIFT_ACROSS, DRIFT_ACROSS] = priors.DRIFT_ACROSS_NOISE**2 * dt
        Q[:, DRIFT_ALONG, DRIFT_ALONG] = priors.DRIFT_ALONG_NOISE**2 * dt
        if self._size == GAIT.stop:
            gait = motion.periodic(dt, priors.GAIT_HZ, priors.GAIT_SD, priors.GAIT_COHERENCE_S)
            A[:, GAIT, GAIT], Q[:, GAIT, GAIT] = gait
        leaving = self._rates.sum(axis=1, keepdims=True)
        stays = np.exp(-leaving * dt)
        moves = self._rates / np.maximum(leaving, 1e-9) * (1 - stays)
        self._A, self._Q, self._switching = A, Q, moves + stays * np.eye(self.models)
        self._dt = dt


def _fade(A: Array, Q: Array, index: int, sd: Array | float, lengths: float) -> None:
    """Make an entry a Gauss-Markov process: x' = k x + noise of variance sd² (1 − k²).

    k = exp(−lengths), for a step of so many correlation lengths.
    """
    kept = math.exp(-lengths)
    A[:, index, index], Q[:, index, index] = kept, sd**2 * (1 - kept**2)
