"""Which frames go to the detector, and whether it still answers."""

from __future__ import annotations

from collections.abc import Callable

from articulated_kf_tracker.detection.sources import Offer, Source
from articulated_kf_tracker.inputs.state import Condition, InputState, Usual, missing
from articulated_kf_tracker.records import Box, DetectorResult, Image, View

_RUNS_OF_PATIENCE = 3
_TIMEOUTS_OF_PATIENCE = 2  # A quick detector on a busy computer may stall for many of its runs.


class DetectorWatch:
    """Stands between the pipeline and a source of detections."""

    def __init__(self, source: Source | None) -> None:
        self.source = source
        self._run = Usual()
        self._owed = True
        self._answered = False
        self._waiting_since_s: float | None = None

    def reset(self) -> None:
        """Discard what is under way. Until the next answer nothing is known of who is there."""
        self._owed, self._answered, self._waiting_since_s = True, False, None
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
    ) -> list[DetectorResult]:
        """Offer the source a frame, and return the results that are ready."""
        if self.source is None:
            return []
        wanted = due or self._owed
        boxes = expected() if wanted or self.source.waiting else ()
        results = self.source.step(Offer(number, image, time_s, stamp_s, due, wanted, view, boxes))
        self._owed = False
        if results:
            age_s = time_s - results[-1].time_s
            since_s = self._waiting_since_s if self._answered else None
            self._run.add(age_s if since_s is None else now_s - since_s)
            self._answered, self._waiting_since_s = True, None
        if not self.source.waiting:
            self._waiting_since_s = None
        elif self._waiting_since_s is None:
            self._waiting_since_s = now_s
        return results

    def state(self, now_s: float, timeout_s: float) -> InputState:
        """Return the state for `/diagnostics`."""
        if self.source is None:
            text = "no detector: only people who are selected by hand are followed"
            return InputState(Condition.DOUBTFUL, text)
        if self.source.error:
            return missing(self.source.error)
        if not self._answered:
            return missing("the detector has not answered yet")
        patience_s = max(_RUNS_OF_PATIENCE * self._run.seconds, _TIMEOUTS_OF_PATIENCE * timeout_s)
        if self._waiting_since_s is not None and now_s - self._waiting_since_s > patience_s:
            return missing(f"the detector has not answered for more than {patience_s:.1f} s")
        return InputState(Condition.OK, self.source.description)
