"""Renders open ground with walls around it, on which a vehicle can turn and reverse."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Image
from articulated_kf_tracker.simulation import textures
from articulated_kf_tracker.simulation._panels import (
    Panel,
    Texture,
    homogeneous,
    paint_layer,
    upright,
)
from articulated_kf_tracker.simulation._route import unguarded
from articulated_kf_tracker.simulation._script import Scenario


class Yard:
    """A warehouse for a robot, or a paved square between houses for a car."""

    def __init__(self, scenario: Scenario) -> None:
        rng = np.random.default_rng(1)
        if scenario.vehicle.indoors:
            wall, room_m, height_m, slab_m = textures.shelves, 8.0, 5.0, 1.0
            self._above, ground = (214, 218, 220), (158, 162, 160)
        else:
            wall, room_m, height_m, slab_m = textures.house, 25.0, 10.0, 2.5
            self._above, ground = (228, 196, 160), (112, 110, 108)
        self._floor = textures.floor(rng, ground)
        self._m_per_px = 4 * slab_m / len(self._floor)
        way = unguarded(scenario.vehicle, scenario.route)[1:3]
        (x0, y0), (x1, y1) = way.min(axis=1) - room_m, way.max(axis=1) + room_m
        looks = [Texture(wall(rng)) for _ in range(3)]
        self._walls: list[Panel] = []
        for start, end in pairwise([(x0, y1), (x1, y1), (x1, y0), (x0, y0), (x0, y1)]):
            count = math.ceil(math.dist(start, end) / (1.4 * height_m))
            for left, right in pairwise(np.linspace(start, end, count + 1)):
                self._walls.append((looks[len(self._walls) % 3], upright(left, right, height_m)))

    def render(self, camera: Camera, people: Sequence[Panel]) -> Image:
        """Return the view of a camera whose mount is given in the street's frame."""
        lens = camera.calibration
        image = np.empty((lens.height, lens.width, 3), np.uint8)
        horizon = int(np.clip(lens.cy - lens.fy * math.tan(camera.mount.pitch), 0, lens.height - 1))
        cv2.rectangle(image, (0, 0), (lens.width, horizon), self._above, cv2.FILLED)
        # The floor is one plane: its two axes and its origin make the homography.
        axes = np.vstack([self._m_per_px * np.eye(3)[:2], -camera.position])
        to_image, floor = homogeneous(camera, axes).T, image[horizon:]
        to_image[1] -= horizon * to_image[2]
        size = floor.shape[1::-1]
        floor[:] = cv2.warpPerspective(self._floor, to_image, size, borderMode=cv2.BORDER_WRAP)
        paint_layer(image, camera, self._walls)
        paint_layer(image, camera, people)
        return image
