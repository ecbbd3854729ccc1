"""All that is known at one time, frozen. The risk is a function of this and a motion."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from articulated_kf_tracker._sight import Sight
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.people._readings import Readings, stacked
from articulated_kf_tracker.records import Posture, Presence
from articulated_kf_tracker.world.estimates import Estimates


class KnownPerson(NamedTuple):
    """One person, seen or remembered."""

    id: int
    presence: Presence
    readings: Readings
    """In the base frame, at the snapshot's time."""
    existence: float = 1.0
    """The probability that they are someone, and no false detection."""
    repeated: bool = True
    """Whether more than one faint detection speaks for them."""
    listed: bool = True
    """Whether a tracker is sure of them now. Others are reported only while they are at risk."""
    known_s: float = 0.0
    """Since they were first seen."""
    stepped_out: bool = False
    """Whether they have just appeared before the moving vehicle, with a velocity still unknown."""
    held: bool = False
    """Whether they vanished next to the vehicle, which stands, and were not seen to leave."""
    stature_m: float = 0.0
    posture: Posture = Posture.UPRIGHT
    ranged_by: str = "camera"


@dataclass(frozen=True)
class CameraState:
    """One camera, as of its last frame."""

    name: str
    camera: Camera | None
    """None without a calibration or a mount."""
    fault: str = ""
    """Why it cannot be relied on. Empty if it is healthy."""
    age_s: float = 0.0
    """How old its last image was on arrival."""
    sight: Sight | None = None
    """Where it could not see a person. None if there is no such place in its view."""


@dataclass(frozen=True)
class Snapshot:
    """People and cameras at one time."""

    time_s: float
    people: tuple[KnownPerson, ...] = ()
    cameras: tuple[CameraState, ...] = ()
    merged: tuple[tuple[int, int], ...] = ()
    """Pairs of ids just found to be one person. The first id ends, and the second goes on."""

    @cached_property
    def readings(self) -> Estimates:
        """Everyone's readings, a row for each."""
        return stacked([person.readings for person in self.people])

    @property
    def age_s(self) -> float:
        """The age of the oldest image that is relied on."""
        return max((each.age_s for each in self.cameras if not each.fault), default=0.0)
