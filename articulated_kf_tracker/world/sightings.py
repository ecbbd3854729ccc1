"""Boxes as angles in the base frame, which is all that the ground filter knows of the camera."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.camera import Lens, ray_of

SIGHTING = np.dtype(
    (
        np.record,
        [
            ("bearing", float),  # rad, of the box's middle
            ("head", float),  # the tangent of the upper edge's elevation
            ("foot", float),  # and of the lower edge's
            ("width", float),  # rad
            ("pixel", float),  # rad, the angle of one pixel
            ("head_cut", float),  # 1 if the image's edge cuts off that end, else 0
            ("foot_cut", float),
            ("side", float),  # +1 or −1 if they go on beyond the image's left or right edge
        ],
    )
)

_LEFT_AND_RIGHT = np.array([[0.0], [1.0]])
_TOP_MIDDLE_BOTTOM = np.array([[[0.0]], [[0.5]], [[1.0]]])


def sightings_of(lens: Lens, image_size: tuple[int, int], boxes: Array) -> np.ndarray:
    """Return a `SIGHTING` for each row of left, top, width and height."""
    left, top, width, height = boxes.T
    u, v = np.empty((2, 3, 2, len(boxes)))
    u[:], v[:] = left + width * _LEFT_AND_RIGHT, top + height * _TOP_MIDDLE_BOTTOM
    x, y, z = ray_of(lens, u.ravel(), v.ravel()).reshape(3, *u.shape)
    flat = x + 1j * y  # Each ray as seen from above.
    middle = flat[1, 0] + flat[1, 1]
    span = np.abs(np.angle(flat[1, 1] * flat[1, 0].conj()))
    # Off the image's centre upright people lean, so their ends are not above the box's middle.
    # They are where the box's upper and lower edge cross the upright plane at the bearing.
    turned = flat[::2] * (middle.conj() / (np.abs(middle) + 1e-12))
    start, edge = turned[:, 0], turned[:, 1] - turned[:, 0]
    along = np.minimum(np.maximum(-start.imag / (edge.imag + 1e-12), -1.0), 2.0)
    upper, lower = (z[::2, 0] + along * (z[::2, 1] - z[::2, 0])) / (
        np.abs(start + along * edge) + 1e-6
    )
    # A box that reaches well beyond the image was not clipped, so its far end is still a measure.
    slack = np.minimum(1.5 + 0.03 * height, 0.025 * image_size[1])
    cut = np.abs([top, v[2, 0] - image_size[1], 2 * left, 2 * (u[0, 1] - image_size[0])]) < slack
    upper_cut, lower_cut, left_cut, right_cut = (
        np.where(upper < lower, cut[[1, 0, 3, 2]], cut) * 1.0
    )

    found = np.empty(len(boxes), SIGHTING)
    found["bearing"] = np.angle(middle)
    found["head"], found["foot"] = np.maximum(upper, lower), np.minimum(upper, lower)
    found["width"] = span * np.maximum(1 - np.abs(along[0] - along[1]), 0.4)
    found["pixel"] = span / width
    found["head_cut"], found["foot_cut"], found["side"] = upper_cut, lower_cut, left_cut - right_cut
    return found
