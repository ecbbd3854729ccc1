"""A person's place and velocity as a mixture of Gaussians, and how that moves on unseen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.estimates import Estimates
from articulated_kf_tracker.world.priors import STILL_NOISE, WALKING_NOISE
from articulated_kf_tracker.world.vehicle import Pose

_PLACE = np.array([1.0, 1.0, 0.0, 0.0])
_NOISES = np.array(
    [
        [WALKING_NOISE**2 * np.diag(_PLACE), np.zeros((4, 4))],
        [WALKING_NOISE**2 * (np.eye(4, k=2) + np.eye(4, k=-2)), np.zeros((4, 4))],
        [WALKING_NOISE**2 * np.diag(1 - _PLACE), STILL_NOISE**2 * np.diag(_PLACE)],
    ]
).reshape(3, -1)
"""The parts of Q that go with t³ / 3, t² / 2 and t, for someone who walks and who stands."""


class Readings(NamedTuple):
    """Each way to read someone's boxes, as x, y, vx and vy in a base frame, in metres."""

    weights: Array
    means: Array
    covariances: Array
    widths_m: Array
    mean: Array
    """The one estimate that is reported: near the likeliest reading."""
    covariance: Array
    """Of the whole mixture, about that estimate."""

    @property
    def position(self) -> complex:
        """The estimate's x + iy."""
        return complex(self.mean[0], self.mean[1])

    def after(self, dt: float, pose: Pose) -> Readings:
        """Return them `dt` later, seen from a base frame that has this pose in theirs.

        x' = R (A x − origin) and P' = R (A P Aᵀ + Q) Rᵀ, for constant velocity. Each reading gains
        the Q of someone who stands, and the whole mixture that of a walker, if they may be one.
        """
        F, FF, shift, walking, standing = _step(dt, pose)
        return Readings(
            self.weights,
            self.means @ F.T - shift,
            (self.covariances.reshape(-1, 16) @ FF.T).reshape(-1, 4, 4) + standing,
            self.widths_m,
            F @ self.mean - shift,
            F @ self.covariance @ F.T + (walking if self.covariance[3, 3] else standing),
        )

    def vanished(self) -> Readings:
        """Return them with each reading's velocity taken as exact.

        Else the readings would spread over ground where the cameras show that they are not.
        """
        return self._replace(covariances=self.covariances * np.outer(_PLACE, _PLACE))

    def walking(self, direction: complex, speed: float) -> Readings:
        """Return them with at least this speed in this direction, in every reading."""
        along = np.array([0.0, 0.0, direction.real, direction.imag])
        means, mean = (
            x + np.maximum(speed - x @ along, 0.0)[..., None] * along
            for x in (self.means, self.mean)
        )
        return self._replace(means=means, mean=mean)

    def halted(self, shift: complex = 0j) -> Readings:
        """Return them standing, and moved by `shift`."""
        kept, by = _PLACE, (shift.real, shift.imag, 0, 0)
        both = np.outer(kept, kept)
        return self._replace(
            means=self.means * kept + by,
            covariances=self.covariances * both,
            mean=self.mean * kept + by,
            covariance=self.covariance * both,
        )


@lru_cache(16)
def _step(dt: float, pose: Pose) -> tuple[Array, ...]:
    """Return F = R A, F ⊗ F, R · origin, and the Q of someone who walks and who stands.

    F ⊗ F turns F P Fᵀ for all readings into one product. All whom a camera shows share a step.
    """
    cos, sin, origin = pose.heading.real, pose.heading.imag, pose.origin / pose.heading
    F = np.array(
        [
            [cos, sin, cos * dt, sin * dt],
            [-sin, cos, -sin * dt, cos * dt],
            [0.0, 0.0, cos, sin],
            [0.0, 0.0, -sin, cos],
        ]
    )
    FF = (F[:, None, :, None] * F[:, None]).reshape(16, 16)
    t = abs(dt)
    walking, standing = np.dot((t**3 / 3, dt * t / 2, t), _NOISES).reshape(2, 4, 4)
    return F, FF, np.array([origin.real, origin.imag, 0.0, 0.0]), walking, standing


def stacked(people: Sequence[Readings]) -> Estimates:
    """Return one row for each person. Rows with fewer readings are filled with zero weights."""
    shape = len(people), max((len(each.weights) for each in people), default=0)
    weights, means, covariances, widths_m = (
        np.zeros(shape + rest) for rest in ((), (4,), (4, 4), ())
    )
    for row, each in enumerate(people):
        own = row, slice(len(each.weights))
        weights[own], means[own], covariances[own], widths_m[own] = each[:4]
    return Estimates(list(range(shape[0])), weights, means, covariances, weights, {}, widths_m)
