"""How the state of an input is told to the user."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from statistics import median_low

from articulated_kf_tracker._health import Condition as Condition
from articulated_kf_tracker._health import InputState as InputState

SLACK_S = 1e-4
"""Added to time limits, so that rounding in stamps never decides a level."""
_RANKS = tuple(Condition)


def missing(text: str) -> InputState:
    """Return the state of an input that cannot be used."""
    return InputState(Condition.MISSING, text)


def doubtful(text: str) -> InputState:
    """Return the state of an input that is used, but that the user should look at."""
    return InputState(Condition.DOUBTFUL, text)


def worst(*states: InputState) -> InputState:
    """Return the worst condition among the states, with the texts of all that have it."""
    if len(states) == 1:
        return states[0]
    condition = max((state.condition for state in states), key=_RANKS.index)
    texts = dict.fromkeys(state.text for state in states if state.condition is condition)
    return InputState(condition, "; ".join(texts))


@dataclass(frozen=True)
class Remarks:
    """What only the messages show, and the records made from them do not."""

    faults: tuple[tuple[str, InputState], ...] = ()
    """Each with the name of its input, as in `Pipeline.inputs`."""
    camera: str = ""
    """The frame of the camera in use."""
    cropped: bool = False
    """Whether the calibration states a region of interest or binning."""


class Notices:
    """Messages for the log, of which each kind is said once."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._unread: deque[str] = deque(maxlen=100)

    def say(self, text: str) -> None:
        """Queue a message."""
        self._unread.append(text)

    def once(self, text: str, kind: str = "") -> None:
        """Queue a message, unless one of its kind, by default the same text, was queued before."""
        if (kind or text) not in self._said:
            self._said.add(kind or text)
            self.say(text)

    def drain(self) -> list[str]:
        """Return the queued messages and forget them."""
        return [self._unread.popleft() for _ in range(len(self._unread))]


class Usual:
    """The median of the last few durations, which one long pause does not move."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=5)

    def add(self, duration_s: float) -> None:
        """Take in one more."""
        self._recent.append(duration_s)

    @property
    def seconds(self) -> float:
        """Zero before the first."""
        return median_low(self._recent) if self._recent else 0.0

    def exceeds(self, limit_s: float) -> bool:
        """Whether enough have been seen to say that they are usually longer than this."""
        return len(self._recent) >= 3 and self.seconds > limit_s + SLACK_S
