"""Everyone's place and velocity on the ground: one IMM a person, all stepped together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import Array, Box, Track, Velocity
from articulated_kf_tracker.settings import RangingSettings
from articulated_kf_tracker.world import ranging, state
from articulated_kf_tracker.world.camera import Camera
from articulated_kf_tracker.world.ground import Ground
from articulated_kf_tracker.world.state import DRIFT_ACROSS, DRIFT_ALONG, POSITION, SCALE, SLOPE

OUTLIER = 1.8
"""Standard deviations beyond which a box counts for less."""
FAIR_SCORE = 0.6
"""A detection's errors grow as its score falls below this."""
HIDDEN = 1.0
"""They grow by this share when the person is wholly behind someone else."""
LEAST_ALIGNED = 0.3
LAGGING = 0.7
"""The share of a person's looming that an aligned box may miss in a second."""
ALONE_S, ALONE_ERROR = 2.0, 2.0
"""This long without a detection, the aligned box stands in for one, with larger errors."""
SAME_PERSON = 3.0
"""Standard deviations within which a new track continues someone whom the tracker has lost."""
OTHER_PERSON = 5.0
"""Standard deviations beyond which a box cannot be the same person's."""
VAGUE = 100.0
"""Statures of doubt at which a place is unknown."""
FLOOR_ALONG, FLOOR_ACROSS, FLOOR_M = 0.02, 0.004, 0.08
"""Errors that no number of boxes averages out: shares of the range, and a body's vague middle."""
_NO_BOX = (0.0, 0.0, 1.0, 1.0, math.inf)


class Estimates(NamedTuple):
    """A mixture of Gaussians for each person, of x, y, vx and vy in the base frame, in metres."""

    ids: list[int]
    weights: Array
    """People by models: the adult's first, then as many for a child."""
    means: Array
    covariances: Array
    statures_m: Array
    continued: dict[int, int]
    """For a lost id, the new one that takes over from it."""


class _Rows(NamedTuple):
    """One row a person."""

    X: Array
    P: Array
    mu: Array
    testimony: Array

    def taken(self, rows: list[int]) -> _Rows:
        return _Rows(*(column[rows] for column in self))


class GroundFilter:
    """Follows the tracker's people on the ground, and goes on predicting them until `forget`."""

    def __init__(self, camera: Camera, settings: RangingSettings, velocity_known: bool) -> None:
        self._camera = camera
        self._dynamics = state.Dynamics(settings, camera.mount)
        X, P, mu = self._dynamics.first(velocity_known)
        self._newcomer = _Rows(X[None], P[None], mu[None], np.zeros((1, 5)))
        self._rows = self._newcomer.taken([])
        self._ids: list[int] = []
        self._aligning: set[int] = set()  # Those whose drift entries describe the tracker's box.
        self._suspects: set[int] = set()  # Those whose id may have passed to someone else.
        self._ground = Ground()

    def update(self, dt: float, velocity: Velocity, tracks: Sequence[Track]) -> Estimates:
        """Move everyone on by `dt` while the vehicle moves at `velocity`, and take in the boxes."""
        speed = math.hypot(velocity.forward, velocity.left)
        self._ground.advance((speed + 0.2) * dt)
        if self._ids:
            A, Q, switching = self._dynamics.step(dt, velocity)
            imm.mix(self._rows.X, self._rows.P, self._rows.mu, switching)
            imm.predict(self._rows.X, self._rows.P, A, Q)
        by_id = {track.id: track for track in tracks}
        new = sorted(by_id.keys() - self._ids)
        continued = self._admit(new, by_id) if new else {}
        self._measure(by_id, {*new, *self._restart_vague()}, (LAGGING * speed) ** 2 * dt)
        X, P, mu, testimony = self._rows
        seen = np.array([person in by_id for person in self._ids], bool)
        weights, slopes = self._ground.narrow(X, P, mu, testimony, seen)
        metres = _in_metres(X, P, slopes, self._camera.position)
        return Estimates(self._ids, weights, *metres, continued)

    def forget(self, ids: set[int]) -> None:
        """Drop people, keeping what they showed of the ground."""
        self._ground.keep(self._rows.testimony[[person in ids for person in self._ids]])
        self._rows = self._rows.taken([r for r, p in enumerate(self._ids) if p not in ids])
        self._ids = [person for person in self._ids if person not in ids]
        self._suspects -= ids

    def _admit(self, new: list[int], tracks: dict[int, Track]) -> dict[int, int]:
        """Add rows. A track that starts where a lost person should be inherits their state."""
        rows, known = self._rows, len(self._ids)
        lost = [row for row, person in enumerate(self._ids) if not _is_found(tracks.get(person))]
        heirs: dict[int, int] = {}
        continued: dict[int, int] = {}
        if lost:
            fresh, old = self._newcomer.taken([0] * len(new)), rows.taken(lost)
            self._correct(fresh, [(*_best_box(tracks[person]), 1.0) for person in new], False)
            distances = _distances(fresh, old)
            for column in np.flatnonzero(distances.min(axis=0) < SAME_PERSON).tolist():
                continued[self._ids[lost[column]]] = new[distances[:, column].argmin()]
            for k in np.argsort(distances.min(axis=1)).tolist():
                if distances[k].min() < SAME_PERSON:
                    nearest = int(distances[k].argmin())
                    heirs[new[k]], distances[:, nearest] = lost[nearest], np.inf
        joined = _Rows(*map(np.concatenate, zip(rows, self._newcomer, strict=True)))
        self._rows = joined.taken([*range(known), *(heirs.get(person, known) for person in new)])
        self._rows.testimony[list(heirs.values())] = 0
        self._ids = self._ids + new
        return continued | {self._ids[row]: person for person, row in heirs.items()}

    def _restart_vague(self) -> list[int]:
        """Start afresh those of whose place nothing is left, having long gone unmeasured."""
        P = self._rows.P
        rows = np.flatnonzero(~(P[:, 0, 0, 0] + P[:, 0, 1, 1] < VAGUE**2)).tolist()
        if rows:
            self._restart(rows)
        return [self._ids[row] for row in rows]

    def _measure(self, tracks: dict[int, Track], new: set[int], lag: float) -> None:
        """Take in detections as places, and aligned boxes as displacements since the last one.

        A box that the tracker has only predicted holds no news, and is left out.
        """
        detected, aligned, restarted, aligning = [], [], [], set()
        for person in self._ids:
            track, detection, box = tracks.get(person), _NO_BOX, _NO_BOX
            if track is not None:
                if track.detection or person in new or track.since_detection_s == 0:
                    score = track.detection.score if track.detection else 1.0
                    doubt = max(FAIR_SCORE / max(score, 0.1), 1.0)
                    detection = (*_best_box(track), doubt * (1 + HIDDEN * (1 - track.visible)))
                    box = (*track.box, ranging.ALIGNED_SHARE)
                elif track.aligned >= LEAST_ALIGNED and track.since_detection_s > ALONE_S:
                    detection = (*track.box, ALONE_ERROR / track.aligned)
                elif track.aligned >= LEAST_ALIGNED:
                    box = (*track.box, ranging.ALIGNED_SHARE / track.aligned)
            if box is not _NO_BOX:
                aligning.add(person)
            detected.append(detection)
            aligned.append(box)
            restarted.append(detection is not _NO_BOX or person not in self._aligning)
        self._aligning = aligning
        if any(box is not _NO_BOX for box in detected):
            self._detect(detected)
        self._suspects |= {person for person in self._ids if person not in tracks}
        if aligning:
            _loosen_drift(self._rows.X, self._rows.P, np.array(restarted), lag)
            builds = self._rows.mu.reshape(len(self._ids), 2, -1)
            before = builds.sum(axis=2, keepdims=True)
            self._correct(self._rows, aligned, True)
            # Alignment errs smoothly, which would pass for ever more evidence of adult or child.
            builds *= before / builds.sum(axis=2, keepdims=True)

    def _detect(self, boxes: Sequence[tuple[float, ...]]) -> None:
        """Take in detections. The tracker may have given someone's id to another person.

        So start afresh from a box that is far from its place for the second time, or after an
        absence.
        """
        misfit = self._correct(self._rows, boxes, False)[:, :2].max(axis=1).tolist()
        wild = {person for person, z in zip(self._ids, misfit, strict=True) if z > OTHER_PERSON}
        others = wild & self._suspects
        self._suspects -= {p for p, box in zip(self._ids, boxes, strict=True) if box is not _NO_BOX}
        self._suspects |= wild - others
        if others:
            self._restart([row for row, person in enumerate(self._ids) if person in others])
            again = [b if p in others else _NO_BOX for p, b in zip(self._ids, boxes, strict=True)]
            self._correct(self._rows, again, False)

    def _restart(self, rows: list[int]) -> None:
        for column, first in zip(self._rows, self._newcomer, strict=True):
            column[rows] = first

    def _correct(self, rows: _Rows, boxes: Sequence[tuple[float, ...]], aligned: bool) -> Array:
        camera = self._camera
        Y, C, R = ranging.measurements(
            camera.lens,
            (int(camera.calibration.width), int(camera.calibration.height)),
            self._dynamics.height_m,
            np.array(boxes, float),
            aligned,
            (rows.mu[:, None] @ rows.X)[:, 0],
        )
        return imm.correct(rows.X, rows.P, rows.mu, Y, C, R, OUTLIER)


def _is_found(track: Track | None) -> bool:
    return track is not None and (track.detection is not None or track.aligned >= LEAST_ALIGNED)


def _best_box(track: Track) -> Box:
    return track.detection.box if track.detection else track.box


def _distances(a: _Rows, b: _Rows) -> Array:
    """Return the Mahalanobis distance between each place in `a` and each in `b`."""
    (place_a, spread_a), (place_b, spread_b) = (
        imm.combine(rows.X[..., POSITION].copy(), rows.P[..., POSITION, POSITION].copy(), rows.mu)
        for rows in (a, b)
    )
    x, y = (place_a[:, None] - place_b).transpose(2, 0, 1)
    (xx, xy), (_, yy) = (spread_a[:, None] + spread_b).transpose(2, 3, 0, 1)
    return np.sqrt(np.abs((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)))


@kernel
def _loosen_drift(X: Array, P: Array, restarted: Array, lag: float) -> None:
    """Add `lag`, in m² of range, to the aligned box's error in size.

    For those `restarted` declare its errors unknown, so that the next box only sets them.
    """
    for person in range(len(X)):
        for model in range(X.shape[1]):
            x = X[person, model]
            P[person, model, DRIFT_ALONG, DRIFT_ALONG] += (
                lag * x[SCALE] ** 2 / (x[0] ** 2 + x[1] ** 2 + 0.1)
            )
            if restarted[person]:
                for index in (DRIFT_ACROSS, DRIFT_ALONG):
                    for other in range(X.shape[2]):
                        P[person, model, index, other] = P[person, model, other, index] = 0.0
                    X[person, model, index], P[person, model, index, index] = 0.0, 100.0


@kernel
def _in_metres(X: Array, P: Array, slopes: Array, camera: Array) -> tuple[Array, Array, Array]:
    """Return means, covariances and statures, once the slopes have these means and variances."""
    people, models = X.shape[:2]
    means, covariances = np.zeros((people, models, 4)), np.zeros((people, models, 4, 4))
    statures, x, p = np.zeros((people, models)), np.zeros(5), np.zeros((5, 5))
    kept = (0, 1, 2, 3, SCALE)
    for i in range(people):
        for m in range(models):
            variance = P[i, m, SLOPE, SLOPE]
            for a in range(5):
                gain = P[i, m, kept[a], SLOPE] / variance
                x[a] = X[i, m, kept[a]] + gain * (slopes[i, m, 0] - X[i, m, SLOPE])
                for b in range(5):
                    change = gain * P[i, m, SLOPE, kept[b]] * (slopes[i, m, 1] / variance - 1)
                    p[a, b] = P[i, m, kept[a], kept[b]] + change
            stature = statures[i, m] = 1 / min(max(x[4], 1 / 2.3), 1 / 0.6)
            for a in range(4):
                means[i, m, a] = x[a] * stature
            for a in range(4):
                for b in range(4):
                    u, v = means[i, m, a], means[i, m, b]
                    spread = p[a, b] - u * p[4, b] - v * p[a, 4] + u * v * p[4, 4]
                    if a < 2 and b < 2:
                        covariances[i, m, a, b] = (FLOOR_ALONG**2 - FLOOR_ACROSS**2) * u * v
                    covariances[i, m, a, b] += spread * stature**2
            sideways = FLOOR_ACROSS**2 * (means[i, m, 0] ** 2 + means[i, m, 1] ** 2) + FLOOR_M**2
            for a in range(2):
                covariances[i, m, a, a] += sideways
                means[i, m, a] += camera[a]
    return means, covariances, statures
