"""What the flow says of the camera: it stands, it travels in some direction, or it cannot tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.egomotion._epipolar import Epipolar, fit_epipolar
from articulated_kf_tracker.egomotion._flow import CELL_PX, measure_flow
from articulated_kf_tracker.egomotion._picture import SmallPicture, rotation
from articulated_kf_tracker.records import Array

STILL_PX = 0.25
"""Less flow is none: a bonnet, an overlay, or the scene of a camera that stands."""
PARALLAX_PX = 0.6
"""Less parallax does not show travel: three standard deviations of the flow."""
LEAST_CORNERS = 14
_LEAST_INLIERS = 0.55
_SURE_INLIERS = 0.75
"""With fewer, the fit is tried again from other starting values."""
_UNSURE_LEVEL = np.radians(1.0)
_BAND = (-0.12, 0.3)
"""Sines of the elevations between which the scene is, and neither the bonnet nor the sky."""
_MOST_STILL = 0.4
"""Of the corners in that band, away from the direction of travel. More: only traffic moves."""
_LEAST_GROUND = 8
"""Unless this many corners below the band move, and few stay: then the scene is far away."""
_LEAST_SCENE = 0.1
"""The share of the picture that must be textured and still to say that the camera stands."""
_OVERLAY = 0.1
"""The share of the height, at the top and at the bottom, in which cameras print their text."""
_LEAST_RISE = 0.08
"""Radians. Nearer to the horizon, the parallax of a ceiling is lost in the noise."""
_FLAT = 0.1
"""Depths that differ by less than this share belong to a wall or a screen, not to a street."""


class Travel(NamedTuple):
    """The camera's motion between two pictures, along the level axes of the first."""

    R: Array
    """Turns the later axes into the earlier ones."""
    rotation_sd: float
    direction: Array | None
    """A unit vector. None if the camera stands or only turns."""
    direction_sd: float = np.inf
    parallax_px: float = 0.0
    """That a quarter of the corners exceed."""
    flat: bool = False
    """Whether everything in view is equally far, so that the ground is not among it."""
    passing: float | None = None
    """The distance driven over the median distance of the scenery from the line of travel."""
    overhead: float = 0.0
    """The same over the median height above the camera of what is overhead; 0 under the sky.
    A reflection is further below the camera than its source is above, so it is slower than this."""


def measure_travel(
    before: SmallPicture,
    after: SmallPicture,
    axes: tuple[Array, Array],
    turn: Array,
    ahead: Array,
    level_sd: float,
) -> Travel | None:
    """Return the motion, or None if the pictures cannot tell.

    axes   each picture's rotation from optical to level axes
    turn   the expected rotation vector, and `ahead` the expected direction, of either sign
    """
    flow = measure_flow(before, after)
    if len(flow.before_px) < LEAST_CORNERS:
        return None
    p, q = before.rays(flow.before_px) @ axes[0].T, after.rays(flow.after_px) @ axes[1].T
    moved = np.hypot(*(flow.after_px - flow.before_px).T) > STILL_PX
    focal_px = float(before.K[0, 0])
    scene = (p[:, 2] > _BAND[0]) & (p[:, 2] < _BAND[1])
    if axes[0][2, 2] < _BAND[0] and scene.sum() < LEAST_CORNERS:  # The camera looks down.
        scene[:] = True
    aside = scene & (np.abs(p @ ahead) < np.cos(0.25))
    held = (aside & ~moved).sum() > _MOST_STILL * max(aside.sum(), LEAST_CORNERS)
    ground = moved[p[:, 2] < _BAND[0]]
    held &= ground.sum() < max(_LEAST_GROUND, 0.7 * len(ground))
    if held or moved.sum() < LEAST_CORNERS:
        inner = np.abs(flow.before_px[:, 1] / before.grey.shape[0] - 0.5) < 0.5 - _OVERLAY
        still = (~moved & inner & (scene | (p[:, 2] > 0))).sum()
        wide = still * CELL_PX**2 >= _LEAST_SCENE * before.grey.size
        return Travel(axes[0] @ axes[1].T, STILL_PX / focal_px, None) if wide else None

    p, q = p[moved], q[moved]
    fit = fit_epipolar(p, q, focal_px, rotation(turn), ahead, level_sd)
    if fit.inliers.mean() < _SURE_INLIERS:
        R = rotation(_median_turn(p, q, ahead))
        again = fit_epipolar(p, q, focal_px, R, ahead, 0.3)
        enough = _SURE_INLIERS if level_sd > _UNSURE_LEVEL else _LEAST_INLIERS
        if again.inliers.mean() < enough:  # The mount may be far off.
            R = rotation(turn)
            fit = min(fit, fit_epipolar(p, q, focal_px, R, _focus(p, q @ R.T), 1.0), key=_cost)
        fit = min(fit, again, key=_cost)
    if fit.inliers.sum() < max(LEAST_CORNERS, _LEAST_INLIERS * len(p)):
        return None
    parallax = np.sort(fit.parallax_px[fit.inliers])
    typical = float(parallax[len(parallax) * 3 // 4])
    if typical < PARALLAX_PX:
        return Travel(fit.R, fit.rotation_sd, None, parallax_px=typical)
    flat = _is_flat(fit, p, axes[0][:, 2])
    rates = _passing(fit, p, focal_px, typical), _overhead(fit, p, focal_px)
    return Travel(fit.R, fit.rotation_sd, fit.direction, fit.direction_sd, typical, flat, *rates)


def _passing(fit: Epipolar, p: Array, focal_px: float, typical_px: float) -> float | None:
    """A corner at ρ from the line of travel and at the angle θ has parallax sin² θ × d / ρ."""
    squared_sine = 1 - (p @ fit.direction) ** 2
    scenery = fit.inliers & (p[:, 2] > fit.direction[2] - 0.03) & (squared_sine > 0.04)
    scenery &= fit.parallax_px > typical_px / 5  # Not the clouds.
    rates = np.sort(fit.parallax_px[scenery] / squared_sine[scenery])
    return float(rates[len(rates) // 2]) / focal_px if len(rates) >= _LEAST_GROUND else None


def _overhead(fit: Epipolar, p: Array, focal_px: float) -> float:
    """The same for corners above the line of travel, whose height is ρ times their share of it."""
    along = p @ fit.direction
    rise, squared_sine = p[:, 2] - along * fit.direction[2], 1 - along**2
    above = fit.inliers & (rise > _LEAST_RISE) & (rise**2 > squared_sine / 2)
    rates = np.sort(fit.parallax_px[above] / rise[above] / np.sqrt(squared_sine[above]))
    return float(rates[len(rates) // 2]) / focal_px if len(rates) >= 3 else 0.0


def _median_turn(p: Array, q: Array, ahead: Array) -> Array:
    """Return the rotation that the half of the corners nearest to the line of travel show."""
    nearest = np.argsort(-np.abs(p @ ahead))[: len(p) // 2]
    return np.asarray(np.median(np.cross(q[nearest], p[nearest]), axis=0))


def _focus(p: Array, q: Array) -> Array:
    """Return the direction that lies best in the planes of all pairs of rays, without rotation."""
    normals = np.cross(p, q)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-3
    return np.asarray(np.linalg.eigh(normals.T @ normals)[1][:, 0])


def _cost(fit: Epipolar) -> float:
    return fit.cost


def _is_flat(fit: Epipolar, p: Array, view: Array) -> bool:
    """Whether the corners lie on one upright plane across the line of sight."""
    usable = fit.inliers & (fit.parallax_px > PARALLAX_PX)
    if abs(view[2]) > 0.5 or usable.sum() < LEAST_CORNERS:  # A floor seen from above is flat too.
        return False
    sine = np.sqrt(1 - (p[usable] @ fit.direction) ** 2 + 1e-6)
    nearness = np.sort(fit.parallax_px[usable] / sine / (p[usable] @ view))
    low, middle, high = nearness[np.array([3, 10, 17]) * len(nearness) // 20]
    return bool(high - low < 2 * _FLAT * middle)
