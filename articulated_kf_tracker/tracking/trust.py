"""Turns what ESM found into measurements for the filter, trusting each as far as it deserves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.people import Found
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array


class Trust(NamedTuple):
    """How ESM's results are weighed."""

    least_match: float = 0.3
    full_match: float = 0.9
    least_visible: float = 0.35
    correlation: float = 9.0
    """Neighbouring pixels err together, so ESM's covariance is too small by this factor."""
    floor: tuple[float, float, float] = (0.04, 0.04, 0.09)
    """What a body's change of shape adds to an area's x, y and size, as shares of its size."""


TRUST = Trust()


class Measured(NamedTuple):
    """One row for each area."""

    places: Array
    """The centre and the root of the surface, in pixels."""
    covariances: Array
    """The first entry is infinite where the area was not found."""
    trust: Array
    """From 0, not found, to 1."""
    ssd: Array
    visible: Array


def measure(found: Found, windows: Array, visible: Array) -> Measured:
    """Weigh the alignments that started from these windows. The arrays of `found` are reused."""
    trust = _weigh(found.places, found.covariances, found.match, windows, visible, *TRUST)
    return Measured(found.places, found.covariances, trust, found.ssd, visible)


@kernel
def _weigh(
    places: Array,
    covariances: Array,
    match: Array,
    windows: Array,
    visible: Array,
    least_match: float,
    full_match: float,
    least_visible: float,
    correlation: float,
    floor: tuple[float, float, float],
) -> Array:
    trust = np.zeros(len(windows))
    for m in range(len(windows)):
        share = min((match[m] - least_match) / (full_match - least_match), 1.0)
        if not (share > 0.01 and visible[m] > least_visible and abs(places[m, 2] - 1) < 0.5):
            covariances[m, 0, 0] = np.inf
            continue
        side = np.sqrt(windows[m, 2] * windows[m, 3])
        units = (1.0, 1.0, side)
        trust[m], places[m, 2] = share, places[m, 2] * side
        for i in range(3):
            for j in range(3):
                own = correlation * covariances[m, i, j] * units[i] * units[j]
                covariances[m, i, j] = (own + (i == j) * (floor[i] * side) ** 2) / (
                    share * visible[m]
                ) ** 2
    return trust
