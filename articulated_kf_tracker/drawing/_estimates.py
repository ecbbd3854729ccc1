"""What is drawn when the calibration, the mount or the velocity was estimated, and not given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing._ground import on_canvas
from articulated_kf_tracker.drawing.colours import ESTIMATE
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import EgoState, Image, Learning

_AZIMUTHS = np.radians(np.arange(-120, 121, 4))


class Marks(NamedTuple):
    """The texts that tell an estimate from a measurement. Each is empty where nothing is one."""

    note: str = ""
    before_range: str = ""
    before_speed: str = ""


def marks_of(ego: EgoState | None) -> Marks:
    """Return the marks for one frame."""
    if ego is None or not ego.estimated:
        return Marks()
    return Marks(
        f"~ estimated: {', '.join(ego.estimated)}",
        "~" if _geometry_is_estimated(ego) else "",
        "~" if "velocity" in ego.estimated else "",
    )


def draw_horizon(canvas: Image, ego: EgoState | None, text_size: float, mirrored: bool) -> None:
    """Draw an estimated horizon, as the lens bends it, so that a wrong one is seen at once."""
    if ego is None or not _geometry_is_estimated(ego) or ego.learning is Learning.SEARCHING:
        return
    camera, azimuths = Camera(ego.calibration, ego.mount), ego.mount.yaw + _AZIMUTHS
    level_rays = np.c_[np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)]
    pixels = on_canvas(camera.position + level_rays, camera, canvas, mirrored)
    inside = pixels[((pixels >= 0) & (pixels < canvas.shape[1::-1])).all(axis=1)]
    if len(inside):
        pen.line(canvas, pixels[np.isfinite(pixels).all(axis=1)], ESTIMATE, 1 + (text_size > 0.7))
        label = np.abs(inside[:, 0] - canvas.shape[1] / 4).argmin()
        x, y = inside[label].tolist()
        pen.write(canvas, "horizon", (x, y - 5), text_size, ESTIMATE)


def _geometry_is_estimated(ego: EgoState) -> bool:
    return "calibration" in ego.estimated or "mount" in ego.estimated
