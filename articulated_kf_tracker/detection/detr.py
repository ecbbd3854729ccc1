"""DETR with a ResNet-50: accurate and slow, and to be had from the Hugging Face hub."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load_file

from articulated_kf_tracker.detection._trial import check_outputs, figure
from articulated_kf_tracker.detection.detector import best_boxes, corners_of, rescaled
from articulated_kf_tracker.detection.detr_graph import build_graph
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Detection, Image
from articulated_kf_tracker.settings import Settings

_PERSON = 1
_MOST_ENLARGEMENT = 2.0
_MOST_OVERLAP = 0.6
# DETR's probabilities run high. These are the scores at which YOLOX is right about as often.
_PROBABILITIES, _SCORES = (0.0, 0.5, 0.9, 0.99, 1.0), (0.0, 0.1, 0.5, 0.75, 0.9)


class Detr:
    """Runs the weights of facebook/detr-resnet-50 through ONNX Runtime."""

    def __init__(self, weights: Path, settings: Settings) -> None:
        try:
            graph = build_graph(load_file(weights))
        except (OSError, SafetensorError, TypeError) as error:
            raise InputError(f"cannot read the weights in {weights}: {error}") from None
        except KeyError as error:
            raise InputError(f"{weights} is not DETR with a ResNet-50: it lacks {error}") from None
        self._network = Network(graph, settings.threads, settings.detector.gpu)
        try:
            check_outputs(self._network.run(figure(64, 64)))
        except InputError as error:
            raise InputError(f"{weights}: {error}") from None
        self._pixels = settings.detector.max_pixels
        self.name = f"DETR on {self._network.device}"

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        height, width = image.shape[:2]
        scale = min(math.sqrt(self._pixels / (height * width)), _MOST_ENLARGEMENT)
        classes, boxes = self._network.run(rescaled(image, scale)[0][..., ::-1])
        corners = corners_of(boxes[:, :2], boxes[:, 2:]) * (width, height, width, height)
        scores = np.interp(classes[:, _PERSON], _PROBABILITIES, _SCORES)
        return best_boxes(corners, scores, image, _MOST_OVERLAP)

    def close(self) -> None:
        """Cut short a run that is under way."""
        self._network.close()
