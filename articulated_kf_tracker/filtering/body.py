"""The Kalman filter of one person in the image: an articulated model, tied to the body's box.

Alignment says where the templates are, not where the person is: a template that was cut a little
off, or has drifted, stays off. Three more states, b, hold that offset, so the body's pose is
θ = pose X + b. Alignment measures X, a detection measures θ, and b wanders in between.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from articulated_kf_tracker.filtering import articulated
from articulated_kf_tracker.filtering.articulated import Layout, build_model
from articulated_kf_tracker.filtering.kalman import correct, predict
from articulated_kf_tracker.records import Array

# Standard deviations in body heights, of x, y and h.
DRIFT = (0.06, 0.04, 0.06)
"""Of b after one second."""
START_RATE = (1.2, 0.2, 0.15)
"""Of the rate of θ, a second, when a person is first seen."""
SPEED_NOISE = 0.3
"""Of the rate after one second, as a share of itself."""
KNOWN_RATE = 0.4
"""The share of these that remains when a rate is given."""
LOOMING = 0.5
"""Of the growth a second that the camera's approach gives a newcomer, away from the centre."""
GUESS_NOISE = 0.3
"""Of a rate that is guessed for an adult, as a share of it: a child is a third shorter."""
SHIFT_NOISE = 0.4
"""Of the camera's measured turning, as a share of itself."""
NEAR_GROWTH_S = 0.5
"""The time in which the growth of someone taller than the image fades, unless it is measured."""
LEAST_HEIGHT_PX = 4.0
_LEAST_DEVIATION_PX = 0.5
_UNMEASURED = 1e14
"""The variance that stands for an infinite one, in pixels squared."""
_GROWTH = (-0.15, 0.25)
"""The most that a body shrinks and grows in one step, as a share of its height."""


class _Extended:
    """A model's matrices, with room for b."""

    def __init__(self, name: str, layout: Layout) -> None:
        model = build_model(name, layout)
        self.layout = model.layout
        steps = (model.A0, model.A1, model.Q1, model.Q2, model.Q3)
        self.steps = np.pad(steps, ((0, 0), (0, 3), (0, 3)))
        self.steps[0, -3:, -3:] = np.eye(3)
        self.steps[2, -3:, -3:] = np.diag(np.square(DRIFT))
        self.C = np.pad(model.C, ((0, 0), (0, 0), (0, 3)))
        self.constraints = np.pad(model.constraints, ((0, 0), (0, 3)))
        self.observation = np.vstack([*self.C, self.constraints])
        # The rows of θ, of θ without b, and of its rate.
        self.readings = np.pad(
            np.vstack([model.pose, model.pose, model.pose_rate]), ((0, 0), (0, 3))
        )
        self.readings[:3, -3:] = np.eye(3)
        self.placed = np.pad(model.placed, ((0, 3), (0, 0)))
        self.moving = np.pad(model.moving, ((0, 3), (0, 0)))
        self.velocities = np.diag(self.moving.any(1)).astype(float)
        self.sizes = self.layout[:, 2:].copy()


_extended = lru_cache(maxsize=64)(_Extended)


class BodyFilter:
    """State X and covariance P, of the model's states followed by b.

    After each step, `pose`, `spread` and `windows` are new arrays that say what X and P mean.
    """

    X: Array
    P: Array
    pose: Array
    """θ: the body's centre and height."""
    variance: Array
    """Of θ."""
    spread: Array
    """The standard deviation of where the areas are as a whole, in x and y."""
    windows: Array
    """N by 4: each area's centre, width and height."""

    def __init__(
        self,
        model: str,
        layout: Layout,
        pose: Array,
        deviation: Array,
        size: tuple[int, int],
        rate: Array | None = None,
    ) -> None:
        """`deviation` is that of the pose, and `size` the image's width and height."""
        self._model = m = _extended(model, layout)
        self.rows = size[1]
        P = (m.moving * np.square(START_RATE) * pose[2] ** 2) @ m.moving.T
        looming = m.moving @ (pose - (size[0] / 2, size[1] / 2, 0))
        P += LOOMING**2 * np.outer(looming, looming)
        P[-3:, -3:] = np.diag(deviation**2)
        X = m.placed @ pose
        if rate is not None:
            X, P[:-3] = X + m.moving @ rate, P[:-3] * KNOWN_RATE**2
        self.restore(X, P)

    @property
    def model(self) -> object:
        """The same object for all filters that `Bodies` can step together."""
        return self._model

    @property
    def rate(self) -> Array:
        """The change of θ in a second, the camera's own turning aside."""
        return self._model.readings[6:] @ self.X

    @property
    def rate_variance(self) -> Array:
        """Of that rate."""
        rows = self._model.readings[6:]
        return (rows @ self.P * rows).sum(1)

    def expect_rate(self, rate: Array) -> None:
        """Add a guess to the rate of θ, with an error in proportion to it."""
        guess = self._model.moving @ rate
        self.X, self.P = self.X + guess, self.P + GUESS_NOISE**2 * np.outer(guess, guess)

    def restore(self, X: Array, P: Array) -> None:
        """Go back to an earlier state."""
        self.X, self.P = X, P
        Bodies([self]).hand_back()

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on by dt, and by the shift that the camera's turning gave the whole image."""
        Bodies([self]).predict(dt, shift_px)

    def correct_areas(self, places: Array, covariances: Array) -> None:
        """Take in each area's centre and root surface, and the constraints.

        An area that was not found has an infinite covariance.
        """
        Bodies([self]).correct_areas(places[None], covariances[None])

    def correct_pose(self, error: Array, rows: Array, deviation: Array, ago_s: float = 0.0) -> None:
        """Take in by how much rows θ was found to be off, `ago_s` of pure prediction ago."""
        Bodies([self]).correct_poses(error[None], rows, deviation[None], ago_s)

    def lay_out(self) -> None:
        """Put the areas back in their places on the body, for new templates to be cut there.

        Their positions are then exact by definition, and all variance of θ passes to b.
        """
        Bodies([self]).lay_out()


class Bodies:
    """The filters of N people with one model, stepped together. Each step updates the filters."""

    poses: Array
    spreads: Array
    windows: Array

    def __init__(self, filters: Sequence[BodyFilter]) -> None:
        self._filters, self._model = filters, filters[0]._model
        self._X, self._P = np.array([f.X for f in filters]), np.array([f.P for f in filters])

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """As `BodyFilter.predict`."""
        m = self._model
        shift = m.placed[:, :2] * shift_px
        turning = SHIFT_NOISE**2 * (shift @ shift.T)
        A = m.steps[0] + dt * m.steps[1]
        Q = dt * (m.steps[2] + dt * (m.steps[3] + dt * m.steps[4]))
        heights, rates = self._heights(), self._X @ m.readings[6:].T
        velocities = rates @ m.moving.T
        # The state noise is the model's for this height, along the velocity, and from the camera.
        noise = heights[:, None, None] ** 2 * Q + turning
        noise += (SPEED_NOISE**2 * dt * velocities)[:, None] * velocities[..., None]
        # Someone who nears at a steady speed moves ever faster in the image.
        gained = (rates[:, 2] / heights * dt).clip(*_GROWTH)[:, None] * velocities
        # Not so the body that is taller than the image: its part in view tells little of growth.
        tall = heights > [f.rows for f in self._filters]
        gained[tall] = math.expm1(-dt / (2 * NEAR_GROWTH_S)) * rates[tall, 1:] @ m.moving[:, 1:].T
        self._X, self._P = predict(self._X + gained, self._P, A, noise)
        self._X += gained + shift.sum(1)
        self.hand_back()

    def correct_areas(self, places: Array, covariances: Array) -> None:
        """As `BodyFilter.correct_areas`. R has a block for each area and one for ψ."""
        m, count = self._model, len(places)
        (areas, size, _), rows = m.C.shape, len(m.observation)
        found = covariances[..., 0, :1] < np.inf
        blocks = np.where(found[..., None], covariances, _UNMEASURED * np.eye(3))
        Y, R = self._X @ m.observation.T, np.zeros((count, rows, rows))
        for k in range(areas):
            own = slice(k * size, (k + 1) * size)
            np.copyto(Y[:, own], places[:, k, :size], where=found[:, k])
            R[:, own, own] = blocks[:, k, :size, :size]
        psi = np.arange(areas * size, rows)
        Y[:, psi] = 0.0
        R[:, psi, psi] = (articulated.CONSTRAINT_SLACK * self._heights()[:, None]) ** 2
        self._X, self._P = correct(self._X, self._P, Y, m.observation, R)
        self.hand_back()

    def correct_poses(
        self, errors: Array, rows: Array, deviations: Array, ago_s: Array | float = 0.0
    ) -> None:
        """As `BodyFilter.correct_pose`. An error with an infinite deviation counts for nothing.

        `rows` and `ago_s` are the same for all people, or have a leading axis.
        """
        readings = self._model.readings
        C = rows @ (readings[:3] - np.multiply.outer(ago_s, readings[6:]))
        R = np.minimum(deviations**2, _UNMEASURED)[..., None] * np.eye(errors.shape[1])
        Y = (C @ self._X[..., None])[..., 0] + errors
        self._X, self._P = correct(self._X, self._P, Y, C, R)
        self.hand_back()

    def lay_out(self) -> None:
        """As `BodyFilter.lay_out`."""
        m = self._model
        keep = m.velocities.copy()
        keep[-3:] = m.readings[:3]
        poses = np.array([f.pose for f in self._filters])
        self._X = poses @ m.placed.T + self._X @ m.velocities
        self._P = keep @ self._P @ keep.T
        self.hand_back()

    def hand_back(self) -> None:
        """Give each filter its state, and what that means.

        Section 4.2 scales the windows by ‖d_t‖ / ‖d_t−1‖, which comes to ‖d_t‖ / ‖d_0‖ in all.
        A model with surfaces does the like with all its distances and surfaces at once.
        """
        m, X, P = self._model, self._X, self._P
        rows = m.readings[:6]
        values, variances = X @ rows.T, (rows @ P * rows).sum(2)
        self.poses, heights = values[:, :3].copy(), values[:, 5]
        self.poses[:, 2] = np.maximum(values[:, 2], LEAST_HEIGHT_PX)
        self.spreads = np.sqrt(np.abs(variances[:, 3:5]) + _LEAST_DEVIATION_PX**2)
        self.windows = np.empty((len(X), len(m.layout), 4))
        self.windows[..., :2] = (m.C[:, :2] @ X.T).transpose(2, 0, 1)
        if m.C.shape[1] == 2:
            heights = _distance(self.windows) / _distance(m.layout)
        self.windows[..., 2:] = np.maximum(heights, LEAST_HEIGHT_PX)[:, None, None] * m.sizes
        states = X, P, self.poses, variances[:, :3], self.spreads, self.windows
        for f, *own in zip(self._filters, *states, strict=True):
            f.X, f.P, f.pose, f.variance, f.spread, f.windows = own

    def _heights(self) -> Array:
        return np.maximum(self._X @ self._model.readings[2], LEAST_HEIGHT_PX)


def _distance(areas: Array) -> Array:
    """‖d‖ between the first two centres."""
    return np.hypot(areas[..., 1, 0] - areas[..., 0, 0], areas[..., 1, 1] - areas[..., 0, 1])
