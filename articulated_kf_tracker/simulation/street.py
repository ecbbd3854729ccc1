"""Renders the street as textured flat panels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Image
from articulated_kf_tracker.simulation import textures
from articulated_kf_tracker.simulation._panels import (
    HAZE,
    SIGHT_M,
    Panel,
    Texture,
    facing,
    paint_layer,
    upright,
)
from articulated_kf_tracker.simulation.scenarios import PARKED_SIZE_M, Scenario, road_pose

_SKY = (226, 178, 128)


class Street:
    """The road, houses, trees and parked cars of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        rng, bend = np.random.default_rng(1), scenario.curvature
        length = scenario.speed * scenario.duration_s + SIGHT_M
        length = min(length, 3.0 / abs(bend)) if bend else length
        left, right = textures.ROAD_EDGES_M
        tiles = [Texture(textures.road(rng)) for _ in range(3)]
        self._road: list[Panel] = []
        for number, way in enumerate(np.arange(0, length, 6.0)):
            ends = (way + 6, left), (way + 6, right), (way, right), (way, left)
            corners = np.array([road_pose(bend, *end) for end in ends]) * (1, 1, 0)
            self._road.append((tiles[number % 3], corners))
        fronts = [Texture(textures.house(rng)) for _ in range(7)]
        self._houses: list[Panel] = []
        for way in np.arange(0, length, 12.0):
            for edge in (left, right):
                start, end = road_pose(bend, way, edge), road_pose(bend, way + 12, edge)
                corners = upright(start, end, rng.uniform(8, 12))
                self._houses.append((fronts[rng.integers(len(fronts))], corners))
        self._tree = Texture(textures.tree(rng))
        self._trees = [road_pose(bend, way, left - 0.8) for way in np.arange(14, length, 21.0)]
        self._cars: list[Panel] = []
        for number, (x, y) in enumerate(scenario.parked):
            side, back = map(Texture, textures.car(rng, number))
            dx, dy, height = np.array(PARKED_SIZE_M) * (0.5, math.copysign(0.5, y), 1)
            corner = np.array([x - dx, y - dy])
            self._cars.append((side, upright(corner, np.array([x + dx, y - dy]), height)))
            self._cars.append((back, upright(corner, np.array([x - dx, y + dy]), height)))

    def render(self, camera: Camera, people: Sequence[Panel]) -> Image:
        """Return the view of a camera whose mount is given in the street's frame."""
        lens = camera.calibration
        rows = (lens.cy - np.arange(lens.height)[:, None]) / lens.fy
        height = np.clip(3 * (rows - camera.mount.pitch), 0, 1)
        image = np.empty((lens.height, lens.width, 3), np.uint8)
        for channel, sky in enumerate((height * _SKY + (1 - height) * HAZE).astype(np.uint8).T):
            image[:, :, channel] = sky[:, None]
        trees = [(self._tree, facing(camera.position, place, 6.5)) for place in self._trees]
        for layer in (self._road, self._houses, [*trees, *self._cars, *people]):
            paint_layer(image, camera, layer)
        return image
