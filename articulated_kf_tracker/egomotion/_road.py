"""How far the camera has moved over the ground, in multiples of its height.

The ground is a plane, so each picture maps onto it by a homography. Seen from above, with x along
the direction of travel, the second picture is the first one shifted by the distance d. If the true
plane is tilted by δ against the assumed one, the shift at x is

    s(x) = d (1 + 2 δ x)

Correlation finds s among all shifts. ESM (efficient second-order minimisation) then refines it with
an affine warp, whose stretch along x gives δ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.sampling import read_only, sample
from articulated_kf_tracker.alignment.warps import find_warp
from articulated_kf_tracker.egomotion._picture import SmallPicture
from articulated_kf_tracker.records import Array, Image

_ROWS, _COLUMNS = 160, 56
_BACK, _REACH = 32, 96
"""Shifts that are searched, in rows. At 10 Hz a car's camera reaches 50 m/s."""
_NEAREST = 3.5
"""Heights. A level camera's window starts no nearer, since the bonnet hides what is."""
_LEAST_PEAK, _LEAST_CONTRAST = 0.07, 4.5
"""A peak's correlation, and its multiple of the correlation's noise."""
_CLEAR_PEAK = 0.3
"""Dry asphalt exceeds this. The reflections on a wet road do not."""
_RIVAL = 0.5
"""A peak above this share of the highest may be the ground just as well."""
_PATH = 0.6
"""Heights to either side. Few vehicles pass through a gap narrower than their camera is high."""
_PATCH = (64, 48)
_ESM = Options(iterations=5, tolerance_px=0.03, lighting=1.0, outlier=2.0)
_LEAST_MATCH = 0.6
_WARP = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


class Shift(NamedTuple):
    """The ground's motion. Lengths are in camera heights."""

    length: float
    """s."""
    at: float
    """The x at which it holds."""
    sd: float
    least: float
    most: float
    """The range of other shifts that fit too, as on tiles or on a wet road."""
    on_path: bool
    """Whether the vehicle's own path shows it. Beside that may be a wall, a shelf or a car."""
    clear: bool
    """Whether it shows so clearly there that it can be held against another speed."""
    tilt: float | None = None
    """δ, where the texture lets ESM measure it."""


class Hints(NamedTuple):
    """What else is known of the shift. 0 is nothing."""

    slowest: float
    """Anything slower is a reflection."""
    plausible: float
    """Anything slower counts only if it is very clear."""
    expected: float
    """Of peaks that rival each other, one near this wins."""


class _Window(NamedTuple):
    """A rectangle on the ground: its centre, and its size along and across the travel."""

    x: float
    y: float
    length: float
    width: float

    def to_ground(self, rows: int, columns: int) -> Array:
        """Return the map from a patch's (u, v, 1), counted from its centre, to (x, y, −1)."""
        along, across = self.length / rows, self.width / columns
        return np.array([[0, -along, self.x], [-across, 0, self.y], [0, 0, -1]])


def measure_shift(
    before: SmallPicture, after: SmallPicture, axes: tuple[Array, Array], hints: Hints
) -> Shift | None:
    """Return the ground's shift, or None if it shows none.

    `axes` turn each picture's optical axes into the same frame: x along the travel, and z up.
    """
    window = _window(before, axes[0])
    if window is None:
        return None
    centred = np.array([[1, 0, 0.5 - _COLUMNS], [0, 1, (1 - _ROWS) / 2], [0, 0, 1]])
    ground = window.to_ground(_ROWS, 2 * _COLUMNS) @ centred
    first, second = before.K @ axes[0].T @ ground, after.K @ axes[1].T @ ground
    a, b = _texture(before.grey, first), _texture(after.grey, second)
    weights = _moving(a, _texture(after.grey, first))
    a *= weights * _free(before, first)
    b *= weights * _free(after, second)
    padded = cv2.copyMakeBorder(b, _BACK, _REACH, 0, 0, cv2.BORDER_CONSTANT)
    curve: np.ndarray = cv2.matchTemplate(padded, a, cv2.TM_CCORR).ravel()
    curve /= math.sqrt(cv2.norm(a, cv2.NORM_L2SQR) * cv2.norm(b, cv2.NORM_L2SQR) + 1e4)
    cell = window.length / _ROWS
    peaks = _peaks(curve, Hints(*(_BACK + each / cell for each in hints)))
    if peaks is None:
        return None
    length, least, most = (cell * (row - _BACK) for row in peaks)
    rows = round(length / cell)
    b = padded[_BACK + rows :][:_ROWS]
    support = np.maximum((a * b).sum(axis=1), 0) + 1e-9
    path = np.abs(window.y - window.width * np.linspace(-0.5, 0.5, _COLUMNS)) < _PATH
    peak, on_path = float(curve[_BACK + rows]), _correlation(a[:, path], b[:, path])
    on_path *= on_path > max(_LEAST_PEAK, _RIVAL * peak)
    clear = min(peak, on_path) > _CLEAR_PEAK
    at = window.x - cell * (support @ np.arange(_ROWS) / support.sum() - _ROWS / 2) - length / 2
    shift = Shift(length, at, 0.08 * length + 0.4 * cell, least, most, on_path > 0, clear)
    return _refined(before, after, axes, window, shift) if peak > _CLEAR_PEAK else shift


def _window(picture: SmallPicture, axes: Array) -> _Window | None:
    """Return the nearest stretch of ground in the middle of the view."""
    height, width = picture.grey.shape
    lowest, middle = picture.rays(np.array([[width / 2, height], [width / 2, height / 2]])) @ axes.T
    if lowest[2] > -0.06:
        return None
    heading = math.atan2(middle[1], middle[0])
    cos, sin = math.cos(heading), math.sin(heading)
    near = (lowest[0] * cos + lowest[1] * sin) / -lowest[2]
    near = max(near, _NEAREST * (1 + middle[2] / 0.25)) if middle[2] > -0.25 else near
    near = min(near, max(_NEAREST, math.hypot(*lowest[:2]) / -lowest[2]))
    size = math.hypot(near, 1.0)
    length, across = 1.7 * size, 1.2 * size
    return _Window((near + length / 2) * cos, (near + across / 2) * sin, length, across)


def _texture(grey: Image, H: Array) -> np.ndarray:
    """Return the view from above with even contrast, and without lines along the travel."""
    size = 2 * _COLUMNS, _ROWS
    above = cv2.warpPerspective(grey, H, size, flags=_WARP, borderMode=cv2.BORDER_REPLICATE)
    smooth = cv2.blur(cv2.resize(above.astype(np.float32), (_COLUMNS, _ROWS)), (1, 3))
    detail = smooth - cv2.blur(smooth, (1, 13))
    return np.asarray(detail / np.sqrt(cv2.blur(detail * detail, (5, 13)) + 1))


def _moving(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return weights that are 0 where the same pixels look the same: on the bonnet or a shadow."""
    change = cv2.blur((before - after) ** 2, (7, 13))
    energy = cv2.blur(before * before + after * after, (7, 13)) + 1e-3
    return cv2.erode(np.clip(2.5 * change / energy - 0.3, 0, 1), np.ones((5, 3), np.uint8))


def _free(picture: SmallPicture, H: Array) -> np.ndarray:
    flags, wide = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP, H * (2, 1, 1)
    free = cv2.warpPerspective(picture.free, wide, (_COLUMNS, _ROWS), flags=flags)
    return cv2.erode(free, np.ones((5, 1), np.uint8)) > 0


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b)) / math.sqrt(np.vdot(a, a) * np.vdot(b, b) + 1e3)


def _peaks(curve: np.ndarray, hints: Hints) -> tuple[float, float, float] | None:
    """Return the rows of the ground's peak, and of the first and the last that rival it."""
    noise = 1.48 * float(np.sort(np.abs(curve))[len(curve) // 2])
    inner = curve[1:-1]
    rows = 1 + np.flatnonzero((inner > curve[:-2]) & (inner >= curve[2:]))
    rows = rows[(rows > hints.slowest) & ((rows > hints.plausible) | (curve[rows] > _CLEAR_PEAK))]
    if not len(rows) or curve[rows].max() < max(_LEAST_PEAK, _LEAST_CONTRAST * noise):
        return None
    best = rows[curve[rows].argmax()]
    rivals = rows[curve[rows] > max(_RIVAL * curve[best], 3 * noise)]
    # Reflections move slower than the wet road under them. A pattern's echoes come in pairs.
    for row in rivals[rivals - _BACK > 3 * (best - _BACK)]:
        echo = curve[max(2 * best - row - 1, 0) :][:3].max()
        if 2 * best - row > 0 and curve[row] - max(echo, 0) > _RIVAL * curve[best]:
            best = row
            break
    if len(fitting := rivals[np.abs(rivals - hints.expected) < (hints.expected - _BACK) / 5]):
        best = fitting[curve[fitting].argmax()]
    left, top, right = curve[best - 1 : best + 2].tolist()
    row = best + (left - right) / (2 * (left - 2 * top + right))
    return float(row), float(min(rivals[0], row)), float(max(rivals[-1], row))


def _refined(
    before: SmallPicture,
    after: SmallPicture,
    axes: tuple[Array, Array],
    window: _Window,
    shift: Shift,
) -> Shift:
    """Align the nearer part of the window by ESM. Keep the shift if that finds something else."""
    length = 0.6 * window.length
    x = window.x - math.copysign(min(abs(window.x), 0.2 * window.length), window.x)
    ground = _Window(x, window.y, length, 0.55 * window.width).to_ground(*_PATCH)
    K = before.K + np.array([[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]])  # ESM counts from the corner.
    template, weights = np.empty((2, 1, *_PATCH), np.float32)
    sample(_frozen(after.grey), K @ axes[1].T @ ground, template)
    sample(_frozen(after.free), K @ axes[1].T @ ground, weights)
    start, to_image = ground.copy(), K @ axes[0].T
    start[0, 2] += shift.length
    warp = find_warp("affine", *_PATCH)
    fit = align(_frozen(before.grey), template, weights[0] / 255, to_image @ start, warp, _ESM)
    end = np.linalg.solve(to_image, fit.H)
    end /= -end[2, 2]
    found, stretch = end[0, 2] - x, end[0, 1] / ground[0, 1] - 1
    if not (fit.match > _LEAST_MATCH and abs(found - shift.length) < 2 * shift.sd and found > 0):
        return shift
    at, tilt = x + found / 2, stretch / found / 2
    level = found / min(max(1 + 2 * tilt * at, 0.25), 4.0)  # If this is a ramp.
    least, most = min(shift.least, level), max(shift.most, level)
    return Shift(found, at, shift.sd / 2, least, most, shift.on_path, shift.clear, tilt)


def _frozen(grey: Image) -> Image:
    return read_only(grey[:, :, None])
