"""Calibration files of other programs, as a tree of text with the keys of a CameraInfo."""

from __future__ import annotations

import difflib
import json
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.text import read_lines, read_yaml

Fields = dict[str, tuple[str, Any]]
"""For each field of a CameraInfo that a file gives: its key there, and its value."""

_KEYS = {
    "width": "image_width width img_width w",
    "height": "image_height height img_height h",
    "size": "resolution image_size img_size size dim",
    "k": "camera_matrix k mtx intrinsic_matrix cam_matrix matrix intrinsics intrinsic",
    "p": "projection_matrix p",
    "d": "distortion_coefficients d dist dist_coeff dist_coeffs dist_coefs dist_coefficients "
    "distortion_coeffs distortion coeffs",
    "r": "rectification_matrix r",
    **{name: name for name in ("distortion_model", "camera_model", "fisheye_model", "rostopic")},
    **{name: name for name in ("binning_x", "binning_y", "roi", "fx", "fy")},
    **{name: name for name in ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")},
    "cx": "cx ppx",
    "cy": "cy ppy",
}
_FIELD_OF = {key.replace("_", ""): field for field, keys in _KEYS.items() for key in keys.split()}
_ROS_KEYS = [_KEYS[name].split()[0] for name in ("width", "height", *"kpdr", "distortion_model")]
_MOST_BYTES = 100_000  # of one array; larger ones are maps or corners


def load(path: Path) -> dict[str, Any]:
    """Return a file's tree, with every scalar as text. Its content decides the format."""
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    remedy = "save it with numpy.savez(file, mtx=..., dist=...)"
    if head.startswith(b"PK"):
        return _archive(path)
    if head.startswith(b"\x93NUMPY"):
        raise InputError(f"{path} holds one array, and a calibration has two; {remedy}")
    if head.startswith(b"\x80"):
        raise InputError(f"{path} is a pickle, which could run any code, and is not read; {remedy}")
    text = "\n".join(read_lines(path)).strip()
    if text.startswith("<"):
        try:
            tree = _from_xml(ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text)))
        except (ElementTree.ParseError, RecursionError) as error:
            raise InputError(f"{path}: not valid XML: {error}") from None
        return tree if isinstance(tree, dict) else {}
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):  # YAML takes comments, or names the line.
            return json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=_once)
    return read_yaml(path)


def fields_of(tree: dict[str, Any], image_topic: str) -> Fields:
    """Return the fields of the one camera in a tree, or of the one with this topic."""
    if _is_camera(tree):
        return _checked(tree)
    cameras = {name: part for name, part in tree.items() if _is_camera(part)}
    if not cameras:
        return _checked(tree)
    topic = f"{image_topic}/"  # It may go on with /compressed.
    named = [part for part in cameras.values() if topic.startswith(f"{part.get('rostopic')}/")]
    if len(cameras) > 1 and len(named) != 1:
        raise InputError(f"it holds the cameras {', '.join(cameras)}; keep the one that filmed")
    return _checked(named[0] if named else next(iter(cameras.values())))


def _field_of(key: str) -> str | None:
    return _FIELD_OF.get(re.sub(r"[\W_]", "", key.lower()))


def _is_camera(tree: Any) -> bool:
    return isinstance(tree, dict) and any(_field_of(key) in ("k", "p", "fx") for key in tree)


def _checked(tree: dict[str, Any]) -> Fields:
    """A misspelt key must not pass for a lens without distortion."""
    fields: Fields = {}
    for key, value in tree.items():
        field = _field_of(key)
        if isinstance(value, dict) and field in ("k", "d", "size") and "data" not in value:
            fields = {**_checked(value), **fields}
        elif field and (field not in fields or _rank(key) < _rank(fields[field][0])):
            fields[field] = key, value
    for key in (key for key in tree if not _field_of(key)):
        near = difflib.get_close_matches(key.lower(), _ROS_KEYS, n=1, cutoff=0.75)
        if not near and re.search(r"(?<!un)dist(?!ance)", key.lower()):
            near = ["distortion_coefficients"]
        if near and _field_of(near[0]) not in fields:
            raise InputError(f"unknown key {key!r}; the nearest is {near[0]}")
    return fields


def _rank(key: str) -> int:
    return list(_FIELD_OF).index(re.sub(r"[\W_]", "", key.lower()))


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice")
    return dict(pairs)


def _from_xml(element: ElementTree.Element) -> Any:
    """OpenCV splits the numbers of a list by spaces."""
    if len(element):
        return {child.tag: _from_xml(child) for child in element}
    words = (element.text or "").split()
    return words[0].strip('"') if len(words) == 1 and element.tag != "data" else words


def _archive(path: Path) -> dict[str, Any]:
    """Only arrays under a calibration's keys are read, and never as pickles."""
    tree: dict[str, Any] = {}
    try:
        with np.load(path, allow_pickle=False) as arrays:
            for name in arrays:
                is_read = _field_of(name) not in (None, "roi", "r")
                if is_read and arrays.zip.getinfo(f"{name}.npy").file_size < _MOST_BYTES:
                    values = arrays[name]
                    tree[name] = (values.ravel() if values.ndim else values).astype(str).tolist()
                elif not _field_of(name):
                    tree[name] = ""
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is not a NumPy archive of plain arrays. Pickled objects are not read"
        ) from None
    # cv2.calibrateCamera returns five coefficients or more, and cv2.fisheye.calibrate four.
    found = {_field_of(name): value for name, value in tree.items()}
    if len(found.get("d", ())) == 4 and not found.keys() & {"distortion_model", "fisheye_model"}:
        tree["fisheye_model"] = "1" if any(text.strip("-0.") for text in found["d"]) else "0"
    return tree
