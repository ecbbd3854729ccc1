"""A measured range as one more row of the ground filter.

The state is in box heights, so a range of r metres that was measured `lag` ago says

    u · (p − lag · v) − r · s = 0

with u the unit vector along the line of sight. The box gives u · p, so the row settles the scale s,
and with it the stature and the posture.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world import priors
from articulated_kf_tracker.world.beliefs import Beliefs
from articulated_kf_tracker.world.state import AHEAD, LEFT, POSITION, SCALE, VELOCITY

GATE = 3.5
"""Standard deviations, under the hypothesis that it fits best, beyond which a range is not used."""


class RangeRow(NamedTuple):
    """c · state = 0, with this variance."""

    c: Array
    variance: float


def row_of(mean: Array, range_m: float, sd_m: float, lag_s: float) -> RangeRow:
    """Return the row for someone with this mean state."""
    rho = math.hypot(mean[AHEAD], mean[LEFT]) + 1e-9
    c = np.zeros(len(mean))
    c[POSITION] = mean[POSITION] / rho
    c[VELOCITY], c[SCALE] = -lag_s * c[POSITION], -range_m
    return RangeRow(c, (sd_m * rho / range_m) ** 2)


def likelihood(beliefs: Beliefs, person: int, row: RangeRow) -> float:
    """Return the density of the row's innovation over all models, or 0 outside the gate."""
    on = beliefs.mu[person] > 0
    S = beliefs.P[person, on] @ row.c @ row.c + row.variance
    squares = (beliefs.X[person, on] @ row.c) ** 2 / S
    if not squares.min() < GATE**2:
        return 0.0
    return float(beliefs.mu[person, on] @ (np.exp(-squares / 2) / np.sqrt(S)))


def correct(beliefs: Beliefs, person: int, row: RangeRow, since_s: float) -> None:
    """Take in a row. Like a detection, one that closely follows the last counts for less."""
    news = math.tanh(max(since_s, 1e-3) / (2 * priors.CORRELATION_S))
    X, P, mu = (column[person : person + 1] for column in beliefs[:3])
    R = np.full((1, 1), row.variance / news)
    imm.correct(X, P, mu, np.zeros((1, 1)), row.c.reshape(1, 1, -1), R, GATE)
