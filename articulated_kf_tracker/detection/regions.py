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

from articulated_kf_tracker._scores import FAIR_SCORE
from articulated_kf_tracker.detection.windows import (
    STRIDE,
    Sighting,
    Window,
    is_upright,
    window_around,
    window_at,
)
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Array, Box, Image, View

_OVERVIEW_SHARE = 0.3  # From 0.28 to 0.42, HOTA on JAAD changes by less than a point.
FOUND_PX = 30
"""From about this height in the network's input, a person earns at least a second look."""
LYING_PX = 45
"""From this length, someone who lies is found in a turned window."""
_MOST_ENLARGEMENT = 1.6  # Scores fall again beyond this.

_ADULT_M, _CHILD_M, _TALLEST_M = 1.7, 1.1, 2.1
_AHEAD_S = 2.5  # The default of risk.horizon_s.
_NEAR_M = 3.0  # The head of someone nearer may be above the overview, which is then taken again.
_MOUNT_ERROR = math.radians(3)
_SWEEP = (0.0, -0.8, 0.8)
"""Until people show the horizon, the strip moves by these shares of that error in turn. So it
always holds the mount's horizon, and now and then one that is twice as far off."""
_SKY_EVERY = 3  # Runs. However wrong the mount is, these see the whole image.
_USUAL_CAMERA_HEIGHT_M, _USUAL_FOCAL_WIDTHS = 1.3, 0.4  # A dashcam, where nothing is known.
_GUESSES = ((0.56, 0.68), (0.4, 0.52))
"""Without a view or people, the horizon is sought between these shares of the height in turn."""
_FINE_SCALE = 0.6
"""Without a view, an image that fits the pixels at this scale is taken in one window."""
_REMEMBERED_RUNS = 30
_ROW_ERROR = 0.25  # Of a person's height, for the horizon that they imply. Statures differ.
_OUTLIERS = 0.1
_LEAST_GAIN = 1.1  # Of a strip's scale over that of one window on everything.
_ROAD_SIZE, _ROAD_MIDDLE = (160, 96), 0.7
"""That shows 6 m across at the far end, and from a car the road back to less than half as far."""


class Regions(NamedTuple):
    """The windows of the first look."""

    overview: Window
    strip: Window | None = None


class _Horizon(NamedTuple):
    """The rows between which the horizon lies, around the column that the vehicle heads for."""

    top: float
    bottom: float
    column: float
    camera_height_m: float


class Planner:
    """Chooses the windows. The horizon is where the mount has it, or the people found lately."""

    def __init__(self) -> None:
        self._seen: deque[list[Box]] = deque(maxlen=_REMEMBERED_RUNS)
        self._runs = 0

    def learn(self, sightings: Sequence[Sighting]) -> None:
        """Take the people of one run."""
        fair = [each.box for each in sightings if each.score >= FAIR_SCORE]
        self._seen.append(list(filter(is_upright, fair)))
        self._runs += 1

    def plan(
        self, image: Image, pixels: float, view: View | None, expected: Sequence[Box]
    ) -> Regions:
        """Return windows that take about `pixels` together."""
        if view is None:
            horizon, sky_row = self._guessed_horizon(image), 0.0
        else:
            camera = Camera(view.calibration, view.mount)
            horizon = self._given_horizon(camera, view)
            heads = [box.top - box.height / 2 for box in expected]
            sky_row = min(_sky_row(camera), horizon.top, *heads) if self._runs % _SKY_EVERY else 0
        if horizon.top > image.shape[0] or horizon.bottom < 0:
            return Regions(whole(image, pixels))
        single = whole(image, pixels, sky_row)
        overview = whole(image, _OVERVIEW_SHARE * pixels, sky_row)
        least_scale = _scale_for_speed(view) if view else 0.0
        rest = max(pixels - overview.pixels, pixels / 2)
        strip = _strip(image, horizon, overview.scale, least_scale, rest)
        if strip.scale < _LEAST_GAIN * single.scale or (not view and single.scale > _FINE_SCALE):
            return Regions(single)
        return Regions(overview, strip)

    def _guessed_horizon(self, image: Image) -> _Horizon:
        height, width = image.shape[:2]
        guess = [height * share for share in _GUESSES[self._runs % len(_GUESSES)]]
        top, bottom = self._implied_rows(_USUAL_CAMERA_HEIGHT_M, None) or guess
        margin = _USUAL_FOCAL_WIDTHS * width * _MOUNT_ERROR
        return _Horizon(top - margin, bottom + margin, width / 2, _USUAL_CAMERA_HEIGHT_M)

    def _given_horizon(self, camera: Camera, view: View) -> _Horizon:
        """It spans the mount's row and the people's, so that neither can lead the strip astray."""
        column, row = _heading_pixel(camera, view)
        margin = view.calibration.fy * _MOUNT_ERROR
        implied = self._implied_rows(view.mount.z, row)
        rows = [row, *implied] if implied else [row + margin * _SWEEP[self._runs % len(_SWEEP)]]
        return _Horizon(min(rows) - margin, max(rows) + margin, column, view.mount.z)

    def _implied_rows(self, camera_height_m: float, given: float | None) -> list[float]:
        """Return the highest and the lowest horizon that the people imply, outliers aside.

        row = foot row - height in pixels * camera height / stature
        """
        boxes = [box for run in self._seen for box in run]
        if not boxes:
            return []
        _, tops, _, heights = np.array(boxes).T
        rows = tops + heights * (1 - camera_height_m / _ADULT_M)
        usual = np.average(rows, weights=heights**-2) if given is None else given
        rows = np.clip(usual, rows - _ROW_ERROR * heights, rows + _ROW_ERROR * heights)
        return np.quantile(rows, (_OUTLIERS, 1 - _OUTLIERS)).tolist()


def road_ahead(image: Image, view: View | None) -> Window | None:
    """Return a small window on the ground that the vehicle reaches next, unless it is slow.

    Someone who lies there is too small for a turned pass over the whole image.
    """
    if view is None or (reach_m := _speed(view) * _AHEAD_S) < _NEAR_M:
        return None
    camera, heading, far_m = Camera(view.calibration, view.mount), _heading(view), reach_m + _NEAR_M
    way = _ROAD_MIDDLE * far_m * np.array([math.cos(heading), math.sin(heading), 0.0])
    middle = way + camera.position * (1, 0, 0)
    if not camera.sees(middle):
        return None
    scale = min(LYING_PX * far_m / (view.calibration.fy * _ADULT_M), _MOST_ENLARGEMENT)
    return window_around(image, camera.project(middle).tolist(), _ROAD_SIZE, scale)


def horizon_row(view: View) -> float:
    """Return the row of the horizon ahead, by the mount."""
    return _heading_pixel(Camera(view.calibration, view.mount), view)[1]


def whole(image: Image, pixels: float, top: float = 0.0, turn: int = 0) -> Window:
    """Return a window of about this many pixels on all rows from `top` down."""
    height, width = image.shape[:2]
    rows = min(max(math.ceil(height - top), 1), height)
    scale = min(math.sqrt(pixels / (width * rows)), _MOST_ENLARGEMENT)
    across, down = (max(round(side * scale / STRIDE), 1) * STRIDE for side in (width, rows))
    return Window(Box(0, height - rows, width, rows), (across, down), turn)


def _strip(
    image: Image, horizon: _Horizon, overview_scale: float, least_scale: float, pixels: float
) -> Window:
    """The rows of people who are too small for the overview, over as many columns as pixels allow.

    A person of h pixels has their feet h * camera height / stature under the horizon.
    """
    tallest_px = FOUND_PX / overview_scale
    feet_px = tallest_px * horizon.camera_height_m / _ADULT_M
    top = horizon.top + min(feet_px - tallest_px, 0)
    rows = max(horizon.bottom + feet_px - top, 1)
    scale = min(max(math.sqrt(pixels / (rows * image.shape[1])), least_scale), _MOST_ENLARGEMENT)
    columns = pixels / (scale * max(round(rows * scale / STRIDE), 1) * STRIDE)
    return window_at(image, Box(horizon.column - columns / 2, top, columns, rows), scale)


def _scale_for_speed(view: View) -> float:
    """The scale at which a child is found as far off as the vehicle gets in `_AHEAD_S`."""
    return FOUND_PX * _speed(view) * _AHEAD_S / (view.calibration.fy * _CHILD_M)


def _speed(view: View) -> float:
    return math.hypot(view.velocity.forward, view.velocity.left) if view.velocity else 0.0


def _heading(view: View) -> float:
    """The bearing of where the vehicle is after `_AHEAD_S`. An arc's chord has half of its turn."""
    if (velocity := view.velocity) is None:
        return 0.0
    return math.atan2(velocity.left, velocity.forward) + velocity.yaw_rate * _AHEAD_S / 2


def _heading_pixel(camera: Camera, view: View) -> tuple[float, float]:
    """The horizon where the path leads, or else at the nearest bearing that the camera sees.

    For a camera that sees no horizon, the row is far above the image.
    """
    offsets = np.radians(sorted(range(-180, 180, 4), key=abs))
    pixels = _in_columns(camera, _heading(view) + offsets, 0.0)
    column, row = pixels[0].tolist() if len(pixels) else (0.0, -view.calibration.fy)
    return column, row


def _sky_row(camera: Camera) -> float:
    """The row above which no head is, of anyone farther off than `_NEAR_M`."""
    elevation = math.atan2(max(_TALLEST_M - camera.mount.z, 0), _NEAR_M) + 2 * _MOUNT_ERROR
    pixels = _in_columns(camera, np.radians(np.arange(-180, 180, 4)), elevation)
    return float(pixels[:, 1].min()) if len(pixels) else 0.0


def _in_columns(camera: Camera, bearings: Array, elevation: float) -> Array:
    """Return the pixels of those directions that fall between the image's left and right edges."""
    up = np.full(len(bearings), math.tan(elevation))
    directions = np.column_stack([np.cos(bearings), np.sin(bearings), up])
    pixels = camera.project(camera.position + directions)
    return pixels[(pixels[:, 0] >= 0) & (pixels[:, 0] <= camera.calibration.width)]
