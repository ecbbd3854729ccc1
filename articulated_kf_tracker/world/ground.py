"""The ground's tilt against the vehicle, learnt from everyone in view and everyone before them.

Each person's filter holds the slope along its own line of sight. Here those are joined into one
plane by expectation propagation: a person is told what the *others* show, so that a child taken
for an adult on a hill cannot confirm that hill by themselves. The cost is linear in people.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.records import Array

TILT_SPREAD = 0.02
"""Of the plane's rise per run along each axis: a mount that is a degree off, and a mild hill."""
LOCAL_SPREAD = 0.008
"""How far one person's slope departs from the plane."""
MEMORY_M = 60.0
"""The way after which little is left of what departed people showed."""


class Ground:
    """A plane through the point below the camera, in information form."""

    def __init__(self) -> None:
        self._information = np.eye(2) / TILT_SPREAD**2
        self._pull = np.zeros(2)

    def advance(self, way_m: float) -> None:
        """Forget in proportion to the way driven."""
        kept = math.exp(-way_m / MEMORY_M)
        covariance = _inverse(self._information)
        tilt = kept * covariance @ self._pull
        self._information = _inverse(
            kept**2 * covariance + (1 - kept**2) * TILT_SPREAD**2 * np.eye(2)
        )
        self._pull = self._information @ tilt

    def keep(self, directions: Array, testimony: Array) -> None:
        """Keep the testimony (precision, precision × slope) of people who are leaving."""
        self._information, self._pull = self._with(directions, testimony)

    def expected(self, directions: Array, testimony: Array) -> tuple[Array, Array]:
        """Return the mean and variance of each person's slope, from all testimony but their own."""
        information, pull = self._with(directions, testimony)
        leverage = directions @ _inverse(information)
        variance, mean = (leverage * directions).sum(axis=1), leverage @ pull
        others = 1 / (1 / variance - testimony[:, 0])
        return (mean / variance - testimony[:, 1]) * others, others + LOCAL_SPREAD**2

    def _with(self, directions: Array, testimony: Array) -> tuple[Array, Array]:
        information = self._information + (directions.T * testimony[:, 0]) @ directions
        return information, self._pull + testimony[:, 1] @ directions


def testimony(expected: tuple[Array, Array], mean: Array, variance: Array) -> Array:
    """Return what people add to the plane, from their slopes before and after their own boxes."""
    precision = np.maximum(1 / variance - 1 / expected[1], 0.0)
    pull = mean * (precision + 1 / expected[1]) - expected[0] / expected[1]
    return np.array([precision, pull]).T / (1 + precision * LOCAL_SPREAD**2)[:, None]


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix.tolist()
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
