"""Intrinsics from sensor_msgs/CameraInfo, or from the same numbers in a calibration file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Array, Calibration
from articulated_kf_tracker.settings import Settings

CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"

_COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
_OTHER_NAMES = {"radtan": "plumb_bob", "fisheye": "equidistant", "kannala_brandt": "equidistant"}
_MOST_COEFFICIENTS = 14
_WIDEST_BASELINE_M = 3.0  # Wider than any vehicle, so in other units.


def is_rectified(settings: Settings, image_topic: str) -> bool:
    """Return whether the images are free of distortion, as `camera.image` or their name says."""
    if settings.camera.image != "auto":
        return settings.camera.image == "rectified"
    words = image_topic.lower().replace("/", "_").split("_")
    return any(word in ("rect", "rectified") for word in words)


def to_calibration(info: Any, rectified: bool = False) -> Calibration | None:
    """Return the intrinsics of the published images, after their binning and region of interest.

    None means that the camera is not calibrated. Raises InputError for an unknown lens model.
    """
    K, P, D = (_field(info, name) for name in "kpd")
    size = (int(info.width), int(info.height))
    full = from_matrices(size, K, P, info.distortion_model, D, rectified)
    if full is None:
        return None
    roi = info.roi
    left, top = (int(roi.x_offset), int(roi.y_offset)) if roi.width and roi.height else (0, 0)
    width, height = (int(roi.width), int(roi.height)) if roi.width and roi.height else size
    across, down = max(int(info.binning_x), 1), max(int(info.binning_y), 1)
    return replace(
        full,
        width=width // across,
        height=height // down,
        fx=full.fx / across,
        fy=full.fy / down,
        cx=(full.cx - left) / across,
        cy=(full.cy - top) / down,
    )


def is_cropped(info: Any) -> bool:
    """Return whether a region of interest or uneven binning gives the images another shape."""
    window = (info.roi.width, info.roi.height)
    uneven = max(info.binning_x, 1) != max(info.binning_y, 1)
    return bool(uneven or (all(window) and window != (info.width, info.height)))


def stereo_eye(info: Any, rectified: bool) -> Array:
    """Return the pose of the image's optical centre in the frame that it names.

    P holds Tx = -fx B for the second eye of a pair with the baseline B, and R turns a point from
    the camera's axes to the rectified ones.
    """
    eye, P, R = np.eye(4), _field(info, "p"), np.array(_field(info, "r"), float)
    if R.size == 9 and np.allclose(R.reshape(3, 3) @ R.reshape(3, 3).T, np.eye(3), atol=1e-3):
        eye[:3, :3] = R.reshape(3, 3).T
    if (pinhole := _pinhole(P, 4)) is not None:
        baseline = np.array([-P[3] / pinhole[0], -P[7] / pinhole[1], 0.0])
        if np.linalg.norm(baseline) < _WIDEST_BASELINE_M:
            eye[:3, 3] = eye[:3, :3] @ baseline
    if not rectified:
        eye[:3, :3] = np.eye(3)
    return eye


def from_matrices(
    size: tuple[int, int],
    K: Sequence[float],
    P: Sequence[float],
    model: str,
    D: Sequence[float],
    rectified: bool,
) -> Calibration | None:
    """K and D describe the raw image, and P the rectified one. Either stands in for the other."""
    raw, projected = _pinhole(K, 3), _pinhole(P, 4)
    pinhole = (projected or raw) if rectified else (raw or projected)
    if pinhole is None:
        return None
    if rectified:
        return Calibration(*size, *pinhole)
    return Calibration(*size, *pinhole, *_lens(model, [float(value) for value in D]))


def _field(info: Any, name: str) -> Sequence[float]:
    """ROS 1 writes the matrices' names in capitals."""
    return getattr(info, name if hasattr(info, name) else name.upper(), ())


def _pinhole(matrix: Sequence[float], columns: int) -> tuple[float, float, float, float] | None:
    """Return fx, fy, cx and cy. Drivers without a calibration send zeros or the identity."""
    if len(matrix) != 3 * columns:
        return None
    fx, fy, cx, cy = (float(matrix[i]) for i in (0, columns + 1, 2, columns + 2))
    usable = all(map(math.isfinite, (fx, fy, cx, cy))) and min(fx, fy) > 1
    return (fx, fy, cx, cy) if usable else None


def _lens(name: str, coefficients: list[float]) -> tuple[str, tuple[float, ...]]:
    model = name.strip().lower()
    model = _OTHER_NAMES.get(model, model)
    if not all(map(math.isfinite, coefficients)):
        raise InputError("the distortion coefficients are not all numbers; calibrate the camera")
    # An equidistant lens with no coefficients is still not a pinhole.
    if model != "equidistant" and not any(coefficients):
        return "plumb_bob", ()
    while coefficients and coefficients[-1] == 0:
        coefficients.pop()
    if model in ("", "plumb_bob"):
        model = "plumb_bob" if len(coefficients) <= 5 else "rational_polynomial"
    if model not in _COEFFICIENTS:
        raise InputError(
            f"distortion model {name!r} is not one of {', '.join(_COEFFICIENTS)}; use the "
            "rectified image, with camera.image set to rectified"
        )
    count = _COEFFICIENTS[model]
    if model == "rational_polynomial" and len(coefficients) > count:
        count = _MOST_COEFFICIENTS
    if len(coefficients) > count:
        raise InputError(
            f"distortion model {model} takes {count} coefficients, not {len(coefficients)}"
        )
    return model, (*coefficients, *[0.0] * (count - len(coefficients)))
