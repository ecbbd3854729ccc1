"""The track score: whether a track is a person, and still on that person, by the detector's word.

A detector repeats its errors from frame to frame, so evidence is weighed by time and not by runs.
The constants were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from articulated_kf_tracker._scores import FAIR_SCORE, SURE_SCORE

CORRELATION_S = 0.08
"""τ, over which a detector's errors are alike."""
REPEAT_MARGIN = 0.15
REPEAT_S = 0.15
"""Scores this far under the start score confirm a track when they have held for this long."""
DOWN_MARGIN = 0.1
"""Few people sit or lie, so a box that is not upright needs this much more to confirm a track."""
FORGET_S = 0.65
"""The time constant of the mean score."""
START_S = 0.3
"""The first detection weighs in the mean like this much time."""
MOST_PER_RUN = 0.5
"""No single run counts for more than this share of the mean."""
HIDDEN_MISS = 0.3
"""What a miss counts for someone who is wholly behind someone else."""
DOWN_MISS = 0.05
"""The same for someone who is down and has not moved. Detectors miss most people who lie."""
KEEPING_SCORE = 0.4
"""What any detection of a confirmed person counts for at least."""
PROVEN = 0.68
PROOF_S = 0.6
"""Things that are taken for people rarely keep up this mean score until they are this old."""
UNPROVEN_KEEP = 0.45
"""Any other track is a candidate again under this, so one lucky score makes no lasting phantom."""
# Mean scores under which a track is not reported, not aligned, and must be confirmed anew.
SHOW = 0.35
ALIGN = 0.2
KEEP = 0.15


class Run(NamedTuple):
    """One run of the detector."""

    interval_s: float
    """Since the run before."""
    start_score: float
    """A detection from this score on confirms a track at once."""

    @property
    def weight(self) -> float:
        """What this run adds to those before it: 1 if its errors are independent of theirs.

        With ρ = exp(−Δt / τ), that share is (1 − ρ) / (1 + ρ) = tanh(Δt / 2τ).
        """
        return math.tanh(self.interval_s / (2 * CORRELATION_S))


class TrackScore:
    """Starts with a detection, and is told of each later run."""

    def __init__(self, score: float, run: Run, down: bool = False) -> None:
        self.mean = score
        """The running mean of the detections' scores, in which a miss counts as zero."""
        self.confirmed = False
        self.proven = False
        """Whether the detector has been sure of them over several runs."""
        self.missed_s = 0.0
        """For how long the detector has not seen them."""
        self.hits = 1
        """One bit for each of the last 32 runs, the newest lowest: set if it saw them."""
        self._age_s = START_S
        self._repeated_s: float | None = None
        self._confirm(score, run, down)

    @property
    def score(self) -> float:
        """The same as `mean`."""
        return self.mean

    @property
    def runs_seen(self) -> set[int]:
        """How many runs ago each of the last 32 that saw them was."""
        return {ago for ago in range(32) if self.hits >> ago & 1}

    @property
    def holds(self) -> bool:
        """Whether the detector has seen enough of them lately."""
        return self.mean >= SHOW

    @property
    def lost(self) -> bool:
        """Whether their templates probably show something else by now."""
        return self.mean < ALIGN

    def hit(self, score: float, run: Run, down: bool = False, fixed: bool = False) -> None:
        """Note a run that saw them. `down` is for someone who sits or lies.

        `fixed` is for a box on an unchanged picture, where a repeated score is no news.
        """
        least = (
            SURE_SCORE if down and self.proven else KEEPING_SCORE * (self.confirmed and self.proven)
        )
        self._note(score, max(score, least), 1.0, run)
        self.missed_s = 0.0
        self.confirmed &= self.proven or max(self.mean, score) >= UNPROVEN_KEEP
        self._confirm(score, run, down, fixed)
        if self.mean >= max(PROVEN, run.start_score - REPEAT_MARGIN) and self._age_s >= PROOF_S:
            self.proven = self.confirmed = True

    def miss(self, visible: float, run: Run, down: bool = False) -> None:
        """Note a run that did not see them. `down` is for someone who sits or lies as before."""
        exposed = HIDDEN_MISS + (1 - HIDDEN_MISS) * visible**2
        self._note(0.0, 0.0, DOWN_MISS if down and self.proven else exposed, run)
        self.missed_s += run.interval_s
        self._repeated_s = None

    def _confirm(self, score: float, run: Run, down: bool, fixed: bool = False) -> None:
        bar = run.start_score + DOWN_MARGIN * down
        if score < max(bar - REPEAT_MARGIN, min(bar, FAIR_SCORE)):
            self._repeated_s = None
            return
        self._repeated_s = 0.0 if self._repeated_s is None else self._repeated_s + run.interval_s
        if score >= bar or (self._repeated_s >= REPEAT_S and not fixed):
            self.confirmed, self.mean = True, max(self.mean, 0.8 * score)

    def _note(self, score: float, counted: float, exposed: float, run: Run) -> None:
        """The mean is over the track's own life, so a young track is judged quickly."""
        self._age_s += run.interval_s
        share = math.expm1(-run.interval_s / FORGET_S) / math.expm1(-self._age_s / FORGET_S)
        self.mean += exposed * min(share, MOST_PER_RUN) * (counted - self.mean)
        self.confirmed &= self.mean >= KEEP
        self.hits = (self.hits << 1 | (score > 0)) & 0xFFFFFFFF
