"""The file of `--camera`: a calibration from ROS, Kalibr or OpenCV, as YAML, XML, JSON or NumPy."""

from __future__ import annotations

import math
import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import to_calibration
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading._camera_formats import Fields, fields_of, load
from articulated_kf_tracker.records import Calibration
from articulated_kf_tracker.text import to_number

_ROI = ("x_offset", "y_offset", "width", "height")
_PINHOLE = ("fx", "fy", "cx", "cy")
_COEFFICIENTS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
_PLUMB_BOB = ("radial_tangential", "radtan", "brown_conrady", "none")
_FISHEYE = re.compile(r"equi(distant)?$|fish_?eye|kannala|^kb\d?$")
_UNSUPPORTED = ("omni", "ds", "eucm", "mei", "scaramuzza")
_NAME_THE_LENS = "add distortion_model: equidistant for a fisheye, or else plumb_bob"


def read_camera(path: Path, rectified: bool = False, image_topic: str = "") -> Calibration | None:
    """Return the calibration, or None if the file's matrices are all zeros."""
    info = read_camera_info(path, image_topic)
    if not info.distortion_model and _may_be_fisheye(info.d):
        warn(f"{path} has four coefficients, which are taken as k1, k2, p1, p2; {_NAME_THE_LENS}")
    try:
        return to_calibration(info, rectified)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_camera_info(path: Path, image_topic: str = "") -> Any:
    """Return the file with the fields of a CameraInfo. Raises InputError if it is unusable.

    `image_topic` chooses among the cameras of a Kalibr chain. A size that is not given is 0 by 0.
    """
    tree = load(path)
    try:
        return _camera_info(fields_of(tree, image_topic))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _camera_info(fields: Fields) -> Any:
    def value(field: str, default: Any) -> tuple[str, Any]:
        return fields.get(field, (field, default))

    model = _model(fields)
    k, p = _camera_matrix(fields), _pinhole(*value("p", []), columns=4)
    if not k and not fields.keys() & {"k", "p"}:
        raise InputError("no camera_matrix; give a calibration from ROS, Kalibr or OpenCV")
    width, height = _size(fields)
    _, roi = value("roi", {})
    if isinstance(roi, list):  # OpenCV's is the valid part of the undistorted image.
        roi = {}
    if not isinstance(roi, dict):
        raise InputError(f"roi must hold {', '.join(_ROI)}")
    return SimpleNamespace(
        width=width,
        height=height,
        **{name: _count(*value(name, "0")) for name in ("binning_x", "binning_y")},
        header=SimpleNamespace(frame_id=""),
        r=_matrix(*value("r", [])),
        k=k,
        p=p,
        d=_distortion(fields, model),
        distortion_model=model,
        roi=SimpleNamespace(**{name: _count(name, roi.get(name, "0")) for name in _ROI}),
    )


def _model(fields: Fields) -> str:
    """A fisheye that is named under any of the three keys wins: the others are often defaults."""
    lens, camera, flag = (
        str(fields.get(name, ("", ""))[1]).strip().lower().replace("-", "_")
        for name in ("distortion_model", "camera_model", "fisheye_model")
    )
    if camera.partition("_")[0] in _UNSUPPORTED:
        raise InputError(f"camera_model {camera} is not supported; calibrate as pinhole-equi")
    if flag not in ("", "0", "1", "false", "true"):
        raise InputError(f"fisheye_model must be 0 or 1, not {flag!r}")
    if flag in ("1", "true") or _FISHEYE.search(camera) or _FISHEYE.search(lens):
        return "equidistant"
    # Under camera_model may also stand the maker's name for the camera, which says nothing.
    is_pinhole = flag or camera.startswith(("pinhole", "opencv", "plumb_bob", *_PLUMB_BOB))
    return "plumb_bob" if lens in _PLUMB_BOB or (is_pinhole and not lens) else lens


def _camera_matrix(fields: Fields) -> list[float]:
    if "k" in fields:
        key, entry = fields["k"]
        values = _matrix(key, entry)
        if len(values) != 4:
            return _pinhole(key, entry, columns=3)
    elif fields.keys() >= set(_PINHOLE):
        values = [_number(*fields[name]) for name in _PINHOLE]
    else:
        return []
    fx, fy, cx, cy = values
    return [fx, 0, cx, 0, fy, cy, 0, 0, 1]


def _distortion(fields: Fields, model: str) -> list[float]:
    if "d" in fields:
        key, values = fields["d"][0], _matrix(*fields["d"])
        if not model and _may_be_fisheye(values) and key.lower() != "distortion_coefficients":
            raise InputError(f"{key} has four coefficients, as two lenses do; {_NAME_THE_LENS}")
        return values
    if not model and "k4" in fields and "p1" not in fields:
        raise InputError(f"k1 to k4 do not say which lens this is; {_NAME_THE_LENS}")
    names = ("k1", "k2", "k3", "k4") if model == "equidistant" else _COEFFICIENTS
    return [_number(*fields.get(name, (name, "0"))) for name in names] if "k1" in fields else []


def _may_be_fisheye(coefficients: list[float]) -> bool:
    return len(coefficients) == 4 and any(coefficients)


def _size(fields: Fields) -> tuple[int, int]:
    if not fields.keys() & {"width", "height"}:
        key, entry = fields.get("size", ("", ["0", "0"]))
        sides = _matrix(key, entry)
        if len(sides) != 2:
            raise InputError(f"{key} must be the width and the height")
        return _count(key, str(sides[0])), _count(key, str(sides[1]))
    for name in ("width", "height"):
        if name not in fields:
            raise InputError(f"image_{name} is missing")
    return _count(*fields["width"]), _count(*fields["height"])


def _number(key: str, text: Any) -> float:
    number = to_number(text)
    if number is None or not math.isfinite(number):
        raise InputError(f"{key} holds {text!r}, which is not a number")
    return number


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
    rows = [part if isinstance(part, list) else [part] for part in data]
    values = [_number(key, text) for row in rows for text in row]
    if values and isinstance(entry, dict) and "rows" in entry and "cols" in entry:
        expected = _count("rows", entry["rows"]) * _count("cols", entry["cols"])
        if len(values) != expected:
            raise InputError(f"{key} has {len(values)} numbers, but rows and cols say {expected}")
    return values
