"""Which of one camera's frames the detector looks at."""

from __future__ import annotations

from typing import NamedTuple

from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.inputs.answers import interval
from articulated_kf_tracker.settings import Settings


class Attention(NamedTuple):
    """What the last verdict asks of a camera."""

    needed: bool = True
    """Whether it looks at the ground that the vehicle sweeps, or was last asked to sweep."""
    suspected: bool = False
    """Whether someone who is not yet confirmed may be in or heading for the path."""


class Looks:
    """Counts the frames, dropped ones included."""

    def __init__(self) -> None:
        self.frames = 0
        self.attention = Attention()

    def count(self, settings: Settings, source: Source | None, frame_period_s: float) -> bool:
        """Return whether this frame is one of the detector's."""
        self.frames += 1
        return (self.frames - 1) % interval(settings, source, frame_period_s) == 0
