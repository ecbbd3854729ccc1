"""Everyone's filter states as one set of arrays, and the changes to them that no box causes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.world import priors
from articulated_kf_tracker.world.hypotheses import ADULT
from articulated_kf_tracker.world.state import (
    ACCELERATION,
    AHEAD,
    DRIFT_ACROSS,
    DRIFT_ALONG,
    FORWARD,
    LEFT,
    PITCH,
    POSITION,
    SCALE,
    SLOPE,
    STEP,
    VELOCITY,
    YAW,
    Dynamics,
)

_DRIFT = slice(DRIFT_ACROSS, DRIFT_ALONG + 1)
_MOVING = slice(VELOCITY.start, ACCELERATION.stop)
_FIRST_DRIFT = np.diag([(2 * priors.ACROSS_SD) ** 2, 100.0])
_WALKS_MS = 0.5
_LENGTHS = np.r_[POSITION, _MOVING, STEP]
_KEPT = np.r_[_LENGTHS, SLOPE, PITCH, YAW]
"""What a change of posture leaves as it is."""


class Beliefs(NamedTuple):
    """One row a person. X, P and mu are those of `filtering.imm`."""

    X: Array
    P: Array
    mu: Array
    contributions: Array
    """What each has shown of the ground: see `ground.INFORMATION`."""

    @staticmethod
    def of_newcomer(dynamics: Dynamics, velocity_known: bool) -> Beliefs:
        """Return the one row of someone not yet measured."""
        X, P, mu = dynamics.first(velocity_known)
        return Beliefs(X[None], P[None], mu[None], np.zeros((1, 5)))

    def taken(self, rows: list[int]) -> Beliefs:
        """Return a copy of these rows."""
        return Beliefs(*(column[rows] for column in self))

    def joined(self, other: Beliefs) -> Beliefs:
        """Return these rows followed by the other's."""
        return Beliefs(*map(np.concatenate, zip(self, other, strict=True)))

    def put(self, rows: list[int], other: Beliefs) -> None:
        """Overwrite these rows."""
        for column, new in zip(self, other, strict=True):
            column[rows] = new

    def means(self) -> Array:
        """Return each person's mean state over the models."""
        return (self.mu[:, None] @ self.X)[:, 0]

    def prune(self, membership: Array, weights: Array) -> None:
        """Switch off the hypotheses that are negligible by `mu` and by these other weights.

        The adult stays on, so that a track that was misread can return to the commonest case.
        """
        likely = np.maximum(self.mu @ membership, weights @ membership) >= priors.NEGLIGIBLE
        likely[:, ADULT] = True
        self.mu[:] *= likely @ membership.T
        self.mu[:] /= self.mu.sum(axis=1, keepdims=True)

    def with_any_posture(self, membership: Array, newcomer: Beliefs) -> Beliefs:
        """Return the beliefs if everyone may just have changed their posture, or been half hidden.

        That changes the box's true height, and keeps their place and velocity in metres. This is
        the IMM's mixing between hypotheses, with the lesser of staying and switching left out.
        """
        x, p = imm.combine(*_times_scale(self.X, self.P, -1), self.mu)
        X, P, mu, _ = newcomer.taken([0] * len(x))
        X[..., _KEPT] = x[:, None, _KEPT]
        P[..., _KEPT[:, None], _KEPT] = p[:, None, _KEPT[:, None], _KEPT]
        X, P = _times_scale(X, P, 1)
        mu *= priors.POSTURE_CHANGE
        stays = (self.mu - mu) @ membership @ membership.T > 0
        X[stays], P[stays], mu[stays] = self.X[stays], self.P[stays], self.mu[stays]
        return Beliefs(X, P, mu / mu.sum(axis=1, keepdims=True), self.contributions)

    def add_metres(self, entries: slice, x: float, y: float, rows: slice = slice(None)) -> None:
        """Add a known vector in metres to the position or the velocity: x += scale · vector."""
        G = np.eye(self.X.shape[2])
        G[entries, SCALE] = x, y
        self.X[rows], self.P[rows] = self.X[rows] @ G.T, G @ self.P[rows] @ G.T

    def add_velocity(self, dynamics: Dynamics, change: Velocity) -> None:
        """Add a velocity in m/s to everyone's, and weigh the model `still` by what that leaves."""
        self.add_metres(VELOCITY, change.forward, change.left)
        means = self.means()
        speeds = np.linalg.norm(means[:, VELOCITY], axis=1) / means[:, SCALE]
        self.mu[:] *= np.where(
            np.outer(speeds > _WALKS_MS, dynamics.still), imm.LEAST_PROBABILITY, 1.0
        )
        self.mu[:] /= self.mu.sum(axis=1, keepdims=True)

    def doubt_speed(self, rows: list[int], variance: float) -> None:
        """Add an error of the vehicle's speed, in (m/s)², to these people's forward velocity."""
        self.P[rows, :, FORWARD, FORWARD] += variance * self.X[rows, :, SCALE] ** 2

    def doubt_crossing(self, row: int, moving: np.ndarray, since_s: float) -> None:
        """Allow that someone has crossed the line of sight at an unknown speed for this long.

        P += g gᵀ in the `moving` models, with g = σ · scale · (n · since_s, n) for position and
        velocity, and n the unit vector across that line.
        """
        mean = self.means()[row]
        across = np.array([-mean[LEFT], mean[AHEAD]]) / (np.linalg.norm(mean[POSITION]) + 1e-9)
        g = np.zeros(len(mean))
        g[POSITION], g[VELOCITY] = across * since_s, across
        self.P[row, moving] += np.outer(g, g) * (priors.STUCK_SD * mean[SCALE]) ** 2

    def halt(self, row: int) -> None:
        """Take away someone's velocity and acceleration."""
        self.X[row, :, _MOVING] = self.P[row, :, _MOVING] = self.P[row, :, :, _MOVING] = 0.0

    def restart_drift(self, rows: list[int]) -> None:
        """Forget the aligned box's errors, so that the next such box mostly just sets them.

        Across, it is known to be near the last detection. So a step aside since then shows.
        """
        for row in rows:
            self.X[row, :, _DRIFT] = self.P[row, :, _DRIFT] = self.P[row, :, :, _DRIFT] = 0.0
            self.P[row, :, _DRIFT, _DRIFT] = _FIRST_DRIFT

    def allow_lag(self, variance_m2: float) -> None:
        """Add an error of range to the aligned box's drift, which is a share of the range."""
        squares = self.X**2
        ranges_m2 = (squares[..., AHEAD] + squares[..., LEFT] + 0.1) / squares[..., SCALE]
        self.P[..., DRIFT_ALONG, DRIFT_ALONG] += variance_m2 / ranges_m2

    def refine_mount(self, tilt_x: float, tilt_y: float, yaw: float) -> None:
        """Take in that past boxes show this much more tilt and yaw through the refined mount.

        The entry moves by that change δ, and its prior N(0, σ²) must not move with it. Putting the
        prior back changes x by −P[:, entry] δ / σ², and weighs each model by its evidence.
        """
        means = self.means()
        bearing = np.arctan2(means[:, LEFT], means[:, AHEAD])[:, None]
        slope = tilt_x * np.cos(bearing) + tilt_y * np.sin(bearing)
        cost = np.zeros(self.mu.shape)
        changes = (SLOPE, priors.SLOPE_SD, slope), (YAW, priors.YAW_SD, np.full_like(slope, yaw))
        for entry, sd, change in changes:
            pull = change / sd**2
            cost += pull * (self.X[..., entry] - pull * self.P[..., entry, entry] / 2)
            self.X[..., entry] += change
            self.X[:] -= self.P[..., entry] * pull[..., None]
        self.mu[:] *= np.exp(-np.clip(cost - (self.mu * cost).sum(axis=1)[:, None], -30, 30))
        self.mu[:] /= self.mu.sum(axis=1, keepdims=True)

    def converted(self, old: Dynamics, new: Dynamics, velocity_known: bool) -> Beliefs:
        """Return the beliefs for other `ranging` parameters, or another knowledge of the velocity.

        Each hypothesis keeps its probability and its estimate. The motions within it start afresh.
        """
        fresh = Beliefs.of_newcomer(new, velocity_known).taken([0] * len(self.X))
        shared = slice(min(self.X.shape[2], fresh.X.shape[2]))
        for k, (before, after) in enumerate(zip(old.hypotheses, new.hypotheses, strict=True)):
            weights, models = self.mu * old.membership[:, k], np.flatnonzero(new.membership[:, k])
            total = weights.sum(axis=1, keepdims=True)
            weights += old.membership[:, k] * (total == 0)
            x, p = imm.combine(self.X, self.P, weights / weights.sum(axis=1, keepdims=True))
            x[:, SCALE] *= before.height_m.mean / after.height_m.mean
            fresh.X[:, models, shared] = x[:, None, shared]
            fresh.P[:, models, shared, shared] = p[:, None, shared, shared]
            fresh.mu[:, models] *= total / fresh.mu[:, models].sum(axis=1, keepdims=True)
        return fresh._replace(contributions=self.contributions)


def _times_scale(X: Array, P: Array, power: int) -> tuple[Array, Array]:
    """Return the states with lengths · scale^power, linearised. Power −1 gives metres."""
    scale = np.maximum(X[..., SCALE, None], 1 / priors.BOX_HEIGHTS_M[1])
    X, J = X.copy(), np.zeros_like(P) + np.eye(X.shape[-1])
    X[..., _LENGTHS] *= scale**power
    J[..., _LENGTHS, _LENGTHS] = scale**power
    J[..., _LENGTHS, SCALE] = power * X[..., _LENGTHS] / scale
    return X, J @ P @ J.swapaxes(-1, -2)
