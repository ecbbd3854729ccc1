"""Where the pipeline's detections come from: a detector, a list, or another node."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from articulated_kf_tracker.detection.detector import Detector, one_line
from articulated_kf_tracker.records import Detection, DetectorResult, Image

_CLOSE_WAIT_S = 2.0


@dataclass(frozen=True)
class Frame:
    """One usable image, as offered to a source."""

    number: int
    """Counted from 1, dropped frames included."""
    image: Image
    time_s: float
    """The pipeline's time, which results must carry."""
    stamp_s: float
    """The stamp as it came."""
    due: bool
    """True on frames 1, 1 + N, ... for `detector.interval` N."""
    wanted: bool
    """True on those, and on the first frame after a dropped due frame, a gap or a restart."""


class Source:
    """Is offered every frame, and hands back results as they become ready."""

    description = ""
    """Which detector this is and why it was chosen, in one line."""
    error: str | None = None
    """Why the last run failed. None again once one succeeds."""

    @property
    def waiting(self) -> bool:
        """Whether an answer is outstanding."""
        return False

    def step(self, frame: Frame) -> list[DetectorResult]:
        """Return the results that are new, oldest first. None is for a later frame than this."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Do what would make the first run slow."""

    def reset(self) -> None:
        """Discard everything that belongs to frames seen so far."""

    def close(self) -> None:
        """Stop for good."""


class InlineDetections(Source):
    """Runs a detector within the frame's own call, so that results are repeatable."""

    def __init__(self, detector: Detector, description: str = "") -> None:
        self._detector = detector
        self.description = description or detector.name

    def step(self, frame: Frame) -> list[DetectorResult]:
        return self._detect(frame) if frame.wanted else []

    def warm_up(self) -> None:
        self._detect(Frame(0, np.zeros((64, 64, 3), np.uint8), 0.0, 0.0, True, True))

    def close(self) -> None:
        self._detector.close()

    def _detect(self, frame: Frame) -> list[DetectorResult]:
        try:
            found = self._detector.detect(frame.image)
        except Exception as error:  # Whatever the cause, the answer is blind, and another try.
            self.error = f"the detector failed: {one_line(error)}"
            return []
        self.error = None
        return [DetectorResult(frame.time_s, tuple(found))]


class BackgroundDetections(InlineDetections):
    """Runs a detector in a thread. When that is free again it takes the newest frame only."""

    def __init__(self, detector: Detector, description: str = "") -> None:
        super().__init__(detector, description)
        self._changed = threading.Condition()
        self._next: Frame | None = None
        self._running: Frame | None = None
        self._results: list[DetectorResult] = []
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="detector", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> bool:
        with self._changed:
            return bool(self._next or self._running or self._results)

    def step(self, frame: Frame) -> list[DetectorResult]:
        with self._changed:
            if frame.wanted or self._next is not None:
                self._next = frame
                self._changed.notify()
            results, self._results = self._results, []
        return results

    def reset(self) -> None:
        with self._changed:
            self._next, self._running, self._results = None, None, []

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        super().close()
        self._thread.join(_CLOSE_WAIT_S)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._next is not None)
                frame, self._running, self._next = self._next, self._next, None
                if self._closed or frame is None:
                    return
            results = self._detect(frame)
            with self._changed:
                if self._running is frame:
                    self._results += results
                self._running = None


class ListedDetections(Source):
    """Detections known beforehand, by frame number. Only those of due frames are read."""

    def __init__(
        self, by_frame: Mapping[int, Iterable[Detection]], description: str = "listed detections"
    ) -> None:
        self._by_frame = by_frame
        self._missed = False
        self.description = description

    @property
    def waiting(self) -> bool:
        return self._missed

    def step(self, frame: Frame) -> list[DetectorResult]:
        if not frame.due:
            self._missed |= frame.wanted
            return []
        self._missed = False
        return [DetectorResult(frame.time_s, tuple(self._by_frame.get(frame.number, ())))]


class PushedDetections(Source):
    """Detections from elsewhere, matched to their frames by the image's stamp."""

    _MEMORY_S = 10.0
    _SAME_STAMP_S = 1e-3
    _OTHER_CLOCK_S = 600.0

    def __init__(self, description: str = "detections from another node") -> None:
        self._pushed: deque[tuple[float, tuple[Detection, ...]]] = deque(maxlen=32)
        self._frames: deque[tuple[float, float]] = deque()  # Stamp and time, oldest first.
        self.description = description

    @property
    def waiting(self) -> bool:
        return True

    def push(self, stamp_s: float, detections: Iterable[Detection]) -> None:
        """Take all that was found in one image, also if that is nobody. Any thread may call."""
        self._pushed.append((stamp_s, tuple(detections)))

    def step(self, frame: Frame) -> list[DetectorResult]:
        self._frames.append((frame.stamp_s, frame.time_s))
        while frame.time_s - self._frames[0][1] > self._MEMORY_S:
            self._frames.popleft()
        by_time = {}
        for _ in range(len(self._pushed)):
            stamp_s, detections = self._pushed.popleft()
            ahead_s = stamp_s - frame.stamp_s
            if not (stamp_s > 0 and frame.stamp_s > 0 and abs(ahead_s) < self._OTHER_CLOCK_S):
                by_time[frame.time_s] = detections
            elif self._SAME_STAMP_S < ahead_s < 1.0:  # It has overtaken its image.
                self._pushed.append((stamp_s, detections))
            elif (time_s := self._time_of(stamp_s)) is not None:
                by_time[time_s] = detections
        return [DetectorResult(time_s, by_time[time_s]) for time_s in sorted(by_time)]

    def reset(self) -> None:
        self._frames.clear()

    def _time_of(self, stamp_s: float) -> float | None:
        """Return the time of the nearest frame, as the one it was found in may have been lost."""
        nearest_s, time_s = min(reversed(self._frames), key=lambda seen: abs(seen[0] - stamp_s))
        return time_s if abs(nearest_s - stamp_s) <= 0.25 else None
