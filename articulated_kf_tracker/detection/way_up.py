"""Turned passes: they find people who lie, and tell when the whole picture is not upright.

Networks know people best head up. If people are found more surely in the turned picture than in
the picture as it comes, the mount's roll is wrong, and most people would be missed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from articulated_kf_tracker.detection.regions import horizon_row
from articulated_kf_tracker.detection.windows import Sighting, is_upright
from articulated_kf_tracker.records import View

_TURNS = (2, 1, -1)
_EVERY = 3  # Runs from one turned pass to the next.
_EAGER_RUNS = 3  # The first runs each have one, until the way up is known.
_CHANCE_SCORE = 0.65
"""Turned passes over upright street scenes rarely score more than this."""
_UPRIGHT_EVIDENCE, _TURNED_EVIDENCE = 0.1, 0.2
_HELD_RUNS, _LASTING_WINS = 10, 3
"""One run's finding may be an error, and lapses. After several it takes upright people to end."""
_ABOVE_BEDS_M = 1.0


class WayUp:
    """Says which turns to try in each run, until the picture is known to be upright."""

    def __init__(self) -> None:
        self.known = False
        """Whether people have shown that the picture is upright."""
        self._runs = self._held_runs = self._wins = self._turn = 0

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
        if self._held_runs <= 0 and self._wins < _LASTING_WINS:
            self._wins = 0
        if self.known or not turned:
            return
        upright = _evidence(unturned, 0)
        best, turn = max(
            (0.0 if abs(turn) == 1 and _may_lie(found, view) else _evidence(found, turn), turn)
            for turn, found in turned.items()
        )
        if best - upright >= _TURNED_EVIDENCE:
            self._turn, self._wins, self._held_runs = turn, self._wins + 1, _HELD_RUNS
        elif upright - best >= _UPRIGHT_EVIDENCE:
            self.known, self._wins = True, 0


def _evidence(sightings: Sequence[Sighting], turn: int) -> float:
    """The sum of the scores' excess over chance, of those who are upright in the turned picture."""
    return sum(each.score - _CHANCE_SCORE for each in _sure(sightings, turn))


def _sure(sightings: Sequence[Sighting], turn: int) -> list[Sighting]:
    return [each for each in sightings if each.score > _CHANCE_SCORE and is_upright(each.box, turn)]


def _may_lie(sightings: Sequence[Sighting], view: View | None) -> bool:
    """Whether what a quarter turn has found may be one person who lies in an upright picture."""
    sure = _sure(sightings, 1)
    if len(sure) != 1:
        return not sure
    return view is None or view.mount.z < _ABOVE_BEDS_M or sure[0].box.top > horizon_row(view)
