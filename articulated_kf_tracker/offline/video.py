"""Video files, read and written through OpenCV."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.compressed import check_size
from articulated_kf_tracker.records import Image

_FASTEST_HZ = 1000.0


class VideoReader:
    """A video's frames with their times, which count from the first frame."""

    def __init__(self, path: Path) -> None:
        # An absolute path cannot be taken for an address or a pipeline.
        self._capture = cv2.VideoCapture(str(path.resolve()))
        if not self._capture.isOpened():
            raise InputError(f"{path} is not a video that OpenCV can read, a bag or a folder")
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.rate_hz: float | None = rate_hz if 0 < rate_hz <= _FASTEST_HZ else None
        self.frame_count: int | None = int(count) if 0 < count < 1e9 else None

    def __iter__(self) -> Iterator[tuple[Image, float]]:
        try:
            while True:
                read, image = self._capture.read()
                if not read:
                    return
                check_size(image.shape[1], image.shape[0])
                yield np.asarray(image, np.uint8), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        finally:
            self._capture.release()


class VideoWriter:
    """Writes an MP4 of the first frame's size. Later frames of another size are fitted into it."""

    def __init__(self, path: Path, rate_hz: float) -> None:
        self._path = path
        # MPEG-4 keeps its time base in 16 bits.
        self._rate_hz = round(min(max(rate_hz, 1.0), 240.0), 2)
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)

    def write(self, image: Image) -> None:
        """Append a frame."""
        height, width = image.shape[:2]
        if self._writer is None:
            self._size = (width + width % 2, height + height % 2)
            codec = cv2.VideoWriter.fourcc(*"mp4v")
            writer = cv2.VideoWriter(str(self._path.resolve()), codec, self._rate_hz, self._size)
            if not writer.isOpened():
                raise InputError(f"cannot write the video {self._path}")
            self._writer = writer
        self._writer.write(image if (width, height) == self._size else self._fitted(image))

    def close(self) -> None:
        """Finish the file, which cannot be played before that."""
        if self._writer is not None:
            self._writer.release()

    def __enter__(self) -> VideoWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fitted(self, image: Image) -> Image:
        (width, height), (rows, columns) = self._size, image.shape[:2]
        if not (0 <= width - columns <= 1 and 0 <= height - rows <= 1):
            scale = min(width / columns, height / rows)
            columns, rows = max(int(columns * scale), 1), max(int(rows * scale), 1)
            image = np.asarray(cv2.resize(image, (columns, rows)), np.uint8)
        canvas = np.zeros((height, width, 3), np.uint8)
        canvas[:rows, :columns] = image
        return canvas
