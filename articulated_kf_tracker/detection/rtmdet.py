"""RTMDet (Lyu et al. 2022), as MMDeploy exports it, run at any image size.

The published file is fixed at 320x320 and has non-maximum suppression (NMS) inside. All before the
last convolutions is free of the size, so the graph is cut there and the boxes are decoded here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import cv2
import numpy as np

from articulated_kf_tracker.detection._trial import figure
from articulated_kf_tracker.detection.detector import best_boxes, local_maxima, overlaps
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.detection.yolox import STRIDES, letterbox
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Array, Detection, Image

if TYPE_CHECKING:
    from onnx import ModelProto

_MEAN, _DEVIATION = (103.53, 116.28, 123.675), (57.375, 57.12, 58.395)  # BGR, as it was trained.
_NORMALISED = [
    ((np.arange(256) - mean) / deviation).astype(np.float32)
    for mean, deviation in zip(_MEAN, _DEVIATION, strict=True)
]
_MOST_OVERLAP = 0.6  # In a group, the boxes of two people often overlap by more than a half.
# RTMDet's scores, and those at which a box of YOLOX-nano is a person as often, on 692 labels of
# JAAD, KITTI and MOT15. From 0.25 on, that share is 3, 15, 28, 53, 75, 86, 95 and 99%.
_RAW = (0.2, 0.25, 0.325, 0.375, 0.425, 0.475, 0.525, 0.65, 0.8, 1.0)
_MAPPED = (0.1, 0.16, 0.33, 0.44, 0.56, 0.65, 0.7, 0.79, 0.9, 1.0)
_SIDES = 4  # A cell gives its distances to the left, top, right and bottom of the box, in pixels.
_VOTE_POWER = 4


def head_outputs(model: ModelProto) -> list[str] | None:
    """Return the names of the scores and the distances at each stride, or None if not RTMDet."""
    if [output.name for output in model.graph.output] != ["dets", "labels"]:
        return None
    last: list[str] = []
    followed: set[str] = set()  # Tensors that lead to a convolution.
    for node in reversed(model.graph.node):
        if followed.intersection(node.output):
            followed.update(node.input)
        elif node.op_type == "Conv":
            followed.update(node.input)
            last.insert(0, node.output[0])
    # Distances are multiplied by the stride, unless an optimiser has folded that into the weights.
    # RTMDet-m, -l and -x take the exponential first.
    for kind in ("Exp", "Mul"):
        after = {n.input[0]: n.output[0] for n in model.graph.node if n.op_type == kind}
        last = [after.get(name, name) for name in last]
    return last if len(last) == 2 * len(STRIDES) else None


class Rtmdet:
    """`network` ends at the `head_outputs`. People are its first class."""

    def __init__(self, network: Network, max_pixels: int) -> None:
        self.name = f"RTMDet on {network.device}"
        self._network, self.max_pixels = network, max_pixels

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        pixels, back = letterbox(image, None, self.max_pixels)
        corners, scores = self._people(pixels)
        return best_boxes(corners * back, scores, image, _MOST_OVERLAP)

    def detect_unscaled(self, pixels: Image) -> tuple[Detection, ...]:
        """Return the people in an image whose sides are multiples of 32, without resizing it."""
        return best_boxes(*self._people(pixels), pixels, _MOST_OVERLAP)

    def check_against(self, whole: Network, size: tuple[int, int]) -> None:
        """Raise InputError unless the whole file's best box is decoded here too."""
        pixels = _normalised(figure(*size))
        rows = whole.run(pixels)[0].reshape(-1, 5).astype(float)
        if rows[:, 4].max(initial=0) <= 0:  # Its own threshold left nothing to compare.
            return
        *corners, score = rows[rows[:, 4].argmax()]
        decoded, raw = self._cells(pixels, 0.9 * score, classes=None)
        limits = np.tile(size[::-1], 2)
        apart_px = np.abs(np.clip(decoded, 0, limits) - np.clip(corners, 0, limits)).max(axis=1)
        if not (apart_px < 1).any() or raw.max() > 1.1 * score:
            raise InputError("it has the outputs of RTMDet, but decodes its boxes in another way")

    def close(self) -> None:
        """Cut short a run that is under way."""
        self._network.close()

    def _people(self, pixels: Image) -> tuple[Array, Array]:
        corners, raw = self._cells(_normalised(pixels), _RAW[0])
        kept = local_maxima(corners, raw, _MOST_OVERLAP)
        return _voted(corners[kept], corners, raw), np.interp(raw[kept], _RAW, _MAPPED)

    def _cells(
        self, pixels: np.ndarray, least: float, classes: int | None = 1
    ) -> tuple[Array, Array]:
        """Return the corners and the raw score of each cell that scores at least this.

        The score is the best of the first `classes`, or of all.
        """
        outputs, corners, scores = self._network.run(pixels), [], []
        outputs.sort(key=lambda output: (-output.shape[3], output.shape[1] == _SIDES))
        with np.errstate(all="ignore"):  # Another kind of file may give a score beyond 1.
            least_logit = np.log(np.divide(least, 1 - least))
        for stride, logits, sides in zip(STRIDES, outputs[::2], outputs[1::2], strict=True):
            best = logits[0, :classes].max(axis=0)
            y, x = np.divmod(np.flatnonzero(best >= least_logit), best.shape[1])
            cells = stride * np.array([x, y, x, y]).T
            corners.append(cells + sides[0][:, y, x].T * (-1, -1, 1, 1))
            scores.append(1 / (1 + np.exp(-best[y, x].astype(float))))
        return np.vstack(corners), np.concatenate(scores)


def _normalised(pixels: np.ndarray) -> np.ndarray:
    """(pixel - mean) / deviation, through a table because that is several times as fast.

    In memory the channels lie one after the other, so the network takes them without a copy.
    """
    planes = np.empty((3, *pixels.shape[:2]), np.float32)
    for channel, table, plane in zip(cv2.split(pixels), _NORMALISED, planes, strict=True):
        cv2.LUT(channel, table, plane)
    return planes.transpose(1, 2, 0)


def _voted(kept: Array, corners: Array, scores: Array) -> Array:
    """Replace each kept box by the weighted mean of those that NMS has merged with it.

    This is box voting (Gidaris and Komodakis 2015). It adds 2 points of precision at an overlap
    of 0.75.
    """
    weights = (overlaps(kept, corners) > _MOST_OVERLAP) * scores**_VOTE_POWER
    return weights @ corners / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
