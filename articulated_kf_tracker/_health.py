"""What a fault is, and the one way in which faults are raised and ended. `_faults` lists them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

_ROUNDING = 1e-3  # So that rounding in stamps never decides a level.
_RELAPSE, _MOST_PATIENCE = 3, 27
"""A fault that returns after it has expired then lasts this many times longer, up to the second."""


class Condition(Enum):
    """`DOUBTFUL` is reported and leaves the level unchanged. `MISSING` makes it blind."""

    OK = "ok"
    DOUBTFUL = "doubtful"
    MISSING = "missing"


class InputState(NamedTuple):
    """One input's condition, and a line that says what it is or what is wrong with it."""

    condition: Condition
    text: str


@dataclass(frozen=True, eq=False)
class Fault:
    """One row of the table. With the default times it stands exactly as long as it holds."""

    effect: Condition
    text: str
    remedy: str = ""
    raise_s: float = 0.0
    """For how long it must hold."""
    release_s: float = 0.0
    """For how long the input must be sound again."""
    expiry_s: float = math.inf
    """For how long it stands while its check cannot tell, as while the vehicle stands."""

    def __call__(self, **values: object) -> InputState:
        """Return the state of an input with this fault. `values` fill the braces."""
        line = f"{self.text}: {self.remedy}" if self.remedy else self.text
        return InputState(self.effect, line.format(**values))


@dataclass
class _Evidence:
    level: float = 0.0
    state: InputState | None = None
    patience: int = 1


class Health:
    """Raises, releases and expires faults. A check only says what holds now.

    The evidence for a fault runs from 0 to 1, each way in the time that its row gives. The fault
    is raised at 1, and ends at 0.
    """

    def __init__(self) -> None:
        self._evidence: dict[Fault, _Evidence] = {}

    def __contains__(self, fault: Fault) -> bool:
        return fault in self._evidence and self._evidence[fault].state is not None

    @property
    def states(self) -> list[InputState]:
        """The faults that stand."""
        return [each.state for each in self._evidence.values() if each.state]

    def suspects(self, fault: Fault) -> bool:
        """Return whether a fault has held lately, however briefly."""
        return fault in self._evidence and self._evidence[fault].level > 0

    def observe(
        self,
        fault: Fault,
        holds: bool | None,
        step_s: float = 0.0,
        raise_s: float | None = None,
        **values: object,
    ) -> None:
        """Take what a check found over the last `step_s`, or None if it could not tell.

        `raise_s` replaces the row's, for a time that is a parameter.
        """
        if not holds and fault not in self._evidence:
            return
        known = self._evidence.setdefault(fault, _Evidence())
        if holds:
            known.level += _share(step_s, fault.raise_s if raise_s is None else raise_s)
            known.level = 1.0 if known.level >= 1 - _ROUNDING else known.level
            if known.state or known.level == 1:
                known.state = fault(**values)
            return
        time_s = fault.expiry_s * known.patience if holds is None else fault.release_s
        known.level -= _share(step_s, time_s)
        if known.level > _ROUNDING:
            return
        if holds is not None:
            del self._evidence[fault]
        elif known.state:  # A vehicle that obeys must not stop and go by turns for ever.
            self._evidence[fault] = _Evidence(
                patience=min(known.patience * _RELAPSE, _MOST_PATIENCE)
            )
        else:
            known.level = 0.0


def _share(step_s: float, time_s: float) -> float:
    if math.isinf(time_s):
        return 0.0
    return min(max(step_s, 0.0) / time_s, 1.0) if time_s else 1.0
