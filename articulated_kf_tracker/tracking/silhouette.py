"""Tells a person from the background by colour, which stops the box from sliding off them.

Two histograms, of the body and of its surroundings, give each pixel a probability of being the
person's. Fitting a body's outline to that map measures θ itself, where ESM only measures motion.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.alignment.sampling import Patch, sample
from articulated_kf_tracker.alignment.warps import upright
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image
from articulated_kf_tracker.tracking.signature import spread_out
from articulated_kf_tracker.tracking.trust import Measured

OUTLINE_NOISE = (0.03, 0.03, 0.06)
"""Standard deviations of x, y and h in body heights, at full contrast over a tenth of a second."""
LEARN_S = 2.0
"""The time in which the body's colours are learnt anew."""
SURROUNDINGS_SHARE = 0.3
"""Of the surroundings' colours, replaced on each look."""
PRESENCE_S = 0.7
NEW_SSD = 60.0
"""A picture that differs less from the templates says less that is new; a still one, nothing."""
_LEAST_CONTRAST = 0.05
_ROWS, _COLUMNS, _CELL = 33, 21, 0.04
"""The grid that is looked at, with its cell in body heights."""
_LIGHTS, _HUES = 8, 5
_PROFILE = (
    (-0.53, -0.46, -0.37, -0.28, 0.0, 0.3, 0.45, 0.53),
    (-0.03, 0.05, 0.07, 0.14, 0.13, 0.11, 0.1, -0.05),
)
"""Half a body's width at places from above the head to below the feet, in body heights."""
_ALL_OF_POSE = np.eye(3)


def _body(dx: float = 0, dy: float = 0, wide: float = 1, tall: float = 1) -> Array:
    """For each cell, how surely it lies on a body that is shifted and scaled."""
    row, column = np.indices((_ROWS, _COLUMNS)).reshape(2, -1)
    u, v = (column - _COLUMNS // 2) * _CELL - dx, (row - _ROWS // 2) * _CELL - dy
    return 1 / (1 + np.exp((np.abs(u / wide) - np.interp(v / tall, *_PROFILE)) / 0.022))


def _outline_fit(e: float = 0.02) -> Array:
    """Rows that fit p = contrast · (body + its derivatives · (dx, dy, dh)) + a constant."""
    steps = ((e, 0, 0, 0), (0, e, 0, 0), (0, 0, e, e))
    at_rest = np.array([0, 0, 1, 1])
    slopes = [(_body(*at_rest + step) - _body(*at_rest - step)) / (2 * e) for step in steps]
    return np.linalg.pinv(np.array([*slopes, _body(), np.ones(_ROWS * _COLUMNS)]).T)[:4].copy()


_FIT = _outline_fit()
_MASKS = np.array([_body(), 1 - _body(wide=1.5, tall=1.08)])
_MASKS /= _MASKS.sum(1, keepdims=True)


class Silhouette:
    """One person's colours."""

    def __init__(self, image: Image, pose: Array) -> None:
        self.presence = 1.0
        """How well they stand out lately, as a share of how well they did when last detected."""
        self._usual_contrast: float | None = None
        self._histograms = np.zeros((2, _LIGHTS * _HUES * _HUES))
        _look(image, pose, self._histograms, _MASKS, _FIT, 1.0, 1.0)

    def anchor(self, sureness: float) -> None:
        """Note a detection, of a sureness from 0 to 1."""
        self.presence += sureness * (1 - self.presence)
        if sureness > 0.5:
            self._usual_contrast = None

    def look(
        self, image: Image, dt: float, pose: Array, measured: Measured
    ) -> tuple[Array, Array, Array] | None:
        """Learn from this image, and return the correction of θ that it gives, if any."""
        count = len(measured.trust)
        share = (
            min(dt / LEARN_S, 1.0)
            * min(1.5 * float(measured.trust.sum()) / count, 1.0)
            * self.presence
        )
        error, contrast = _look(
            image, pose, self._histograms, _MASKS, _FIT, share, SURROUNDINGS_SHARE
        )
        self._usual_contrast = self._usual_contrast or max(contrast, 0.01)
        presence = min(max(contrast / self._usual_contrast, 0.0), 1.0)
        self.presence += min(dt / PRESENCE_S, 1.0) * (presence - self.presence)
        news = min(float(measured.ssd.sum()) / count / NEW_SSD - 0.2, 1.0) * dt / 0.1
        if contrast < _LEAST_CONTRAST or news <= 0:
            return None
        return error, _ALL_OF_POSE, np.multiply(OUTLINE_NOISE, pose[2] / contrast / news**0.5)

    def probabilities(self, patches: Patch) -> Patch:
        """Return how probably each pixel of the templates is the person's."""
        return _probabilities(patches, self._histograms)


@kernel
def _bin(light: float, blue: float, red: float) -> int:
    a, b, c = spread_out(light, blue, red)
    return (int(a * _LIGHTS) * _HUES + int(b * _HUES)) * _HUES + int(c * _HUES)


@kernel
def _look(
    image: Image,
    pose: Array,
    histograms: Array,
    masks: Array,
    fit: Array,
    body_share: float,
    around_share: float,
) -> tuple[Array, float]:
    """Return how far θ is off, and the contrast. Colours are judged before they are learnt."""
    patch = np.empty((3, _ROWS, _COLUMNS), np.float32)
    sample(image, upright(pose[0], pose[1], _CELL * pose[2], _CELL * pose[2]), patch)
    pixels, bins = patch.reshape(3, -1), np.empty(_ROWS * _COLUMNS, np.int32)
    body, around = histograms[0], histograms[1]
    for n in range(len(bins)):
        bins[n] = _bin(pixels[0, n], pixels[1, n], pixels[2, n])
    _learn(around, bins, masks[1], around_share)
    dx, dy, dh, contrast = 0.0, 0.0, 0.0, 0.0
    for n in range(len(bins)):
        p = (body[bins[n]] + 1e-3) / (body[bins[n]] + around[bins[n]] + 3e-3)
        dx, dy, dh = dx + fit[0, n] * p, dy + fit[1, n] * p, dh + fit[2, n] * p
        contrast += fit[3, n] * p
    _learn(body, bins, masks[0], body_share)
    error = np.empty(3)
    for k, offset in enumerate((dx, dy, dh)):
        error[k] = min(max(offset / max(contrast, 0.1), -0.1), 0.1) * pose[2]
    return error, contrast


@kernel
def _learn(histogram: Array, bins: NDArray[np.int32], mask: Array, share: float) -> None:
    for k in range(len(histogram)):
        histogram[k] *= 1 - share
    for n in range(len(bins)):
        histogram[bins[n]] += share * mask[n]


@kernel
def _probabilities(patches: Patch, histograms: Array) -> Patch:
    count, _, rows, columns = patches.shape
    p = np.empty((count, rows, columns), np.float32)
    for m in range(count):
        for i in range(rows):
            for j in range(columns):
                k = _bin(patches[m, 0, i, j], patches[m, 1, i, j], patches[m, 2, i, j])
                p[m, i, j] = (histograms[0, k] + 3e-3) / (
                    histograms[0, k] + histograms[1, k] + 6e-3
                )
    return p
