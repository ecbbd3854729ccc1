"""The Kalman filter of one person in the image: an articulated model, tied to the body's box.

Alignment says where the templates are, not where the person is: a template that was cut a little
off, or has drifted, stays off. Three more states, b, hold that offset, so the body's pose is
θ = pose X + b. Alignment measures X, a detection measures θ, and b wanders in between.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering import articulated
from articulated_kf_tracker.filtering.articulated import Layout, build_model
from articulated_kf_tracker.filtering.kalman import correct, predict
from articulated_kf_tracker.filtering.matrices import applied, product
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
SHIFT_NOISE = 0.4
"""Of the camera's measured turning, as a share of itself."""
LEAST_HEIGHT_PX = 4.0
_LEAST_DEVIATION_PX = 0.5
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
        # The rows of θ, of θ without b, and of its rate.
        self.readings = np.pad(
            np.vstack([model.pose, model.pose, model.pose_rate]), ((0, 0), (0, 3))
        )
        self.readings[:3, -3:] = np.eye(3)
        self.placed = np.pad(model.placed, ((0, 3), (0, 0)))
        self.moving = np.pad(model.moving, ((0, 3), (0, 0)))
        self.velocities = np.diag(self.moving.any(1)).astype(float)


_extended = lru_cache(maxsize=64)(_Extended)


class BodyFilter:
    """State X and covariance P, of the model's states followed by b.

    After each step, `pose`, `spread` and `windows` are new arrays that say what X and P mean.
    """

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
        P = (m.moving * np.square(START_RATE) * pose[2] ** 2) @ m.moving.T
        looming = m.moving @ (pose - (size[0] / 2, size[1] / 2, 0))
        P += LOOMING**2 * np.outer(looming, looming)
        P[-3:, -3:] = np.diag(deviation**2)
        X = m.placed @ pose
        if rate is not None:
            X, P[:-3] = X + m.moving @ rate, P[:-3] * KNOWN_RATE**2
        self._set(X, P)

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
        m = self._model
        keep = m.velocities.copy()
        keep[-3:] = m.readings[:3]
        self._set(m.placed @ self.pose + m.velocities @ self.X, keep @ self.P @ keep.T)

    def _set(self, X: Array, P: Array) -> None:
        self.X, self.P = X, P
        Bodies([self]).hand_back()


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
        # Someone who nears at a steady speed moves ever faster in the image.
        gained = (rates[:, 2] / heights * dt).clip(*_GROWTH)[:, None] * velocities
        self._X += gained
        _predict(self._X, self._P, A, Q, heights, SPEED_NOISE * dt**0.5 * velocities, turning)
        self._X += gained + shift.sum(1)
        self.hand_back()

    def correct_areas(self, places: Array, covariances: Array) -> None:
        """As `BodyFilter.correct_areas`. R has a block for each area and one for ψ."""
        m = self._model
        _correct(self._X, self._P, places, m.C, covariances)
        if count := len(m.constraints):
            variances = (articulated.CONSTRAINT_SLACK * self._heights()) ** 2
            R = variances[:, None, None, None] * np.eye(count)
            _correct(self._X, self._P, np.zeros(R.shape[:3]), m.constraints[None], R)
        self.hand_back()

    def correct_poses(
        self, errors: Array, rows: Array, deviations: Array, ago_s: float = 0.0
    ) -> None:
        """As `BodyFilter.correct_pose`. Someone with infinite deviations is left as they are."""
        readings, size = self._model.readings, len(rows)
        C = rows @ (readings[:3] - ago_s * readings[6:] if ago_s else readings[:3])
        R = np.zeros((len(errors), size * size))
        R[:, :: size + 1] = deviations**2
        Y = self._X @ C.T + errors
        _correct(self._X, self._P, Y[:, None], C[None], R.reshape(-1, 1, size, size))
        self.hand_back()

    def hand_back(self) -> None:
        """Give each filter its state, and what that means."""
        m, count = self._model, len(self._X)
        self.poses, variances = np.empty((count, 3)), np.empty((count, 5))
        self.windows = np.empty((count, len(m.layout), 4))
        _read(self._X, self._P, m.readings, m.C, m.layout, self.poses, variances, self.windows)
        self.spreads = np.sqrt(np.abs(variances[:, 3:]) + _LEAST_DEVIATION_PX**2)
        for k, f in enumerate(self._filters):
            f.X, f.P, f.pose, f.variance = self._X[k], self._P[k], self.poses[k], variances[k, :3]
            f.spread, f.windows = self.spreads[k], self.windows[k]

    def _heights(self) -> Array:
        return np.maximum(self._X @ self._model.readings[2], LEAST_HEIGHT_PX)


@kernel
def _predict(
    X: Array, P: Array, A: Array, Q: Array, heights: Array, speed_noise: Array, turning: Array
) -> None:
    """The state noise is the model's for this height, along the velocity, and from the camera."""
    noise = np.zeros(Q.shape)
    for k in range(len(X)):
        for i in range(len(Q)):
            for j in range(len(Q)):
                along = speed_noise[k, i] * speed_noise[k, j]
                noise[i, j] = heights[k] ** 2 * Q[i, j] + along + turning[i, j]
        _store(predict(X[k], P[k], A, noise), X[k], P[k])


@kernel
def _correct(X: Array, P: Array, Y: Array, C: Array, R: Array) -> None:
    """Take in independent blocks of measurements in turn, leaving out those with infinite R."""
    for k in range(len(X)):
        for block in range(len(C)):
            if R[k, block, 0, 0] < np.inf:
                _store(correct(X[k], P[k], Y[k, block], C[block], R[k, block]), X[k], P[k])


@kernel
def _store(new: tuple[Array, Array], X: Array, P: Array) -> None:
    new_X, new_P = new
    for i in range(len(X)):
        X[i] = new_X[i]
        for j in range(len(X)):
            P[i, j] = new_P[i, j]


@kernel
def _read(
    X: Array,
    P: Array,
    readings: Array,
    C: Array,
    layout: Array,
    poses: Array,
    variances: Array,
    windows: Array,
) -> None:
    """Section 4.2 scales the windows by ‖d_t‖ / ‖d_t−1‖, which comes to ‖d_t‖ / ‖d_0‖ in all.

    A model with surfaces does the like with all its distances and surfaces at once.
    """
    for k in range(len(X)):
        x, own = X[k], windows[k]
        values, rows = applied(readings, x), product(readings[:5], P[k])
        poses[k, 0], poses[k, 1] = values[0], values[1]
        poses[k, 2], height = max(values[2], LEAST_HEIGHT_PX), values[5]
        for i in range(5):
            variances[k, i] = 0.0
            for j in range(len(x)):
                variances[k, i] += rows[i, j] * readings[i, j]
        for i in range(len(C)):
            place = applied(C[i], x)
            own[i, 0], own[i, 1] = place[0], place[1]
        if C.shape[1] == 2:
            height = _distance(own) / _distance(layout)
        height = max(height, LEAST_HEIGHT_PX)
        for i in range(len(C)):
            own[i, 2], own[i, 3] = height * layout[i, 2], height * layout[i, 3]


@kernel
def _distance(areas: Array) -> float:
    """‖d‖ between the first two centres."""
    return math.hypot(areas[1, 0] - areas[0, 0], areas[1, 1] - areas[0, 1])
