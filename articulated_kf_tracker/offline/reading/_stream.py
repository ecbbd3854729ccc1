"""A live camera without ROS: a stream's address, or a webcam."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Generic, TypeVar

import cv2
import numpy as np

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.console import say
from articulated_kf_tracker.offline.reading._demuxer import Demuxer
from articulated_kf_tracker.offline.reading.footage import timed
from articulated_kf_tracker.records import Image

_USUAL_HZ = 25.0
_T = TypeVar("_T")


class Stream:
    """While frames come faster than they are tracked, only the newest is taken.

    A file on a web server is no live camera, and loses no frame.
    """

    image_topic, has_detections, start_ns = "", False, (0, 0)

    def __init__(self, address: str, name: str, rate_hz: float | None) -> None:
        self._reader = Demuxer(address, name) if "://" in address else _Webcam(address)
        self._even = rate_hz is not None
        self._newest: Newest[FrameEvent] | None = None
        self.rate_hz = rate_hz or self._reader.rate_hz or _USUAL_HZ
        self.frame_count = self._reader.frame_count

    def events(self) -> Iterator[FrameEvent]:
        reader = self._reader
        if not reader.is_live:
            yield from timed(reader, self.rate_hz, self._even)
            return
        say("tracking live, newest frame first, until the stream ends or Ctrl-C")
        pictures = reader if reader.has_times else ((i, time.monotonic()) for i, _ in reader)
        self._newest = Newest(timed(pictures, self.rate_hz, self._even))
        yield from self._newest
        if self._newest.skipped:
            say(f"{self._newest.skipped} frames were skipped to keep up")

    def close(self) -> None:
        # A connection cannot be closed while a thread reads from it.
        if self._newest is None or self._newest.stop():
            self._reader.close()


class Newest(Generic[_T]):
    """Reads a source in a thread, and yields the newest item that has not been taken."""

    def __init__(self, source: Iterable[_T]) -> None:
        self.skipped = 0
        self._waiting: list[_T] = []
        self._error: Exception | None = None
        self._ended = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._read, args=(source,), daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[_T]:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._waiting or self._ended)
                taken, self._waiting = self._waiting, []
            if not taken:
                break
            yield taken[0]
        if self._error:
            raise self._error

    def stop(self) -> bool:
        """End the thread. Return False if it still waits for a source that has gone silent."""
        self._ended = True
        self._thread.join(2.0)
        return not self._thread.is_alive()

    def _read(self, source: Iterable[_T]) -> None:
        try:
            for item in source:
                with self._change:
                    if self._ended:
                        break
                    self.skipped += len(self._waiting)
                    self._waiting = [item]
                    self._change.notify()
        except Exception as error:
            self._error = error
        with self._change:
            self._ended = True
            self._change.notify()


class _Webcam:
    is_live, has_times, frame_count = True, False, None

    def __init__(self, address: str) -> None:
        self._capture = cv2.VideoCapture(int(address) if address.isdigit() else address)
        if not self._capture.isOpened():
            found = ", ".join(sorted(map(str, Path("/dev").glob("video*")))) or "none"
            raise InputError(f"cannot open webcam {address}; it may be in use. Found: {found}")
        self.rate_hz = max(self._capture.get(cv2.CAP_PROP_FPS), 0.0)

    def __iter__(self) -> Iterator[tuple[Image | None, float]]:
        while (frame := self._capture.read())[0]:
            yield np.asarray(frame[1], np.uint8), 0.0

    def close(self) -> None:
        self._capture.release()
