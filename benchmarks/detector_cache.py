"""Remembers a detector's answers, so that runs which differ in little share the network's time."""

from __future__ import annotations

import hashlib
import inspect
import json
import sqlite3
from collections.abc import Callable
from pathlib import Path

import numpy as np

from articulated_kf_tracker.detection.windows import Zoomable
from articulated_kf_tracker.records import Box, Detection, Image


class CachedDetector:
    """Stands in for RTMDet. Answers are kept by the hash of the pixels, the model and the code.

    `database` is a file that several processes may share. Without it, answers are kept in memory.
    """

    def __init__(self, detector: Zoomable, model: Path, database: Path | None = None) -> None:
        self.name, self.max_pixels = detector.name, detector.max_pixels
        self.pixels = 0
        """How many `detect_unscaled` was asked to look at, from the cache or not."""
        self._detector = detector
        code = Path(inspect.getfile(type(detector))).read_bytes()
        self._salt = hashlib.sha256(model.read_bytes() + code).digest()
        self._answers = sqlite3.connect(database or ":memory:", timeout=60, isolation_level=None)
        self._answers.execute("PRAGMA synchronous = OFF")
        self._answers.execute("CREATE TABLE IF NOT EXISTS answers (key PRIMARY KEY, found)")

    def detect(self, image: Image) -> tuple[Detection, ...]:
        """Return the people in an image."""
        return self._answer(self._detector.detect, image, self.max_pixels)

    def detect_unscaled(self, pixels: Image) -> tuple[Detection, ...]:
        """Return the people in an image, without resizing it."""
        self.pixels += pixels.shape[0] * pixels.shape[1]
        return self._answer(self._detector.detect_unscaled, pixels, None)

    def close(self) -> None:
        """Do nothing, so that the next run can use it too."""

    def _answer(
        self, detect: Callable[[Image], tuple[Detection, ...]], image: Image, limit: int | None
    ) -> tuple[Detection, ...]:
        digest = hashlib.sha256(self._salt + repr((image.shape, limit)).encode())
        digest.update(np.ascontiguousarray(image).data)
        key = digest.digest()
        for (text,) in self._answers.execute("SELECT found FROM answers WHERE key = ?", [key]):
            return tuple(Detection(Box(*box), score) for box, score in json.loads(text))
        found = detect(image)
        self._answers.execute("REPLACE INTO answers VALUES (?, ?)", [key, json.dumps(found)])
        return found
