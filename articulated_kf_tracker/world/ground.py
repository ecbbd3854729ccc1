"""The ground's tilt against the vehicle, learnt from everyone in view and everyone before them.

Each person's filter holds the slope along its own line of sight, under a wide prior. Here those
are joined into one plane by expectation propagation: a person is told what the *others* show, so
that a child taken for an adult on a hill cannot confirm that hill alone. The cost is linear in
people. Beside the plane stands the likelier case that the ground is simply level.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.state import SLOPE, SLOPE_SPREAD

TILT_SPREAD = 0.025
"""Of the plane's rise per run along each axis: a mount that is a degree off, and a mild hill."""
LOCAL_SPREAD = 0.002
"""How far one person's slope departs from the plane."""
BENDING = 0.0004
"""And how much more with each stature of range, because roads rise and fall."""
LEVEL_ODDS, LEVEL_SPREAD = 4.0, 0.004
"""The odds that the ground is level, and how nearly so it then is."""
MOUNT_SPREAD, ROAD_SPREAD, MOUNT_PEOPLE = 0.01, 0.02, 50
"""The mount's share of the tilt is the mean over about this many people, each on their road."""
MEMORY_M = 60.0
"""The way after which little is left of what departed people showed."""


class Ground:
    """A plane through the point below the camera.

    What is known of it is five numbers in information form, which add up: the precision's xx, xy
    and yy, and precision × tilt. A person's *testimony* is their share of that sum.
    """

    def __init__(self) -> None:
        self._memory = np.zeros(5)
        self._history = np.zeros(5)
        self._usual = 0.0, 0.0

    def advance(self, way_m: float) -> None:
        """Let the tilt wander with the way driven."""
        wander = 2 * TILT_SPREAD**2 * way_m / MEMORY_M
        self._memory /= 1 + wander * (self._memory[0] + self._memory[2]) + way_m / MEMORY_M

    def keep(self, testimony: Array) -> None:
        """Keep the testimony of people who are leaving."""
        self._memory += testimony.sum(axis=0)
        doubted = testimony / (1 + ROAD_SPREAD**2 * (testimony[:, :1] + testimony[:, 2:3]))
        self._history = self._history * (1 - 1 / MOUNT_PEOPLE) ** len(doubted) + doubted.sum(axis=0)
        xx, xy, yy, *pull = self._history
        x, y = np.linalg.solve(np.eye(2) / MOUNT_SPREAD**2 + [[xx, xy], [xy, yy]], pull).tolist()
        self._usual = x, y

    def narrow(
        self, X: Array, P: Array, mu: Array, testimony: Array, seen: Array
    ) -> tuple[Array, Array]:
        """Return the models' probabilities and slopes in the light of the others' testimony.

        The slopes are people × models × (mean, variance). Of those `seen`, `testimony` is renewed.
        """
        everyone = self._memory + testimony.sum(axis=0)
        return _narrow(X, P, mu, testimony, seen, everyone, self._usual)


@kernel
def _narrow(
    X: Array,
    P: Array,
    mu: Array,
    testimony: Array,
    seen: Array,
    everyone: Array,
    usual: tuple[float, float],
) -> tuple[Array, Array]:
    people, models = mu.shape
    weights, slopes = np.zeros((people, models)), np.zeros((people, models, 2))
    for i in range(people):
        bearing = math.atan2(X[i, 0, 1], X[i, 0, 0])
        cos, sin = math.cos(bearing), math.sin(bearing)
        bent = (BENDING * math.hypot(X[i, 0, 0], X[i, 0, 1])) ** 2
        local, flat = LOCAL_SPREAD**2 + bent, LEVEL_SPREAD**2 + bent
        xx = everyone[0] - testimony[i, 0] + TILT_SPREAD**-2
        xy = everyone[1] - testimony[i, 1]
        yy = everyone[2] - testimony[i, 2] + TILT_SPREAD**-2
        x, y = (yy * cos - xy * sin) / (xx * yy - xy**2), (xx * sin - xy * cos) / (xx * yy - xy**2)
        told = x * (everyone[3] - testimony[i, 3] + usual[0] / TILT_SPREAD**2)
        told += y * (everyone[4] - testimony[i, 4] + usual[1] / TILT_SPREAD**2)
        level = usual[0] * cos + usual[1] * sin
        doubt = x * cos + y * sin + local
        odds = LEVEL_ODDS * _density(told - level, doubt) / _density(0.0, TILT_SPREAD**2 + local)
        total, tilted, first, second = 0.0, 0.0, 0.0, 0.0
        for m in range(models):
            own, variance = X[i, m, SLOPE], P[i, m, SLOPE, SLOPE]
            a, mean_a, variance_a = _exchanged(own, variance, SLOPE_SPREAD**2, told, doubt)
            b, mean_b, variance_b = _exchanged(own, variance, SLOPE_SPREAD**2, level, flat)
            share = a / (a + odds * b)
            weights[i, m] = mu[i, m] * (a + odds * b)
            slopes[i, m, 0] = share * mean_a + (1 - share) * mean_b
            slopes[i, m, 1] = variance_b + share * (
                variance_a - variance_b + (1 - share) * (mean_a - mean_b) ** 2
            )
            total += weights[i, m]
            tilted += mu[i, m] * a
            first += mu[i, m] * a * mean_a
            second += mu[i, m] * a * (variance_a + mean_a**2)
        for m in range(models):
            weights[i, m] /= total
        if not seen[i]:
            continue
        mean = first / tilted
        precision = max(1 / max(second / tilted - mean**2, 1e-10) - 1 / doubt, 0.0)
        pull = mean * (precision + 1 / doubt) - told / doubt
        added = (
            precision * cos**2,
            precision * cos * sin,
            precision * sin**2,
            pull * cos,
            pull * sin,
        )
        for k in range(5):
            # Half a step a frame: people who all answer each other at once would overshoot.
            testimony[i, k] += (added[k] / (1 + precision * local) - testimony[i, k]) / 2
    return weights, slopes


@kernel
def _exchanged(
    mean: float, variance: float, old_variance: float, new_mean: float, new_variance: float
) -> tuple[float, float, float]:
    """Return the evidence, mean and variance of a posterior whose zero-mean prior is exchanged."""
    precision = max(1 / variance - 1 / old_variance, 0.0) + 1 / new_variance
    pull = mean / variance + new_mean / new_variance
    exponent = (pull**2 / precision - mean**2 / variance - new_mean**2 / new_variance) / 2
    evidence = math.exp(min(exponent, 200.0)) / math.sqrt(precision * variance * new_variance)
    return evidence + 1e-200, pull / precision, 1 / precision


@kernel
def _density(value: float, variance: float) -> float:
    return math.exp(-(value**2) / variance / 2) / math.sqrt(variance)
