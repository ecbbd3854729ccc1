"""The file of `--camera`: what ROS's calibrator saves, or a CameraInfo printed as YAML."""

from __future__ import annotations

import difflib
import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import to_calibration
from articulated_kf_tracker.records import Calibration
from articulated_kf_tracker.text import read_yaml, to_number

_FIELD_OF_KEY = {
    "image_width": "width",
    "image_height": "height",
    "camera_matrix": "k",
    "projection_matrix": "p",
    "distortion_coefficients": "d",
    "distortion_model": "distortion_model",
    "rectification_matrix": "r",
}
_ROI = ("x_offset", "y_offset", "width", "height")


def read_camera(path: Path, rectified: bool = False) -> Calibration | None:
    """Return the calibration, or None if the file's matrices are all zeros."""
    info = read_camera_info(path)
    try:
        return to_calibration(info, rectified)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_camera_info(path: Path) -> Any:
    """Return the file with the fields of a CameraInfo. Raises InputError if it is unusable."""
    tree = read_yaml(path)
    try:
        return _camera_info(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _camera_info(tree: dict[str, Any]) -> Any:
    keys = {_FIELD_OF_KEY.get(key.lower(), key.lower()): key for key in tree}
    for key in tree:
        near = difflib.get_close_matches(key.lower(), _FIELD_OF_KEY, n=1, cutoff=0.75)
        if near and _FIELD_OF_KEY[near[0]] not in keys:
            raise InputError(f"unknown key {key!r}; the nearest is {near[0]}")
    if "k" not in keys and "p" not in keys:
        raise InputError("no camera_matrix or projection_matrix; give a ROS calibration file")
    for key in ("image_width", "image_height"):
        if _FIELD_OF_KEY[key] not in keys:
            raise InputError(f"{key} is missing")

    def value(field: str, default: Any) -> tuple[str, Any]:
        return (keys[field], tree[keys[field]]) if field in keys else (field, default)

    _, roi = value("roi", {})
    if not isinstance(roi, dict):
        raise InputError(f"roi must hold {', '.join(_ROI)}")
    return SimpleNamespace(
        **{
            name: _count(*value(name, "0"))
            for name in ("width", "height", "binning_x", "binning_y")
        },
        header=SimpleNamespace(frame_id=""),
        r=_matrix(*value("r", [])),
        k=_pinhole(*value("k", []), columns=3),
        p=_pinhole(*value("p", []), columns=4),
        d=_matrix(*value("d", [])),
        distortion_model=str(value("distortion_model", "")[1]),
        roi=SimpleNamespace(**{name: _count(name, roi.get(name, "0")) for name in _ROI}),
    )


def _count(key: str, text: Any) -> int:
    number = to_number(text)
    if number is None or not 0 <= number < 2**31 or number != int(number):
        raise InputError(f"{key} must be a whole number, not {text!r}")
    return int(number)


def _pinhole(key: str, entry: Any, columns: int) -> list[float]:
    values = _matrix(key, entry)
    if values and len(values) != 3 * columns:
        raise InputError(f"{key} has {len(values)} numbers, not {3 * columns}")
    if values and (values[2 * columns] or values[2 * columns + 1]):
        raise InputError(f"{key} is transposed; write it row by row: fx, 0, cx, ...")
    return values


def _matrix(key: str, entry: Any) -> list[float]:
    data = entry.get("data") if isinstance(entry, dict) else entry
    if not isinstance(data, list):
        raise InputError(f"{key} must hold its numbers as data: [...]")
    values = []
    for text in (text for part in data for text in (part if isinstance(part, list) else [part])):
        number = to_number(text)
        if number is None or not math.isfinite(number):
            raise InputError(f"{key} holds {text!r}, which is not a number")
        values.append(number)
    if values and isinstance(entry, dict) and "rows" in entry and "cols" in entry:
        expected = _count("rows", entry["rows"]) * _count("cols", entry["cols"])
        if len(values) != expected:
            raise InputError(f"{key} has {len(values)} numbers, but rows and cols say {expected}")
    return values
