"""Detections that another node found."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from articulated_kf_tracker.detection.sources import Offer, Source
from articulated_kf_tracker.records import Detection, DetectorResult

_REMEDY = "give each message the stamp of the image that it was found in"
_UNSTAMPED = (
    "the detections have a zero stamp, or one of another clock than the images. They are applied "
    f"to the newest image, so people who move are misplaced: {_REMEDY}"
)
_UNMATCHED = f"detections are dropped, because no recent image has their stamp: {_REMEDY}"


class PushedDetections(Source):
    """Detections from elsewhere, matched to their frames by the image's stamp."""

    foreign = pushed = True
    _MEMORY_S = 10.0
    _SAME_STAMP_S = 1e-3
    _OTHER_CLOCK_S = 600.0
    _SETTLING_S = 2.0  # After a start, results still come for images that were never seen here.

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

    def step(self, frame: Offer) -> list[DetectorResult]:
        self._frames.append((frame.stamp_s, frame.time_s))
        while frame.time_s - self._frames[0][1] > self._MEMORY_S:
            self._frames.popleft()
        by_time = {}
        for _ in range(len(self._pushed)):
            stamp_s, detections = self._pushed.popleft()
            ahead_s = stamp_s - frame.stamp_s
            if not (stamp_s > 0 and frame.stamp_s > 0 and abs(ahead_s) < self._OTHER_CLOCK_S):
                by_time[frame.time_s], self.doubt = detections, _UNSTAMPED
            elif self._SAME_STAMP_S < ahead_s < 1.0:  # It has overtaken its image.
                self._pushed.append((stamp_s, detections))
            elif (time_s := self._time_of(stamp_s)) is not None:
                by_time[time_s], self.doubt = detections, None
            elif frame.time_s - self._frames[0][1] > self._SETTLING_S:
                self.doubt = _UNMATCHED
        return [DetectorResult(time_s, by_time[time_s]) for time_s in sorted(by_time)]

    def reset(self) -> None:
        self._frames.clear()

    def _time_of(self, stamp_s: float) -> float | None:
        """Return the time of the nearest frame, as the one it was found in may have been lost."""
        nearest_s, time_s = min(reversed(self._frames), key=lambda seen: abs(seen[0] - stamp_s))
        return time_s if abs(nearest_s - stamp_s) <= 0.25 else None
