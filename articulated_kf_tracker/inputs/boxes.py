"""Boxes from a detector that is not ours: brought to the image's pixels, and checked."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Health
from articulated_kf_tracker.inputs.plausibility import Size, box_faults
from articulated_kf_tracker.inputs.state import Condition, InputState
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.records import Box, Detection, DetectorResult
from articulated_kf_tracker.settings import BOX_SIZE

_LATEST = 30  # The boxes that can make the level blind. As many sound ones end that.
_SAMPLE = 500


class ForeignBoxes:
    """Only boxes show whether boxes are sound, so without any a fault expires."""

    def __init__(self) -> None:
        self._setup: tuple[str, Size] | None = None
        self._seen: deque[Detection] = deque(maxlen=_SAMPLE)
        self._count = 0
        self._doubts: list[InputState] = []
        self._sample_doubts: list[InputState] = []
        self._health, self._time_s = Health(), math.inf

    @property
    def faults(self) -> list[InputState]:
        """Those that stand."""
        return [*self._health.states, *self._doubts]

    def take(self, result: DetectorResult, box_size: str, turn: Turn) -> DetectorResult:
        """Return a run's boxes in the upright image, given the value of `detector.box_size`."""
        size, upright = (turn.width, turn.height), (turn.back.width, turn.back.height)
        if (box_size, size) != self._setup:
            self._setup, self._count = (box_size, size), 0
            self._seen.clear()
            self._health, self._doubts, self._sample_doubts = Health(), [], []
        scaled = tuple(
            Detection(turn.box(_in_image(box, box_size, size)), score)
            for box, score in result.detections
        )
        sound = [each for each in scaled if _is_box(each.box)]
        step_s, self._time_s = result.time_s - self._time_s, result.time_s
        wrong = None
        if sound:
            self._seen.extend(sound)
            self._count += len(sound)
            if self._count >= _SAMPLE:
                found = box_faults(self._seen, upright)
                self._sample_doubts, self._count = _with(Condition.DOUBTFUL, found), 0
            latest = list(box_faults(list(self._seen)[-_LATEST:], upright))
            self._doubts = _with(Condition.DOUBTFUL, latest) + self._sample_doubts
            wrong = "; ".join(each.text for each in _with(Condition.MISSING, latest))
        holds = None if wrong is None else bool(wrong)
        self._health.observe(faults.UNSOUND_BOXES, holds, step_s, faults=wrong)
        return replace(result, detections=scaled)


def _with(condition: Condition, states: Iterable[InputState]) -> list[InputState]:
    return [each for each in states if each.condition is condition]


def _is_box(box: Box) -> bool:
    return all(map(math.isfinite, box)) and min(box.width, box.height) > 1e-6


def _in_image(box: Box, box_size: str, size: Size) -> Box:
    given = BOX_SIZE.fullmatch(box_size)
    if given is None or not given[0]:
        return box
    width, height = int(given[1]), int(given[2])
    scale_x, scale_y = size[0] / width, size[1] / height
    if given[3]:
        scale_x = scale_y = max(scale_x, scale_y)
    left = (box.left - width / 2) * scale_x + size[0] / 2
    top = (box.top - height / 2) * scale_y + size[1] / 2
    return Box(left, top, box.width * scale_x, box.height * scale_y)
