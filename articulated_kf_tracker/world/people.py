"""Everyone's place and velocity on the ground: one IMM a person, all stepped together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numba import njit

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import Array, Track, Velocity
from articulated_kf_tracker.world import ground, ranging, state
from articulated_kf_tracker.world.camera import Camera
from articulated_kf_tracker.world.state import DRIFT_ACROSS, DRIFT_ALONG, POSITION, SCALE, SLOPE

OUTLIER = 2.5
"""Standard deviations beyond which a box counts for less."""
FAIR_SCORE = 0.6


@dataclass(frozen=True)
class Estimates:
    """A mixture of Gaussians for each person, of x, y, vx and vy in the base frame, in metres."""

    ids: list[int]
    weights: Array
    """People by models."""
    means: Array
    covariances: Array
    statures_m: Array
    """People by models."""
    unseen_s: Array
    """Time since the tracker last reported each person."""


@dataclass
class _Rows:
    """One row a person."""

    X: Array
    P: Array
    mu: Array
    width: Array
    testimony: Array
    unseen_s: Array
    aligning: Array
    """1 while the drift entries describe the tracker's box."""

    def taken(self, rows: Sequence[int]) -> _Rows:
        return _Rows(*(getattr(self, f.name)[list(rows)] for f in fields(self)))

    def joined(self, other: _Rows) -> _Rows:
        names = [f.name for f in fields(self)]
        return _Rows(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


class GroundFilter:
    """Follows the tracker's people on the ground, and goes on predicting them until `forget`."""

    def __init__(self, camera: Camera, motions: tuple[str, ...], velocity_known: bool) -> None:
        self._camera = camera
        self._dynamics = state.Dynamics(motions)
        X, P, mu = self._dynamics.first(velocity_known)
        width, zero = np.array([ranging.USUAL_WIDTH]), np.zeros(1)
        self._newcomer = _Rows(X[None], P[None], mu[None], width, np.zeros((1, 2)), zero, zero)
        self._rows = self._newcomer.taken([])
        self._ids: list[int] = []
        self._ground = ground.Ground()

    def update(self, dt: float, velocity: Velocity, tracks: Sequence[Track]) -> Estimates:
        """Move everyone on by `dt` while the vehicle moves at `velocity`, and take in the boxes."""
        self._ground.advance((math.hypot(velocity.forward, velocity.left) + 0.2) * dt)
        known = len(self._ids)
        if known:
            rows = self._rows
            A, Q, switching = self._dynamics.step(dt, velocity, self._camera.mount)
            imm.mix(rows.X, rows.P, rows.mu, switching)
            imm.predict(rows.X, rows.P, A, Q)
            rows.unseen_s += dt
        by_id = {track.id: track for track in tracks}
        if new := sorted(by_id.keys() - set(self._ids)):
            self._ids = self._ids + new
            self._rows = self._rows.joined(self._newcomer.taken([0] * len(new)))
        if by_id:
            self._measure([by_id.get(person) for person in self._ids], known)
        return self._estimates()

    def forget(self, ids: set[int]) -> None:
        """Drop people, keeping what they showed of the ground."""
        gone = [row for row, person in enumerate(self._ids) if person in ids]
        self._ground.keep(self._directions()[gone], self._rows.testimony[gone])
        self._rows = self._rows.taken([r for r, p in enumerate(self._ids) if p not in ids])
        self._ids = [person for person in self._ids if person not in ids]

    def _measure(self, tracks: list[Track | None], known: int) -> None:
        """Take in detections as places, and aligned boxes as displacements since the last one."""
        rows, count = self._rows, len(tracks)
        boxes, doubt = np.ones((2, count, 4)), np.full((2, count), np.inf)
        restart = np.zeros(count)
        for row, track in enumerate(tracks):
            if track is None:
                rows.aligning[row] = 0
                continue
            rows.unseen_s[row] = 0
            boxes[:, row] = track.box
            aligned = getattr(track, "aligned", 0.0)
            if track.detection is not None:
                boxes[0, row] = track.detection.box
                doubt[0, row] = max(FAIR_SCORE / max(track.detection.score, 0.1), 1.0)
            elif row >= known or track.since_detection_s == 0:
                doubt[0, row] = 1.0
            if doubt[0, row] < np.inf or (aligned > 0.2 and not rows.aligning[row]):
                restart[row], doubt[1, row] = 1, ranging.ALIGNED_SHARE
            elif aligned > 0.2:
                doubt[1, row] = ranging.ALIGNED_SHARE / aligned
            rows.aligning[row] = doubt[1, row] < np.inf
        seen = ranging.sight(self._camera, boxes.reshape(-1, 4))
        ranges = np.hypot(*self._positions().T)
        ranges[known:] = np.nan
        errors = (
            ranging.ACROSS_ERROR,
            ranging.SIZE_ERROR,
            ranging.EDGE_ERROR_PX,
            ranging.WIDTH_ERROR,
        )
        Y, C, R = ranging.measurements(
            seen,
            np.concatenate([ranges, ranges]),
            np.concatenate([rows.width, rows.width]),
            doubt.ravel(),
            np.repeat([0.0, 1.0], count),
            self._camera.mount.z,
            errors,
        )
        imm.correct(rows.X, rows.P, rows.mu, Y[:count], C[:count], R[:count], OUTLIER)
        _free_drift(rows.X, rows.P, restart)
        imm.correct(rows.X, rows.P, rows.mu, Y[count:], C[count:], R[count:], OUTLIER)
        whole = (doubt[0] < np.inf) & (
            (seen.head_cut + seen.foot_cut + np.abs(seen.side_cut))[:count] == 0
        )
        width = np.clip(seen.width[:count] * Y[:count, 1], 0.15, 0.8)
        rows.width += 0.25 * whole * (width - rows.width)

    def _positions(self) -> Array:
        return np.einsum("pm,pma->pa", self._rows.mu, self._rows.X[:, :, POSITION])

    def _directions(self) -> Array:
        positions = self._positions() + 1e-9
        return positions / np.hypot(positions[:, :1], positions[:, 1:])

    def _estimates(self) -> Estimates:
        """Narrow each slope by what the others show, and turn statures into metres."""
        rows = self._rows
        expected = self._ground.expected(self._directions(), rows.testimony)
        weights, means, covariances, statures, slope, variance = _in_metres(
            rows.X, rows.P, rows.mu, *expected, state.SLOPE_SPREAD, self._camera.position
        )
        rows.testimony += 0.5 * (ground.testimony(expected, slope, variance) - rows.testimony)
        return Estimates(self._ids, weights, means, covariances, statures, rows.unseen_s.copy())


@njit(cache=True, nogil=True)
def _free_drift(X: Array, P: Array, people: Array) -> None:
    """Declare the aligned box's error unknown, so that the next box only sets it."""
    for person in range(len(people)):
        if people[person]:
            for model in range(X.shape[1]):
                for index in (DRIFT_ACROSS, DRIFT_ALONG):
                    for other in range(X.shape[2]):
                        P[person, model, index, other] = P[person, model, other, index] = 0.0
                    X[person, model, index], P[person, model, index, index] = 0.0, 100.0


@njit(cache=True, nogil=True)
def _in_metres(
    X: Array, P: Array, mu: Array, slopes: Array, variances: Array, assumed: float, camera: Array
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Exchange the `assumed` spread of the slope for `slopes` ± √`variances`, then divide by scale.

    The exchange is a measurement of the slope, whose information is the two priors' difference.
    """
    people, models = mu.shape
    weights, statures = np.empty((people, models)), np.empty((people, models))
    means, covariances = np.empty((people, models, 4)), np.empty((people, models, 4, 4))
    slope, variance = np.zeros(people), np.zeros(people)
    x, p, kept = np.empty(6), np.empty((6, 6)), (0, 1, 2, 3, SCALE, SLOPE)
    for i in range(people):
        R = 1 / max(1 / variances[i] - 1 / assumed**2, 1.0)
        Y, best, total = R * slopes[i] / variances[i], -math.inf, 0.0
        for m in range(models):
            residual, S = Y - X[i, m, SLOPE], P[i, m, SLOPE, SLOPE] + R
            weights[i, m] = math.log(mu[i, m]) - (residual**2 / S + math.log(S)) / 2
            best = max(best, weights[i, m])
        for m in range(models):
            weights[i, m] = math.exp(weights[i, m] - best)
            total += weights[i, m]
        for m in range(models):
            weights[i, m] /= total
            residual, S = Y - X[i, m, SLOPE], P[i, m, SLOPE, SLOPE] + R
            for a in range(6):
                gain = P[i, m, kept[a], SLOPE] / S
                x[a] = X[i, m, kept[a]] + gain * residual
                for b in range(6):
                    p[a, b] = P[i, m, kept[a], kept[b]] - gain * P[i, m, SLOPE, kept[b]]
            slope[i] += weights[i, m] * x[5]
            variance[i] += weights[i, m] * (p[5, 5] + x[5] ** 2)
            stature = statures[i, m] = 1 / min(max(x[4], 1 / 2.3), 1 / 0.6)
            for a in range(4):
                means[i, m, a] = x[a] * stature
            for a in range(4):
                for b in range(4):
                    u, v = means[i, m, a], means[i, m, b]
                    spread = p[a, b] - u * p[4, b] - v * p[a, 4] + u * v * p[4, 4]
                    covariances[i, m, a, b] = spread * stature**2
            means[i, m, 0] += camera[0]
            means[i, m, 1] += camera[1]
        variance[i] = max(variance[i] - slope[i] ** 2, 1e-10)
    return weights, means, covariances, statures, slope, variance
