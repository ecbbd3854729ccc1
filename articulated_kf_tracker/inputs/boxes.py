"""Boxes from a detector that is not ours: brought to the image's pixels, and checked."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from articulated_kf_tracker.inputs.plausibility import Size, box_faults
from articulated_kf_tracker.inputs.state import Condition, InputState
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.records import Box, Detection, DetectorResult
from articulated_kf_tracker.settings import BOX_SIZE

_LATEST = 30  # The boxes that can make the level blind. As many sound ones end that.
_SAMPLE = 500


class ForeignBoxes:
    """A fault stands while nobody is detected, because only sound boxes show that it is over."""

    def __init__(self) -> None:
        self._setup: tuple[str, Size] | None = None
        self._seen: deque[Detection] = deque(maxlen=_SAMPLE)
        self._count = 0
        self._sample_faults: list[InputState] = []
        self.faults: list[InputState] = []

    def take(self, result: DetectorResult, box_size: str, turn: Turn) -> DetectorResult:
        """Return a run's boxes in the upright image, given the value of `detector.box_size`."""
        size, upright = (turn.width, turn.height), (turn.back.width, turn.back.height)
        if (box_size, size) != self._setup:
            self._setup, self._count = (box_size, size), 0
            self._seen.clear()
            self.faults = self._sample_faults = []
        scaled = tuple(
            Detection(turn.box(_in_image(box, box_size, size)), score)
            for box, score in result.detections
        )
        sound = [each for each in scaled if _is_box(each.box)]
        if sound:
            self._seen.extend(sound)
            self._count += len(sound)
            if self._count >= _SAMPLE:
                self._sample_faults, self._count = list(box_faults(self._seen, upright)), 0
            latest = list(self._seen)[-_LATEST:]
            doubts = [
                fault for fault in self._sample_faults if fault.condition is Condition.DOUBTFUL
            ]
            self.faults = [*box_faults(latest, upright), *doubts]
        return replace(result, detections=scaled)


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
