"""The Kalman filter of one person in the image: an articulated model, tied to the body's box.

Alignment says where the templates are, not where the person is: a template that was cut a little
off, or has drifted, stays off. Three more states, b, hold that offset, so the body's pose is
θ = pose X + b. Alignment measures X, a detection measures θ, and b wanders in between.
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.filtering import articulated, kalman
from articulated_kf_tracker.filtering.articulated import Model
from articulated_kf_tracker.records import Array

# Standard deviations in body heights, of x, y and h.
DRIFT = (0.06, 0.04, 0.06)
"""Of b after one second."""
START_RATE = (1.2, 0.2, 0.15)
"""Of the rate of θ, a second, when a person is first seen."""
SPEED_NOISE = 0.3
PERSPECTIVE = 1.0
LEAST_HEIGHT_PX = 4.0


class BodyFilter:
    """State X and covariance P, of the model's states followed by b."""

    def __init__(self, model: Model, pose: Array, deviation: Array) -> None:
        self.model = model
        self._A0 = _padded(model.A0)
        self._A0[-3:, -3:] = np.eye(3)
        self._A1 = _padded(model.A1)
        Q = np.array([_padded(Q) for Q in (model.Q1, model.Q2, model.Q3)])
        Q[0, -3:, -3:] = np.diag(np.square(DRIFT))
        self._Q = Q.reshape(3, -1)
        self._C = np.pad(model.C, ((0, 0), (0, 0), (0, 3)))
        self._constraints = np.pad(model.constraints, ((0, 0), (0, 3)))
        self._pose = np.hstack([model.pose, np.eye(3)])
        self._area_pose = np.pad(model.pose, ((0, 0), (0, 3)))
        self._pose_rate = np.pad(model.pose_rate, ((0, 0), (0, 3)))
        self._placed = np.pad(model.placed, ((0, 3), (0, 0)))
        self._moving = np.pad(model.moving, ((0, 3), (0, 0)))
        self.X = self._placed @ pose
        self.P = (self._moving * np.square(START_RATE) * pose[2] ** 2) @ self._moving.T
        self.P[-3:, -3:] = np.diag(deviation**2)

    @property
    def pose(self) -> Array:
        """θ: the body's centre and height."""
        pose = self._pose @ self.X
        pose[2] = max(pose[2], LEAST_HEIGHT_PX)
        return pose

    @property
    def pose_covariance(self) -> Array:
        """The covariance of θ."""
        return self._pose @ self.P @ self._pose.T

    @property
    def rate(self) -> Array:
        """The change of θ in a second, the camera's own turning aside."""
        return self._pose_rate @ self.X

    def spread(self) -> Array:
        """The standard deviation of where the areas are as a whole, in x and y."""
        rows = self._area_pose[:2]
        return np.sqrt(((rows @ self.P) * rows).sum(1) + 0.25)

    def windows(self) -> Array:
        """N by 4: each area's centre, width and height.

        Section 4.2 scales the windows by ‖d_t‖ / ‖d_t−1‖, which over all frames comes to
        ‖d_t‖ / ‖d_0‖. The general model does the like with all distances and surfaces at once.
        """
        layout = self.model.layout
        windows = np.empty((len(layout), 4))
        windows[:, :2] = self._C[:, :2] @ self.X
        if self._C.shape[1] == 2:
            d, d0 = windows[1, :2] - windows[0, :2], layout[1, :2] - layout[0, :2]
            height = np.hypot(*d) / np.hypot(*d0)
        else:
            height = self._area_pose[2] @ self.X
        windows[:, 2:] = max(height, LEAST_HEIGHT_PX) * layout[:, 2:]
        return windows

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on by dt, and by the shift that the camera's turning gave the whole image."""
        h, rate = self.pose[2], self.rate
        A = self._A0 + dt * self._A1
        Q = (np.array([dt, dt * dt, dt**3]) * (h * h) @ self._Q).reshape(A.shape)
        # Someone who nears at a steady speed moves ever faster in the image.
        growth = min(max(PERSPECTIVE * rate[2] / h * dt, -0.15), 0.15)
        self.X += self._moving @ rate * growth
        surge = self._moving @ rate * SPEED_NOISE
        self.P += np.outer(surge, surge * dt)
        self.X, self.P = kalman.predict(self.X, self.P, A, Q)
        self.X += self._moving @ rate * growth + self._placed[:, :2] @ shift_px

    def correct_areas(self, seen: Array, places: Array, covariances: Array) -> None:
        """Take in the alignment of the areas with the indices `seen`, and the constraints.

        A place is a centre and the root of a surface. R has one block an area, and one for ψ.
        """
        width = self._C.shape[1]
        C = np.concatenate([self._C[seen].reshape(-1, len(self.X)), self._constraints])
        Y = np.zeros(len(C))
        Y[: width * len(seen)] = places[:, :width].ravel()
        R = np.eye(len(C)) * (articulated.CONSTRAINT_SLACK * self.pose[2]) ** 2
        for k, covariance in enumerate(covariances):
            block = slice(k * width, (k + 1) * width)
            R[block, block] = covariance[:width, :width]
        if len(C):
            self.X, self.P = kalman.correct(self.X, self.P, Y, C, R)

    def correct_pose(self, Y: Array, rows: Array, deviation: Array) -> None:
        """Take in a measurement Y = rows θ."""
        R = np.diag(deviation**2)
        self.X, self.P = kalman.correct(self.X, self.P, Y, rows @ self._pose, R)

    def lay_out(self) -> None:
        """Put the areas back in their places on the body, for new templates to be cut there.

        Their positions are then exact by definition, and all doubt about θ passes to b.
        """
        keep = np.diag(np.abs(self._moving).sum(1) > 0).astype(float)
        self.X = self._placed @ self.pose + keep @ self.X
        keep[-3:] = self._pose
        self.P = keep @ self.P @ keep.T


def _padded(matrix: Array) -> Array:
    return np.pad(matrix, (0, 3))
