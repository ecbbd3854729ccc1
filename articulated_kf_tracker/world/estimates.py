"""The ground filter's answer: from box heights to metres, and from a mixture to one estimate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Posture
from articulated_kf_tracker.world.priors import (
    BOX_HEIGHTS_M,
    RESIDUAL_ACROSS,
    RESIDUAL_ALONG,
    RESIDUAL_M,
)
from articulated_kf_tracker.world.state import AHEAD, LEFT, SCALE, SLOPE, Dynamics

DECISIVENESS = 3.0
"""The power that sharpens the hypotheses' odds: half way between adult and child, nobody stands."""
FASTEST_ON_FOOT_MS = 3.0
"""A jogger's 11 km/h. Whoever is surely faster is reported as riding, whatever their box."""
_LEAST_M, _GREATEST_M = BOX_HEIGHTS_M


class Estimates(NamedTuple):
    """A mixture of Gaussians for each person, of x, y, vx and vy in the base frame, in metres."""

    ids: list[int]
    weights: Array
    """People by models."""
    means: Array
    covariances: Array
    statures_m: Array
    """The height of the box."""
    continued: dict[int, int]
    """Empty: the tracker alone joins ids."""
    widths_m: Array | None = None
    """Of the body across the line of sight. Zero where the box's width is only arms and stride."""


class Summary(NamedTuple):
    """One estimate a person."""

    means: Array
    covariances: Array
    """Of the whole mixture, about that mean."""
    statures_m: list[float]
    postures: list[Posture]


def in_metres(
    X: Array, P: Array, weights: Array, slopes: Array, camera: Array
) -> tuple[Array, Array, Array]:
    """Return each model's mean, covariance and box height, given the slope's mean and variance.

    All are zero for a model without weight.
    """
    means, covariances = np.zeros((*weights.shape, 4)), np.zeros((*weights.shape, 4, 4))
    heights_m = np.zeros(weights.shape)
    _in_metres(X, P, weights, slopes, camera, means, covariances, heights_m)
    return means, covariances, heights_m


def summarise(people: Estimates, dynamics: Dynamics, speed_sd: float = 0.0) -> Summary:
    """Return an estimate near each person's likeliest hypothesis. `speed_sd` is the vehicle's."""
    hypotheses = people.weights @ dynamics.membership
    sharp = people.weights * (hypotheses ** (DECISIVENESS - 1) @ dynamics.membership.T)
    sharp /= sharp.sum(axis=1, keepdims=True)
    best, covariance = (sharp[:, None] @ people.means)[:, 0], np.zeros((len(sharp), 4, 4))
    _second_moments(people.means, people.covariances, people.weights, best, covariance)
    statures_m = np.where(dynamics.not_upright, dynamics.adult_m, people.statures_m)
    postures = [dynamics.hypotheses[k].posture for k in hypotheses.argmax(axis=1).tolist()]
    fastest = FASTEST_ON_FOOT_MS + 2 * speed_sd
    for row, (_, _, vx, vy) in enumerate(best.tolist()):
        excess = math.hypot(vx, vy) - fastest
        if excess > 0 and excess**2 > covariance[row, 2:, 2:].trace():
            postures[row] = Posture.RIDING
    return Summary(best, covariance, (sharp * statures_m).sum(axis=1).tolist(), postures)


@kernel
def _in_metres(
    X: Array,
    P: Array,
    weights: Array,
    slopes: Array,
    camera: Array,
    means: Array,
    covariances: Array,
    heights_m: Array,
) -> None:
    """Put in the new slope, and linearise (position, velocity) / scale.

    With g = P[:, slope] / P[slope, slope], the slope moves x by g · its change of mean, and P by
    g gᵀ · its change of variance. With h = 1 / scale, the mean is m = h x, and the covariance is
    that of h (x − m · scale).
    """
    for i in range(len(X)):
        for k in range(X.shape[1]):
            if weights[i, k] == 0.0:
                continue
            x, p, m, covariance = X[i, k], P[i, k], means[i, k], covariances[i, k]
            own = p[SLOPE, SLOPE]
            shift, gain = (slopes[i, k, 0] - x[SLOPE]) / own, (slopes[i, k, 1] - own) / (own * own)
            scale = x[SCALE] + p[SCALE, SLOPE] * shift
            h = heights_m[i, k] = 1 / min(max(scale, 1 / _GREATEST_M), 1 / _LEAST_M)
            for a in range(4):
                m[a] = h * (x[a] + p[a, SLOPE] * shift)
            for a in range(4):
                for b in range(4):
                    before = p[a, b] - m[a] * p[SCALE, b] - m[b] * p[a, SCALE]
                    before += m[a] * m[b] * p[SCALE, SCALE]
                    change = gain * (p[a, SLOPE] - m[a] * p[SCALE, SLOPE])
                    change *= p[b, SLOPE] - m[b] * p[SCALE, SLOPE]
                    covariance[a, b] = h * h * (before + change)
            _add_residual(m, covariance)
            m[AHEAD] += camera[AHEAD]
            m[LEFT] += camera[LEFT]


@kernel
def _add_residual(m: Array, covariance: Array) -> None:
    """Add the errors along and across the line of sight that no number of boxes averages out."""
    along, across = RESIDUAL_ALONG * RESIDUAL_ALONG, RESIDUAL_ACROSS * RESIDUAL_ACROSS
    for a in range(2):
        covariance[a, a] += across * (m[AHEAD] * m[AHEAD] + m[LEFT] * m[LEFT])
        covariance[a, a] += RESIDUAL_M * RESIDUAL_M
        for b in range(2):
            covariance[a, b] += (along - across) * m[a] * m[b]


@kernel
def _second_moments(
    means: Array, covariances: Array, weights: Array, about: Array, moments: Array
) -> None:
    """Σ weight · (covariance + d dᵀ), with d = mean − about."""
    for i in range(len(means)):
        for k in range(means.shape[1]):
            for a in range(4 if weights[i, k] else 0):
                for b in range(4):
                    apart = (means[i, k, a] - about[i, a]) * (means[i, k, b] - about[i, b])
                    moments[i, a, b] += weights[i, k] * (covariances[i, k, a, b] + apart)
