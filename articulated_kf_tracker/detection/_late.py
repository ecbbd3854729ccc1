"""Makes a recording's detections as late as they are live, where the detector has a thread."""

from __future__ import annotations

from collections import deque

from articulated_kf_tracker.detection.sources import Offer, Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import DetectorResult


class Late(Source):
    """Hands over each result of another source `frames` frames after that source has it."""

    def __init__(self, source: Source, frames: int) -> None:
        if frames < 0:
            raise InputError(f"detections cannot be {frames} frames late: give 0 or more")
        self._source, self._frames = source, frames
        self._under_way: deque[tuple[list[DetectorResult], str | None]] = deque()
        self.description, self.period_s = source.description, source.period_s
        self.foreign, self.pushed, self.doubt = source.foreign, source.pushed, source.doubt

    @property
    def waiting(self) -> bool:
        return self._source.waiting or any(results for results, _ in self._under_way)

    def step(self, frame: Offer) -> list[DetectorResult]:
        self._under_way.append((self._source.step(frame), self._source.error))
        self.doubt = self._source.doubt
        if len(self._under_way) <= self._frames:
            return []
        results, self.error = self._under_way.popleft()
        return results

    def warm_up(self) -> None:
        self._source.warm_up()
        self.error = self._source.error

    def reset(self) -> None:
        self._under_way.clear()
        self._source.reset()

    def close(self) -> None:
        self._source.close()
