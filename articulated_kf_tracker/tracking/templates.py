"""What one person's areas look like, and the rules by which that is renewed."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from articulated_kf_tracker.alignment.people import SIDE, cut
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image
from articulated_kf_tracker.settings import TrackingSettings

BLEND_S = 0.6
"""The time in which a blended template forgets two thirds of itself."""
DISTANCE_CHANGE = 0.01
"""The paper's Th, as a share of ‖d‖."""
SSD_LIMIT = 300.0
SPREAD_LIMIT = 0.012
"""Of the areas' position, in body heights."""
TRUST_GAIN, TRUST_BASE = 100.0, 0.0
TAPER_X, TAPER_Y = 0.3, 0.6


def window() -> Patch:
    """Weights that fall off towards an area's sides, where the background is."""
    u = (np.arange(SIDE) - (SIDE - 1) / 2) / SIDE
    return np.exp(-((u / TAPER_X) ** 2 + (u[:, None] / TAPER_Y) ** 2) / 2).astype(np.float32)


class Templates:
    """One template for each area, and a bank of earlier ones."""

    def __init__(self, settings: TrackingSettings, image: Image, windows: Array) -> None:
        self._rule = settings.renewal
        self.patches = cut(image, windows)
        self.weights = np.repeat(window()[None], len(windows), 0)
        self._bank: deque[Patch] = deque(maxlen=settings.bank)
        self._distance = _distance(windows)

    def replace(self, image: Image, windows: Array, seen: Patch) -> None:
        """Start anew from the image, after a detection has moved the windows."""
        self.patches = cut(image, windows)
        self._distance = _distance(windows)

    def renew(
        self, image: Image, windows: Array, seen: Patch, trust: Array, dt: float, ssd: Array, spread: float
    ) -> None:
        """Apply the rule to the pixels that are `seen`, so that no one in front is learnt."""
        before, self._distance = self._distance, _distance(windows)
        share: Array | float
        if self._rule == "blend":
            share = 1 - math.exp(-dt / BLEND_S)
        elif self._rule == "distance":
            share = abs(self._distance - before) >= DISTANCE_CHANGE * before
        elif self._rule == "ssd":
            share = ssd >= SSD_LIMIT
        else:
            share = self._rule == "covariance" and spread >= SPREAD_LIMIT
        _blend(self.patches, cut(image, windows), seen, share * np.minimum(trust * TRUST_GAIN + TRUST_BASE, 1))


@kernel
def _blend(patches: Patch, new: Patch, seen: Patch, shares: Array) -> None:
    for m in range(len(patches)):
        for c in range(3):
            for i in range(SIDE):
                for j in range(SIDE):
                    share = np.float32(shares[m]) * seen[m, i, j]
                    patches[m, c, i, j] += share * (new[m, c, i, j] - patches[m, c, i, j])


def _distance(windows: Array) -> float:
    """‖d‖ from the first area to the last. A single area has only its own height."""
    if len(windows) == 1:
        return float(windows[0, 3])
    return math.hypot(windows[-1, 0] - windows[0, 0], windows[-1, 1] - windows[0, 1])
