"""Whether a track is a person, and still on that person, by what the detector has said of it."""

from __future__ import annotations

import math

FORGET_S = 0.5
"""The time in which the running score forgets two thirds of itself."""
MOST_PER_RUN = 0.5
HIDDEN_MISS = 0.3
"""What a miss counts for someone who is wholly behind someone else."""
SHOW = 0.35
"""The running score under which a track is no longer reported."""
KEEP = 0.15
"""The running score under which a track must earn its report anew."""
WEAK = 0.2
"""Detections this far under `start_score` still add up to a person, given time."""
WEAK_S = 0.1
FAINT = 0.35


class Belief:
    """Evidence is weighed by time, not by runs: a detector repeats its errors from frame to frame."""

    def __init__(self, score: float, start_score: float) -> None:
        self._start_score = start_score
        self.score = score
        """The running mean of the detections' scores, in which a miss counts as zero."""
        self.sure = score >= start_score
        self._evidence_s = 0.0
        self.missed_s = 0.0
        """For how long the detector has not seen them."""

    @property
    def shown(self) -> bool:
        """Whether they are to be reported."""
        return self.sure and self.score >= SHOW * self._start_score / 0.7

    def hit(self, score: float, interval_s: float) -> None:
        """Note a detection by a run that came `interval_s` after the one before."""
        self.score += _share(interval_s) * (score - self.score)
        self.missed_s = 0.0
        self._add(score, interval_s)
        if score >= self._start_score or self._evidence_s >= WEAK_S:
            self.sure, self.score = True, max(self.score, score * 0.8)

    def miss(self, visible: float, interval_s: float) -> None:
        """Note a run that did not see them."""
        exposed = HIDDEN_MISS + (1 - HIDDEN_MISS) * visible**2
        self.score -= exposed * _share(interval_s) * self.score
        self.missed_s += interval_s
        self._add(0.0, interval_s)

    def _add(self, score: float, interval_s: float) -> None:
        gain = (score - self._start_score + WEAK) * min(interval_s, 0.5)
        self._evidence_s = min(max(self._evidence_s + gain, 0.0), WEAK_S)
        self.sure &= self.score >= KEEP


def _share(interval_s: float) -> float:
    return min(1 - math.exp(-interval_s / FORGET_S), MOST_PER_RUN)
