"""Whether a collision course was warned of in time, and a near pass kept quiet."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from articulated_kf_tracker.records import Level
from benchmarks.alarms_simulated import WARNING_S

QUIET_S = 0.5
"""A near pass may have less caution than this."""


class Verdict(NamedTuple):
    """What the levels of one drive come to."""

    warning_s: float
    """From how long before the impact the warning was unbroken."""
    warned_s: float
    """For how long in all there was a warning."""
    danger: bool

    @property
    def in_time(self) -> bool:
        """The target of a collision course."""
        return self.danger and self.warning_s >= WARNING_S - 1e-6

    @property
    def quiet(self) -> bool:
        """The target of a near pass."""
        return not self.danger and self.warned_s < QUIET_S - 1e-6


def verdict(levels: Sequence[Level], before_s: Sequence[float]) -> Verdict:
    """Judge a level for each frame. `before_s` falls evenly towards the impact."""
    warned = [level in (Level.CAUTION, Level.DANGER) for level in levels]
    warning_s = 0.0
    for is_warned, time_s in zip(warned[::-1], before_s[::-1], strict=True):
        if not is_warned:
            break
        warning_s = time_s
    return Verdict(warning_s, sum(warned) * (before_s[0] - before_s[1]), Level.DANGER in levels)
