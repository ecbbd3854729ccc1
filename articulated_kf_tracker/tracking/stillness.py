"""Notices that the picture has not changed where someone was detected.

Alignment then has nothing to tell, and must not pin the track to a frozen or painted background
while the detections move.
"""

from __future__ import annotations

from articulated_kf_tracker.alignment.people import cut
from articulated_kf_tracker.records import Array, Image

_NOISE = 1.0
"""In grey levels squared."""
_TEXTURE_SHARE = 0.01
"""The share of the brightness's variance that compression may add."""


class Stillness:
    """Starts at a detection, and holds until the picture in these windows changes."""

    def __init__(self, image: Image, windows: Array) -> None:
        self._first: Image | None = image  # Cut later, as a frame with detections has most to do.
        self._windows = windows

    def holds(self, image: Image) -> bool:
        """Whether this image still shows the same."""
        if self._first is not None:
            self._brightness, self._first = cut(self._first, self._windows)[:, 0].ravel(), None
            contrast = self._brightness - self._brightness.sum() / self._brightness.size
            self._limit = _NOISE * contrast.size + _TEXTURE_SHARE * float(contrast @ contrast)
        change = cut(image, self._windows)[:, 0].ravel() - self._brightness
        return float(change @ change) < self._limit
