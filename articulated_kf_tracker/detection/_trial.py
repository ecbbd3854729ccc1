"""Tries a model on a known picture, because a damaged file can load, run and find nobody.

A model that was trained for another kind of camera may rightly miss the drawn person. So missing
them refuses a model only together with damage that shows in its weights.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import cv2
import numpy as np

from articulated_kf_tracker._scores import FAINT_SCORE
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Image

if TYPE_CHECKING:
    from onnx import ModelProto

UNPROVEN = (
    "detector.model finds nobody in a drawn test picture, and has not yet been sure of anyone: "
    "check that it detects people"
)
_REMEDY = "the file is damaged. Copy or export it again"
_BLOCK_BYTES = 4096  # What a file system loses at a time.


def figure(height: int = 320, width: int = 320) -> Image:
    """Return a near and a far figure on a light ground. Both nano networks score one over 0.8."""
    image = np.full((320, 320, 3), 200, np.uint8)
    cv2.circle(image, (160, 70), 16, (110, 140, 190), -1)
    cv2.line(image, (160, 110), (160, 165), (40, 40, 150), 44)
    for side in (-1, 1):
        cv2.line(image, (160 + 24 * side, 102), (160 + 38 * side, 175), (40, 40, 150), 14)
        cv2.line(image, (160 + 11 * side, 180), (160 + 20 * side, 275), (70, 40, 30), 20)
    both = np.full_like(image, 200)
    for left, side in (0, 160), (200, 80):
        small = cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA)
        both[100 : 100 + side, left : left + side] = small
    return np.asarray(cv2.resize(both, (width, height)), np.uint8)


def finds_figure(detector: Detector) -> bool:
    """Return whether the detector finds someone in the known picture."""
    return any(score >= FAINT_SCORE for _, score in detector.detect(figure()))


def check_outputs(outputs: list[np.ndarray]) -> None:
    """Raise InputError if a network gives NaN. Erased flash memory reads as that."""
    if any(output.dtype.kind == "f" and np.isnan(output).any() for output in outputs):
        raise InputError(f"its outputs for a test picture are not numbers: {_REMEDY}")


def check_weights(model: ModelProto, detector: Detector) -> None:
    """Raise InputError if a block of the weights was lost, and the figure with it."""
    lost = any(_has_hole(tensor.raw_data) for tensor in model.graph.initializer)
    if lost and not finds_figure(detector):
        raise InputError(
            f"a block of its weights is zeros, and it finds nobody in a test picture: {_REMEDY}"
        )


def _has_hole(data: bytes) -> bool:
    """Whether trained weights, in which every byte occurs, have one long run of zeros.

    Pruning leaves many runs.
    """
    before, hole, after = data.partition(bytes(_BLOCK_BYTES))
    rest = before + after.lstrip(b"\0")
    return bool(hole) and bytes(16) not in rest and len(set(rest)) == 256
