"""The last few frames, kept for detections that come late."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from articulated_kf_tracker.records import Image, View

KEPT_S = 4.0
KEPT_BYTES = 48_000_000
"""A late result needs its frame. These bound how late it may be, and the memory for that."""
STEP_S = 0.11
"""Catching up skips frames, as long as its steps stay under this."""
SAME_FRAME_S = 0.005
"""Times this close are one frame's: half the period at 100 Hz."""


class Frame(NamedTuple):
    """An image, and how far the scene has moved in it since the tracker's start."""

    time_s: float
    image: Image
    panned_px: tuple[float, float]
    view: View | None = None

    @property
    def size(self) -> tuple[int, int]:
        """The image's width and height."""
        return self.image.shape[1], self.image.shape[0]

    def shift_since(self, last: Frame) -> tuple[float, float]:
        """How far the scene has moved right and down since an earlier frame."""
        return self.panned_px[0] - last.panned_px[0], self.panned_px[1] - last.panned_px[1]


class Frames:
    """Holds references, not copies. Beyond its budget it thins the frames out evenly."""

    def __init__(self) -> None:
        self.kept: list[Frame] = []

    def add(self, frame: Frame) -> None:
        """Keep the newest frame."""
        self.forget_before(frame.time_s - KEPT_S)
        self.kept.append(frame)
        if len(self.kept) > max(KEPT_BYTES // frame.image.nbytes, 4):
            times = [kept.time_s for kept in self.kept]
            # Gaps may be wider among older frames, which a quick detector never asks for.
            cost = [
                (times[k + 1] - times[k - 1]) / (0.2 + times[-1] - times[k])
                for k in range(1, len(times) - 1)
            ]
            del self.kept[1 + cost.index(min(cost))]

    def forget_before(self, time_s: float) -> None:
        """Drop older frames."""
        self.kept = [frame for frame in self.kept if frame.time_s >= time_s]

    def reaches(self, time_s: float) -> bool:
        """Whether the frames go back to this time."""
        return bool(self.kept) and time_s >= self.kept[0].time_s - SAME_FRAME_S

    def since(self, time_s: float) -> list[Frame]:
        """Return the frame at this time, and those that lead from it to the newest.

        For a frame that was thinned out, the nearest image stands in under the right time.
        """
        gaps = [abs(frame.time_s - time_s) for frame in reversed(self.kept)]
        first, *later = self.kept[-1 - gaps.index(min(gaps)) :]
        if later and abs(first.time_s - time_s) > SAME_FRAME_S and self.reaches(time_s):
            first = first._replace(time_s=time_s)
        steps = [first]
        for frame, after in pairwise(later):
            if after.time_s - steps[-1].time_s > STEP_S:
                steps.append(frame)
        return steps + later[-1:]
