"""Recordings that hold only pictures: a video, or a folder of images."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading._dates import in_name
from articulated_kf_tracker.offline.reading._demuxer import creation_time_s, open_video
from articulated_kf_tracker.records import Image

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
DAMAGED = "damaged in the video"

_ASSUMED_HZ = 10.0
_RESTART_S = 0.5  # Times that go back by less are only out of order.
_NUMBER = re.compile(r"([0-9]+)")


class VideoFootage:
    """Frames keep the video's own times, which phones vary, unless a rate is given."""

    image_topic, has_detections, start_ns = "", False, (0, 0)

    def __init__(self, path: Path, rate_hz: float | None, threads: int) -> None:
        self.path, self._reader = path, open_video(path, threads)
        self._even = rate_hz is not None or self._reader.rate_hz is None
        self._assumed = not (rate_hz or self._reader.rate_hz)
        self.rate_hz = rate_hz or self._reader.rate_hz or _ASSUMED_HZ
        self.frame_count, self.size = self._reader.frame_count, self._reader.size
        self.duration_s = getattr(self._reader, "duration_s", None)
        if self.frame_count:
            self.duration_s = self.frame_count / self.rate_hz

    @cached_property
    def date_s(self) -> float | None:
        """When the video began, by the camera's clock, as if that were UTC."""
        return in_name(self.path.name) or creation_time_s(self.path)

    def events(self) -> Iterator[FrameEvent]:
        if self._assumed:
            _warn_of_rate(self.path)
        count = damaged = time_ns = 0
        for frame in timed(self._reader, self.rate_hz, self._even):
            count, damaged, time_ns = count + 1, damaged + (frame.image is None), frame.time_ns
            yield frame
        if damaged:
            warn(f"{self.path} is damaged or cut short: {damaged} of {count} frames were dropped")
        # Some containers only estimate their count from their duration.
        reached = max(count, time_ns / NS_PER_S * self.rate_hz + 1)
        if self.frame_count and 0 < reached < self.frame_count - 2:
            warn(f"{self.path} is cut short: {count} of its {self.frame_count} frames were read")

    def close(self) -> None:
        self._reader.close()


class ImageFootage:
    """The pictures of a folder, evenly spaced in time."""

    image_topic, has_detections, start_ns = "", False, (0, 0)

    def __init__(self, files: list[Path], rate_hz: float | None) -> None:
        self._files, self._assumed = files, rate_hz is None
        self.rate_hz = rate_hz or _ASSUMED_HZ
        self.frame_count: int | None = len(files)

    def events(self) -> Iterator[FrameEvent]:
        if self._assumed:
            _warn_of_rate(self._files[0].parent)
        series = {_NUMBER.sub("#", path.name.lower()): path.name for path in self._files}
        if len(series) > 1:
            examples = " and ".join(list(series.values())[:2])
            warn(f"{examples} are not named alike, but are tracked as frames of one camera")
        decoder = ImageDecoder()
        for index, path in enumerate(self._files):
            time_ns = round(index * NS_PER_S / self.rate_hz)
            try:
                frame = FrameEvent(
                    time_ns, time_ns, decoder.decode_bytes(path.read_bytes(), upright=True)
                )
            except (InputError, OSError) as error:
                cause = error.strerror if isinstance(error, OSError) else error
                frame = FrameEvent(time_ns, time_ns, None, f"{path.name}: {cause}")
            yield frame

    def close(self) -> None:
        """No file stays open."""


def timed(
    pictures: Iterable[tuple[Image | None, float]], rate_hz: float, even: bool
) -> Iterator[FrameEvent]:
    """Count the pictures' own times from zero. Where they start anew, go on from the last."""
    period_s = 1 / rate_hz
    time_s, origin_s = -period_s, None
    for image, own_s in pictures:
        next_s = time_s + period_s
        if image is not None and not even:
            if origin_s is None or own_s - origin_s < time_s - _RESTART_S:
                origin_s = own_s - next_s
            next_s = own_s - origin_s if own_s - origin_s > time_s else next_s
        time_s, time_ns = next_s, round(next_s * NS_PER_S)
        yield FrameEvent(time_ns, time_ns, image, DAMAGED * (image is None))


def in_numeric_order(paths: list[Path]) -> list[Path]:
    """Sort 2.png before 10.png, and the time 1.25.png before 1.5.png."""
    if all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", path.stem) for path in paths):
        return sorted(paths, key=lambda path: (Decimal(path.stem), path.name))

    def key(path: Path) -> list[str | int]:
        parts = _NUMBER.split(path.name.lower())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)]

    return sorted(sorted(paths), key=key)


def _warn_of_rate(path: Path) -> None:
    warn(f"{path} has no frame rate; taking {_ASSUMED_HZ:g} a second. Give the true one with --fps")
