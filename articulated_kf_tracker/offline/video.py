"""Video files. OpenCV reads them, and writes them where PyAV has no H.264 encoder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.compressed import check_size
from articulated_kf_tracker.records import Image

FASTEST_HZ = 1000.0
TRANSPORT_SUFFIXES = (".ts", ".mts", ".m2ts")
VIDEO_SUFFIXES = (".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", *TRANSPORT_SUFFIXES)

_MOST_FAILURES = 300
# A constant quantiser spares x264 its rate control: a quarter of the fastest preset's time.
_X264_OPTIONS = {"preset": "ultrafast", "qp": "30"}
# OpenCV converts sRGB by BT.601's matrix. Unless all three are stated, Chromium assumes BT.709.
_COLOUR_TAGS = {"colorspace": "smpte170m", "color_primaries": "bt709", "color_trc": "iec61966-2-1"}
_KEY_FRAME_EVERY_S = 2.0  # A player decodes from the last key frame at each jump.
# A plain MP4 cannot be played without the index at its end. In fragments, each second stands alone.
_MP4_OPTIONS = {
    "movflags": "empty_moov+default_base_moof",
    "frag_duration": "1000000",
    "flush_packets": "1",
}
_TEXT_CODEC = int.from_bytes(b"ansi", "little")  # FFmpeg will play any .txt file as a terminal


class VideoReader:
    """A video's frames with their times in seconds. A frame that cannot be decoded is None."""

    def __init__(self, path: Path, threads: int = 1) -> None:
        with _name_for_opencv(path) as name:
            if hasattr(cv2, "CAP_PROP_N_THREADS"):
                options = [cv2.CAP_PROP_N_THREADS, threads]
                self._capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, options)
            else:
                self._capture = cv2.VideoCapture(name)
        if not self._capture.isOpened() or self._capture.get(cv2.CAP_PROP_FOURCC) == _TEXT_CODEC:
            raise InputError(f"{path} is not a bag or a video that can be read, or is cut short")
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.rate_hz: float | None = rate_hz if 0 < rate_hz <= FASTEST_HZ else None
        self.frame_count: int | None = int(count) if 0 < count < 1e9 else None
        sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        self.size = tuple(int(self._capture.get(side)) for side in sides)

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
        self.rate_hz = round(min(max(rate_hz, 1.0), 240.0), 2)
        self._encoder: _H264 | _Mpeg4 | None = None
        self._size = (0, 0)

    def write(self, image: Image) -> None:
        """Append a frame."""
        height, width = image.shape[:2]
        if self._encoder is None:
            self._size = (width + width % 2, height + height % 2)
            kind = _H264 if writes_h264() else _Mpeg4
            self._encoder = kind(self._path, self.rate_hz, self._size)
        self._encoder.write(image if (width, height) == self._size else self._fitted(image))

    def close(self) -> None:
        """Finish the file. Only H.264 can be played without that."""
        encoder, self._encoder = self._encoder, None
        if encoder is not None:
            encoder.close()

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


def writes_h264() -> bool:
    """Return whether videos are written as H.264, which browsers play."""
    try:
        import av

        av.Codec("libx264", "w")
    except (ImportError, ValueError):
        return False
    return True


@contextmanager
def _name_for_opencv(path: Path) -> Iterator[str]:
    """OpenCV crashes on a name that is not UTF-8, so such a file is opened through a link."""
    name = str(path.resolve())  # An absolute path cannot be taken for an address or a pipeline.
    if name.encode(errors="replace").decode() == name:
        yield name
        return
    with TemporaryDirectory() as folder:
        link = Path(folder, "video" + path.suffix * path.suffix.isascii())
        link.symlink_to(name)
        yield str(link)


class _H264:
    def __init__(self, path: Path, rate_hz: float, size: tuple[int, int]) -> None:
        import av

        self._av, self._path, self._count = av, path, 0
        self._file = av.open(str(path.resolve()), "w", format="mp4", options=_MP4_OPTIONS)
        rate = Fraction(round(100 * rate_hz), 100)
        self._stream = self._file.add_stream("libx264", rate, options=_X264_OPTIONS | _COLOUR_TAGS)
        codec = self._stream.codec_context
        codec.width, codec.height = size
        codec.pix_fmt, codec.thread_count = "yuv420p", 1
        codec.gop_size = round(_KEY_FRAME_EVERY_S * rate_hz)

    def write(self, image: Image) -> None:
        planes = np.asarray(cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420), np.uint8)
        try:
            frame = self._av.VideoFrame.from_numpy_buffer(planes, format="yuv420p")
        except (AttributeError, ValueError):  # Older releases of PyAV can only copy.
            frame = self._av.VideoFrame.from_ndarray(planes, format="yuv420p")
        frame.pts, self._count = self._count, self._count + 1
        with self._naming_the_file():
            self._file.mux(self._stream.encode(frame))

    def close(self) -> None:
        with self._naming_the_file(), self._file:
            self._file.mux(self._stream.encode())

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except self._av.FFmpegError as error:
            raise InputError(f"cannot write the video {self._path}: {error.strerror}") from None


class _Mpeg4:
    def __init__(self, path: Path, rate_hz: float, size: tuple[int, int]) -> None:
        self._path, self._count = path, 0
        codec = cv2.VideoWriter.fourcc(*"mp4v")
        with _name_for_opencv(path) as name:
            self._writer = cv2.VideoWriter(name, codec, rate_hz, size)
        if not self._writer.isOpened():
            raise InputError(f"cannot write the video {path}")

    def write(self, image: Image) -> None:
        self._writer.write(image)
        self._count += 1

    def close(self) -> None:
        self._writer.release()
        # OpenCV does not say when writing fails.
        with _name_for_opencv(self._path) as name:
            check = cv2.VideoCapture(name)
        written = check.get(cv2.CAP_PROP_FRAME_COUNT)
        check.release()
        if written < self._count:
            raise InputError(f"{self._path} could not be finished; is the disk full?")
