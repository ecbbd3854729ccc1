"""Where the pipeline's detections come from: a detector or a list."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from articulated_kf_tracker._scores import SURE_SCORE
from articulated_kf_tracker.detection._trial import UNPROVEN
from articulated_kf_tracker.detection._worker import Worker
from articulated_kf_tracker.detection.detector import Detector, one_line
from articulated_kf_tracker.detection.scanner import Parts, Scanner
from articulated_kf_tracker.detection.windows import Zoomable
from articulated_kf_tracker.records import Box, Detection, DetectorResult, Image, View


@dataclass(frozen=True)
class Offer:
    """One usable image, as offered to a source."""

    number: int
    """Counted from 1, dropped frames included."""
    image: Image
    time_s: float
    """The pipeline's time, which results must carry."""
    stamp_s: float
    """The stamp as it came."""
    due: bool
    """True on frames 1, 1 + N, ... for `detector.interval` N. With `period_s`, also by risk."""
    wanted: bool
    """True on those, and on the first frame after a dropped due frame, a gap or a restart."""
    view: View | None = None
    """None without a calibration."""
    expected: tuple[Box, ...] = ()
    """Where the tracker has people, those who were just missed included."""
    needed: bool = True
    """Whether the vehicle's motion needs this camera. A shared detector serves those first."""


class Source:
    """Is offered every frame, and hands back results as they become ready."""

    description = ""
    """Which detector this is and why it was chosen, in one line."""
    error: str | None = None
    """Why the last run failed, or cannot be trusted. None once `step` returns a good one."""
    period_s: float | None = None
    """The longest time between runs, unless `detector.interval` is set. None counts frames only."""
    doubt: str | None = None
    """What the user should know of the results, although they are used."""
    foreign = False
    """Whether the boxes were found elsewhere: in the image as it comes, at `detector.box_size`."""
    pushed = False
    """Whether results come when their sender chooses, and not when they are asked for."""

    @property
    def waiting(self) -> bool:
        """Whether an answer is outstanding."""
        return False

    def step(self, frame: Offer) -> list[DetectorResult]:
        """Return the results that are new, oldest first. None is for a later frame than this."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Do what would make the first run slow."""

    def reset(self) -> None:
        """Discard everything that belongs to frames seen so far."""

    def close(self) -> None:
        """Stop for good."""


class InlineDetections(Source):
    """Runs a detector within the frame's own call, so that results are repeatable.

    Sources that share a detector must share a `worker` too.
    """

    period_s = 0.5

    def __init__(
        self,
        detector: Detector,
        description: str = "",
        parts: Parts | None = None,
        worker: Worker | None = None,
    ) -> None:
        self._detector, self._parts = detector, parts or Parts()
        self._worker = worker or Worker(detector)
        self._worker.join(self)
        self._scanner = self._new_scanner()
        self.description = description or detector.name

    def step(self, frame: Offer) -> list[DetectorResult]:
        if not frame.wanted:
            return []
        results, self.error = self._detect(frame)
        return results

    def warm_up(self) -> None:
        _, self.error = self._detect(
            Offer(0, np.zeros((64, 64, 3), np.uint8), 0.0, 0.0, True, True)
        )
        self._scanner = self._new_scanner()

    def reset(self) -> None:
        self._scanner = self._new_scanner()

    def close(self) -> None:
        self._worker.leave(self)

    def _new_scanner(self) -> Scanner | None:
        detector = self._detector
        return Scanner(detector, self._parts) if isinstance(detector, Zoomable) else None

    def _detect(self, frame: Offer) -> tuple[list[DetectorResult], str | None]:
        """Return the result, and why there is none or it cannot be trusted."""
        scanner = self._scanner
        try:
            if scanner:
                found = scanner.scan(frame.image, frame.view, frame.expected)
            else:
                found = self._detector.detect(frame.image)
        except Exception as error:  # Whatever the cause, the answer is blind, and another try.
            return [], f"the detector failed: {one_line(error)}"
        if self.doubt == UNPROVEN and any(score >= SURE_SCORE for _, score in found):
            self.doubt = None
        return [DetectorResult(frame.time_s, tuple(found))], scanner.fault if scanner else None


class BackgroundDetections(InlineDetections):
    """Runs a detector in a thread. When that is free again it takes the newest frame only."""

    def __init__(
        self, detector: Detector, description: str = "", worker: Worker | None = None
    ) -> None:
        super().__init__(detector, description, worker=worker)
        self._lock = threading.Lock()
        self._next: Offer | None = None
        self._running: Offer | None = None
        self._results: list[DetectorResult] = []
        self._last_error: str | None = None

    @property
    def waiting(self) -> bool:
        with self._lock:
            return bool(self._next or self._running or self._results)

    def step(self, frame: Offer) -> list[DetectorResult]:
        with self._lock:
            if frame.wanted or self._next is not None:
                self._next = frame
                self._worker.request(self._run, frame.needed)
            results, self._results = self._results, []
            if results:  # Not sooner, or a frame would be judged without error and without people.
                self.error = self._last_error
        return results

    def reset(self) -> None:
        with self._lock:
            super().reset()
            self._next, self._running, self._results = None, None, []

    def _run(self) -> None:
        with self._lock:
            frame, self._running, self._next = self._next, self._next, None
        if frame is None:
            return
        results, error = self._detect(frame)
        with self._lock:
            self._last_error, self.error = error, error or self.error
            if self._running is frame:
                self._results += results
            self._running = None


class ListedDetections(Source):
    """Detections known beforehand, by frame number. Only those of due frames are read."""

    foreign = True

    def __init__(
        self, by_frame: Mapping[int, Iterable[Detection]], description: str = "listed detections"
    ) -> None:
        self._by_frame = by_frame
        self._missed = False
        self.description = description

    @property
    def waiting(self) -> bool:
        return self._missed

    def step(self, frame: Offer) -> list[DetectorResult]:
        if not frame.due:
            self._missed |= frame.wanted
            return []
        self._missed = False
        return [DetectorResult(frame.time_s, tuple(self._by_frame.get(frame.number, ())))]
