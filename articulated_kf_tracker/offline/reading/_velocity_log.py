"""A log of the vehicle's motion, whatever its format, and the velocities that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Array

KNOT, MPH, KMH = 1852 / 3600, 0.44704, 1 / 3.6
"""In m/s."""

_EARTH_RADIUS_M = 6_371_000.0
_CHORD_S = 1.0
"""Positions and courses are differenced over this long to each side, against their noise."""
_LEAST_SPEED = 1.5
"""m/s. A receiver's velocity is off by about 0.1 m/s, which at this speed is 4° of course."""
_HELD_S = 1.5
"""Loggers repeat a fix until the next, and receivers give at least one a second."""
_LONGEST_GAP_S = 5.0
"""Nothing is interpolated over longer: a car can stop from 100 km/h in that time."""


class Sample(NamedTuple):
    """One entry, in SI units. Angles are degrees, and the course is clockwise from north."""

    time: float
    speed: float = np.nan
    lateral_speed: float = np.nan
    yaw_rate: float = np.nan
    course: float = np.nan
    latitude: float = np.nan
    longitude: float = np.nan


@dataclass(frozen=True)
class VelocityLog:
    """`rows` are time, forward speed, leftward speed and yaw rate, in SI units and time order."""

    rows: Array
    speed_from: str = ""
    yaw_rate_from: str | None = ""
    """For the user. Empty if it stands in the log, and None if the log cannot give it."""


def to_log(path: Path, samples: Array, speed_from: str = "") -> VelocityLog:
    """Return the log of rows of `Sample`. What no row holds is worked out from the rest."""
    if 2 * len(np.unique(samples[:, 0])) < len(samples):
        raise InputError(f"{path}: most times repeat; save them with all their digits")
    samples = samples[np.argsort(samples[:, 0], kind="stable")]
    times, speed, left, yaw_rate, course, latitude, longitude = samples.T
    over_ground = _over_ground(times, latitude, longitude)
    if _absent(speed):
        if over_ground is None:
            raise InputError(f"{path} holds no speeds, and fewer than two positions with a time")
        speed, speed_from = np.abs(over_ground), "the positions"
    yaw_rate_from: str | None = ""
    if _absent(yaw_rate):
        # Some loggers fill the column with zeros.
        if not np.nan_to_num(course).any() and over_ground is not None:
            course = 90 - np.degrees(np.angle(over_ground))
        yaw_rate_from = None if _absent(course) else "the course"
        yaw_rate = _yaw_rate(times, np.where(np.abs(speed) > _LEAST_SPEED, course, np.nan))
    left = np.zeros_like(times) if _absent(left) else left
    return VelocityLog(np.c_[times, speed, left, yaw_rate], speed_from, yaw_rate_from)


def filled(rows: Array, step_s: float) -> Array:
    """Return a slow log with a row at least every `step_s`, on straight lines between its own.

    Where more than two rows in turn are missing, the gap stays. The last row holds for one period.
    """
    period_s = usual_period_s(rows)
    if not step_s < period_s <= _LONGEST_GAP_S:
        return rows
    rows = np.r_[rows, rows[-1:] + np.array([period_s, 0, 0, 0])]
    gaps_s = np.diff(rows[:, 0])
    bridged = gaps_s <= min(3.5 * period_s, _LONGEST_GAP_S)
    counts = np.where(bridged, np.ceil(gaps_s / min(step_s, 0.1) - 1e-3), 1).astype(int)
    places = np.concatenate([i + np.arange(count) / count for i, count in enumerate(counts)])
    return np.transpose([np.interp(places, np.arange(len(rows)), column) for column in rows.T])


def usual_period_s(rows: Array) -> float:
    """Return the median time between rows, which is infinite for one row."""
    return float(np.median(np.diff(rows[:, 0]))) if len(rows) > 1 else np.inf


def _absent(values: Array) -> bool:
    return bool(np.isnan(values).all())


def _over_ground(times: Array, latitude: Array, longitude: Array) -> np.ndarray | None:
    """Return east + i north in m/s. A receiver without a fix reports 0°, 0°."""
    known = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    if len(np.unique(times[known])) < 2:
        return None
    north, east = np.radians(latitude[known]), np.unwrap(np.radians(longitude[known]))
    steps = _EARTH_RADIUS_M * (np.diff(east) * np.cos(north[1:]) + 1j * np.diff(north))
    return _rate(times, times[known], np.r_[0, np.cumsum(steps)])


def _yaw_rate(times: Array, course: Array) -> Array:
    """The course turns clockwise, and the yaw rate anticlockwise. Without a course it is 0."""
    known = np.isfinite(course)
    if known.sum() < 2:
        return np.zeros_like(times)
    rate = _rate(times, times[known], -np.unwrap(np.radians(course[known])))
    return np.where(known, np.nan_to_num(rate), 0.0)


def _rate(times: Array, known_s: Array, values: np.ndarray) -> np.ndarray:
    """Return the central difference at each of `times`, and NaN far from any known value."""
    changed = np.r_[True, np.diff(values) != 0]
    changed_s = np.maximum.accumulate(np.where(changed, known_s, -np.inf))
    fresh = changed | (known_s - changed_s > _HELD_S)
    if fresh.sum() > 1:
        known_s, values = known_s[fresh], values[fresh]
    rates = np.full(len(times), np.nan, values.dtype)
    breaks = np.flatnonzero(np.diff(known_s) > _LONGEST_GAP_S) + 1
    for run_s, run in zip(np.split(known_s, breaks), np.split(values, breaks), strict=True):
        near = slice(*times.searchsorted((run_s[0], run_s[-1] + _CHORD_S)))
        early, late = (np.clip(times[near] + s, run_s[0], run_s[-1]) for s in (-_CHORD_S, _CHORD_S))
        if run_s[-1] > run_s[0]:
            change = np.interp(late, run_s, run) - np.interp(early, run_s, run)
            rates[near] = change / np.maximum(late - early, 1e-9)
    return rates
