"""The probability and time of a collision, from a fixed sample of each person's paths.

Every model of the mixture is sampled and counts by its weight. So where hypotheses remain open,
the nearer one counts in proportion to its probability.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.estimates import Estimates
from articulated_kf_tracker.world.priors import BODY_RADIUS_M

SOON_S = 1.9
"""Just above the 1.7 s of warning that Euro NCAP asks for."""
ROOM_M, TIMING_S = 0.05, 0.3
"""A near miss counts too: by this much, plus the distance that someone crosses in this time.

So a crossing that misses by a moment counts, and a walk beside the lane does not.
"""
FLANK_M = 1.0
"""Further behind the leading edge, someone who walks into the side is not the vehicle's doing."""
LONGEST_OVERHANG_M = 0.75
"""Beyond that radius, of someone 2 m tall who lies across the view."""
_STEPS = 8
_TIMES = np.linspace(0, 3, 301)  # In horizons.
_LEAST_WEIGHT = 0.005


def _record(names: str) -> np.dtype:
    return np.dtype((np.record, [(name, float) for name in names.split()]))


_POSE = _record("time_s x y cos sin")
_COLLISION = _record("near soon hit in_zone time_s unavoidable")


def _even_normal_sample(count: int) -> Array:
    """Return lattice points of the 4-D standard normal, with exactly its mean and covariance."""
    lattice = (np.arange(count)[:, None] * [1, 7, 19, 29] % count + 0.5) / count
    points = np.vectorize(NormalDist().inv_cdf)(lattice)
    points -= points.mean(axis=0)
    return np.ascontiguousarray(
        points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T
    )


_SAMPLE = _even_normal_sample(67)


class Collision(NamedTuple):
    """One person's probabilities, if they and the vehicle keep their velocities."""

    near: float
    """Of a collision or a near miss before the horizon."""
    soon: float
    """Of that within `SOON_S`. For a vehicle that stands, of being in its zone."""
    hit: float
    """Of being struck before the vehicle could stop."""
    in_zone: float
    """Of being in the zone now, and not on their way out of it before the vehicle is there."""
    time_s: float
    """The mean time to the collision, where there is one; else NaN."""
    urgency: float = 1.0
    """From 0, if the vehicle needs no time to brake, to 1, if it needs all of `SOON_S` to stop."""
    unavoidable: float = 0.0
    """Of a hit within the stopping distance. For `hit`, the vehicle keeps its speed as long."""


class _Outline(NamedTuple):
    """A rectangle's distances from the base frame's origin."""

    front: float
    rear: float
    side: float


class _Vehicle(NamedTuple):
    """Its outline, its velocity, and the times that decide what a contact counts for."""

    front: float
    rear: float
    side: float
    margin: float
    forward: float
    left: float
    yaw_rate: float
    sweep_s: float
    stop_s: float
    soon_s: float


def collisions(people: Estimates, settings: Settings, velocity: Velocity) -> list[Collision]:
    """Compare everyone's paths with the vehicle's."""
    risk, body = settings.risk, settings.vehicle
    sweep_s = vehicle.sweep_time_s(settings, velocity)
    horizon_s = max(risk.horizon_s, sweep_s)
    stop_s = min(risk.reaction_s + vehicle.braking_time_s(settings, velocity), horizon_s)
    soon_s = SOON_S * min(risk.horizon_s / 2.5, 1)
    urgency = min(
        vehicle.braking_time_s(settings, velocity) / max(soon_s - risk.reaction_s, 1e-3), 1
    )
    margin = max(risk.margin, BODY_RADIUS_M)
    if standing := vehicle.stands(velocity):  # It strikes nobody, but may move off at any time.
        stop_s, urgency, margin = -math.inf, 1.0, risk.margin + BODY_RADIUS_M
    outline = body.front, body.rear, body.width / 2, margin
    twist = velocity.forward, velocity.left, velocity.yaw_rate
    own = _Vehicle(*map(float, (*outline, *twist, sweep_s, stop_s, soon_s)))
    path = _path(velocity, horizon_s)
    found = np.zeros(len(people.ids), _COLLISION)
    widths_m = np.zeros(people.weights.shape) if people.widths_m is None else people.widths_m
    mixture = people.weights, people.means, people.covariances, widths_m
    _collide(*mixture, np.array(path, _POSE), own, _SAMPLE, np.zeros((4, 4)), found)
    return [
        Collision(
            near,
            in_zone if standing else soon,
            hit,
            in_zone,
            time_s / near if near else math.nan,
            urgency,
            unavoidable,
        )
        for near, soon, hit, in_zone, time_s, unavoidable in found.tolist()
    ]


def time_to_collision_s(mean: Array, settings: Settings, velocity: Velocity) -> float | None:
    """Return when someone with this x, y, vx and vy meets the outline, or else is nearest to it.

    None if they only get further from it. This is of the estimate that is reported, and not a mean
    over the paths that collide, so it agrees with the distance and the speed beside it.
    """
    body, (x, y, vx, vy) = settings.vehicle, mean.tolist()
    times_s = _TIMES * max(settings.risk.horizon_s, vehicle.sweep_time_s(settings, velocity))
    origins, headings = vehicle.path(velocity, times_s)
    places = (complex(x, y) + complex(vx, vy) * times_s - origins) / headings
    along = np.maximum(places.real - body.front, -body.rear - places.real).clip(0)
    gaps = np.hypot(along, (np.abs(places.imag) - body.width / 2).clip(0))
    first = int(np.argmax(gaps <= gaps.min() + 1e-3))
    return float(times_s[first]) if first or gaps[0] < BODY_RADIUS_M else None


def _path(velocity: Velocity, horizon_s: float) -> list[tuple[float, ...]]:
    """Return the vehicle's `_POSE` at even steps up to the horizon."""
    path: list[tuple[float, ...]] = []
    for step in range(_STEPS + 1):
        time_s = horizon_s * step / _STEPS
        x, y, heading = vehicle.pose_after(velocity, time_s)
        path.append((time_s, x, y, math.cos(heading), math.sin(heading)))
    return path


@kernel
def _collide(
    weights: Array,
    means: Array,
    covariances: Array,
    widths_m: Array,
    path: np.ndarray,
    own: _Vehicle,
    sample: Array,
    root: Array,
    found: np.ndarray,
) -> None:
    """Count the states mean + root · sample of each model that matters. `root` is room to work."""
    for i in range(len(weights)):
        for k in range(weights.shape[1]):
            m = means[i, k]
            if weights[i, k] < _LEAST_WEIGHT:
                continue
            outline = _grown(own, m, widths_m[i, k])
            if not _may_reach(m, covariances[i, k], path, outline, own.margin):
                continue
            _cholesky(covariances[i, k], root)
            for s in range(len(sample)):
                z = sample[s]
                x, y = _drawn(m, root, z, 0), _drawn(m, root, z, 1)
                vx, vy = _drawn(m, root, z, 2), _drawn(m, root, z, 3)
                _count(x, y, vx, vy, path, own, outline, weights[i, k] / len(sample), found[i])


@kernel
def _grown(own: _Vehicle, mean: Array, width_m: float) -> _Outline:
    """Return the outline that a point meets where a body of this width meets the vehicle's."""
    overhang = min(max(width_m / 2 - BODY_RADIUS_M, 0.0), LONGEST_OVERHANG_M)
    overhang /= math.hypot(mean[0], mean[1]) + 1e-9
    dx, dy = overhang * abs(mean[1]), overhang * abs(mean[0])
    return _Outline(own.front + dx, own.rear + dx, own.side + dy)


@kernel
def _may_reach(
    mean: Array, covariance: Array, path: np.ndarray, outline: _Outline, margin: float
) -> bool:
    """Return whether three standard deviations of someone's paths touch the box around ours."""
    length, width = max(outline.front, outline.rear) + margin, outline.side + margin
    half_s = path[_STEPS].time_s / 2
    for axis in range(2):
        low, high = math.inf, -math.inf
        for k in range(_STEPS + 1):
            pose = path[k]
            at = pose.y if axis else pose.x
            size = width + abs(pose.sin) * length if axis else length + abs(pose.sin) * width
            low, high = min(low, at - size), max(high, at + size)
        sd = math.sqrt(abs(covariance[axis, axis]))
        sd += 2 * half_s * math.sqrt(abs(covariance[axis + 2, axis + 2]))
        middle, reach = mean[axis] + half_s * mean[axis + 2], half_s * abs(mean[axis + 2]) + 3 * sd
        if middle - reach > high or middle + reach < low:
            return False
    return True


@kernel
def _cholesky(covariance: Array, L: Array) -> None:
    """Fill the lower triangle so that L Lᵀ = covariance, which is singular for one who stands."""
    for a in range(4):
        for b in range(a + 1):
            rest = covariance[a, b]
            for k in range(b):
                rest -= L[a, k] * L[b, k]
            if a == b:
                L[a, a] = math.sqrt(max(rest, 0.0))
            else:
                L[a, b] = rest / L[b, b] if L[b, b] > 1e-5 else 0.0


@kernel
def _drawn(mean: Array, L: Array, z: Array, a: int) -> float:
    return float(mean[a] + L[a, 0] * z[0] + L[a, 1] * z[1] + L[a, 2] * z[2] + L[a, 3] * z[3])


@kernel
def _count(
    x: float,
    y: float,
    vx: float,
    vy: float,
    path: np.ndarray,
    own: _Vehicle,
    outline: _Outline,
    weight: float,
    total: Any,
) -> None:
    """Add one state's weight to those of its person's probabilities that it meets."""
    if _contact_s(x, y, vx, vy, path, own, outline, own.margin, False) < math.inf:
        speed = math.hypot(own.forward, own.left)
        crossing = (vy * own.forward - vx * own.left) / speed if speed > 0 else vy
        near_s = _contact_s(
            x, y, vx, vy, path, own, outline, ROOM_M + TIMING_S * abs(crossing), True
        )
        struck_s = _contact_s(x, y, vx, vy, path, own, outline, BODY_RADIUS_M, True)
        if struck_s <= own.stop_s:
            total.hit += weight
            total.unavoidable += weight * (struck_s <= own.sweep_s)
            near_s = min(near_s, struck_s)
    else:
        near_s = math.inf
    if near_s < math.inf:
        touch_s = _contact_s(x, y, vx, vy, path, own, outline, 0.0, False)
        total.near += weight
        total.soon += weight * (near_s <= own.soon_s)
        total.time_s += weight * (touch_s if touch_s < math.inf else near_s)
    reached_s = _contact_s(x, y, 0.0, 0.0, path, own, outline, own.margin, True)
    if reached_s <= own.sweep_s:
        x, y = x + vx * reached_s / 2, y + vy * reached_s / 2
        stays_s = _contact_s(x, y, 0.0, 0.0, path, own, outline, own.margin, False)
        total.in_zone += weight * (min(near_s, stays_s) < math.inf)


@kernel
def _contact_s(
    x: float,
    y: float,
    vx: float,
    vy: float,
    path: np.ndarray,
    own: Any,
    outline: _Outline,
    room: float,
    spare_flank: bool,
) -> float:
    """Return when a person comes within `room` of the outline, or infinity.

    Between two poses of the path they move along a straight line in the vehicle's frame. That is
    clipped against the rectangle (Liang and Barsky), so that nobody slips through between steps.
    With `spare_flank`, a contact beside or behind a vehicle that drives on does not count.
    """
    room = min(room, own.margin)
    front, rear, side = outline.front + room, -outline.rear - room, outline.side + room
    x0, y0 = x, y
    for k in range(1, len(path)):
        pose = path[k]
        dx, dy = x + vx * pose.time_s - pose.x, y + vy * pose.time_s - pose.y
        x1, y1 = pose.cos * dx + pose.sin * dy, pose.cos * dy - pose.sin * dx
        if min(x0, x1) <= front and min(y0, y1) <= side and max(y0, y1) >= -side:
            dx, dy = x1 - x0 + 1e-12, y1 - y0 + 1e-12
            a, b, c, d = (rear - x0) / dx, (front - x0) / dx, (-side - y0) / dy, (side - y0) / dy
            enter = max(max(min(a, b), min(c, d)), 0.0)
            if enter <= min(min(max(a, b), max(c, d)), 1.0):
                x0, y0 = x0 + enter * dx, y0 + enter * dy
                behind = own.front - x0 if own.forward > 0 else x0 + own.rear
                closing = (own.left + own.yaw_rate * x0) * (1.0 if y0 > 0 else -1.0)
                drives_on = abs(own.forward) > 0.2 and closing < min(0.2, 0.1 * abs(own.forward))
                if spare_flank and drives_on and behind > min(FLANK_M, own.side):
                    return math.inf
                return pose.time_s - (1 - enter) * path[1].time_s
        x0, y0 = x1, y1
    return math.inf
