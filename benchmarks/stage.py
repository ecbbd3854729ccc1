"""Draws the simulator's figures at given pixels, for scenes that need no geometry."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.records import Box, Image
from articulated_kf_tracker.simulation import figure, textures

_PHASES = 12
_STRIDES_A_SECOND = 0.9


class Actor(NamedTuple):
    """A walking figure. `number` chooses the clothes, and `facing` is 0 when they look away."""

    number: int
    x: float
    y: float
    height: float
    facing: float = math.pi / 2

    @property
    def box(self) -> Box:
        """The whole body."""
        width = 0.36 * self.height
        return Box(self.x - width / 2, self.y - self.height / 2, width, self.height)


def backdrop(width: int = 640, height: int = 480) -> Image:
    """Return a row of house fronts."""
    rng = np.random.default_rng(0)
    houses = [cv2.resize(textures.house(rng), (height * 3 // 4, height)) for _ in range(8)]
    return np.ascontiguousarray(np.hstack(houses)[:, :width, :3])


def draw(background: Image, actors: Iterable[Actor], time_s: float) -> Image:
    """Return a picture of the actors, with lower feet in front."""
    image = background.copy()
    for number, x, y, height, facing in sorted(actors, key=lambda a: a.y + a.height / 2):
        phase = (round(time_s * _STRIDES_A_SECOND * _PHASES) + number) % _PHASES
        sprite = _sprite(number % 15, phase, facing)
        left, top = max(int(x - height / 2), 0), max(int(y - height / 2), 0)
        part = image[top : max(int(y + height / 2) + 1, 0), left : max(int(x + height / 2) + 1, 0)]
        if part.size:
            scale = height / len(sprite)
            M = np.array([[scale, 0, x - height / 2 - left], [0, scale, y - height / 2 - top]])
            placed = np.asarray(cv2.warpAffine(sprite, M, part.shape[1::-1]), np.float32)
            part[:] = np.minimum(part * (1 - placed[..., 3:] / 255) + placed[..., :3], 255)
    return image


def crowd(count: int, frames: int, rate_hz: float) -> Iterator[tuple[Image, list[Actor]]]:
    """Yield 640x480 pictures of up to 100 people who sway about their places without meeting."""
    background = backdrop()
    for frame in range(frames):
        sway = 12 * math.sin(1.5 * frame / rate_hz)
        places = (divmod(number * 37 % 100, 17) for number in range(count))
        actors = [
            Actor(number, 36 + 35.5 * column + sway, 45 + 78 * row, 70.0)
            for number, (row, column) in enumerate(places)
        ]
        yield draw(background, actors, frame / rate_hz), actors


@lru_cache(maxsize=256)
def _sprite(number: int, phase: int, facing: float) -> Image:
    limbs = figure.pose(math.tau * phase / _PHASES, 0.8)
    return figure.Figure(number).picture(limbs, facing)
