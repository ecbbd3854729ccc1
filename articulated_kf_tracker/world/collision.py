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

BODY_RADIUS_M = 0.25
"""Half an adult's width across the shoulders."""
SOON_S = 1.9
"""Just above the 1.7 s of warning that Euro NCAP asks for."""
ROOM_M, TIMING_S = 0.05, 0.3
"""A near miss counts too: by this much, plus the distance that someone crosses in this time.

So a crossing that misses by a moment counts, and a walk beside the lane does not.
"""
FLANK_M = 1.0
"""Further behind the leading edge, someone who walks into the side is not the vehicle's doing."""
_STEPS = 8
_LEAST_WEIGHT = 0.005


def _record(names: str) -> np.dtype:
    return np.dtype((np.record, [(name, float) for name in names.split()]))


_POSE = _record("time_s x y cos sin")
_COLLISION = _record("near soon hit in_zone time_s")


def _even_normal_sample(count: int) -> Array:
    """Return lattice points of the 4-D standard normal, with exactly its mean and covariance."""
    lattice = (np.arange(count)[:, None] * [1, 7, 19, 29] % count + 0.5) / count
    points = np.vectorize(NormalDist().inv_cdf)(lattice)
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T)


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
    if standing := vehicle.stands(velocity):
        stop_s = -math.inf  # It strikes nobody.
    outline = body.front, body.rear, body.width / 2, risk.margin
    twist = velocity.forward, velocity.left, velocity.yaw_rate
    own = _Vehicle(*map(float, (*outline, *twist, sweep_s, stop_s, soon_s)))
    path = _path(velocity, horizon_s)
    overhangs = _overhangs(people)
    reachable = _may_reach(people, overhangs, path, own)
    person, model = np.nonzero((people.weights >= _LEAST_WEIGHT) & reachable)
    found = np.zeros(len(people.ids), _COLLISION)
    if len(person):
        roots = _square_roots(people.covariances[person, model])
        states = people.means[person, model, None] + _SAMPLE @ roots.swapaxes(1, 2)
        weights = people.weights[person, model] / len(_SAMPLE)
        _count(
            person.copy(),
            weights,
            states,
            overhangs[person, model],
            np.array(path, _POSE),
            own,
            found,
        )
    return [
        Collision(
            near, in_zone if standing else soon, hit, in_zone, time_s / near if near else math.nan
        )
        for near, soon, hit, in_zone, time_s in found.tolist()
    ]


def _path(velocity: Velocity, horizon_s: float) -> list[tuple[float, ...]]:
    """Return the vehicle's `_POSE` at even steps up to the horizon."""
    path: list[tuple[float, ...]] = []
    for step in range(_STEPS + 1):
        time_s = horizon_s * step / _STEPS
        x, y, heading = vehicle.pose_after(velocity, time_s)
        path.append((time_s, x, y, math.cos(heading), math.sin(heading)))
    return path


def _overhangs(people: Estimates) -> Array:
    """Return by how much each model's body reaches further along x and y than an upright one."""
    if people.widths_m is None:
        return np.zeros((*people.weights.shape, 2))
    across = np.abs(people.means[..., 1::-1]) + 1e-9
    across /= np.hypot(across[..., :1], across[..., 1:])
    return np.asarray(across * np.clip(people.widths_m / 2 - BODY_RADIUS_M, 0, 0.75)[..., None])


def _may_reach(
    people: Estimates, overhangs: Array, path: list[tuple[float, ...]], own: _Vehicle
) -> np.ndarray:
    """Return which models come within three standard deviations of the box around the path."""
    times, xs, ys, _, sines = zip(*path, strict=True)
    length, width = max(own.front, own.rear) + own.margin, own.side + own.margin
    turned = max(map(abs, sines))
    along, across = length + turned * width, width + turned * length
    low, high = (min(xs) - along, min(ys) - across), (max(xs) + along, max(ys) + across)
    sd = np.sqrt(np.abs(people.covariances.diagonal(axis1=2, axis2=3)))
    half_way = people.means[..., 2:] * (times[-1] / 2)
    middle = people.means[..., :2] + half_way
    reach = np.abs(half_way) + overhangs + 3 * (sd[..., :2] + sd[..., 2:] * times[-1])
    return np.asarray(((middle - reach <= high) & (middle + reach >= low)).all(axis=2))


def _square_roots(covariances: Array) -> Array:
    """Return L with L Lᵀ = covariance, which is singular for someone who stands."""
    try:
        return np.asarray(np.linalg.cholesky(covariances + 1e-9 * np.eye(4)))
    except np.linalg.LinAlgError:  # Rounding has left a variance below zero.
        variances, axes = np.linalg.eigh(covariances)
        return np.asarray(axes * np.sqrt(np.maximum(variances, 0))[:, None])


@kernel
def _count(
    people: np.ndarray,
    weights: Array,
    states: Array,
    overhangs: Array,
    path: np.ndarray,
    own: _Vehicle,
    found: np.ndarray,
) -> None:
    """Add each sampled state's weight to those of its person's probabilities that it meets."""
    speed = math.hypot(own.forward, own.left)
    along_x, along_y = (own.forward / speed, own.left / speed) if speed > 0 else (1.0, 0.0)
    for k in range(len(people)):
        total, weight = found[people[k]], weights[k]
        # A wide body meets the outline where a point meets one that is as much larger.
        dx, dy = overhangs[k, 0], overhangs[k, 1]
        grown = _Outline(own.front + dx, own.rear + dx, own.side + dy)
        for s in range(states.shape[1]):
            x, y, vx, vy = states[k, s, 0], states[k, s, 1], states[k, s, 2], states[k, s, 3]
            room = ROOM_M + TIMING_S * abs(vy * along_x - vx * along_y)
            near_s = _contact_s(x, y, vx, vy, path, own, grown, room, True)
            struck_s = _contact_s(x, y, vx, vy, path, own, grown, BODY_RADIUS_M, True)
            if struck_s <= own.stop_s:
                total.hit += weight
                near_s = min(near_s, struck_s)
            if near_s < math.inf:
                touch_s = _contact_s(x, y, vx, vy, path, own, grown, 0.0, False)
                total.near += weight
                total.soon += weight * (near_s <= own.soon_s)
                total.time_s += weight * (touch_s if touch_s < math.inf else near_s)
            reached_s = _contact_s(x, y, 0.0, 0.0, path, own, grown, own.margin, False)
            if reached_s <= own.sweep_s:
                x, y = x + vx * reached_s / 2, y + vy * reached_s / 2
                stays_s = _contact_s(x, y, 0.0, 0.0, path, own, grown, own.margin, False)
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
                drives_on = abs(own.forward) > 0.2 and closing < 0.2
                if spare_flank and drives_on and behind > min(FLANK_M, own.side):
                    return math.inf
                return pose.time_s - (1 - enter) * path[1].time_s
        x0, y0 = x1, y1
    return math.inf
