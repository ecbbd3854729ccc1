"""Turned passes: they find people who lie, and tell when the whole picture is not upright.

Networks know people best head up. If people are found more surely in the turned picture than in
the picture as it comes, the mount's roll is wrong, and most people would be missed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from articulated_kf_tracker._scores import FAINT_SCORE
from articulated_kf_tracker.detection.detector import local_maxima
from articulated_kf_tracker.detection.regions import horizon_row
from articulated_kf_tracker.detection.windows import (
    Sighting,
    Zoomable,
    corners,
    is_upright,
    look,
    window_around,
)
from articulated_kf_tracker.records import Image, View

_TURNS = (2, 1, -1)
_EVERY = 3  # Runs from one turned pass to the next.
_EAGER_RUNS = 3  # The first runs each have one, until the way up is known.
_CHANCE_SCORE = 0.65
"""Turned passes over upright street scenes rarely score more than this."""
_UPRIGHT_EVIDENCE, _TURNED_EVIDENCE = 0.1, 0.2
_HELD_RUNS, _MOST_HELD_RUNS = 10, 20
"""A finding lapses unless it is made again: the sooner, the less often it was made."""
_SAME_PERSON = 0.3  # Someone who lies has had two boxes that overlapped by a half.
_EDGE = 0.01  # Of the image's longer side.
_ABOVE_BEDS_M = 1.0
_CROP_PX, _BODY_PX, _MOST_SCALE = 128, 80, 4.0
_CROP_MARGIN = 0.2
"""By how much a turned crop must outscore the same crop as it comes.

In upright footage 2 of 113 crops of faint boxes did, so it takes two people or two runs.
"""


class WayUp:
    """Says which turns to try in each run, until the picture is known to be upright."""

    def __init__(self) -> None:
        self.known = False
        """Whether people have shown that the picture is upright."""
        self._runs = self._held_runs = self._wins = self._turn = self._won_run = 0
        self._suspected: dict[int, int] = {}  # The run in which a crop last favoured each turn.

    @property
    def fault(self) -> str | None:
        """The cause and the remedy, while the picture seems turned."""
        if not self._wins:
            return None
        return (
            f"the people in the picture are {'upside down' if self._turn == 2 else 'on their side'}"
            ": correct the mount's roll (camera.roll), or the driver's rotation"
        )

    def turns(self, unturned: Sequence[Sighting]) -> tuple[int, ...]:
        """Return the turns to try in this run, given what the first look has found."""
        if not self.known and _evidence(unturned, 0) >= _UPRIGHT_EVIDENCE:
            return (self._turn if self._wins else 2,)
        if not self._runs:
            return _TURNS
        eager = not self.known and self._runs <= _EAGER_RUNS
        rounds, rest = divmod(self._runs, 1 if eager else _EVERY)
        turns = (self._turn,) if self._wins else _TURNS[1:] if self.known else _TURNS
        return () if rest else (turns[rounds % len(turns)],)

    def learn(
        self,
        unturned: Sequence[Sighting],
        turned: Mapping[int, Sequence[Sighting]],
        view: View | None,
    ) -> None:
        """Take what the first look has found, and what each of the `turns` has."""
        self._runs += 1
        self._held_runs -= 1
        if self._held_runs <= 0:
            self._wins = 0
        if self.known or not turned:
            return
        upright = _evidence(unturned, 0)
        best, turn = max(
            (0.0 if _may_lie(found, turn, view) else _evidence(found, turn), turn)
            for turn, found in turned.items()
        )
        if best - upright >= _TURNED_EVIDENCE:
            self._win(turn)
        elif upright - best >= _UPRIGHT_EVIDENCE:
            self.known, self._wins = True, 0

    def inspect(
        self, detector: Zoomable, image: Image, found: Sequence[Sighting], view: View | None
    ) -> None:
        """Turn an enlarged crop of the best that was found, who may be too far for a whole pass."""
        best = max(witnesses(found, image), key=lambda each: each.score, default=None)
        if self.known or self._won_run == self._runs or not best or best.score < FAINT_SCORE:
            return
        left, top, width, height = best.box
        middle, scale = (left + width / 2, top + height / 2), _BODY_PX / max(width, height)
        crop = window_around(image, middle, (_CROP_PX, _CROP_PX), min(scale, _MOST_SCALE))
        unturned = _best_score(look(detector, image, crop), 0)
        if unturned > _CHANCE_SCORE:
            return
        turned = {
            turn: witnesses(look(detector, image, crop._replace(turn=turn)), image)
            for turn in _TURNS
        }
        score, turn = max((_best_score(seen, turn), turn) for turn, seen in turned.items())
        clear = score > max(_CHANCE_SCORE, unturned + _CROP_MARGIN)
        if clear and not _may_lie(turned[turn], turn, view):
            again = self._runs - self._suspected.get(turn, -_HELD_RUNS) <= _HELD_RUNS
            if again or len(_sure(turned[turn], turn)) > 1:
                self._win(turn)
            self._suspected[turn] = self._runs

    def _win(self, turn: int) -> None:
        self._turn, self._wins, self._won_run = turn, self._wins + 1, self._runs
        self._held_runs = min(_HELD_RUNS * self._wins, _MOST_HELD_RUNS)


def witnesses(sightings: Sequence[Sighting], image: Image) -> list[Sighting]:
    """Return one box for each person who can show the way up.

    What fills a corner of the image has too little outline: a car's mirror has passed for a body.
    """
    boxes, (height, width) = corners([each.box for each in sightings]), image.shape[:2]
    at_edge = np.abs(boxes - (0, 0, width, height)) < _EDGE * max(width, height)
    in_corner = at_edge[:, ::2].any(axis=1) & at_edge[:, 1::2].any(axis=1)
    distinct = local_maxima(boxes, np.array([each.score for each in sightings]), _SAME_PERSON)
    return [sightings[index] for index in distinct if not in_corner[index]]


def _best_score(sightings: Sequence[Sighting], turn: int) -> float:
    return max((each.score for each in sightings if is_upright(each.box, turn)), default=0.0)


def _evidence(sightings: Sequence[Sighting], turn: int) -> float:
    """The sum of the scores' excess over chance, of those who are upright in the turned picture."""
    return sum(each.score - _CHANCE_SCORE for each in _sure(sightings, turn))


def _sure(sightings: Sequence[Sighting], turn: int) -> list[Sighting]:
    return [each for each in sightings if each.score > _CHANCE_SCORE and is_upright(each.box, turn)]


def _may_lie(sightings: Sequence[Sighting], turn: int, view: View | None) -> bool:
    """Whether what a turn has found may be one person who lies in an upright picture.

    With their head towards the camera, they look upside down.
    """
    sure = _sure(sightings, turn)
    if len(sure) != 1:
        return not sure
    if view is None or sure[0].box.top > horizon_row(view):
        return True
    return turn != 2 and view.mount.z < _ABOVE_BEDS_M
