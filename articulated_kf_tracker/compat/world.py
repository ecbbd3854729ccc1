"""Released functions of `world.ranging`, on top of `sightings_of` and `measure`."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.geometry import Lens
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.ranging import measure
from articulated_kf_tracker.world.sightings import sightings_of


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
