"""The ground filter: everyone's position and velocity, one IMM a person, all stepped together.

The tracker alone decides who is who. Each of its ids is one person here.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Array, Track, Velocity
from articulated_kf_tracker.settings import RangingSettings
from articulated_kf_tracker.world import priors, ranging
from articulated_kf_tracker.world._evidence import (
    NOTHING,
    aspects,
    evidence_of,
    fits_only_in_bearing,
    has_leapt,
    has_new_shape,
    misses_only_in_bearing,
)
from articulated_kf_tracker.world.beliefs import Beliefs
from articulated_kf_tracker.world.estimates import Estimates, in_metres
from articulated_kf_tracker.world.ground import Ground
from articulated_kf_tracker.world.sightings import sightings_of
from articulated_kf_tracker.world.state import AHEAD, ASPECT, POSITION, SCALE, VELOCITY, Dynamics
from articulated_kf_tracker.world.vehicle import Pose

GATE = 5.0
"""Standard deviations beyond which a box cannot be explained by the filter's state."""
VAGUE = 100.0
"""The standard deviation, in box heights, at which nothing is left of a position."""
_LATEST_S = 4.0
"""No detection is later: the tracker keeps its frames for this long."""


class GroundFilter:
    """Follows the tracker's people on the ground, and goes on predicting them until `forget`."""

    def __init__(self, camera: Camera, settings: RangingSettings, velocity_known: bool) -> None:
        self._camera, self._velocity_known = camera, velocity_known
        self.dynamics = Dynamics(settings, camera.mount)
        self._newcomer = Beliefs.of_newcomer(self.dynamics, velocity_known)
        self._beliefs = self._newcomer.taken([])
        self._ids: list[int] = []
        # Those whose drift entries describe the tracker's box, with where the image cuts that.
        self._aligning: dict[int, tuple[float, ...]] = {}
        self._suspects: set[int] = set()  # Those who were absent, or whose last box did not fit.
        self._unranged: set[int] = set()  # Those whose boxes so far had neither height nor width.
        self._footless: set[int] = set()  # Those whose feet have never been in view.
        self._leapt: set[int] = set()  # Those whose last box was too far aside to be theirs.
        self._detected_s: dict[int, float] = {}  # When each was last detected.
        self._followed: set[int] = set()  # Those whose last box was aligned, and not detected.
        self._ground, self._speed_sd, self._time_s = Ground(), 0.0, 0.0
        self._poses = deque([(0.0, Pose())])  # The vehicle's, with their times.

    def update(
        self,
        dt: float,
        velocity: Velocity,
        tracks: Sequence[Track],
        speed_sd: float = 0.0,
        correct: Callable[[list[int], Beliefs], None] | None = None,
    ) -> Estimates:
        """Move everyone on by `dt` while the vehicle moves at `velocity`, and take in the boxes.

        `correct` then adds other sensors' measurements, given each row's id and the beliefs.
        """
        if speed_sd > self._speed_sd:
            self._beliefs.doubt_speed(list(range(len(self._ids))), speed_sd**2 - self._speed_sd**2)
        self._speed_sd, self._time_s = speed_sd, self._time_s + dt
        self._poses.append((self._time_s, self._poses[-1][1].after(velocity, dt)))
        while self._poses[0][0] < self._time_s - _LATEST_S:
            self._poses.popleft()
        speed = math.hypot(velocity.forward, velocity.left)
        self._ground.advance((speed + 0.2) * dt)
        if self._ids:
            X, P, mu, _ = self._beliefs
            A, Q, switching = self.dynamics.step(dt, velocity, speed_sd)
            imm.mix(X, P, mu, switching)
            imm.predict(X, P, A, Q, mu)
            X[..., ASPECT] += self.dynamics.aspect_gain
        by_id = {track.id: track for track in tracks}
        new = self._restart_vague() | self._admit(sorted(by_id.keys() - self._ids))
        if new or any(t.detection or t.aligned or not t.since_detection_s for t in tracks):
            self._measure(by_id, new, (priors.LOOMING_LAG * speed) ** 2 * dt)
        else:
            self._aligning.clear()
        if correct:
            correct(self._ids, self._beliefs)
        self._followed = self._aligning.keys() - {track.id for track in tracks if track.detection}
        self._suspects |= set(self._ids) - by_id.keys()
        X, P, mu, contributions = self._beliefs
        sure = {track.id for track in tracks if track.score >= priors.TEACHING_SCORE}
        teaching = np.array([person in sure for person in self._ids], bool)
        weights, slopes = self._ground.narrow(X, P, mu, contributions, teaching)
        if new or any(track.detection for track in tracks):
            self._beliefs.prune(self.dynamics.membership, weights)
        means, covariances, heights_m = in_metres(X, P, weights, slopes, self._camera.position)
        widths_m = heights_m * X[..., ASPECT] * self.dynamics.not_upright
        return Estimates(self._ids, weights, means, covariances, heights_m, {}, widths_m)

    def forget(self, ids: set[int]) -> None:
        """Drop people, keeping what they showed of the ground."""
        self._ground.keep(self._beliefs.contributions[[person in ids for person in self._ids]])
        self.discard(ids)

    def discard(self, ids: set[int]) -> None:
        """Drop people with all that they showed. Their next box starts them afresh."""
        self._beliefs = self._beliefs.taken([r for r, p in enumerate(self._ids) if p not in ids])
        self._ids = [person for person in self._ids if person not in ids]
        self._detected_s = {p: time_s for p, time_s in self._detected_s.items() if p not in ids}
        self._suspects -= ids
        self._unranged -= ids
        self._footless -= ids
        self._leapt -= ids

    def rename(self, ended: int, kept: int) -> None:
        """Go on under the id `kept` with the state of `ended`. There must be none of `kept`."""
        self._ids = [kept if person == ended else person for person in self._ids]
        self._detected_s.pop(ended, None)
        self._suspects.discard(ended)
        self._unranged.discard(ended)
        self._leapt.discard(ended)
        self._footless = {kept if person == ended else person for person in self._footless}

    def halt(self, person: int, shift_m: Iterable[float] = (0.0, 0.0)) -> None:
        """Stop predicting that someone moves, and shift them by this much."""
        row, (x, y) = self._ids.index(person), shift_m
        self._beliefs.halt(row)
        self._beliefs.add_metres(POSITION, x, y, slice(row, row + 1))

    def set_camera(self, camera: Camera, pitch: float = 0.0, yaw: float = 0.0) -> None:
        """Keep everyone where they are, and see them through this camera from now on.

        `pitch` and `yaw` are the part of the change that is a better estimate, and no movement.
        """
        old, self._camera = self._camera, camera
        if camera.calibration != old.calibration:
            self._aligning.clear()
        if (camera.position != old.position).any():
            self.dynamics.set_mount(camera.mount)
            self._newcomer = Beliefs.of_newcomer(self.dynamics, self._velocity_known)
            self._beliefs.add_metres(POSITION, *(old.position - camera.position)[POSITION])
        if pitch or yaw:
            tilt = -pitch * math.cos(camera.mount.yaw), -pitch * math.sin(camera.mount.yaw)
            self._ground.tilt_by(*tilt, self._beliefs.contributions)
            if self._ids:
                self._beliefs.refine_mount(*tilt, yaw)

    def configure(self, settings: RangingSettings, velocity_known: bool, jump: Velocity) -> None:
        """Keep everyone, under other parameters or as the vehicle's velocity comes or goes.

        `jump` is the change in what is taken for that velocity. People's motion relative to the
        vehicle is what was measured, so their own velocity changes by as much.
        """
        old, self.dynamics = self.dynamics, Dynamics(settings, self._camera.mount)
        self._velocity_known = velocity_known
        self._newcomer = Beliefs.of_newcomer(self.dynamics, velocity_known)
        self._beliefs = self._beliefs.converted(old, self.dynamics, velocity_known)
        self._beliefs.add_velocity(self.dynamics, jump)

    def _admit(self, new: list[int]) -> set[int]:
        if new:
            self._beliefs = self._beliefs.joined(self._newcomer.taken([0] * len(new)))
            self._ids = self._ids + new
            self._beliefs.doubt_speed(self._rows_of(set(new)), self._speed_sd**2)
        return set(new)

    def _restart(self, rows: list[int]) -> None:
        self._beliefs.put(rows, self._newcomer)
        self._beliefs.doubt_speed(rows, self._speed_sd**2)

    def _restart_vague(self) -> set[int]:
        """Start afresh those of whose position nothing is left, having long gone unmeasured."""
        variances = (self._beliefs.P[:, :, AHEAD, AHEAD] * self._beliefs.mu).sum(axis=1).tolist()
        rows = [row for row, variance in enumerate(variances) if not variance < VAGUE**2]
        if rows:
            self._restart(rows)
        return {self._ids[row] for row in rows}

    def _measure(self, tracks: dict[int, Track], new: set[int], lag_m2: float) -> None:
        """Take in detections as positions, and aligned boxes as displacements since then."""
        pairs = [evidence_of(tracks.get(person), person in new) for person in self._ids]
        detected, aligned = zip(*pairs, strict=True)
        camera, people = self._camera, len(pairs)
        size = camera.calibration.width, camera.calibration.height
        rows = np.array([(*box, noise) for box, noise, _ in (*detected, *aligned)], float)
        sightings, noise = sightings_of(camera.lens, size, rows[:, :-1]), rows[:, -1].copy()
        found = {p for p, each in zip(self._ids, detected, strict=True) if each is not NOTHING}
        ago_s = np.array([each.ago_s for each in detected])
        if found:
            self._restart_unranged(found, new, sightings[:people])
            feet = {self._ids[row] for row in self._rows_of(found) if not sightings[row].foot_cut}
            self._footless = (self._footless | new) - feet
            for row in self._rows_of(self._footless):
                seen = sightings[row]
                seen.part, seen.width = 1.0, seen.width / (1 if seen.sides_cut else priors.TORSO)
            self._detect(found, sightings[:people], noise[:people], ago_s)
        cuts = sightings[people:][["head_cut", "foot_cut", "sides_cut"]].tolist()
        before, self._aligning = (
            self._aligning,
            {
                p: cut
                for p, cut, each in zip(self._ids, cuts, aligned, strict=True)
                if each is not NOTHING
            },
        )
        continuing = {p for p, cut in self._aligning.items() if before.get(p) == cut} - found
        if self._aligning:
            self._beliefs.allow_lag(lag_m2)
            self._beliefs.restart_drift(self._rows_of(self._aligning.keys() - continuing))
            # A late newcomer was aligned all the way from their detection, which gives a velocity.
            if caught_up := self._rows_of(
                {p for p in new & found if tracks[p].late and tracks[p].aligned}
            ):
                first = np.full(people, math.inf)
                first[caught_up] = priors.ALIGNED_SHARE
                self._align(sightings[:people], first, ago_s)
            self._align(sightings[people:], noise[people:])

    def _restart_unranged(self, found: set[int], new: set[int], sightings: np.ndarray) -> None:
        """Start afresh those who came into view at a corner, until a box shows their range.

        Linearised about a guess, the filter would grow sure of it.
        """
        if again := self._unranged & found:
            self._restart(self._rows_of(again))
        for row in self._rows_of(again | new):
            seen = sightings[row]
            in_corner = seen.side and (seen.head_cut or seen.foot_cut)
            (self._unranged.add if in_corner else self._unranged.discard)(self._ids[row])

    def _detect(self, found: set[int], sightings: np.ndarray, noise: Array, ago_s: Array) -> None:
        """Take in detections. Start afresh from one that does not fit, if its person is suspect."""
        since_s = self._time_s - np.array([self._detected_s.get(p, -math.inf) for p in self._ids])
        self._detected_s |= dict.fromkeys(found, self._time_s)
        leapt = has_leapt(sightings, self._beliefs.means(), since_s + ago_s)
        innovations = self._correct_or_doubt(sightings, noise, since_s, ago_s)
        leapt &= innovations[:, ranging.BEARING] > priors.STUCK_GATE
        leapt &= [p not in self._leapt for p in self._ids]  # Twice in a row is their real speed.
        self._leapt = self._leapt - found | {self._ids[row] for row in np.flatnonzero(leapt)}
        misfits = innovations[:, : ranging.WIDTH].max(axis=1).tolist()
        wild = {person for person, z in zip(self._ids, misfits, strict=True) if z > GATE}
        lying = self._beliefs.mu @ self.dynamics.lying > 0.5
        narrow = lying & (aspects(sightings) < priors.NARROWEST_LYING) & (sightings["side"] == 0)
        others = found & {self._ids[row] for row in np.flatnonzero(narrow | leapt)}
        lost = wild & self._suspects | others
        self._suspects = (self._suspects - found) | (wild - lost)
        if lost:
            self._restart(self._rows_of(lost))
            again = np.where([person in lost for person in self._ids], noise, math.inf)
            self._correct(sightings, again, False, ago_s)

    def _correct_or_doubt(
        self, sightings: np.ndarray, noise: Array, since_s: Array, ago_s: Array
    ) -> Array:
        """Take in detections. Where one does not fit, take it in again under a wider belief.

        One like the last, Δt after it, adds only the share tanh(Δt / 2τ) of a new one.
        A new shape at the right bearing may be another posture. The right size at another
        bearing shows that the aligned box was stuck since the last detection.
        """
        reshaped = has_new_shape(sightings, self._beliefs.means()[:, ASPECT]) & (noise < math.inf)
        reshaped[self._rows_of(self._suspects)] = False
        before = self._beliefs.taken(list(range(len(self._ids))))
        news = np.tanh(np.maximum(since_s, 1e-3) / (2 * priors.CORRELATION_S))
        news[reshaped] = 1.0
        innovations = self._correct(sightings, noise / np.sqrt(news), False, ago_s)
        too_tall = self._beliefs.means()[:, SCALE] < 1 / priors.BOX_HEIGHTS_M[1]
        changed = reshaped & (too_tall | fits_only_in_bearing(innovations))
        stuck = misses_only_in_bearing(innovations) & (since_s < priors.ALONE_S) & ~changed
        stuck &= [person in self._followed for person in self._ids]
        if rows := np.flatnonzero(changed).tolist():
            membership = self.dynamics.membership
            before.put(rows, before.taken(rows).with_any_posture(membership, self._newcomer))
        for row in np.flatnonzero(stuck).tolist():
            before.doubt_crossing(row, ~self.dynamics.still, since_s[row])
        if rows := np.flatnonzero(changed | stuck).tolist():
            self._beliefs.put(rows, before.taken(rows))
            again = np.where(changed | stuck, noise, math.inf)
            innovations[rows] = self._correct(sightings, again, False, ago_s)[rows]
        return innovations

    def _align(self, sightings: np.ndarray, noise: Array, ago_s: Array | None = None) -> None:
        """Take in aligned boxes, but keep the hypotheses' probabilities.

        Alignment errs smoothly, which would pass for ever more evidence on someone's height.
        """
        mu, membership = self._beliefs.mu, self.dynamics.membership
        before = mu @ membership
        self._correct(sightings, noise, True, ago_s)
        mu *= before / (mu @ membership + 1e-300) @ membership.T

    def _correct(
        self, sightings: np.ndarray, noise: Array, aligned: bool, ago_s: Array | None
    ) -> Array:
        """A late box measures the state of its own frame, B x. So its rows are C B."""
        X, P, mu, _ = self._beliefs
        means, height_m = self._beliefs.means(), self.dynamics.height_m
        B = self._back(ago_s) if ago_s is not None and ago_s.any() else None
        if B is not None:  # Someone who has no position yet stays at the origin, which says so.
            means = np.where(
                means[:, POSITION].any(axis=1, keepdims=True), (B @ means[..., None])[..., 0], means
            )
        Y, C, R, at_most = ranging.measure(sightings, noise, aligned, means, height_m)
        return imm.correct(X, P, mu, Y, C if B is None else C @ B, R, priors.HUBER, at_most)

    def _back(self, ago_s: Array) -> Array:
        """Return each B: position then = R(turn) (position − velocity · ago) + scale · way.

        The turn and the way are the camera's since then.
        """
        B = np.tile(np.eye(self._beliefs.X.shape[2]), (len(ago_s), 1, 1))
        camera = complex(self._camera.mount.x, self._camera.mount.y)
        for ago in set(ago_s.tolist()) - {0.0}:
            _, then = min(self._poses, key=lambda each: abs(each[0] - self._time_s + ago))
            origin, heading = self._poses[-1][1].within(then)
            way, rows = origin + (heading - 1) * camera, ago_s == ago
            turn = np.array([[heading.real, -heading.imag], [heading.imag, heading.real]])
            B[rows, POSITION, POSITION], B[rows, POSITION, VELOCITY] = turn, -ago * turn
            B[rows, POSITION, SCALE] = way.real, way.imag
        return B

    def _rows_of(self, people: set[int]) -> list[int]:
        return [row for row, person in enumerate(self._ids) if person in people]
