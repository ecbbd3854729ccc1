"""What the states of the inputs do to the level."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from articulated_kf_tracker.inputs.state import Condition, InputState, Notices, worst
from articulated_kf_tracker.records import Alert, Level


def overruled(alert: Alert, states: Mapping[str, InputState]) -> Alert:
    """Blind overrules every other level, but goes on naming a person who is at risk."""
    overall = worst(*states.values())
    if overall.condition is Condition.MISSING:
        return replace(alert, level=Level.BLIND, reason=overall.text)
    if states["coverage"].condition is Condition.DOUBTFUL:
        reasons = filter(None, (alert.reason, states["coverage"].text))
        return replace(alert, reason="; ".join(reasons))
    return alert


def note_doubts(states: Mapping[str, InputState], notices: Notices) -> None:
    """Queue each doubt once. One whose figures change on every frame is still one doubt."""
    for name, state in states.items():
        if state.condition is Condition.DOUBTFUL:
            notices.once(state.text, name + "".join(filter(str.isalpha, state.text)))
