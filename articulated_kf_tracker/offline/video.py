"""Video files, read and written through OpenCV."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.compressed import check_size
from articulated_kf_tracker.records import Image

FASTEST_HZ = 1000.0

_MOST_FAILURES = 300
_TEXT_CODEC = int.from_bytes(b"ansi", "little")  # FFmpeg will play any .txt file as a terminal


class VideoReader:
    """A video's frames with their times in seconds. A frame that cannot be decoded is None."""

    def __init__(self, path: Path, threads: int = 1) -> None:
        # An absolute path cannot be taken for an address or a pipeline.
        name = str(path.resolve())
        if hasattr(cv2, "CAP_PROP_N_THREADS"):
            self._capture = cv2.VideoCapture(
                name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, threads]
            )
        else:
            self._capture = cv2.VideoCapture(name)
        if not self._capture.isOpened() or self._capture.get(cv2.CAP_PROP_FOURCC) == _TEXT_CODEC:
            raise InputError(f"{path} is not a bag or a video that can be read, or is cut short")
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.rate_hz: float | None = rate_hz if 0 < rate_hz <= FASTEST_HZ else None
        self.frame_count: int | None = int(count) if 0 < count < 1e9 else None

    def __iter__(self) -> Iterator[tuple[Image | None, float]]:
        """OpenCV fails alike at the end and at a damaged frame; only trying on tells them apart."""
        failures = 0
        while failures < _MOST_FAILURES:
            read, image = self._capture.read()
            if not read:
                failures += 1
                continue
            yield from [(None, 0.0)] * failures
            failures = 0
            check_size(image.shape[1], image.shape[0])
            yield np.asarray(image, np.uint8), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000

    def close(self) -> None:
        """Let go of the file."""
        self._capture.release()


class VideoWriter:
    """Writes an MP4 of the first frame's size. Later frames of another size are fitted into it."""

    def __init__(self, path: Path, rate_hz: float) -> None:
        self._path = path
        # MPEG-4 keeps its time base in 16 bits.
        self._rate_hz = round(min(max(rate_hz, 1.0), 240.0), 2)
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)
        self._count = 0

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
        self._count += 1

    def close(self) -> None:
        """Finish the file, which cannot be played before that."""
        if self._writer is None:
            return
        self._writer.release()
        self._writer = None
        # OpenCV does not say when writing fails.
        check = cv2.VideoCapture(str(self._path.resolve()))
        written = check.get(cv2.CAP_PROP_FRAME_COUNT)
        check.release()
        if written < self._count:
            raise InputError(f"{self._path} could not be finished; is the disk full?")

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
