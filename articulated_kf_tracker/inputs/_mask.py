"""`camera.mask`: the parts of the picture that show the vehicle itself, or its driver."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import InputState
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.messages.compressed import decompress
from articulated_kf_tracker.records import Box, DetectorResult, Image

_SAME_SHAPE = 0.02
_BLACK = 0.1  # Of the brightest pixel. JPEG leaves ripples in what was painted black.
_INSIDE = 0.7  # The share of a box. With less, it is someone half behind the vehicle's parts.


class Mask:
    """The file is drawn over an image as it comes. The methods are for the upright image."""

    def __init__(self, path: str) -> None:
        try:
            drawn = decompress(Path(path).expanduser().read_bytes(), "", upright=False)
        except (OSError, ValueError, RuntimeError, InputError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read camera.mask {path!r}: {cause}") from None
        drawn = np.atleast_3d(drawn).max(axis=2)
        if not drawn.any():
            raise InputError(f"camera.mask {path!r} is all black: paint white what is to be seen")
        self._drawn = (drawn > _BLACK * drawn.max()).astype(np.uint8) * np.uint8(255)
        self._turn: Turn | None = None
        self.free: Image = self._drawn
        """255 where the scene shows, and 0 elsewhere."""
        self.faults: list[InputState] = []

    def fit(self, turn: Turn) -> None:
        """Follow the images' size and way up."""
        if turn == self._turn or not turn.width:
            return
        mask, size = self._drawn.shape[::-1], (turn.width, turn.height)
        fits = abs(math.log(mask[0] / mask[1] * size[1] / size[0])) < _SAME_SHAPE
        self.faults = [] if fits else [faults.MASK_SHAPE(mask=mask, size=size)]
        scaled = cv2.resize(self._drawn, size, interpolation=cv2.INTER_NEAREST)
        self._turn, self.free = turn, turn.image(np.asarray(scaled, np.uint8))
        self._sums = cv2.integral(np.minimum(self.free, 1))

    def painted(self, image: Image) -> Image:
        """Return a copy in which nothing can be found under the mask."""
        return np.asarray(cv2.copyTo(image, self.free), np.uint8)

    def without(self, result: DetectorResult) -> DetectorResult:
        """Leave out the detections under the mask, as those of another node may be."""
        kept = (each for each in result.detections if not self._hides(each.box))
        return replace(result, detections=tuple(kept))

    def _hides(self, box: Box) -> bool:
        corners = np.nan_to_num([box[:2], (box.left + box.width, box.top + box.height)])
        (left, top), (right, bottom) = np.clip(corners, 0, self.free.shape[::-1]).astype(int)
        sums = self._sums
        free = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        return bool(free < (1 - _INSIDE) * (right - left) * (bottom - top))
