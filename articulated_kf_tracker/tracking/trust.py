"""Turns what ESM found into measurements for the filter, trusting each as far as it deserves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.people import Found
from articulated_kf_tracker.records import Array

LEAST_MATCH = 0.3
FULL_MATCH = 0.9
LEAST_VISIBLE = 0.35
PIXEL_CORRELATION = 6.0
"""Neighbouring pixels err together, so ESM's covariance is too small by this factor."""
FLOOR = (0.04, 0.04, 0.06)
"""What a body's change of shape adds to an area's x, y and size, as shares of its size."""
POWER = 2.0


class Measured(NamedTuple):
    """One row for each area."""

    places: Array
    """The centre and the root of the surface, in pixels."""
    covariances: Array
    """Infinite where the area was not found."""
    trust: Array
    """From 0, not found, to 1."""


def measure(found: Found, windows: Array, visible: Array) -> Measured:
    """Weigh the alignments that started from these windows."""
    trust = np.minimum((found.match - LEAST_MATCH) / (FULL_MATCH - LEAST_MATCH), 1)
    good = (trust > 0.01) & (visible > LEAST_VISIBLE) & (np.abs(found.places[:, 2] - 1) < 0.5)
    trust = np.where(good, trust, 0.0)
    units = np.ones((len(windows), 3))
    units[:, 2] = sides = np.sqrt(windows[:, 2] * windows[:, 3])
    covariances = PIXEL_CORRELATION * found.covariances * units[:, None] * units[:, :, None]
    covariances += np.multiply.outer(sides**2, np.diag(np.square(FLOOR)))
    covariances /= ((trust * visible) ** POWER + 1e-9)[:, None, None]
    covariances[~good] = np.inf
    return Measured(found.places * units, covariances, trust)
