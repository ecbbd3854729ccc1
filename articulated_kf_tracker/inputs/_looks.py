"""Which of one camera's frames the detector looks at. Its time goes where the risk is."""

from __future__ import annotations

from typing import NamedTuple

from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.inputs.answers import interval
from articulated_kf_tracker.settings import Settings

_UNNEEDED = 2  # A camera that the motion does not need gets one regular look in this many.
_MOST_EXTRA = 3.0  # Looks in a row. A track that is still in doubt after these stays so.
_EXTRA_PER_REGULAR = 0.5  # So a pole in the path costs half as much again, at most.


class Attention(NamedTuple):
    """What the last verdict asks of a camera."""

    needed: bool = True
    """Whether it looks at the ground that the vehicle sweeps, or was last asked to sweep."""
    suspected: bool = False
    """Whether someone who is not yet confirmed may be in or heading for the path."""


class Looks:
    """Counts the frames, dropped ones included. The regular looks are frames 1, 1 + N, ..."""

    def __init__(self) -> None:
        self.frames = 0
        self.attention = Attention()
        self._extra = _MOST_EXTRA
        self._skipped = 0

    def count(self, settings: Settings, source: Source | None, frame_period_s: float) -> bool:
        """Return whether this frame is one of the detector's."""
        self.frames += 1
        regular = (self.frames - 1) % interval(settings, source, frame_period_s) == 0
        if source is None or source.period_s is None:  # Not our detector: it costs us nothing.
            return regular
        needed, suspected = self.attention
        needed |= "detector.interval" in settings.given
        if regular:
            self._extra = min(self._extra + _EXTRA_PER_REGULAR, _MOST_EXTRA)
            self._skipped = 0 if needed else (self._skipped + 1) % _UNNEEDED
            return not self._skipped
        if needed and self._skipped:  # The motion has just turned this way.
            self._skipped = 0
            return True
        if suspected and self.attention.needed and self._extra >= 1 and not source.waiting:
            self._extra -= 1
            return True
        return False
