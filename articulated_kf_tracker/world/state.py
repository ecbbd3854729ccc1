"""What the ground filter knows of one person, and how that changes with time.

One camera measures distance only in multiples of a person's stature. So lengths in the state are
in statures, from the point below the camera, along the base frame's axes. The unknown scale is one
more entry, by which the vehicle's metres enter. Motion and measurements are then linear, and a
new opinion of someone's stature moves their whole path at once without inventing a velocity.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from articulated_kf_tracker.filtering import motion
from articulated_kf_tracker.records import Array, Mount, Velocity
from articulated_kf_tracker.settings import RangingSettings
from articulated_kf_tracker.world import vehicle

POSITION = slice(0, 2)  # statures
VELOCITY = slice(2, 4)  # statures/s, over the ground
ACCELERATION = slice(4, 6)  # statures/s²
SCALE = 6  # 1/m, the inverse of the stature
STEP = 7  # statures, the feet's height above the sloping ground, as on a kerb
SLOPE = 8  # rise per run of the ground along the line of sight, with the mount's error
PITCH = 9  # rad, the body's nodding
SIZE_BIAS = 10  # share of the range, the slow part of the detector's error
DRIFT_ACROSS = 11  # statures, the aligned box's error across the line of sight
DRIFT_ALONG = 12  # share of the range, its error in size
WIDTH = 13  # statures, how much wider than usual their box is
YAW = 14  # rad, the mount's error in heading
GAIT = slice(15, 17)  # share of the range, the bobbing of a walker's height; only if asked for

MOTIONS = ("still", "constant_velocity", "constant_acceleration")

CHILD_SHARE, CHILD_M = 0.3, 1.2
ADULT_SPREAD, CHILD_SPREAD = 0.055, 0.1
"""Shares of the stature. Each build has its own IMM: nobody changes from one to the other."""

SLOPE_SPREAD = 0.03
"""What each person's filter assumes. `Ground` narrows it with what the others show."""
SLOPE_LENGTH_M = 1000.0
KERB_M, KERB_SPREAD_M, FLOOR_SPREAD_M = 0.06, 0.07, 0.012
"""How much higher than a road vehicle people stand; and the spread on the vehicle's own floor."""
STEP_LENGTH_M = 4.0
PITCH_SPREAD, PITCH_TIME_S = 0.004, 0.5
SIZE_BIAS_SPREAD, SIZE_BIAS_TIME_S = 0.03, 1.5
WIDTH_SPREAD, WIDTH_TIME_S = 0.06, 10.0
YAW_SPREAD = 0.009
DRIFT_ACROSS_NOISE, DRIFT_ALONG_NOISE = 0.05, 0.09
GAIT_HZ, GAIT_SPREAD, GAIT_COHERENCE_S = 1.9, 0.012, 1.0

WALKING_SPREAD = 1.1  # m/s along each axis, of someone just seen
RUNNING = 2.0  # times as much, in the model that also accelerates
STILL_NOISE, WALKING_NOISE, STARTING_NOISE = 0.04, 0.2, 1.5
ODOMETRY_ERROR = 0.012  # share of the vehicle's way, over one second
FIRST_MOTION = {"still": 0.3, "constant_velocity": 0.6, "constant_acceleration": 0.1}
SWITCHING_HZ = {
    ("still", "constant_velocity"): 0.03,
    ("still", "constant_acceleration"): 0.1,
    ("constant_velocity", "still"): 0.03,
    ("constant_velocity", "constant_acceleration"): 0.1,
    ("constant_acceleration", "still"): 0.3,
    ("constant_acceleration", "constant_velocity"): 1.2,
}


class Dynamics:
    """The models of the IMM: every motion for an adult, then every motion for a child."""

    def __init__(self, settings: RangingSettings, mount: Mount) -> None:
        self._motions = [settings.motion] if settings.motion in MOTIONS else list(MOTIONS)
        self._size = size = GAIT.stop if settings.motion == "imm_periodic" else GAIT.start
        self._camera = complex(mount.x, mount.y)
        # A low camera belongs to a robot, which shares its floor with the people around it.
        on_road = min(max((mount.z - 0.5) / 0.6, 0.0), 1.0)
        self.height_m = float(mount.z - on_road * KERB_M)
        """Of the camera above where people usually stand."""
        self.models = 2 * len(self._motions)
        self._scales = 1 / np.repeat([settings.stature, CHILD_M], len(self._motions))
        self._steps = self._scales * (FLOOR_SPREAD_M + on_road * (KERB_SPREAD_M - FLOOR_SPREAD_M))
        pairs = [[(a, b) for b in self._motions] for a in self._motions]
        rates = [[SWITCHING_HZ.get(pair, 0.0) for pair in row] for row in pairs]
        self._rates = np.kron(np.eye(2), rates)
        self._turn, self._slip = np.eye(size), np.zeros((self.models, size, size))
        self._slip[:, POSITION, POSITION] = self._scales[0] ** 2 * np.eye(2)
        self._dt = math.nan

    def first(self, velocity_known: bool) -> tuple[Array, Array, Array]:
        """Return X, P and mu of someone not yet measured."""
        X, spread = np.zeros((2, self.models, self._size))
        names = np.tile(self._motions, 2)
        X[:, SCALE] = self._scales
        spread[:, POSITION] = 1000.0
        walking = WALKING_SPREAD if velocity_known else 5 * WALKING_SPREAD
        pace = (names != "still") * np.where(names == "constant_acceleration", RUNNING, 1)
        spread[:, VELOCITY] = (pace * walking * self._scales)[:, None]
        spread[:, ACCELERATION] = ((names == "constant_acceleration") * self._scales)[:, None]
        spread[:, SCALE] = self._scales * np.repeat(
            [ADULT_SPREAD, CHILD_SPREAD], len(self._motions)
        )
        spread[:, STEP], spread[:, SLOPE] = self._steps, SLOPE_SPREAD
        spread[:, PITCH], spread[:, SIZE_BIAS] = PITCH_SPREAD, SIZE_BIAS_SPREAD
        spread[:, WIDTH], spread[:, YAW], spread[:, GAIT] = WIDTH_SPREAD, YAW_SPREAD, GAIT_SPREAD
        mu = np.outer(
            [1 - CHILD_SHARE, CHILD_SHARE], [FIRST_MOTION[m] for m in self._motions]
        ).ravel()
        return X, spread[:, :, None] ** 2 * np.eye(self._size), mu / mu.sum()

    def step(self, dt: float, velocity: Velocity) -> tuple[Array, Array, Array]:
        """Return each model's A and Q, and the switching probabilities, for one time step."""
        if not abs(dt - self._dt) < 1e-6:
            self._prepare(dt)
        x, y, turn = vehicle.pose_after(velocity, dt)
        back, camera = cmath.rect(1, -turn), self._camera
        camera_way = (complex(x, y) - camera) * back + camera
        for index in (POSITION.start, VELOCITY.start, ACCELERATION.start):
            self._turn[index, index] = self._turn[index + 1, index + 1] = back.real
            self._turn[index, index + 1], self._turn[index + 1, index] = -back.imag, back.imag
        way = abs(camera_way)
        A = self._turn @ self._A
        A[:, POSITION, SCALE] = -camera_way.real, -camera_way.imag
        Q = self._Q + self._slip * ((ODOMETRY_ERROR * way) ** 2 / max(dt, 1e-6))
        changed = way + 0.5 * dt
        _fade(A, Q, STEP, self._steps, changed / STEP_LENGTH_M)
        _fade(A, Q, SLOPE, SLOPE_SPREAD, (changed + 20 * abs(turn)) / SLOPE_LENGTH_M)
        return A, Q, self._switching

    def _prepare(self, dt: float) -> None:
        """Work out what depends on the time step alone."""
        along_axis = {
            "still": motion.still(dt, STILL_NOISE),
            "constant_velocity": motion.constant_velocity(dt, WALKING_NOISE),
            "constant_acceleration": motion.constant_acceleration(dt, STARTING_NOISE),
        }
        A = np.tile(np.eye(self._size), (self.models, 1, 1))
        Q = np.zeros_like(A)
        for model, name in enumerate(self._motions * 2):
            for axis in (slice(0, 6, 2), slice(1, 6, 2)):
                A[model, axis, axis] = along_axis[name][0]
                Q[model, axis, axis] = along_axis[name][1] * self._scales[0] ** 2
        _fade(A, Q, PITCH, PITCH_SPREAD, dt / PITCH_TIME_S)
        _fade(A, Q, SIZE_BIAS, SIZE_BIAS_SPREAD, dt / SIZE_BIAS_TIME_S)
        Q[:, DRIFT_ACROSS, DRIFT_ACROSS] = DRIFT_ACROSS_NOISE**2 * dt
        Q[:, DRIFT_ALONG, DRIFT_ALONG] = DRIFT_ALONG_NOISE**2 * dt
        _fade(A, Q, WIDTH, WIDTH_SPREAD, dt / WIDTH_TIME_S)
        if self._size == GAIT.stop:
            gait = motion.periodic(dt, GAIT_HZ, GAIT_SPREAD, GAIT_COHERENCE_S)
            A[:, GAIT, GAIT], Q[:, GAIT, GAIT] = gait
        leaving = self._rates.sum(axis=1, keepdims=True)
        stays = np.exp(-leaving * dt)
        moves = self._rates / np.maximum(leaving, 1e-9) * (1 - stays)
        self._A, self._Q, self._switching = A, Q, moves + stays * np.eye(self.models)
        self._dt = dt


def _fade(A: Array, Q: Array, index: int, spread: Array | float, lengths: float) -> None:
    """Make an entry forget itself over `lengths` correlation lengths, at a steady spread."""
    kept = math.exp(-lengths)
    A[:, index, index], Q[:, index, index] = kept, spread**2 * (1 - kept**2)
