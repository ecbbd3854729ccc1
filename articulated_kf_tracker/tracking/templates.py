"""What one person's areas look like, and the rules by which that is renewed."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from articulated_kf_tracker.alignment.people import SIDE, cut
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array, Image
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking.colours import Colours
from articulated_kf_tracker.tracking.frames import Frame

BLEND_S = 0.6
"""The time in which a blended template forgets two thirds of itself."""
DISTANCE_CHANGE = 0.01
"""The paper's Th, as a share of ‖d‖."""
SSD_LIMIT = 300.0
SPREAD_LIMIT = 0.012
"""Of the areas' position, in body heights."""
TRUST_GAIN, TRUST_BASE = 100.0, 0.0
TAPER_X = 0.45
TAPER_Y = 0.6
ANCHOR = 0.0
REPLACE = 1.0
HIDDEN_REPLACE = 1.0
MOTION = 0.0
MOTION_S = 1.0
COLOUR = 1.0
COLOUR_S = 2.0
CENTRE = (0.035, 0.035, 0.06)


def window() -> Patch:
    """Weights that fall off towards an area's sides, where the background is."""
    u = (np.arange(SIDE) - (SIDE - 1) / 2) / SIDE
    return np.exp(-((u / TAPER_X) ** 2 + (u[:, None] / TAPER_Y) ** 2) / 2).astype(np.float32)


class Templates:
    """One template for each area, and a bank of earlier ones."""

    def __init__(
        self, settings: TrackingSettings, image: Image, pose: Array, windows: Array
    ) -> None:
        self._rule = settings.renewal
        self.patches = cut(image, windows)
        self._anchor = self.patches.copy()
        self._window = window()
        self.weights = np.repeat(self._window[None], len(windows), 0)
        self._moving = np.zeros_like(self.weights)
        self._bank: deque[Patch] = deque(maxlen=settings.bank)
        self._distance = _distance(windows)
        self._windows = windows
        self._colours = Colours(image, pose)
        self._weigh(pose, windows)

    def replace(self, image: Image, pose: Array, windows: Array, seen: Patch) -> None:
        """Start anew from the image, after a detection has moved the windows."""
        seen = seen + np.float32(HIDDEN_REPLACE) * (1 - seen)
        _blend(self.patches, cut(image, windows), seen, np.full(len(windows), REPLACE))
        self._anchor = self.patches.copy()
        self._distance = _distance(windows)
        self._windows = windows
        self._weigh(pose, windows)

    def _weigh(self, pose, windows):
        w = self._window * 2 / (1 + np.exp(-MOTION * self._moving))
        if COLOUR:
            w = w * (2 * self._colours.shares(self.patches, pose, windows)) ** COLOUR
        self.weights = (w * (self._window.sum() / w.sum((1, 2)))[:, None, None]).astype(np.float32)

    def renew(
        self, last: Frame, frame: Frame, body: BodyFilter, seen: Patch, trust: Array, ssd: Array
    ) -> None:
        """Apply the rule to the pixels that are `seen`, so that no one in front is learnt."""
        windows, dt = body.windows, frame.time_s - last.time_s
        before, self._distance = self._distance, _distance(windows)
        share: Array | float
        if self._rule == "blend":
            share = 1 - math.exp(-dt / BLEND_S)
        elif self._rule == "distance":
            share = abs(self._distance - before) >= DISTANCE_CHANGE * before
        elif self._rule == "ssd":
            share = ssd >= SSD_LIMIT
        else:
            share = self._rule == "covariance" and body.spread[0] >= SPREAD_LIMIT * body.pose[2]
        new = cut(frame.image, windows)
        if MOTION:
            still = windows.copy()
            still[:, :2] -= np.subtract(frame.panned_px, last.panned_px)
            _moves(self._moving, self.patches, new, cut(last.image, still), seen, dt / MOTION_S)
        if ANCHOR:
            new += np.float32(ANCHOR) * (self._anchor - new)
        _blend(self.patches, new, seen, share * np.minimum(trust * TRUST_GAIN + TRUST_BASE, 1))
        visible = float(seen.mean())
        if (COLOUR or CENTRE[0]) and visible > 0.9:
            found, contrast = self._colours.look(
                frame.image, body.pose, dt / COLOUR_S * min(trust.mean() * 1.5, 1)
            )
            if CENTRE[0] and contrast > 0.05:
                body.correct_pose(
                    found,
                    np.eye(3),
                    np.array(CENTRE) * body.pose[2] / contrast / np.sqrt(max(dt, 1e-3) * 10),
                )
        if MOTION or COLOUR:
            self._weigh(body.pose, windows)


@kernel
def _moves(moving, T, new, old, seen, share):
    for m in range(len(T)):
        for i in range(SIDE):
            for j in range(SIDE):
                own, still = np.float32(100), np.float32(100)
                for c in range(3):
                    own += (new[m, c, i, j] - T[m, c, i, j]) ** 2
                    still += (new[m, c, i, j] - old[m, c, i, j]) ** 2
                moving[m, i, j] += (
                    share * seen[m, i, j] * ((still - own) / (still + own) - moving[m, i, j])
                )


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
