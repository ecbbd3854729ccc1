"""Opens a user's ONNX file: finds out which detector it is, or refuses it by name."""

from __future__ import annotations

import ast
from pathlib import Path

import numpy as np
import onnx

from articulated_kf_tracker.detection.detector import Detector, one_line
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.detection.yolov8 import Yolov8
from articulated_kf_tracker.detection.yolox import Yolox, cell_count
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings

_WANTED = "give an ONNX export of YOLOX, YOLOv8 or YOLO11 for detection, without NMS"
_PERSON_NAMES = ("person", "pedestrian", "people", "human")
_FREE_PROBE = (96, 160)


def open_export(path: Path, settings: Settings) -> Detector:
    """Return the detector in an ONNX file. Raises InputError if it is none that is known."""
    try:
        return _open(_read(path), settings)
    except InputError as error:
        raise InputError(f"detector.model {path}: {error}") from None


def _read(path: Path) -> onnx.ModelProto:
    if path.suffix.lower() in (".pt", ".pth", ".engine", ".tflite", ".weights"):
        raise InputError(f"this is a {path.suffix} file; {_WANTED}")
    try:
        model = onnx.load(str(path), format="protobuf")
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    except Exception:  # protobuf's and onnx's own errors have no base in common.
        raise InputError(f"not an ONNX file, or cut short; {_WANTED}") from None
    if not model.graph.node:
        raise InputError(f"the file holds no network; {_WANTED}")
    return model


def _open(model: onnx.ModelProto, settings: Settings) -> Detector:
    about = {entry.key: entry.value for entry in model.metadata_props}
    if about.get("task", "detect") != "detect":
        raise InputError(f"this is a {about['task']!r} model; {_WANTED}")
    weights = {tensor.name for tensor in model.graph.initializer}
    inputs = [entry for entry in model.graph.input if entry.name not in weights]
    shapes = [[d.dim_value for d in entry.type.tensor_type.shape.dim] for entry in inputs]
    if len(inputs) != 1 or len(shapes[0]) != 4 or shapes[0][1] not in (0, 3) or shapes[0][0] > 1:
        found = ", ".join(f"{e.name!r} {shape}" for e, shape in zip(inputs, shapes, strict=True))
        raise InputError(f"it takes {found}, not one image as [1, 3, height, width]; {_WANTED}")
    height, width = shapes[0][2:]
    size = (height, width) if height > 0 and width > 0 else None

    network, outputs = _try(model, size or _FREE_PROBE, settings)
    cells, max_pixels = cell_count(*(size or _FREE_PROBE)), settings.detector.max_pixels
    shape = outputs[0].shape if len(outputs) == 1 and outputs[0].ndim == 3 else (0, 0, 0)
    if shape[1] == cells and shape[2] >= 6:
        # Sizes relative to a cell are logarithms, near zero. In pixels they are tens.
        decoded = bool(np.median(outputs[0][0, :, :2]) > 4)
        free = _freed(model, inputs[0], settings) if size and not decoded else None
        return Yolox(free or network, None if free else size, max_pixels, decoded)
    if shape[2] == cells and shape[1] >= 5:
        return Yolov8(network, size, max_pixels, _person_class(about, shape[1] - 4))
    shapes = [list(output.shape) for output in outputs]
    raise InputError(f"this looks like {_guess(shapes, cells)}, with outputs {shapes}; {_WANTED}")


def _try(
    model: onnx.ModelProto, size: tuple[int, int], settings: Settings
) -> tuple[Network, list[np.ndarray]]:
    """Return the network, and its outputs for a black image."""
    try:
        network = Network(model.SerializeToString(), settings.threads, settings.detector.gpu)
        return network, [np.asarray(out) for out in network.run(np.zeros((*size, 3), np.uint8))]
    except Exception as error:  # ONNX Runtime's errors derive from Exception alone.
        raise InputError(f"ONNX Runtime cannot run it: {one_line(error)}") from None


def _freed(
    model: onnx.ModelProto, image: onnx.ValueInfoProto, settings: Settings
) -> Network | None:
    """YOLOX is fully convolutional, so it runs at any size unless the export has baked one in."""
    del model.graph.value_info[:]
    image.type.tensor_type.shape.dim[2].dim_param = "height"
    image.type.tensor_type.shape.dim[3].dim_param = "width"
    model.graph.output[0].type.tensor_type.ClearField("shape")
    try:
        network, outputs = _try(model, _FREE_PROBE, settings)
    except InputError:
        return None
    return network if outputs[0].shape[1] == cell_count(*_FREE_PROBE) else None


def _person_class(about: dict[str, str], classes: int) -> int:
    """Ultralytics lists the classes in the file. Without a list, people are first as in COCO."""
    try:
        names = {int(i): str(name) for i, name in ast.literal_eval(about["names"]).items()}
    except (KeyError, ValueError, SyntaxError, AttributeError, TypeError):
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
