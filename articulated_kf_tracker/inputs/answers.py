"""Which frames go to the detector, and whether its answers still come, and come in time."""

from __future__ import annotations

import math
from collections.abc import Callable

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.detection.sources import Offer, Source
from articulated_kf_tracker.inputs.state import (
    SLACK_S,
    Condition,
    InputState,
    Usual,
)
from articulated_kf_tracker.records import Box, DetectorResult, Image, View
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.frames import KEPT_S

_JITTER = 1.1  # A camera that is this much slower than it says is not yet a slower one.
_RUNS_OF_PATIENCE = 3
_TIMEOUTS_OF_PATIENCE = 2  # A quick detector on a busy computer may stall for many of its runs.


def interval(settings: Settings, source: Source | None, frame_period_s: float) -> int:
    """Return N, where frames 1, 1 + N, ... are the detector's. Unless set, it suits the camera."""
    frames, period_s = settings.detector.interval, source and source.period_s
    if not period_s or not frame_period_s or "detector.interval" in settings.given:
        return frames
    return max(min(frames, int(_JITTER * period_s / frame_period_s)), 1)


class DetectorWatch:
    """Stands between the pipeline and a source of detections."""

    _result_s: float
    _age_s: float | None
    """Of the newest result, when it came. None until there is one."""
    _waiting_since_s: float | None

    def __init__(self, source: Source | None) -> None:
        self.source = source
        self._run = Usual()
        self._forget()

    def reset(self) -> None:
        """Discard what is under way. Until the next answer nothing is known of who is there."""
        self._forget()
        if self.source is not None:
            self.source.reset()

    def hurry(self) -> None:
        """Have the next frame looked at, whether it is due or not."""
        self._owed = True

    def step(
        self,
        number: int,
        due: bool,
        image: Image,
        time_s: float,
        stamp_s: float,
        now_s: float,
        view: View | None = None,
        expected: Callable[[], tuple[Box, ...]] = tuple,
        needed: bool = True,
    ) -> list[DetectorResult]:
        """Offer the source a frame, and return the results that are ready and not too old."""
        if self.source is None:
            return []
        wanted = due or self._owed
        boxes = expected() if wanted or self.source.waiting else ()
        offer = Offer(number, image, time_s, stamp_s, due, wanted, view, boxes, needed)
        results = self.source.step(offer)
        self._owed = False
        results = [result for result in results if result.time_s >= self._result_s]
        if results:
            since_s = self._waiting_since_s if self._age_s is not None else None
            self._result_s = results[-1].time_s
            self._age_s, self._waiting_since_s = time_s - self._result_s, None
            self._run.add(self._age_s if since_s is None else now_s - since_s)
        if not self.source.waiting:
            self._waiting_since_s = None
        elif self._waiting_since_s is None:
            self._waiting_since_s = now_s
        return [result for result in results if time_s - result.time_s <= KEPT_S]

    def state(self, now_s: float, timeout_s: float) -> InputState:
        """Return the state for `/diagnostics`."""
        if self.source is None:
            return faults.NO_DETECTOR()
        if self.source.error:
            return faults.DETECTOR_FAILS(error=self.source.error)
        if self._age_s is None:
            return faults.NO_ANSWER_YET()
        # Our own detector takes the newest frame, so its answers are only as old as one run.
        least_s = _TIMEOUTS_OF_PATIENCE * timeout_s
        oldest_s = min(least_s, KEPT_S) if self.source.pushed else KEPT_S
        if self._age_s > oldest_s + SLACK_S:
            return faults.OLD_ANSWERS(oldest_s=oldest_s)
        patience_s = max(min(_RUNS_OF_PATIENCE * self._run.seconds, 2 * oldest_s), least_s)
        if self._waiting_since_s is not None and now_s - self._waiting_since_s > patience_s:
            return faults.NO_ANSWER(patience_s=patience_s)
        if self.source.doubt:
            return faults.DETECTOR_DOUBT(doubt=self.source.doubt)
        return InputState(Condition.OK, self.source.description)

    def _forget(self) -> None:
        self._owed, self._result_s = True, -math.inf
        self._age_s = self._waiting_since_s = None
