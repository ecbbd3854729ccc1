"""Released functions of `world.ranging` and `world.zone`."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.geometry import Camera, Lens
from articulated_kf_tracker.people._snapshot import CameraState
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.risk._coverage import coverage
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.ranging import measure
from articulated_kf_tracker.world.sightings import sightings_of


def is_seen(settings: Settings, velocity: Velocity, camera: Camera) -> bool:
    """Return whether the camera looks where the vehicle goes."""
    return not coverage([CameraState("", camera)], settings, velocity).unseen


def sight(lens: Lens, image_size: tuple[int, int], box: Array) -> tuple[float, ...]:
    """Return the fields of one box's `SIGHTING`."""
    return tuple(sightings_of(lens, image_size, np.array([box[:4]], float))[0].item())


def measurements(
    lens: Lens,
    image_size: tuple[int, int],
    height_m: float,
    boxes: Array,
    aligned: bool,
    predicted: Array,
) -> tuple[Array, Array, Array]:
    """Return Y, C and R for rows of left, top, width, height and a factor on the errors."""
    sightings = sightings_of(lens, image_size, boxes[:, :4].copy())
    Y, C, R, at_most = measure(sightings, boxes[:, 4].copy(), aligned, predicted, float(height_m))
    R[at_most & ((C @ predicted[:, :, None])[..., 0] <= Y)] = np.inf
    return Y, C, R
