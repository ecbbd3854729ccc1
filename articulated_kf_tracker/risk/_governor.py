"""The governor: the share of a command that sight and separation allow, rising gently."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.people._snapshot import KnownPerson
from articulated_kf_tracker.records import Limit, Presence, Velocity
from articulated_kf_tracker.risk._coverage import coverage
from articulated_kf_tracker.risk._separation import Present, can_pass, safe_shares
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

RISE = 0.5
"""After a limit, the speed rises at this share of `risk.braking`."""
SETTLING_S = 1.0
"""And towards a limit that a person sets, with this time constant: their stride shakes it."""
CREEP_MS = 0.3
"""The most past someone within the margin, or the place of someone who vanished. It is the default
of `governor.unseen_speed`, but raising that does not raise this."""
STOP_MS, RESUME_MS = 0.05, 0.2
"""Before a person, the vehicle stops below the first speed and moves again from the second. So
noise in their place, of a few centimetres, does not make it inch towards them."""
_FASTEST = 1000.0  # m/s or rad/s. It keeps the squares finite.


class Bound(NamedTuple):
    """The largest share that one cause allows."""

    share: float
    reason: str = ""
    person_id: int | None = None


def allowed(now: Present, settings: Settings, command: Velocity, most: float = 1.0) -> Bound:
    """Return the least bound on a command, up to the share `most`."""
    speed, limits = vehicle.fastest_speed(settings, command), settings.governor
    bounds = [Bound(most, "speeding up again")]
    # Scaled up, because a very slow command still has a direction.
    seen = coverage(now.cameras, settings, vehicle.scaled(command, max(1 / speed, 1)))
    if fault := now.fault or seen.fault:
        bounds.append(Bound(limits.blind_speed / speed, f"blind: {fault}"))
    if seen.unseen:
        reason = f"the cameras see {seen.share:.0%} of the ground that this motion sweeps"
        bounds.append(Bound(limits.unseen_speed / speed, reason))
        if settings.risk.unseen == "blind":
            bounds.append(Bound(limits.blind_speed / speed, f"blind: {reason}"))
    most = min(bound.share for bound in bounds)
    if now.snapshot.people and most > 0:
        shares = safe_shares(now, settings, command, most)
        if (ahead := _speed_along(command, now.velocity, settings)) > 0:
            # If the present motion is too fast for someone, no command may keep it up.
            present = safe_shares(now, settings, now.velocity)
            shares = np.where(present < 1, shares.clip(max=present / ahead), shares)
        creep = min(min(CREEP_MS, limits.unseen_speed) / speed, most)
        if shares.min() < creep:
            gone = [person.presence is Presence.GONE for person in now.snapshot.people]
            shares = shares.clip(
                creep * (can_pass(now, settings, vehicle.scaled(command, creep)) | gone)
            )
        person = now.snapshot.people[int(shares.argmin())]
        bounds.append(Bound(float(shares.min()), _why(person), person.id))
    return min(bounds, key=lambda bound: bound.share)


class Governor:
    """Keeps the last limit, from which the next one may fall at once but only rise slowly."""

    def __init__(self) -> None:
        self._limited: Velocity | None = None  # The last command that was not allowed in full.
        self._speed, self._time_s, self._waits = 0.0, 0.0, False

    def limit(self, now: Present, settings: Settings, command: Velocity, now_s: float) -> Limit:
        """Answer a command."""
        speed = vehicle.fastest_speed(settings, command)
        if not (
            math.isfinite(now_s) and all(abs(each) <= _FASTEST for each in vars(command).values())
        ):
            return Limit(vehicle.STANDING, "the command is no motion that a vehicle can have", 0.0)
        if speed < 1e-9:
            return Limit(command)
        bound = allowed(now, settings, command)
        goes_on = self._limited and _speed_along(command, self._limited, settings) > 0
        least = min((RESUME_MS if goes_on and self._waits else STOP_MS) / speed, 1.0)
        self._waits = bound.person_id is not None and bound.share < least
        share = 0.0 if self._waits else bound.share
        if goes_on and share * speed > self._speed:
            rate = RISE * settings.risk.braking
            if bound.person_id is not None:
                rate = min(rate, (share * speed - self._speed) / SETTLING_S)
            risen = (self._speed + rate * max(now_s - self._time_s, 0.0)) / speed
            if risen < share:  # It may be safe to pass before someone quickly, and not slowly.
                slower = allowed(now, settings, command, risen)
                bound, share = (
                    bound if slower.person_id is None and bound.share < 1 else slower,
                    slower.share,
                )
        self._limited = command if share < 1 else None
        self._speed, self._time_s = share * speed, now_s
        if share == 1:
            return Limit(command)
        return Limit(vehicle.scaled(command, share), bound.reason, share, bound.person_id)


def _speed_along(a: Velocity, b: Velocity, settings: Settings) -> float:
    """Return a · b / b · b: the multiple of the motion b that a keeps up. Turning counts at the
    outline's radius."""
    body = settings.vehicle
    radius = math.hypot(max(body.front, body.rear), body.width / 2)

    def dot(c: Velocity) -> float:
        return c.forward * b.forward + c.left * b.left + c.yaw_rate * b.yaw_rate * radius**2

    return dot(a) / dot(b) if dot(b) > 0 else 0.0


def _why(person: KnownPerson) -> str:
    place = f"{abs(person.readings.position):.1f} m away"
    if person.presence is Presence.SEEN:
        return f"person {person.id} is {place}"
    if person.presence is Presence.GONE:
        return f"person {person.id} vanished {place} and was not seen to leave"
    return f"person {person.id} is out of sight, {place}"
