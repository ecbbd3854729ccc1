"""Where on the ground a camera could not see a person, and why. It holds for any motion."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from articulated_kf_tracker.records import Mount

DIRECTIONS = np.exp(2j * math.pi * (np.arange(180) + 0.5) / 180)
_NEAREST_M, _RATIO = 0.3, 1.15
RANGES_M = _NEAREST_M * _RATIO ** np.arange(36)
"""Up to 40 m. What holds there holds for all that is further."""


class Cause(IntEnum):
    """Why a person could not be seen. 0 is that they could."""

    MASK = 1
    DIRT = 2
    GLARE = 3
    DAMAGE = 4
    BLUR = 5
    FAINT = 6

    @property
    def text(self) -> str:
        """With the remedy."""
        return {
            Cause.MASK: "camera.mask is black there",
            Cause.DIRT: "part of the lens is covered. Clean it",
            Cause.GLARE: "glare whitens part of the image. Shade the lens",
            Cause.DAMAGE: "part of the image is streaks, as after lost packets. Check the link",
            Cause.BLUR: "the image is blurred. Check the focus, the exposure time and for mist",
            Cause.FAINT: "the image has little contrast, as in fog or darkness. Go slower",
        }[self]


@dataclass(frozen=True, eq=False)
class Sight:
    """A `Cause` for each of `DIRECTIONS` and `RANGES_M` around the camera's place, `eye`."""

    eye: complex
    causes: np.ndarray

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the causes at places in the base frame, which are complex numbers."""
        ways = places - self.eye
        steps = np.log(np.maximum(np.abs(ways) / _NEAREST_M, 1.0)) / math.log(_RATIO)
        ranges = np.minimum(steps + 0.5, len(RANGES_M) - 1).astype(int)
        bearings = np.floor(np.angle(ways) * (len(DIRECTIONS) / math.tau)).astype(int)
        return np.asarray(self.causes[bearings, ranges])


def rounded(mount: Mount) -> Mount:
    """Return a key for caches. The mount itself is refined a little on every frame."""
    return Mount(*(round(value, 2) for value in vars(mount).values()))
