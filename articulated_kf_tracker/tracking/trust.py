"""Turns what ESM found into measurements for the filter, trusting each as far as it deserves.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.people import Found
from articulated_kf_tracker.records import Array


class Trust(NamedTuple):
    """How ESM's results are weighed."""

    least_match: float = 0.15
    full_match: float = 0.9
    """Trust rises from 0 to 1 between these two."""
    least_visible: float = 0.35
    correlation: float = 9.0
    """Neighbouring pixels err together, so ESM's covariance is too small by this factor."""
    floor: tuple[float, float, float] = (0.04, 0.04, 0.09)
    """What a body's change of shape adds to an area's x, y and size, as shares of its size."""
    most_growth: float = 0.5
    """An alignment that changes an area's size by a larger share has failed."""


TRUST = Trust()


class Measured(NamedTuple):
    """One row for each area, or people by areas."""

    places: Array
    """The centre and the root of the surface, in pixels."""
    covariances: Array
    """Infinite where the area was not found."""
    trust: Array
    """From 0, not found, to 1."""
    ssd: Array
    visible: Array

    def of(self, people: Any) -> Measured:
        """Index every field alike."""
        return Measured(*(column[people] for column in self))


def measure(found: Found, windows: Array, visible: Array) -> Measured:
    """Weigh the alignments that started from these windows."""
    t, growth = TRUST, found.places[:, 2]
    trust = np.minimum((found.match - t.least_match) / (t.full_match - t.least_match), 1.0)
    good = (trust > 0.01) & (visible > t.least_visible) & (np.abs(growth - 1) < t.most_growth)
    trust[~good] = 0.0
    side = np.sqrt(windows[:, 2] * windows[:, 3])
    units = np.ones((len(side), 3))
    units[:, 2] = side
    R = t.correlation * found.covariances * units[:, None] * units[..., None]
    R += side[:, None, None] ** 2 * np.diag(np.square(t.floor))
    R /= np.where(good, trust * visible, 1.0)[:, None, None] ** 2
    R[~good] = np.inf
    return Measured(found.places * units, R, trust, found.ssd, visible)
