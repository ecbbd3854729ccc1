"""Where people can be in the image, and so which windows the first look takes.

Near people are large and may be anywhere under the sky: a coarse overview finds them. Far people
are small and all stand near the horizon: a narrow strip there is taken at a finer scale.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.detection.windows import Sighting, Window, window_at
from articulated_kf_tracker.records import Array, Box, Image, View
from articulated_kf_tracker.world.camera import Camera

# Shares of the pixels that one pass over the whole image would take.
OVERVIEW_SHARE, STRIP_SHARE = 0.28, 0.34
SURE_HEIGHT_PX = 36
"""The height in the network's input from which a person is found reliably."""
MOST_ENLARGEMENT = 2.0

_ADULT_M, _CHILD_M, _TALLEST_M = 1.7, 1.1, 2.1
_AHEAD_S = 3.0  # The default risk.horizon_s, and half a second to confirm a track.
_NEAR_M = 3.0  # The head of someone nearer may be above the overview, which is then taken again.
_SKY_MARGIN = math.radians(5)
_STRIP_MARGIN = math.radians(2)
_MOST_CORRECTION = math.radians(8)
_USUAL_CAMERA_HEIGHT_M, _USUAL_FOCAL_WIDTHS = 1.3, 0.4  # A dashcam, where nothing is known.
_REMEMBERED_RUNS = 30
_SURE_SCORE = 0.6
_AGREEING_SHARE = 0.8


class Regions(NamedTuple):
    """The windows of the first look."""

    overview: Window
    strip: Window | None


class _Horizon(NamedTuple):
    row: float
    """At the column that the vehicle heads for."""
    column: float
    focal_px: float
    camera_height_m: float


class Planner:
    """Chooses the windows. It learns the horizon's row from the people who were found lately."""

    def __init__(self) -> None:
        self._seen: deque[list[Box]] = deque(maxlen=_REMEMBERED_RUNS)

    def learn(self, sightings: Sequence[Sighting]) -> None:
        """Take the people of one run."""
        sure = [each.box for each in sightings if each.score >= _SURE_SCORE]
        self._seen.append([box for box in sure if box.height > 1.5 * box.width])

    def plan(
        self, image: Image, pixels: float, view: View | None, expected: Sequence[Box]
    ) -> Regions:
        """Return windows that take less than `pixels` together."""
        height, width = image.shape[:2]
        sky_row, least_scale = 0.0, 0.0
        if view is None:
            focal_px = _USUAL_FOCAL_WIDTHS * width
            horizon = self._from_people(_Horizon(0, width / 2, focal_px, _USUAL_CAMERA_HEIGHT_M))
        else:
            camera = Camera(view.calibration, view.mount)
            horizon = self._corrected(_from_mount(camera, view))
            heads = [box.top - box.height / 2 for box in expected]
            sky_row = max(min([_sky_row(camera), *heads]), 0.0)
            least_scale = _scale_for_speed(view)
        if horizon is None or not 0 <= horizon.row <= height:
            return Regions(whole(image, (OVERVIEW_SHARE + STRIP_SHARE) * pixels), None)
        overview = whole(image, OVERVIEW_SHARE * pixels, min(sky_row, horizon.row))
        strip = _strip(image, horizon, overview.scale, least_scale, STRIP_SHARE * pixels)
        return Regions(overview, strip)

    def _from_people(self, guess: _Horizon) -> _Horizon | None:
        """Return the horizon on which the people agree, if they do.

        row = foot row - height in pixels * camera height / stature
        """
        boxes = [box for run in self._seen for box in run]
        if not boxes:
            return None
        _, tops, _, heights = np.array(boxes).T
        rows = tops + heights * (1 - guess.camera_height_m / _ADULT_M)
        order = np.argsort(rows)
        weights = np.cumsum(1 / heights[order])  # A row's error grows with the person's height.
        row = float(rows[order][np.searchsorted(weights, weights[-1] / 2)])
        agree = np.abs(rows - row) < guess.focal_px * _STRIP_MARGIN + 0.3 * heights
        return guess._replace(row=row) if agree.mean() >= _AGREEING_SHARE else None

    def _corrected(self, given: _Horizon) -> _Horizon:
        seen = self._from_people(given)
        near = seen and abs(seen.row - given.row) < given.focal_px * _MOST_CORRECTION
        return seen if seen and near else given


def whole(image: Image, pixels: float, top: float = 0.0, turn: int = 0) -> Window:
    """Return a window of about this many pixels on all rows from `top` down."""
    height, width = image.shape[:2]
    scale = min(math.sqrt(pixels / (width * max(height - top, 1))), MOST_ENLARGEMENT)
    rows = math.ceil((height - top) * scale / 32 - 0.3) * 32 / scale
    return window_at(image, Box(0, height - rows, width, rows if top else height), scale, turn)


def _strip(
    image: Image, horizon: _Horizon, overview_scale: float, least_scale: float, pixels: float
) -> Window:
    """The rows of people who are too small for the overview, over as many columns as pixels allow.

    A person of h pixels has their feet h * camera height / stature under the horizon.
    """
    tallest_px, margin = SURE_HEIGHT_PX / overview_scale, horizon.focal_px * _STRIP_MARGIN
    feet_px = tallest_px * horizon.camera_height_m / _ADULT_M
    top = horizon.row + min(feet_px - tallest_px, 0) - margin
    rows = horizon.row + feet_px + margin - top
    scale = min(max(math.sqrt(pixels / (rows * image.shape[1])), least_scale), MOST_ENLARGEMENT)
    columns = pixels / (scale * max(round(rows * scale / 32), 1) * 32)
    return window_at(image, Box(horizon.column - columns / 2, top, columns, rows), scale)


def _scale_for_speed(view: View) -> float:
    """The scale at which a child is found as far off as the vehicle gets in `_AHEAD_S`."""
    speed = math.hypot(view.velocity.forward, view.velocity.left) if view.velocity else 0.0
    return SURE_HEIGHT_PX * speed * _AHEAD_S / (view.calibration.fy * _CHILD_M)


def _from_mount(camera: Camera, view: View) -> _Horizon:
    """The horizon where the path leads, or else at the nearest bearing that the camera sees."""
    heading, velocity = 0.0, view.velocity
    if velocity is not None:  # The chord of an arc has half of its turn.
        heading = math.atan2(velocity.left, velocity.forward) + velocity.yaw_rate * _AHEAD_S / 2
    offsets = np.radians(sorted(range(-180, 180, 4), key=abs))
    pixels = _in_columns(camera, heading + offsets, 0.0)
    column, row = pixels[0] if len(pixels) else (0.0, -math.inf)
    return _Horizon(row, column, view.calibration.fy, view.mount.z)


def _sky_row(camera: Camera) -> float:
    """The row above which no head is, of anyone farther off than `_NEAR_M`."""
    elevation = math.atan2(max(_TALLEST_M - camera.mount.z, 0), _NEAR_M) + _SKY_MARGIN
    pixels = _in_columns(camera, np.radians(np.arange(-180, 180, 4)), elevation)
    return float(pixels[:, 1].min()) if len(pixels) else 0.0


def _in_columns(camera: Camera, bearings: Array, elevation: float) -> Array:
    """Return the pixels of those directions that fall between the image's left and right edges."""
    up = np.full(len(bearings), math.tan(elevation))
    directions = np.column_stack([np.cos(bearings), np.sin(bearings), up])
    pixels = camera.project(camera.position + directions)
    return pixels[(pixels[:, 0] >= 0) & (pixels[:, 0] <= camera.calibration.width)]
