"""The probability and time of meeting the vehicle, from a fixed sample of each person's paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import ndtri

from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.people import Estimates

BODY_RADIUS_M = 0.25
_STEPS = 10
_LEAST_WEIGHT = 0.01


def _even_normal_sample(count: int) -> Array:
    """Return lattice points of the 4-D standard normal, with exactly its mean and covariance."""
    lattice = (np.arange(count)[:, None] * [1, 7, 19, 29] % count + 0.5) / count
    points = ndtri(lattice)
    points -= points.mean(axis=0)
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T


_SAMPLE = _even_normal_sample(67)


class Meetings(NamedTuple):
    """Probabilities for each person, if they and the vehicle keep their velocities."""

    near: Array
    """Of coming within the margin before the horizon."""
    hit: Array
    """Of being struck before the vehicle could stop."""
    in_zone: Array
    """Of being in the zone now, and not out of it before the vehicle is there."""
    time_s: Array
    """The mean time to the meeting, where there is one; else NaN."""


def meetings(people: Estimates, settings: Settings, velocity: Velocity) -> Meetings:
    """Compare everyone's paths with the vehicle's."""
    risk = settings.risk
    sweep_s = vehicle.sweep_time_s(settings, velocity)
    horizon_s = max(risk.horizon_s, sweep_s)
    stop_s = min(risk.reaction_s + vehicle.braking_time_s(settings, velocity), horizon_s)
    times = np.linspace(0, horizon_s, _STEPS + 1)
    x, y, heading = vehicle.poses_after(velocity, times).T
    path = np.array([times, x, y, np.cos(heading), np.sin(heading)]).T.copy()
    body = (settings.vehicle.front, settings.vehicle.rear, settings.vehicle.width / 2)
    moving = vehicle.fastest_speed(settings, velocity) > 0.05
    return Meetings(
        *_count(
            people.weights,
            people.means,
            people.covariances,
            _SAMPLE,
            path,
            (float(body[0]), float(body[1]), float(body[2])),
            (float(risk.margin), float(min(risk.margin, BODY_RADIUS_M))),
            (float(sweep_s), float(stop_s) if moving else -1.0),
        )
    )


@njit(cache=True, nogil=True)
def _count(
    weights: Array,
    means: Array,
    covariances: Array,
    sample: Array,
    path: Array,
    body: tuple[float, float, float],
    margins: tuple[float, float],
    limits_s: tuple[float, float],
) -> tuple[Array, Array, Array, Array]:
    people, models = weights.shape
    near, hit, in_zone = np.zeros(people), np.zeros(people), np.zeros(people)
    time_s, root, drawn = np.zeros(people), np.zeros((4, 4)), np.empty(4)
    sweep_s, stop_s = limits_s
    for i in range(people):
        timed = 0.0
        for m in range(models):
            mean, covariance = means[i, m], covariances[i, m]
            spread = math.sqrt(max(covariance[0, 0] + covariance[1, 1], 0.0))
            spread += math.sqrt(max(covariance[2, 2] + covariance[3, 3], 0.0)) * path[-1, 0]
            wide = margins[0] + 3 * spread
            if weights[i, m] < _LEAST_WEIGHT or (
                _first_contact(mean, 1.0, path, body, wide) == math.inf
                and _first_contact(mean, 0.0, path, body, wide) == math.inf
            ):
                continue
            _cholesky(covariance, root)
            weight = weights[i, m] / len(sample)
            for s in range(len(sample)):
                for a in range(4):
                    drawn[a] = mean[a]
                    for b in range(a + 1):
                        drawn[a] += root[a, b] * sample[s, b]
                meets_s = _first_contact(drawn, 1.0, path, body, margins[0])
                if meets_s < math.inf:
                    near[i] += weight
                    struck_s = _first_contact(drawn, 1.0, path, body, margins[1])
                    hit[i] += weight * (struck_s <= stop_s)
                    touch_s = _first_contact(drawn, 1.0, path, body, 0.0)
                    time_s[i] += weight * (touch_s if touch_s < math.inf else meets_s)
                    timed += weight
                reached_s = _first_contact(drawn, 0.0, path, body, margins[0])
                if reached_s <= sweep_s:
                    drawn[0] += drawn[2] * reached_s / 2
                    drawn[1] += drawn[3] * reached_s / 2
                    stays = _first_contact(drawn, 0.0, path, body, margins[0]) < math.inf
                    in_zone[i] += weight * (stays or meets_s < math.inf)
        time_s[i] = time_s[i] / timed if timed > 0 else math.nan
    return near, hit, in_zone, time_s


@njit(cache=True, nogil=True)
def _first_contact(
    person: Array, pace: float, path: Array, body: tuple[float, float, float], margin: float
) -> float:
    """Return when a person, at `pace` times their velocity, enters the outline and margin.

    Between two poses of the path their way is a straight line in the vehicle's frame, which is
    clipped against the rectangle, so that nobody slips through between steps.
    """
    front, rear, side = body[0] + margin, -body[1] - margin, body[2] + margin
    x0, y0 = person[0], person[1]
    for k in range(1, len(path)):
        dx = person[0] + pace * person[2] * path[k, 0] - path[k, 1]
        dy = person[1] + pace * person[3] * path[k, 0] - path[k, 2]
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
                return path[k - 1, 0] + enter * (path[k, 0] - path[k - 1, 0])
        x0, y0 = x1, y1
    return math.inf


@njit(cache=True, nogil=True)
def _cholesky(covariance: Array, root: Array) -> None:
    """Factor a covariance that may be singular, as a standing person's velocity makes it."""
    for a in range(4):
        for b in range(a + 1):
            rest = covariance[a, b]
            for k in range(b):
                rest -= root[a, k] * root[b, k]
            root[a, b] = math.sqrt(max(rest, 0.0) + 1e-9) if a == b else rest / root[b, b]
