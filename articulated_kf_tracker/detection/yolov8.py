"""YOLOv8 and YOLO11, as Ultralytics exports them for detection."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.detection.detector import best_boxes, corners_of
from articulated_kf_tracker.detection.runtime import Network
from articulated_kf_tracker.detection.yolox import letterbox
from articulated_kf_tracker.records import Detection, Image

_MOST_OVERLAP = 0.5


class Yolov8:
    """Takes RGB from 0 to 1. Each output column is x, y, w, h in pixels and the classes' scores."""

    def __init__(
        self, network: Network, fixed_size: tuple[int, int] | None, max_pixels: int, person: int
    ) -> None:
        self.name = f"YOLOv8/11 on {network.device}"
        self._network, self._person = network, person
        self._fixed_size, self._max_pixels = fixed_size, max_pixels

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        pixels, back = letterbox(image, self._fixed_size, self._max_pixels)
        columns = self._network.run(pixels[..., ::-1] / np.float32(255))[0][0]
        boxes, scores = columns[:4].T.astype(float), columns[4 + self._person].astype(float)
        corners = corners_of(boxes[:, :2], boxes[:, 2:]) * back
        return best_boxes(corners, scores, image, _MOST_OVERLAP)

    def close(self) -> None:
        """Cut short a run that is under way."""
        self._network.close()
