"""Speed and separation: the largest share of a motion from which the vehicle stops short.

At a share s of a motion whose fastest corner has the speed v, the vehicle goes on for the time
τ = reaction_s + the image's age, and then brakes. At the time t it has come as far along its path
as the whole motion would in

    w(t) = s (t − max(t − τ, 0)² / 2T),  until t = τ + T,  where T = s v / braking

A person at p with the velocity u may walk on or stop: p(t) = p + u t, or p. Their separation is

    d(t) = the distance from the outline to p(t) − the body's radius − z σ(t)

where σ is the standard deviation of p(min(t, τ)) towards the outline. The share is safe if always

    d(t) ≥ margin,  or  d(t) ≥ d₀(t), which is their separation if the vehicle stood still.

So backing away is always safe. Where the vehicle's origin comes no nearer to them, as in a turn on
the spot, 0 takes the place of the margin. Each reading of a person has such a largest share. The
person's is the least of these, leaving out readings that together are less likely than `IGNORED`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.people._snapshot import CameraState, Snapshot
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.risk.collision import BODY_RADIUS_M, LONGEST_OVERHANG_M
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.vehicle import Pose

Z, IGNORED = 1.0, 0.15
"""One standard deviation, and about the same tail of 15% among the readings. The margin covers
the rest."""
PASSING_M = 1.0
"""With the vehicle's length and the margin, this is past anyone who could stop it from a creep."""
_TIMES, _HALVINGS, _UNMOVED = 16, 8, Pose()


class Present(NamedTuple):
    """The last snapshot, and what has changed since."""

    snapshot: Snapshot
    cameras: tuple[CameraState, ...]
    """As the snapshot's, but faulty if they have fallen silent."""
    velocity: Velocity
    fault: str = ""
    """Of the vehicle's own inputs."""
    since_s: float = 0.0
    pose: Pose = _UNMOVED
    """The vehicle's, in the snapshot's base frame."""


class _Stop(NamedTuple):
    """The vehicle, its whole motion, and how it stops."""

    front: float
    rear: float
    side: float
    margin: float
    way: complex
    yaw_rate: float
    reaction_s: float
    braking_s: float
    since_s: float
    origin: complex
    heading: complex


def safe_shares(now: Present, settings: Settings, motion: Velocity, most: float = 1.0) -> Array:
    """Return each person's largest safe share of the motion, up to `most`."""
    risk = settings.risk
    return _shares(now, settings, motion, risk.reaction_s + now.snapshot.age_s, risk.margin, most)


def can_pass(now: Present, settings: Settings, motion: Velocity) -> np.ndarray:
    """Return to whom a slow motion, kept up for `PASSING_M`, leaves half of the margin."""
    length_m = settings.vehicle.front + settings.vehicle.rear + settings.risk.margin + PASSING_M
    passing_s = length_m / vehicle.fastest_speed(settings, motion)
    return _shares(now, settings, motion, passing_s, settings.risk.margin / 2, 1.0) == 1


def _shares(
    now: Present, settings: Settings, motion: Velocity, going_s: float, margin: float, most: float
) -> Array:
    body, found = settings.vehicle, now.snapshot.readings
    stop = _Stop(
        float(body.front),
        float(body.rear),
        body.width / 2,
        float(margin),
        complex(motion.forward, motion.left),
        float(motion.yaw_rate),
        float(going_s),
        vehicle.braking_time_s(settings, motion),
        float(now.since_s),
        complex(now.pose.origin),
        complex(now.pose.heading),
    )
    assert found.widths_m is not None
    weights = found.weights * np.reshape([each.existence for each in now.snapshot.people], (-1, 1))
    radii = (found.widths_m / 2).clip(BODY_RADIUS_M, BODY_RADIUS_M + LONGEST_OVERHANG_M)
    shares = np.full(len(weights), float(most))
    _search(
        weights, found.means, found.covariances, radii, stop, np.empty((_TIMES, 2), complex), shares
    )
    return shares


@kernel
def _search(
    weights: Array,
    means: Array,
    covariances: Array,
    radii: Array,
    stop: _Stop,
    path: np.ndarray,
    shares: Array,
) -> None:
    """Lower each share by bisection, unless it is safe. `path` is room to work."""
    for i in range(len(shares)):
        low, high, share = 0.0, shares[i], shares[i]
        for _ in range(_HALVINGS + 1):
            unsafe, end_s = 0.0, _fill_path(share, stop, path)
            for k in range(weights.shape[1]):
                if weights[i, k] > IGNORED / 100 and unsafe <= IGNORED:
                    safe = _is_safe(path, end_s, means[i, k], covariances[i, k], radii[i, k], stop)
                    unsafe += 0.0 if safe else weights[i, k]
            low, high = (low, share) if unsafe > IGNORED else (share, high)
            if low == high:
                break
            share = (low + high) / 2
        shares[i] = low


@kernel
def _fill_path(share: float, stop: _Stop, path: np.ndarray) -> float:
    """Fill in the vehicle's origin and heading at even steps. Return when it has stopped."""
    T = share * stop.braking_s + 1e-9
    for step in range(_TIMES):
        t = (stop.reaction_s + T) * (step + 1) / _TIMES
        w = share * (t - max(t - stop.reaction_s, 0.0) ** 2 / (2 * T))
        half_turn = stop.yaw_rate * w / 2 + 1e-12
        half = complex(math.cos(half_turn), math.sin(half_turn))
        path[step, 0], path[step, 1] = stop.way * half * (w * half.imag / half_turn), half * half
    return stop.reaction_s + T


@kernel
def _is_safe(
    path: np.ndarray, end_s: float, mean: Array, P: Array, radius: float, stop: _Stop
) -> bool:
    """In no direction does σ exceed the root of the trace, which rules out most steps cheaply."""
    back = stop.heading.conjugate()
    velocity = complex(mean[2], mean[3]) * back
    start = (complex(mean[0], mean[1]) - stop.origin) * back + velocity * stop.since_s
    reach = stop.margin + radius + Z * math.sqrt(abs(P[0, 0] + P[1, 1])) + 1e-4
    spreading = Z * math.sqrt(abs(P[2, 2] + P[3, 3]))
    for step in range(_TIMES):
        t, origin, heading = end_s * (step + 1) / _TIMES, path[step, 0], path[step, 1]
        for walks in range(2):
            p, s = start + velocity * (t * walks), min(t, stop.reaction_s) * walks
            place = (p - origin) * heading.conjugate()
            gap = _gap(place, stop)
            if gap < reach + s * spreading and gap < _gap(p, stop) - 1e-4:
                n = _normal(place, gap, stop) * heading * stop.heading
                variance = (
                    _along(n, P, 0, 0) + 2 * s * _along(n, P, 0, 2) + s * s * _along(n, P, 2, 2)
                )
                needed = stop.margin if _length(place) < _length(p) - 1e-4 else 0.0
                if gap - radius - Z * math.sqrt(abs(variance)) < needed:
                    return False
    return True


@kernel
def _gap(p: complex, stop: _Stop) -> float:
    """Return the distance from the outline, which is negative inside it."""
    along, across = max(p.real - stop.front, -stop.rear - p.real), abs(p.imag) - stop.side
    if along < 0 and across < 0:  # Someone placed inside counts as struck by the nearer end.
        return along
    return _length(complex(max(along, 0.0), max(across, 0.0)))


@kernel
def _normal(p: complex, gap: float, stop: _Stop) -> complex:
    """Return the direction in which that distance is measured."""
    if gap < 0:
        return 1 + 0j
    along, across = max(p.real - stop.front, -stop.rear - p.real), abs(p.imag) - stop.side
    x, y = math.copysign(max(along, 0.0), p.real), math.copysign(max(across, 0.0), p.imag)
    return complex(x / (gap + 1e-12), y / (gap + 1e-12))


@kernel
def _length(p: complex) -> float:
    """Several times as fast as `abs`, which guards against overflow."""
    return math.sqrt(p.real * p.real + p.imag * p.imag)


@kernel
def _along(n: complex, P: Array, a: int, b: int) -> float:
    """Return nᵀ P[a : a + 2, b : b + 2] n."""
    x, y = n.real, n.imag
    return float(x * x * P[a, b] + x * y * (P[a, b + 1] + P[a + 1, b]) + y * y * P[a + 1, b + 1])
