"""The Kalman filter of one person in the image: an articulated model, tied to the body's box.

Alignment says where the templates are, not where the person is: a template that was cut a little
off, or has drifted, stays off. Three more states, b, hold that offset, so the body's pose is
θ = pose X + b. Alignment measures X, a detection measures θ, and b wanders in between.
"""

from __future__ import annotations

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
SHIFT_DOUBT = 0.4
"""Of the camera's measured turning, as a share of itself."""
LEAST_HEIGHT_PX = 4.0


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
        m = self._model
        motion = (self.pose[2], dt, *shift_px, SPEED_NOISE, SHIFT_DOUBT)
        self._set(*_moved(self.X, self.P, m.steps, m.readings, m.placed, m.moving, motion))

    def correct_areas(self, places: Array, covariances: Array) -> None:
        """Take in each area's centre and root surface, and the constraints.

        An area that was not found has an infinite covariance.
        """
        m, slack_px = self._model, articulated.CONSTRAINT_SLACK * self.pose[2]
        self._set(*_aligned(self.X, self.P, m.C, m.constraints, places, covariances, slack_px))

    def correct_pose(self, error: Array, rows: Array, deviation: Array, ago_s: float = 0.0) -> None:
        """Take in by how much rows θ was found to be off, `ago_s` of pure prediction ago."""
        readings = self._model.readings
        C = rows @ (readings[:3] - ago_s * readings[6:] if ago_s else readings[:3])
        Y, R = C @ self.X + error, np.diag(deviation**2)
        self._set(*_aligned(self.X, self.P, C[None], C[:0], Y[None], R[None], 0.0))

    def lay_out(self) -> None:
        """Put the areas back in their places on the body, for new templates to be cut there.

        Their positions are then exact by definition, and all doubt about θ passes to b.
        """
        m = self._model
        keep = m.velocities.copy()
        keep[-3:] = m.readings[:3]
        self._set(m.placed @ self.pose + m.velocities @ self.X, keep @ self.P @ keep.T)

    def _set(self, X: Array, P: Array) -> None:
        self.X, self.P, m = X, P, self._model
        self.pose, self.variance, self.spread, self.windows = _read(X, P, m.readings, m.C, m.layout)


@kernel
def _moved(
    X: Array,
    P: Array,
    steps: Array,
    readings: Array,
    placed: Array,
    moving: Array,
    motion: tuple[float, ...],
) -> tuple[Array, Array]:
    h, dt, right_px, down_px, speed_noise, doubt = motion
    rate = applied(readings[6:], X)
    velocities = applied(moving, rate)
    # Someone who nears at a steady speed moves ever faster in the image.
    growth = min(max(rate[2] / h * dt, -0.15), 0.25)
    A, Q = np.zeros(P.shape), np.zeros(P.shape)
    for i in range(len(X)):
        for j in range(len(X)):
            A[i, j] = steps[0, i, j] + dt * steps[1, i, j]
            Q[i, j] = h * h * dt * (steps[2, i, j] + dt * (steps[3, i, j] + dt * steps[4, i, j]))
            Q[i, j] += speed_noise**2 * dt * velocities[i] * velocities[j]
            Q[i, j] += (doubt * right_px) ** 2 * placed[i, 0] * placed[j, 0]
            Q[i, j] += (doubt * down_px) ** 2 * placed[i, 1] * placed[j, 1]
    X, P = predict(X, P, A, Q)
    gained = applied(A, velocities)
    for i in range(len(X)):
        X[i] += growth * (gained[i] + velocities[i])
        X[i] += placed[i, 0] * right_px + placed[i, 1] * down_px
    return X, P


@kernel
def _aligned(
    X: Array,
    P: Array,
    C: Array,
    constraints: Array,
    places: Array,
    covariances: Array,
    slack_px: float,
) -> tuple[Array, Array]:
    """R has one block for each area and one for ψ, so the blocks can be taken in turn."""
    for i in range(len(C)):
        if np.isfinite(covariances[i, 0, 0]):
            X, P = correct(X, P, places[i], C[i], covariances[i])
    count = len(constraints)
    R = np.zeros((count, count))
    for k in range(count):
        R[k, k] = slack_px**2
    return correct(X, P, np.zeros(count), constraints, R)


@kernel
def _read(
    X: Array, P: Array, readings: Array, C: Array, layout: Array
) -> tuple[Array, Array, Array, Array]:
    """Section 4.2 scales the windows by ‖d_t‖ / ‖d_t−1‖, which comes to ‖d_t‖ / ‖d_0‖ in all.

    A model with surfaces does the like with all its distances and surfaces at once.
    """
    values, variances = applied(readings, X), np.zeros(5)
    rows = product(readings, P)
    for k in range(5):
        for j in range(len(X)):
            variances[k] += rows[k, j] * readings[k, j]
    windows = np.empty((len(C), 4))
    for i in range(len(C)):
        place = applied(C[i], X)
        windows[i, 0], windows[i, 1] = place[0], place[1]
    height = values[5]
    if C.shape[1] == 2:
        d = np.hypot(windows[1, 0] - windows[0, 0], windows[1, 1] - windows[0, 1])
        height = d / np.hypot(layout[1, 0] - layout[0, 0], layout[1, 1] - layout[0, 1])
    height, values[2] = max(height, LEAST_HEIGHT_PX), max(values[2], LEAST_HEIGHT_PX)
    for i in range(len(C)):
        windows[i, 2], windows[i, 3] = height * layout[i, 2], height * layout[i, 3]
    for k in range(3, 5):
        variances[k] = np.sqrt(abs(variances[k]) + 0.25)
    return values[:3], variances[:3], variances[3:], windows
