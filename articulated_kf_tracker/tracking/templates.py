"""What one person's areas look like, and the rules by which that is renewed.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.alignment.people import SIDE, cut
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.compiled import pixel_kernel
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array, Image
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.trust import Measured

BLEND_S = 0.85
"""The time in which a blended template forgets two thirds of itself."""
DISTANCE_CHANGE = 0.01
"""The paper's Th, as a share of ‖d‖."""
SSD_LIMIT = 300.0
"""In grey levels squared."""
SPREAD_LIMIT = 0.012
"""Of the areas' position, in body heights."""
REPLACE = 0.6
"""The share of the templates that a sure detection replaces."""
HIDDEN_REPLACE = 0.4
"""How much of that applies to pixels that were thought hidden."""
MOVING_S = 1.0
"""The time over which it is learnt whether a pixel moves with the body or stays with the scene."""
MOVING_GAIN = 5.0
"""The log odds of being the body's, for a pixel that always moves with it."""
_VOTE_NOISE = 100.0
"""In grey levels squared. A pixel that differs much less from both pictures votes for neither."""
BANK_S = 0.5
"""The time between deposits in the bank."""

_U = (np.arange(SIDE) - (SIDE - 1) / 2) / SIDE
WINDOW = np.exp(-((_U / 0.35) ** 2 + (_U[:, None] / 0.6) ** 2) / 2).astype(np.float32)
"""Weights that fall off towards an area's sides, where the background is."""
_WINDOW_SUM = WINDOW.sum()


class Templates:
    """One template for each area, and a bank of earlier ones."""

    def __init__(self, settings: TrackingSettings, image: Image, windows: Array) -> None:
        self._rule = settings.renewal
        self.patches = cut(image, windows)
        self.weights = np.repeat(WINDOW[None], len(windows), 0)
        self._moving = np.zeros_like(self.weights)
        self._bank: deque[Patch] = deque(maxlen=settings.bank)
        self._deposit_in_s = 0.0
        self._distance = _distance(windows)

    def anchor(self, image: Image, windows: Array, seen: Patch, sureness: float) -> None:
        """Learn from the image, after a detection of this sureness has moved the windows."""
        anchor_all([self], image, windows[None], seen[None], np.array([sureness]))

    def renew(
        self, last: Frame, frame: Frame, body: BodyFilter, measured: Measured, seen: Patch
    ) -> None:
        """Apply the rule to the pixels that are `seen`, so that no one in front is learnt."""
        renew_all([self], last, frame, [body], measured.of(None), seen[None])

    def weigh(self, own: Patch | None) -> None:
        """Weigh the pixels by their motion, and by how probably their colours are the person's."""
        weigh_all([self], None if own is None else own[None])

    def _share(self, dt: float, body: BodyFilter, ssd: Array) -> Array | float:
        """How much of each template the rule replaces now."""
        if self._rule == "blend":
            return 1 - math.exp(-dt / BLEND_S)
        if self._rule == "distance":
            before, self._distance = self._distance, _distance(body.windows)
            return abs(self._distance - before) >= DISTANCE_CHANGE * before
        if self._rule == "ssd":
            return (ssd >= SSD_LIMIT).astype(float)
        return self._rule == "covariance" and body.spread[0] >= SPREAD_LIMIT * body.pose[2]

    def _use_bank(self, new: Patch, seen: Patch, dt: float) -> None:
        """Give each area the template, present or earlier, that is most like what is there now."""
        self._deposit_in_s -= dt
        if self._deposit_in_s <= 0:
            self._bank.append(self.patches.copy())
            self._deposit_in_s = BANK_S
        choices = np.array([self.patches, *self._bank])
        ssd = (((choices - new) ** 2).sum(2) * self.weights * seen).sum((2, 3))
        self.patches[:] = choices[ssd.argmin(0), np.arange(len(new))]


def anchor_all(
    templates: Sequence[Templates], image: Image, windows: Array, seen: Patch, sureness: Array
) -> None:
    """`Templates.anchor` for N people with equally many areas."""
    patches, count = np.concatenate([each.patches for each in templates]), windows.shape[1]
    masks = (seen + np.float32(HIDDEN_REPLACE) * (1 - seen)).reshape(-1, SIDE, SIDE)
    _blend(patches, cut(image, windows.reshape(-1, 4)), masks, (REPLACE * sureness).repeat(count))
    for k, each in enumerate(templates):
        each.patches, each._distance = patches[k * count : (k + 1) * count], _distance(windows[k])


def renew_all(
    templates: Sequence[Templates],
    last: Frame,
    frame: Frame,
    bodies: Sequence[BodyFilter],
    measured: Measured,
    seen: Patch,
) -> None:
    """`Templates.renew` for N people with equally many areas."""
    dt, windows = frame.time_s - last.time_s, np.concatenate([body.windows for body in bodies])
    new, old = (
        cut(frame.image, windows),
        cut(last.image, windows - (*frame.shift_since(last), 0, 0)),
    )
    patches = np.concatenate([each.patches for each in templates])
    moving = np.concatenate([each._moving for each in templates])
    masks, shares = seen.reshape(moving.shape), np.sign(measured.trust)
    _compare(patches, new, old, masks, min(dt / MOVING_S, 1.0), moving)
    count = seen.shape[1]
    for k, each in enumerate(templates):
        own = slice(k * count, (k + 1) * count)
        each.patches, each._moving = patches[own], moving[own]
        shares[k] *= each._share(dt, bodies[k], measured.ssd[k])
        if each._bank.maxlen:
            each._use_bank(new[own], seen[k], dt)
    _blend(patches, new, masks, shares.ravel())


def weigh_all(templates: Sequence[Templates], own: Patch | None) -> None:
    """`Templates.weigh` for N people with equally many areas."""
    moving = np.array([each._moving for each in templates])
    weights = WINDOW / (1 + np.exp(np.float32(-MOVING_GAIN) * moving))
    if own is not None:
        weights *= own
    weights *= _WINDOW_SUM / weights.sum((2, 3), keepdims=True)
    for each, its_weights in zip(templates, weights, strict=True):
        each.weights = its_weights


@pixel_kernel
def _compare(T: Patch, new: Patch, old: Patch, seen: Patch, share: float, moving: Patch) -> None:
    """Draw `moving` to 1 where the template explains a pixel, to −1 where the old scene does."""
    for m in range(len(T)):
        for i in range(SIDE):
            for j in range(SIDE):
                body, scene = np.float32(_VOTE_NOISE), np.float32(_VOTE_NOISE)
                for c in range(3):
                    a, b = new[m, c, i, j] - T[m, c, i, j], new[m, c, i, j] - old[m, c, i, j]
                    body, scene = body + a * a, scene + b * b
                vote = (scene - body) / (scene + body)
                moving[m, i, j] += np.float32(share) * seen[m, i, j] * (vote - moving[m, i, j])


@pixel_kernel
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
