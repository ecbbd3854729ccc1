"""The probability and time of meeting the vehicle, from a fixed sample of each person's paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.people import Estimates

BODY_RADIUS_M = 0.25
SOON_S = 1.9
ROOM_M, TIMING_S = 0.05, 0.3
"""A near miss is a meeting too: by this much, plus the way that someone crosses in this time.

So a crossing that misses by a moment counts, and a walk beside the lane does not.
"""
FLANK_M = 1.0
"""Further behind the leading edge, someone who walks into the side is not the vehicle's doing."""
_STEPS = 8
_LEAST_WEIGHT = 0.01


def _even_normal_sample(count: int) -> Array:
    """Return lattice points of the 4-D standard normal, with exactly its mean and covariance."""
    lattice = (np.arange(count)[:, None] * [1, 7, 19, 29] % count + 0.5) / count
    points = ndtri(lattice)
    points -= points.mean(axis=0)
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T


_SAMPLE = _even_normal_sample(67)


class Meeting(NamedTuple):
    """One person's probabilities, if they and the vehicle keep their velocities."""

    near: float
    """Of a meeting before the horizon."""
    soon: float
    """Of that within `SOON_S`."""
    hit: float
    """Of being struck before the vehicle could stop."""
    in_zone: float
    """Of being in the zone now, and not on their way out of it before the vehicle is there."""
    time_s: float
    """The mean time to the meeting, where there is one; else NaN."""


def meetings(people: Estimates, settings: Settings, velocity: Velocity) -> list[Meeting]:
    """Compare everyone's paths with the vehicle's."""
    risk = settings.risk
    sweep_s = vehicle.sweep_time_s(settings, velocity)
    horizon_s = max(risk.horizon_s, sweep_s)
    stop_s = min(risk.reaction_s + vehicle.braking_time_s(settings, velocity), horizon_s)
    path = []
    for step in range(_STEPS + 1):
        time_s = horizon_s * step / _STEPS
        x, y, heading = vehicle.pose_after(velocity, time_s)
        path.append((time_s, x, y, math.cos(heading), math.sin(heading)))
    moving = vehicle.fastest_speed(settings, velocity) > 0.05
    own, soon_s = settings.vehicle, SOON_S * min(risk.horizon_s / 2.5, 1)
    found = _count(
        people.weights,
        people.means,
        people.covariances,
        _SAMPLE,
        np.array(path),
        (own.front, own.rear, own.width / 2),
        (float(velocity.forward), float(velocity.left), float(velocity.yaw_rate)),
        risk.margin,
        (sweep_s, stop_s if moving else -1.0, soon_s if moving else -1.0),
    )
    return [Meeting(*row) for row in found.tolist()]


@kernel
def _count(
    weights: Array,
    means: Array,
    covariances: Array,
    sample: Array,
    path: Array,
    body: tuple[float, float, float],
    twist: tuple[float, float, float],
    margin: float,
    limits_s: tuple[float, float, float],
) -> Array:
    """Return a `Meeting` a row."""
    people, models = weights.shape
    found, root, drawn = np.zeros((people, 5)), np.zeros((4, 4)), np.zeros(4)
    radius, (sweep_s, stop_s, soon_s) = min(margin, BODY_RADIUS_M), limits_s
    speed = math.hypot(twist[0], twist[1])
    along_x, along_y = (twist[0] / speed, twist[1] / speed) if speed > 0 else (1.0, 0.0)
    for i in range(people):
        for m in range(models):
            if weights[i, m] < _LEAST_WEIGHT:
                continue
            _cholesky(covariances[i, m], root)
            if _is_far(means[i, m], covariances[i, m], path, body, margin):
                continue
            weight = weights[i, m] / len(sample)
            for s in range(len(sample)):
                for a in range(4):
                    drawn[a] = means[i, m, a]
                    for b in range(a + 1):
                        drawn[a] += root[a, b] * sample[s, b]
                x, y, vx, vy = drawn[0], drawn[1], drawn[2], drawn[3]
                room = min(ROOM_M + TIMING_S * abs(vy * along_x - vx * along_y), margin)
                meets_s = _meeting_s(x, y, vx, vy, path, body, twist, room)
                struck_s = _meeting_s(x, y, vx, vy, path, body, twist, radius)
                if struck_s <= stop_s:
                    found[i, 2] += weight
                    meets_s = min(meets_s, struck_s)
                meets = meets_s < math.inf
                if meets:
                    touch_s = _contact(x, y, vx, vy, path, body, 0.0)[0]
                    found[i, 0] += weight
                    found[i, 1] += weight * (meets_s <= soon_s)
                    found[i, 4] += weight * (touch_s if touch_s < math.inf else meets_s)
                reached_s = _contact(x, y, 0.0, 0.0, path, body, margin)[0]
                if reached_s <= sweep_s:
                    x, y = x + vx * reached_s / 2, y + vy * reached_s / 2
                    stays = _contact(x, y, 0.0, 0.0, path, body, margin)[0] < math.inf
                    found[i, 3] += weight * (meets or stays)
        found[i, 4] = found[i, 4] / found[i, 0] if found[i, 0] > 0 else math.nan
    return found


@kernel
def _is_far(
    mean: Array, covariance: Array, path: Array, body: tuple[float, float, float], margin: float
) -> bool:
    """Return whether three standard deviations along x or y keep someone from the whole path."""
    for axis in range(2):
        low, high = math.inf, -math.inf
        for k in range(len(path)):
            along, across = abs(path[k, 3 + axis]), abs(path[k, 4 - axis])
            reach = along * (max(body[0], body[1]) + margin) + across * (body[2] + margin)
            low, high = min(low, path[k, 1 + axis] - reach), max(high, path[k, 1 + axis] + reach)
        way, time_s = mean[2 + axis] * path[-1, 0], path[-1, 0]
        spread = math.sqrt(abs(covariance[axis, axis]))
        spread += math.sqrt(abs(covariance[2 + axis, 2 + axis])) * time_s
        if (
            mean[axis] + min(way, 0) - 3 * spread > high
            or mean[axis] + max(way, 0) + 3 * spread < low
        ):
            return True
    return False


@kernel
def _meeting_s(
    x: float,
    y: float,
    vx: float,
    vy: float,
    path: Array,
    body: tuple[float, float, float],
    twist: tuple[float, float, float],
    margin: float,
) -> float:
    """Return the time of contact, unless that is beside or behind a vehicle that drives on."""
    time_s, x, y = _contact(x, y, vx, vy, path, body, margin)
    forward, left, yaw_rate = twist
    behind_m = body[0] - x if forward > 0 else x + body[1]
    closing = (left + yaw_rate * x) * math.copysign(1.0, y)
    on_flank = abs(forward) > 0.2 and behind_m > min(FLANK_M, body[2]) and closing < 0.2
    return math.inf if on_flank else time_s


@kernel
def _contact(
    x: float,
    y: float,
    vx: float,
    vy: float,
    path: Array,
    body: tuple[float, float, float],
    margin: float,
) -> tuple[float, float, float]:
    """Return when a person enters the outline and margin, and where in the vehicle's frame.

    Between two poses of the path their way is a straight line in the vehicle's frame, which is
    clipped against the rectangle, so that nobody slips through between steps.
    """
    front, rear, side = body[0] + margin, -body[1] - margin, body[2] + margin
    x0, y0 = x, y
    for k in range(1, len(path)):
        dx, dy = x + vx * path[k, 0] - path[k, 1], y + vy * path[k, 0] - path[k, 2]
        x1, y1 = path[k, 3] * dx + path[k, 4] * dy, path[k, 3] * dy - path[k, 4] * dx
        if not (
            min(x0, x1) > front or max(x0, x1) < rear or min(y0, y1) > side or max(y0, y1) < -side
        ):
            enter, leave = 0.0, 1.0
            for start, way, low, high in ((x0, x1 - x0, rear, front), (y0, y1 - y0, -side, side)):
                if way != 0.0:
                    a, b = (low - start) / way, (high - start) / way
                    enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
            if enter <= leave:
                time_s = path[k - 1, 0] + enter * (path[k, 0] - path[k - 1, 0])
                return time_s, x0 + enter * (x1 - x0), y0 + enter * (y1 - y0)
        x0, y0 = x1, y1
    return math.inf, 0.0, 0.0


@kernel
def _cholesky(covariance: Array, root: Array) -> None:
    """Factor a covariance that may be singular, as a standing person's velocity makes it."""
    for a in range(4):
        for b in range(a + 1):
            rest = covariance[a, b]
            for k in range(b):
                rest -= root[a, k] * root[b, k]
            root[a, b] = math.sqrt(max(rest, 0.0) + 1e-9) if a == b else rest / root[b, b]
