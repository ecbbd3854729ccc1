"""Whether a track is a person, and still on that person, by what the detector has said of it.

Evidence is weighed by time, not by runs, because a detector repeats its errors from frame to frame.
"""

from __future__ import annotations

import math
from typing import NamedTuple

FAIR_SCORE = 0.5
"""A detection from this score on may be someone new."""
PROOF_S = 0.1
"""Weaker starts are confirmed when their scores above the fair one, times seconds, sum to this."""
FORGET_S = 0.65
"""The time in which the running score forgets two thirds of itself."""
MOST_PER_RUN = 0.5
"""No single run counts for more than this share of the running score, or this many seconds."""
HIDDEN_MISS = 0.3
"""What a miss counts for someone who is wholly behind someone else."""
KEEPING_SCORE = 0.4
"""What any detection of a confirmed person counts for at least."""
# Running scores under which a track is not reported, not aligned, and must be confirmed anew.
SHOW = 0.35
ALIGN = 0.2
KEEP = 0.15


class Run(NamedTuple):
    """One run of the detector."""

    interval_s: float
    """Since the run before."""
    start_score: float
    """A detection from this score on confirms a track at once."""


class Belief:
    """Starts with a detection, and is told of each later run."""

    def __init__(self, score: float, run: Run) -> None:
        self.score = score
        """The running mean of the detections' scores, in which a miss counts as zero."""
        self.confirmed = False
        self.missed_s = 0.0
        """For how long the detector has not seen them."""
        self.hits = 0
        """One bit for each of the last 32 runs, the newest lowest: set if it saw them."""
        self._proof_s = 0.0
        self.hit(score, run)

    @property
    def holds(self) -> bool:
        """Whether the detector has seen enough of them lately."""
        return self.score >= SHOW

    @property
    def lost(self) -> bool:
        """Whether their templates probably show something else by now."""
        return self.score < ALIGN

    def hit(self, score: float, run: Run) -> None:
        """Note a run that saw them."""
        self.score += _share(run) * (max(score, KEEPING_SCORE * self.confirmed) - self.score)
        self.missed_s = 0.0
        self._note(score, run)
        if score >= run.start_score or self._proof_s >= PROOF_S:
            self.confirmed, self.score = True, max(self.score, 0.8 * score)

    def miss(self, visible: float, run: Run) -> None:
        """Note a run that did not see them."""
        exposed = HIDDEN_MISS + (1 - HIDDEN_MISS) * visible**2
        self.score -= exposed * _share(run) * self.score
        self.missed_s += run.interval_s
        self._note(0.0, run)

    def _note(self, score: float, run: Run) -> None:
        proof_s = self._proof_s + (score - FAIR_SCORE) * min(run.interval_s, MOST_PER_RUN)
        self._proof_s = min(max(proof_s, 0.0), PROOF_S)
        self.confirmed &= self.score >= KEEP
        self.hits = (self.hits << 1 | (score > 0)) & 0xFFFFFFFF


def _share(run: Run) -> float:
    return min(1 - math.exp(-run.interval_s / FORGET_S), MOST_PER_RUN)
