"""The released `inputs.coverage` and `inputs.level.overruled`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from articulated_kf_tracker.inputs.state import Condition, InputState, doubtful, missing, worst
from articulated_kf_tracker.records import MAX_PEOPLE, Alert, Level, Scene, Tracks
from articulated_kf_tracker.settings import Settings

_RELEARNING_S = 1.0  # Two runs of the detector at 10 Hz, which give a person's velocity again.


class Coverage:
    """Is told of every frame's result, and of every restart."""

    def __init__(self) -> None:
        self._zone_seen, self._left_out = True, 0
        self._someone_matters = False
        self._relearning_s = 0.0

    def add(self, tracks: Tracks, scene: Scene, step_s: float, has_detector: bool) -> None:
        """Take a frame's result. Without a detector, nobody who is forgotten is found again."""
        self._zone_seen, self._left_out = scene.zone_seen, tracks.left_out
        warned = scene.alert.level in (Level.CAUTION, Level.DANGER)
        self._someone_matters = warned or (bool(tracks.people) and not has_detector)
        self._relearning_s = 0.0 if self._someone_matters else self._relearning_s - step_s

    def restart(self, looped: bool) -> None:
        """Note that everyone is forgotten. The people of a loop's last round are really gone."""
        if self._someone_matters and not looped:
            self._relearning_s = _RELEARNING_S
        self._zone_seen, self._left_out, self._someone_matters = True, 0, False

    def state(self, settings: Settings) -> InputState:
        """Return the state for `/diagnostics`."""
        gaps = [InputState(Condition.OK, "no known gap")]
        if not self._zone_seen:
            gap = missing if settings.risk.unseen == "blind" else doubtful
            gaps.append(gap("the vehicle moves where the camera does not look"))
        if self._left_out:
            gaps.append(doubtful(f"more than {MAX_PEOPLE} people: only the nearest are followed"))
        if self._relearning_s > 0:
            gaps.append(missing("the tracks started afresh, and someone was forgotten"))
        return worst(*gaps)


def overruled(alert: Alert, states: Mapping[str, InputState]) -> Alert:
    """Blind overrules every other level, but goes on naming a person who is at risk."""
    overall = worst(*states.values())
    if overall.condition is Condition.MISSING:
        return replace(alert, level=Level.BLIND, reason=overall.text)
    if states["coverage"].condition is Condition.DOUBTFUL:
        reasons = filter(None, (alert.reason, states["coverage"].text))
        return replace(alert, reason="; ".join(reasons))
    return alert
