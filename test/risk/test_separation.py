"""The kernel, with its short cuts, against the module's equations in plain NumPy."""

import cmath

import numpy as np

from articulated_kf_tracker.risk._separation import _TIMES, Z, _fill_path, _is_safe, _Stop


def gaps(p, stop):
    along = np.maximum(p.real - stop.front, -stop.rear - p.real)
    across = np.abs(p.imag) - stop.side
    way = np.copysign(along.clip(0), p.real) + 1j * np.copysign(across.clip(0), p.imag)
    inside = (along < 0) & (across < 0)
    return np.where(inside, along, abs(way)), np.where(inside, 1, way / (abs(way) + 1e-12))


def is_safe(share, mean, P, radius, stop):
    T, walks = share * stop.braking_s, np.array([[0], [1]])
    t = (stop.reaction_s + T) * np.arange(1, _TIMES + 1) / _TIMES
    w = share * (t - (t - stop.reaction_s).clip(0) ** 2 / (2 * T))
    heading = np.exp(1j * stop.yaw_rate * w)
    origin = stop.way * (heading - 1) / (1j * stop.yaw_rate)
    p = complex(*mean[:2]) + complex(*mean[2:]) * (stop.since_s + t * walks)
    p = (p - stop.origin) / stop.heading
    gap, normal = gaps((p - origin) / heading, stop)
    n, s = normal * heading * stop.heading, t.clip(max=stop.reaction_s) * walks
    c = np.stack([n.real, n.imag, s * n.real, s * n.imag], axis=-1)
    separation = gap - radius - Z * np.sqrt((c @ P * c).sum(axis=-1))
    needed = stop.margin * (abs(p - origin) < abs(p) - 1e-4)
    return not ((gap < gaps(p, stop)[0] - 1e-4) & (separation < needed)).any()


def test_the_kernel_follows_the_equations():
    random, path, answers = np.random.default_rng(0), np.empty((_TIMES, 2), complex), []
    for _ in range(1000):
        front, rear, side, margin, reaction_s, braking_s = random.uniform(0.1, 1.5, 6).tolist()
        way, origin = (complex(*random.normal(0, sd, 2)) for sd in (2.0, 0.2))
        turn, heading = random.normal(0, 0.5), cmath.rect(1, random.normal(0, 0.2))
        stop = _Stop(
            front, rear, side, margin, way, turn, reaction_s, braking_s, 0.1, origin, heading
        )
        share, mean = random.uniform(0.1, 1), random.normal(0, (3, 3, 1, 1))
        root = random.normal(0, 0.3, (4, 2))
        person = mean, root @ root.T, 0.25, stop
        answers.append(is_safe(share, *person))
        assert _is_safe(path, _fill_path(share, stop, path), *person) == answers[-1]
    assert 0.2 < np.mean(answers) < 0.8
