"""The ground filter's answer: from box heights to metres, and from a mixture to one estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import Array, Posture
from articulated_kf_tracker.world.priors import (
    BOX_HEIGHTS_M,
    RESIDUAL_ACROSS,
    RESIDUAL_ALONG,
    RESIDUAL_M,
)
from articulated_kf_tracker.world.state import POSITION, SCALE, SLOPE, VELOCITY, Dynamics

DECISIVENESS = 3.0
"""The power that sharpens the hypotheses' odds: half way between adult and child, nobody stands."""
FASTEST_ON_FOOT_MS = 3.0
"""A jogger's 11 km/h. Whoever is surely faster is reported as riding, whatever their box."""
_NEEDED = np.r_[POSITION, VELOCITY, SCALE, SLOPE]
_PATH, _SCALE, _SLOPE = slice(0, 4), 4, 5  # Their places among those needed.
_EYE_2, _EYE_4 = np.eye(2), np.eye(4)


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


def in_metres(X: Array, P: Array, slopes: Array, camera: Array) -> tuple[Array, Array, Array]:
    """Return each model's mean, covariance and box height, given the slope's mean and variance.

    With g = P[:, slope] / P[slope, slope], the slope moves x by g · its change of mean, and P by
    g gᵀ · its change of variance. Then (position, velocity) / scale is linearised.
    """
    x, p = X.take(_NEEDED, axis=2), P[:, :, _NEEDED[:, None], _NEEDED]
    mean, variance = slopes[:, :, :1], slopes[:, :, 1:]
    gain = p[:, :, _SLOPE] / p[:, :, _SLOPE, _SLOPE:]
    x += gain * (mean - x[:, :, _SLOPE:])
    p += gain[..., None] * (gain * (variance - p[:, :, _SLOPE, _SLOPE:]))[:, :, None]

    least_m, greatest_m = BOX_HEIGHTS_M
    heights = 1 / np.minimum(np.maximum(x[:, :, _SCALE], 1 / greatest_m), 1 / least_m)
    means = x[:, :, _PATH] * heights[..., None]
    J = np.zeros((*means.shape, len(_NEEDED)))
    J[..., _PATH], J[..., _SCALE] = _EYE_4, -means
    J *= heights[..., None, None]
    covariances = J @ p @ J.swapaxes(2, 3)

    place = means[:, :, POSITION]
    outer = place[..., None] * place[:, :, None]
    across = RESIDUAL_ACROSS**2 * (outer[..., :1, :1] + outer[..., 1:, 1:]) + RESIDUAL_M**2
    along = (RESIDUAL_ALONG**2 - RESIDUAL_ACROSS**2) * outer
    covariances[:, :, POSITION, POSITION] += along + across * _EYE_2
    place += camera[POSITION]
    return means, covariances, heights


def summarise(people: Estimates, dynamics: Dynamics, speed_sd: float = 0.0) -> Summary:
    """Return an estimate near each person's likeliest hypothesis. `speed_sd` is the vehicle's."""
    mean, covariance = imm.combine(people.means, people.covariances, people.weights)
    hypotheses = people.weights @ dynamics.membership
    weights = people.weights * (hypotheses ** (DECISIVENESS - 1) @ dynamics.membership.T)
    weights /= weights.sum(axis=1, keepdims=True)
    best = (weights[:, None] @ people.means)[:, 0]
    apart = best - mean
    statures_m = np.where(dynamics.not_upright, dynamics.adult_m, people.statures_m)
    postures = [dynamics.hypotheses[k].posture for k in hypotheses.argmax(axis=1).tolist()]
    least_speeds = np.hypot(*best[:, 2:].T) - np.sqrt(covariance[:, 2, 2] + covariance[:, 3, 3])
    for row in np.flatnonzero(least_speeds > FASTEST_ON_FOOT_MS + 2 * speed_sd).tolist():
        postures[row] = Posture.RIDING
    return Summary(
        best,
        covariance + apart[:, :, None] * apart[:, None],
        (weights * statures_m).sum(axis=1).tolist(),
        postures,
    )
