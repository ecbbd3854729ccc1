"""16-bit samples as 8 bits, for cameras that use the low bits and for thermal cameras."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

_SENSOR_BITS = (10, 12, 14, 16)
_LEAST_THERMAL_COUNT = 1024  # Below this lie 10-bit pictures and the black levels of 12-bit ones.
_NARROW, _NARROW_IN_12_BITS = 0.5, 0.1
"""The widest thermal band, as a share of its lowest count. Radiometric cameras count in kelvin, so
0.1 is about 30 K. Data that fit 12 bits are more likely a picture in fog, and get less room."""
_WARM = 0.05  # Share of the median count that is never too hot: 15 K, so people keep their texture.
_HOT = 4.0  # The band ends at most this many times as far above the median as it starts below.
_MOST_NOISE = 8.0  # Grey levels. The check for a covered lens takes noise above 12 for texture.
_LEAST_WIDTH = 128.0
_SLACK, _STEP = 0.05, 0.005
"""Shares of the window: how far the band may stray before it follows, and how far in one frame."""


class _Band(NamedTuple):
    """The counts that become black and white."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


class BitDepth:
    """Remembers the scale of one camera's images, so that nothing flickers."""

    def __init__(self) -> None:
        self._bits = _SENSOR_BITS[0]
        self._window: _Band | None = None

    def to_8_bits(self, pixels: NDArray[np.uint16], grey: bool) -> NDArray[np.uint8]:
        """Stretch a grey image whose counts lie in a narrow band. Of others, keep the top bits."""
        stride = max(min(pixels.shape[:2]) // 100, 1) | 1  # odd, to meet every colour of a mosaic
        samples = (pixels[..., :3] if pixels.ndim == 3 else pixels)[::stride, ::stride]
        if grey:
            self._follow(samples, pixels[::stride])
        if self._window is not None:
            gain = 255 / self._window.width
            offset = -gain * self._window.low
            return np.asarray(cv2.addWeighted(pixels, gain, pixels, 0, offset, dtype=cv2.CV_8U))
        # The depth only ever grows, and hot pixels do not move it.
        bright = np.percentile(samples, 99.5)
        self._bits = next(bits for bits in _SENSOR_BITS if bits >= self._bits and bright < 2**bits)
        return np.minimum(pixels >> (self._bits - 8), 255).astype(np.uint8)

    def _follow(self, samples: NDArray[np.uint16], rows: NDArray[np.uint16]) -> None:
        counts = np.sort(samples[samples > 0])  # Zero is a dead pixel, or a rectified rim.
        if not counts.size:
            return
        band, window = _occupied(counts), self._window
        widest = band.low * (_NARROW if band.high >= 2**12 else _NARROW_IN_12_BITS)
        if band.low < _LEAST_THERMAL_COUNT or band.width > widest * (2 if window else 1):
            self._window = None
            return
        spare = max(255 * _noise(rows) / _MOST_NOISE, _LEAST_WIDTH, band.width) - band.width
        band = _Band(band.low - spare / 2, band.high + spare / 2)
        if window is None or not window.low <= counts[len(counts) // 2] <= window.high:
            self._window = band  # The first frame, or half of the picture would be lost.
            return
        gaps = np.subtract(band, window)
        steps = np.clip(np.abs(gaps) - _SLACK * window.width, 0, _STEP * window.width)
        self._window = _Band(*(window + np.sign(gaps) * steps).tolist())


def _occupied(counts: NDArray[np.uint16]) -> _Band:
    """Return the band of sorted counts, without faulty pixels and hot objects."""
    low, median = float(counts[len(counts) // 200]), float(counts[len(counts) // 2])
    reach = np.clip(_HOT * (median - low), _WARM * median, _NARROW * median)
    kept = counts[counts <= median + reach]
    return _Band(low, float(kept[-1 - len(kept) // 500]))


def _noise(rows: NDArray[np.uint16]) -> float:
    """Return the noise's standard deviation: nearly the median step between neighbours."""
    steps = np.abs(np.diff(rows[::4].astype(np.int32)))
    return float(np.median(steps)) if steps.size else 0.0
