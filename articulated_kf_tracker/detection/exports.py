"""Opens a user's ONNX file: finds out which detector it is, or refuses it by name."""

from __future__ import annotations

import ast
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from articulated_kf_tracker.detection._trial import check_outputs, check_weights
from articulated_kf_tracker.detection.detector import Detector, one_line
from articulated_kf_tracker.detection.graphs import cut, free_size, parse
from articulated_kf_tracker.detection.rtmdet import Rtmdet, head_outputs
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.detection.yolov8 import Yolov8
from articulated_kf_tracker.detection.yolox import STRIDES, Yolox, cell_count
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings

if TYPE_CHECKING:
    from onnx import ModelProto

_WANTED = "give an ONNX export of RTMDet, or of YOLOX, YOLOv8 or YOLO11 without NMS"
_PERSON_NAMES = ("person", "pedestrian", "people", "human")
_FREE_PROBE = (96, 160)
_RTMDET_PROBE = (320, 320)


def open_export(path: Path, settings: Settings) -> Detector:
    """Return the detector in an ONNX file. Raises InputError if it is none that is known."""
    try:
        model = _read(path)
        detector: Detector
        if heads := head_outputs(model):
            detector = _rtmdet(model, heads, path, settings)
        else:
            freed = free_size(model).SerializeToString()
            detector = _yolox_at_any_size(freed, path, settings) or _as_exported(path, settings)
        check_weights(model, detector)
        return detector
    except InputError as error:
        raise InputError(f"detector.model {path}: {error}") from None


def _read(path: Path) -> ModelProto:
    if path.suffix.lower() in (".pt", ".pth", ".engine", ".tflite", ".weights"):
        raise InputError(f"this is a {path.suffix} file; {_WANTED}")
    try:
        return parse(path.read_bytes())
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    except ValueError:
        raise InputError(f"not an ONNX file, or cut short; {_WANTED}") from None


def _rtmdet(model: ModelProto, heads: list[str], path: Path, settings: Settings) -> Rtmdet:
    network = _load(cut(model, heads).SerializeToString(), path, settings)
    sizes = sorted(output.shape[2:] for output in _probe(network, _FREE_PROBE))
    if sizes != sorted(2 * [tuple(side // s for side in _FREE_PROBE) for s in STRIDES]):
        raise InputError(f"this looks like an export with NMS built in; {_WANTED}")
    detector = Rtmdet(network, settings.detector.max_pixels)
    whole = _load(str(path), path, settings, once=True)
    detector.check_against(whole, _image_size(whole) or _RTMDET_PROBE)
    return detector


def _yolox_at_any_size(freed: bytes, path: Path, settings: Settings) -> Yolox | None:
    """YOLOX is fully convolutional, so it runs at any size unless the export has baked one in."""
    try:
        network = _load(freed, path, settings)
        return _yolox(network, _probe(network, _FREE_PROBE), None, settings)
    except InputError:
        return None


def _as_exported(path: Path, settings: Settings) -> Detector:
    network = _load(str(path), path, settings)
    if network.about.get("task", "detect") != "detect":
        raise InputError(f"this is a {network.about['task']!r} model; {_WANTED}")
    size = _image_size(network)
    outputs, cells = _probe(network, size or _FREE_PROBE), cell_count(*(size or _FREE_PROBE))
    if yolox := _yolox(network, outputs, size, settings):
        return yolox
    shapes = [list(output.shape) for output in outputs]
    if len(shapes) == 1 and shapes[0][2:] == [cells] and shapes[0][1] >= 5:
        person = _person_class(network.about, shapes[0][1] - 4)
        return Yolov8(network, size, settings.detector.max_pixels, person)
    raise InputError(f"this looks like {_guess(shapes, cells)}, with outputs {shapes}; {_WANTED}")


def _image_size(network: Network) -> tuple[int, int] | None:
    """Return the height and width that the network is fixed at, if it is."""
    shape, *others = network.inputs.values()
    if others or len(shape) != 4 or shape[1] not in (0, 3) or shape[0] > 1:
        found = ", ".join(f"{name!r} {shape}" for name, shape in network.inputs.items())
        raise InputError(f"it takes {found}, not one image as [1, 3, height, width]; {_WANTED}")
    return (shape[2], shape[3]) if min(shape[2:]) > 0 else None


def _yolox(
    network: Network, outputs: list[np.ndarray], size: tuple[int, int] | None, settings: Settings
) -> Yolox | None:
    rows, cells = outputs[0], cell_count(*(size or _FREE_PROBE))
    if len(outputs) > 1 or rows.ndim != 3 or rows.shape[1] != cells or rows.shape[2] < 6:
        return None
    # YOLOv6 has these rows too, with an objectness of 1, and wants other pixels.
    if (rows[0, :, 4] == 1).all():
        raise InputError(f"this looks like YOLOv6; {_WANTED}")
    # Centres relative to their cells are near zero. In pixels they are tens.
    decoded = bool(np.median(rows[0, :, :2]) > 4)
    return Yolox(network, size, settings.detector.max_pixels, decoded)


def _load(model: str | bytes, path: Path, settings: Settings, once: bool = False) -> Network:
    try:
        return Network(
            model, settings.threads, settings.detector.gpu and not once, path.parent, once
        )
    except Exception as error:  # ONNX Runtime's errors derive from Exception alone.
        raise InputError(f"ONNX Runtime cannot load it: {one_line(error)}") from None


def _probe(network: Network, size: tuple[int, int]) -> list[np.ndarray]:
    """Return the outputs for a black image."""
    try:
        outputs = [np.asarray(output) for output in network.run(np.zeros((*size, 3), np.uint8))]
    except Exception as error:
        raise InputError(f"ONNX Runtime cannot run it: {one_line(error)}") from None
    check_outputs(outputs)
    return outputs


def _person_class(about: dict[str, str], classes: int) -> int:
    """Ultralytics lists the classes in the file. Without a list, people are first as in COCO."""
    try:
        names = {int(i): str(name) for i, name in ast.literal_eval(about["names"]).items()}
    except (KeyError, ValueError, SyntaxError, AttributeError, TypeError):
        return 0
    if names == {0: "item"}:  # The name that training with `single_cls` gives.
        return 0
    for wanted in _PERSON_NAMES:
        for index, name in names.items():
            if name.lower() in (wanted, wanted + "s") and 0 <= index < classes:
                return index
    raise InputError(f"none of its classes is named person: {list(names.values())[:10]}")


def _guess(shapes: list[list[int]], cells: int) -> str:
    first = shapes[0] if shapes else []
    if len(first) == 3 and first[1] == 3 * cells:
        return "YOLOv5 or YOLOv7"
    if len(shapes) == 2 and len(shapes[1]) == 4:
        return "a segmentation model"
    if len(shapes) == 1 and first[-1:] in ([6], [7]):
        return "an export with NMS built in, YOLOv10 or YOLO26"
    if len(first) == 3 and first[1] in (100, 300):
        return "DETR or RT-DETR"
    if len(shapes) == 1 and len(first) == 2:
        return "a classifier"
    return "another kind of network"
