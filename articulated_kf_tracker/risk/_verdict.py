"""The level that is published: what the people raise, unless the cameras cannot tell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Condition, Health, InputState
from articulated_kf_tracker.people._snapshot import CameraState
from articulated_kf_tracker.records import MAX_PEOPLE, Alert, Level, Velocity
from articulated_kf_tracker.risk._coverage import Coverage, coverage
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import stands


class Gaps:
    """What is known to be unknown: unseen ground, and people who are left out or forgotten."""

    def __init__(self) -> None:
        self._ground, self._people = Health(), Health()
        self._refused: Velocity | None = None
        self._someone_matters = False

    @property
    def states(self) -> list[InputState]:
        """All gaps."""
        return [*self._ground.states, *self._people.states]

    @property
    def of_any_motion(self) -> list[InputState]:
        """The gaps that do not depend on where the vehicle goes."""
        return self._people.states

    def add_motion(
        self,
        cameras: Sequence[CameraState],
        settings: Settings,
        motion: Velocity,
        asked: Velocity | None,
        step_s: float,
    ) -> Coverage:
        """Judge the vehicle's motion. `asked` is the governor's command, if there is a fresh one.

        A vehicle that has stopped for `blind` would otherwise read `clear`, start, and stop again.
        So while it stands, the motion that it is asked for is judged, or else the last one.
        """
        judged: Velocity | None = motion
        if stands(motion):
            judged = self._refused if asked is None else asked
        seen = coverage(cameras, settings, judged or motion)
        hidden = seen.hidden if any(not each.fault for each in cameras) else None
        self._refused = judged if hidden or (seen.fault and not stands(judged or motion)) else None
        self._ground.observe(faults.WAY_HIDDEN, bool(hidden), cause=hidden and hidden.text)

        unseen, blinds = seen.unseen and not hidden, settings.risk.unseen == "blind"
        if seen.camera_fault:  # Where the cameras look does not depend on their health.
            mended = [replace(each, fault="") for each in cameras if each.camera]
            unseen = bool(mended) and coverage(mended, settings, judged or motion).unseen
        unknown = blinds and stands(motion) and asked is None
        self._ground.observe(faults.UNSEEN, unseen and not blinds and not stands(motion))
        self._ground.observe(faults.UNSEEN_BLIND, None if unknown else unseen and blinds, step_s)
        return seen

    def add_people(self, risk: Alert, selected: bool, left_out: bool, step_s: float) -> None:
        """`selected` is whether someone is followed whom no detector would find again."""
        self._someone_matters = selected or risk.level in (Level.CAUTION, Level.DANGER)
        self._people.observe(faults.FORGOTTEN, False if self._someone_matters else None, step_s)
        self._people.observe(faults.TOO_MANY, left_out, most=MAX_PEOPLE)

    def restart(self, looped: bool) -> None:
        """Note that everyone is forgotten. The people of a loop's last round are really gone."""
        forgotten = faults.FORGOTTEN in self._people or (self._someone_matters and not looped)
        self._ground, self._people = Health(), Health()
        self._people.observe(faults.FORGOTTEN, forgotten)
        self._refused, self._someone_matters = None, False


def verdict(risk: Alert, seen: Coverage, velocity: InputState, gaps: Sequence[InputState]) -> Alert:
    """Blind overrules every other level, but goes on naming a person who is at risk."""
    if causes := blinding(velocity, *gaps, cameras=seen.camera_fault):
        return replace(risk, level=Level.BLIND, reason=causes)
    return replace(risk, reason="; ".join(filter(None, (risk.reason, *(g.text for g in gaps)))))


def blinding(*states: InputState, cameras: str = "") -> str:
    """Return the texts of the states that make the level blind, after that of the cameras."""
    texts = (each.text for each in states if each.condition is Condition.MISSING)
    return "; ".join(filter(None, (cameras, *texts)))
