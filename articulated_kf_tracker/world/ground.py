"""The ground's tilt against the vehicle, learnt from everyone in view and everyone before them.

Each person's filter holds the slope along its own line of sight, under a wide prior. Here those
are joined into one plane by expectation propagation: a person is told what the *others* show, so
that a child taken for an adult on a hill cannot confirm that hill alone. The cost is linear in
people. Beside the plane stands the likelier case that the ground is simply level.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.priors import (
    BENDING_SD,
    GROUND_MEMORY_M,
    LEVEL_ODDS,
    LEVEL_SD,
    LOCAL_SD,
    MOUNT_PEOPLE,
    MOUNT_SD,
    ROAD_SD,
    SLOPE_SD,
    TILT_SD,
)
from articulated_kf_tracker.world.state import AHEAD, LEFT, SLOPE

INFORMATION = np.dtype((np.record, [(name, float) for name in ("xx", "xy", "yy", "x", "y")]))
"""What is known of the tilt, in a form that adds up: the information matrix Λ, and Λ · tilt.

Between functions it travels as rows of five numbers in this order.
"""
_TILT_PRECISION = TILT_SD**-2


class Ground:
    """A plane through the point below the camera. Each person contributes `INFORMATION` on it."""

    def __init__(self) -> None:
        self._nearby = np.zeros((1, 5))  # From people who have left, fading with distance.
        self._history = np.zeros((1, 5))  # From them too, but of the mount's share of the tilt.
        self._mount_tilt = 0.0, 0.0

    def advance(self, way_m: float) -> None:
        """Let the tilt wander with the distance driven."""
        lengths = way_m / GROUND_MEMORY_M
        xx, _, yy, _, _ = self._nearby[0].tolist()
        self._nearby /= 1 + lengths * (1 + 2 * TILT_SD**2 * (xx + yy))

    def keep(self, testimony: Array) -> None:
        """Keep the contributions of people who are leaving."""
        self._nearby += testimony.sum(axis=0)
        self._history *= (1 - 1 / MOUNT_PEOPLE) ** len(testimony)
        self._history += (testimony / (1 + ROAD_SD**2 * _trace(testimony))).sum(axis=0)
        self._solve_mount_tilt()

    def tilt_by(self, x: float, y: float, contributions: Array) -> None:
        """Add to the tilt that everyone has shown, because the mount's estimate has changed."""
        for rows in (self._nearby, self._history, contributions):
            each = rows.view(INFORMATION)
            each["x"] += each["xx"] * x + each["xy"] * y
            each["y"] += each["xy"] * x + each["yy"] * y
        self._solve_mount_tilt()

    def narrow(
        self, X: Array, P: Array, mu: Array, testimony: Array, seen: Array
    ) -> tuple[Array, Array]:
        """Return the models' probabilities and slopes in the light of what the others show.

        The slopes are people × models × (mean, variance). `testimony` holds each person's
        contribution, and is renewed for those `seen`.
        """
        others = (self._nearby + testimony.sum(axis=0) - testimony).view(INFORMATION)
        weights, slopes = np.zeros(mu.shape), np.ones((*mu.shape, 2))
        own, means = testimony.view(INFORMATION), (mu[:, None] @ X)[:, 0]
        _narrow(X, P, mu, means, others, self._mount_tilt, seen, own, weights, slopes)
        return weights / weights.sum(axis=1, keepdims=True), slopes

    def _solve_mount_tilt(self) -> None:
        xx, xy, yy, x, y = self._history[0].tolist()
        xx, yy = xx + MOUNT_SD**-2, yy + MOUNT_SD**-2
        determinant = xx * yy - xy * xy
        self._mount_tilt = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant


def _trace(rows: Array) -> Array:
    each = rows.view(INFORMATION)
    return np.asarray(each["xx"] + each["yy"])


@kernel
def _narrow(
    X: Array,
    P: Array,
    mu: Array,
    means: Array,
    others: np.ndarray,
    mount_tilt: tuple[float, float],
    seen: Array,
    contributions: np.ndarray,
    weights: Array,
    slopes: Array,
) -> None:
    """Give each model two new priors for its slope, tilted and level, and merge the two results."""
    mount_x, mount_y = mount_tilt
    for i in range(len(mu)):
        rho = math.hypot(means[i, AHEAD], means[i, LEFT]) + 1e-9
        cos, sin = means[i, AHEAD] / rho, means[i, LEFT] / rho
        bending = BENDING_SD * BENDING_SD * rho * rho
        local, level_variance = LOCAL_SD * LOCAL_SD + bending, LEVEL_SD * LEVEL_SD + bending
        level = mount_x * cos + mount_y * sin
        plane, plane_variance = _slope_along(cos, sin, others[i, 0], mount_x, mount_y)
        plane_variance += local
        # The odds of level ground, times how much the others' evidence favours it.
        odds = LEVEL_ODDS * math.sqrt((TILT_SD * TILT_SD + local) / plane_variance)
        odds *= math.exp(-(plane - level) * (plane - level) / plane_variance / 2)
        total, first, second = 0.0, 0.0, 0.0  # The slope's moments over the models, if tilted.
        for m in range(mu.shape[1]):
            if mu[i, m] == 0.0:
                continue
            own, variance = X[i, m, SLOPE], P[i, m, SLOPE, SLOPE]
            a, mean_a, variance_a = _with_prior(own, variance, plane, plane_variance)
            b, mean_b, variance_b = _with_prior(own, variance, level, level_variance)
            share, apart = a / (a + odds * b), mean_a - mean_b
            weights[i, m] = mu[i, m] * (a + odds * b)
            slopes[i, m, 0] = mean_b + share * apart
            slopes[i, m, 1] = share * variance_a + (1 - share) * (
                variance_b + share * apart * apart
            )
            weight = mu[i, m] * a
            total += weight
            first += weight * mean_a
            second += weight * (variance_a + mean_a * mean_a)
        if seen[i]:
            # What this person adds is their posterior divided by the prior that they were given.
            mean = first / total
            precision = max(1 / max(second / total - mean * mean, 1e-10) - 1 / plane_variance, 0.0)
            vector = mean * precision + (mean - plane) / plane_variance
            weakened = 1 + precision * local
            _contribute(contributions[i, 0], cos, sin, precision / weakened, vector / weakened)


@kernel
def _slope_along(
    cos: float, sin: float, known: Any, mount_x: float, mount_y: float
) -> tuple[float, float]:
    """Return uᵀ Λ⁻¹ η and uᵀ Λ⁻¹ u for the direction u, with the prior added to Λ and η."""
    xx, xy, yy = known.xx + _TILT_PRECISION, known.xy, known.yy + _TILT_PRECISION
    determinant = xx * yy - xy * xy
    x, y = (yy * cos - xy * sin) / determinant, (xx * sin - xy * cos) / determinant
    mean = x * (known.x + mount_x * _TILT_PRECISION) + y * (known.y + mount_y * _TILT_PRECISION)
    return mean, x * cos + y * sin


@kernel
def _with_prior(
    mean: float, variance: float, prior_mean: float, prior_variance: float
) -> tuple[float, float, float]:
    """Return evidence, mean and variance of posterior · new prior / N(0, SLOPE_SD²)."""
    precision = max(1 / variance - 1 / (SLOPE_SD * SLOPE_SD), 0.0) + 1 / prior_variance
    own, prior = mean / variance, prior_mean / prior_variance
    new_mean = (own + prior) / precision
    exponent = (new_mean * (own + prior) - mean * own - prior_mean * prior) / 2
    evidence = math.exp(min(exponent, 200.0)) / math.sqrt(precision * variance * prior_variance)
    return evidence + 1e-200, new_mean, 1 / precision


@kernel
def _contribute(own: Any, cos: float, sin: float, precision: float, vector: float) -> None:
    """Move half way to Λ = precision · u uᵀ and η = vector · u.

    People who all answered each other in full at once would overshoot.
    """
    own.xx = (own.xx + precision * cos * cos) / 2
    own.xy = (own.xy + precision * cos * sin) / 2
    own.yy = (own.yy + precision * sin * sin) / 2
    own.x = (own.x + vector * cos) / 2
    own.y = (own.y + vector * sin) / 2
