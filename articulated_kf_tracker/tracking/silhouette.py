"""Tells a person from the background by colour, which stops the box from sliding off them.

Two histograms, of the body and of its surroundings, give each pixel a probability of being the
person's. Fitting a body's outline to that map measures θ itself, where ESM only measures motion.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.alignment.sampling import Patch, sample_windows
from articulated_kf_tracker.compiled import pixel_kernel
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
"""The time constant of the presence."""
NEW_SSD = 60.0
"""A picture that differs less from the templates says less that is new; a still one, nothing."""
_LEAST_CONTRAST = 0.05
_ROWS, _COLUMNS, _CELL = 33, 21, 0.04
"""The grid that is looked at, with its cell in body heights."""
_REACH = 0.1
"""The largest offset that the linear fit can tell, in body heights."""
_LIGHTS, _HUES = 8, 5
_COLOURS = _LIGHTS * _HUES * _HUES
_PROFILE = (
    (-0.53, -0.46, -0.37, -0.28, 0.0, 0.3, 0.45, 0.53),
    (-0.03, 0.05, 0.07, 0.14, 0.13, 0.11, 0.1, -0.05),
)
"""Half a body's width at places from above the head to below the feet, in body heights."""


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
        self._histograms = _histograms(_bins_around(image, pose[None]))[0]

    def anchor(self, sureness: float) -> None:
        """Note a detection, of a sureness from 0 to 1."""
        self.presence += sureness * (1 - self.presence)
        if sureness > 0.5:
            self._usual_contrast = None

    def look(
        self, image: Image, dt: float, pose: Array, measured: Measured
    ) -> tuple[Array, Array, Array] | None:
        """Learn from this image, and return the correction of θ that it gives, if any."""
        (error,), (deviation,) = look_at_all([self], image, dt, pose[None], measured.of(None))
        return (error, np.eye(3), deviation) if deviation[0] < np.inf else None

    def probabilities(self, patches: Patch) -> Patch:
        """Return how probably each pixel of the templates is the person's."""
        return probabilities_of_all([self], patches[None])[0]

    def _note(self, dt: float, contrast: float) -> None:
        self._usual_contrast = self._usual_contrast or max(contrast, 0.01)
        presence = min(max(contrast / self._usual_contrast, 0.0), 1.0)
        self.presence += min(dt / PRESENCE_S, 1.0) * (presence - self.presence)


def look_at_all(
    silhouettes: Sequence[Silhouette], image: Image, dt: float, poses: Array, measured: Measured
) -> tuple[Array, Array]:
    """Return how far N poses are off, with standard deviations that are infinite if unknown.

    The body's colours are judged before they are learnt.
    """
    bins, heights = _bins_around(image, poses), poses[:, 2:]
    histograms, now = np.array([each._histograms for each in silhouettes]), _histograms(bins)
    body, around = histograms[:, 0], histograms[:, 1]
    around += SURROUNDINGS_SHARE * (now[:, 1] - around)
    fit = ((body + 1e-3) / (body + around + 3e-3)).take(bins) @ _FIT.T
    offsets, contrast = fit[:, :3], fit[:, 3:]
    share = min(dt / LEARN_S, 1.0) * np.minimum(1.5 * measured.trust.mean(1), 1.0)
    share *= [each.presence for each in silhouettes]
    body += share[:, None] * (now[:, 0] - body)
    for k, each in enumerate(silhouettes):
        each._histograms = histograms[k]
        each._note(dt, float(contrast[k, 0]))
    novelty = np.minimum(measured.ssd.mean(1, keepdims=True) / NEW_SSD - 0.2, 1.0) * dt / 0.1
    weight = np.sqrt(np.maximum(novelty, 0)) * contrast * (contrast >= _LEAST_CONTRAST)
    deviations = np.full((len(poses), 3), np.inf)
    np.divide(OUTLINE_NOISE * heights, weight, deviations, where=weight > 0)
    return (offsets / np.maximum(contrast, 0.1)).clip(-_REACH, _REACH) * heights, deviations


def probabilities_of_all(silhouettes: Sequence[Silhouette], patches: Patch) -> Patch:
    """`Silhouette.probabilities` for N people with equally many areas."""
    body, around = np.array([each._histograms for each in silhouettes]).swapaxes(0, 1)
    table = ((body + 3e-3) / (body + around + 6e-3)).astype(np.float32)
    return table.take(_bins(patches)).reshape(patches[:, :, 0].shape)


def _bins_around(image: Image, poses: Array) -> NDArray[np.intp]:
    windows = poses[:, [0, 1, 2, 2]] * (1, 1, _CELL * _COLUMNS, _CELL * _ROWS)
    return _bins(sample_windows(image, windows, _ROWS, _COLUMNS)[:, None])


def _histograms(bins: NDArray[np.intp]) -> Array:
    """N by 2 by colours: those of the body, and of its surroundings."""
    count = len(bins)
    sums = [np.bincount(bins.ravel(), np.tile(mask, count), count * _COLOURS) for mask in _MASKS]
    return np.array(sums, float).reshape(2, count, _COLOURS).swapaxes(0, 1)


def _bins(patches: Patch) -> NDArray[np.intp]:
    """For N people's patches, each pixel's index into a table of people by colours."""
    pixels = patches.reshape(-1, 3, patches.shape[-2] * patches.shape[-1])
    bins = np.empty((len(pixels), pixels.shape[2]), np.intp)
    _fill_bins(pixels, patches.shape[1], bins)
    return bins.reshape(len(patches), -1)


@pixel_kernel
def _fill_bins(pixels: Patch, patches_a_person: int, bins: NDArray[np.intp]) -> None:
    for m in range(len(pixels)):
        first = m // patches_a_person * _COLOURS
        for n in range(pixels.shape[2]):
            a, b, c = spread_out(pixels[m, 0, n], pixels[m, 1, n], pixels[m, 2, n])
            bins[m, n] = (
                first + (int(a * _LIGHTS) * _HUES + int(b * _HUES)) * _HUES + int(c * _HUES)
            )
