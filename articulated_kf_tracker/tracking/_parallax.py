"""How the camera's own travel moves someone in the image, before alignment has measured it."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.geometry import Camera, pixel_of, ray_of
from articulated_kf_tracker.records import Array, View

_STATURE_M, _STEP_S = 1.7, 0.05


def parallax(pose: Array, view: View) -> Array:
    """Return the rate of θ of an adult who stands at this pose. The camera's turning is left out.

    Their distance is stature / the angle from head to feet.
    """
    if view.velocity is None:
        return np.zeros(3)
    (x, y, h), lens = pose.tolist(), Camera(view.calibration, view.mount).lens
    rays = ray_of(lens, np.full(2, x), np.array([y - h / 2, y + h / 2]))
    ends = rays / np.maximum(np.hypot(rays[0], rays[1]), 1e-6)
    way = np.array([[view.velocity.forward], [view.velocity.left], [0.0]]) * _STEP_S
    u, v = pixel_of(lens, *(ends - way * abs(ends[2, 0] - ends[2, 1]) / _STATURE_M))
    rate = (np.array([u.mean(), v.mean(), v[1] - v[0]]) - pose) / _STEP_S
    return rate if np.isfinite(rate).all() else np.zeros(3)
