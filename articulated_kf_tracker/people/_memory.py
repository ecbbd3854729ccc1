"""One person's views, and what becomes of them when no camera sees them.

    seen ──► hidden        vanished inside a picture. They go on as they moved, unless that was in
      │        │           the open and next to a vehicle that stands: they may have fallen there
      └────► out of view   left the side of a picture, or their camera stopped. They go on
               └──► gone   after `risk.memory_s`, or next to the zone `risk.standing_memory_s`

Any of these is seen again when a track continues them. While a range sensor still follows them,
they are where it says, and these times have not begun.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.people._keeping import Keeper
from articulated_kf_tracker.people._last_look import STEP_S
from articulated_kf_tracker.people._placing import Observation
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.people._snapshot import KnownPerson
from articulated_kf_tracker.ranges._sweep import Sweep
from articulated_kf_tracker.records import Array, Presence
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import Pose, enters_body

NEXT_TO_M = 1.0
"""From this near to the zone, one unseen step or two take someone into it."""
TRUSTED_AFTER_S = 0.5
"""A shorter track may have been a false detection, and does not hold a vehicle."""
FADE_S = 1.5
"""The time constant with which an unconfirmed track's existence fades out of sight.

Chosen with `benchmarks.approaches`.
"""
FADED = 0.2
"""No level can be raised by less existence than this."""
WALKING_MS = 1.0
"""Someone who was seen to step out of the picture goes on at least at this slow walk."""
PUSHED_S = 1.0
"""Someone whom the vehicle reaches unseen counts this much longer: they may be a step further."""
CREEP_S = 60.0
"""For this long the governor creeps past the place of someone who was held there and is gone."""


class Fix(NamedTuple):
    """An observation, with the time and the vehicle's pose for which it holds."""

    seen: Observation
    time_s: float
    pose: Pose

    def at(self, time_s: float, pose: Pose) -> Readings:
        """Return the readings, brought to another time and pose."""
        if time_s == self.time_s and pose == self.pose:
            return self.seen.readings
        return self.seen.readings.after(time_s - self.time_s, pose.within(self.pose))

    def spread(self) -> float:
        """Return the variance of their place a second later."""
        return float(self.seen.readings.covariance.trace())

    def halted(self, time_s: float, pose: Pose, shift: complex = 0j) -> Fix:
        """Return them standing where they are then, plus `shift`."""
        readings = self.at(time_s, pose).halted(shift)
        return Fix(self.seen._replace(readings=readings), time_s, pose)

    def faster(self, time_s: float, pose: Pose, by: complex) -> Fix:
        """Return them with this added to their velocity from then on."""
        now, added = self.at(time_s, pose), (0, 0, by.real, by.imag)
        readings = now._replace(means=now.means + added, mean=now.mean + added)
        return Fix(self.seen._replace(readings=readings), time_s, pose)


class Surroundings(NamedTuple):
    """The vehicle at one time."""

    time_s: float
    pose: Pose
    stands: bool
    zone: Array
    sweeps: Sequence[Sweep] = ()
    in_view: Sequence[complex] = ()
    """Where those are whom a camera sees. Given only with sweeps."""

    def gap_m(self, place: complex) -> float:
        """Return the distance to the zone, which is negative inside it."""
        return -cv2.pointPolygonTest(self.zone.astype(np.float32), (place.real, place.imag), True)


class Memory:
    """All that is kept of one person."""

    def __init__(self, camera: str, fix: Fix) -> None:
        self.id, self.first_s = fix.seen.track_id, fix.time_s
        self.views = {camera: fix}
        """By each camera whose last frame showed them."""
        self.tracks = {camera: fix.seen.track_id}
        """Their last track in each camera."""
        self.presence, self.fix, self.seen_s = Presence.SEEN, fix, fix.time_s
        self.now = fix.seen.readings
        """As of the last call to `advance`."""
        self.covered = False
        """Whether they last vanished behind someone else."""
        self._keeper, self._pushed_s, self._absorbed = Keeper(), math.inf, fix
        self.confirmed, self._continued, self._held = False, False, False
        self._expected = fix, fix.time_s, fix.pose, self.now

    def expected(self, time_s: float, pose: Pose) -> Readings:
        """Return `fix` at this time and pose. The last answer is kept, as a frame asks twice."""
        if self._expected[0] is not self.fix or self._expected[1:3] != (time_s, pose):
            self._expected = self.fix, time_s, pose, self.fix.at(time_s, pose)
        return self._expected[3]

    def absorb(self, other: Memory) -> None:
        """Take over all of the same person. Of two tracks in one camera, the shown one counts."""
        self.views = other.views | self.views
        shown = {name: fix.seen.track_id for name, fix in self.views.items()}
        self.tracks = other.tracks | self.tracks | shown
        self.first_s = min(self.first_s, other.first_s)
        self.confirmed |= other.confirmed
        self._absorbed = other.fix
        self._continued = self.confirmed

    def advance(self, around: Surroundings, settings: Settings) -> KnownPerson | None:
        """Return them as they are now, or None if they are forgotten."""
        if self.views:
            self._see(around)
            self._keeper.see(around.time_s, self.fix.seen.ranged_by != "camera" and self.confirmed)
        elif not (self._keep(around) or self._remember(around, settings)):
            return None
        seen, time_s, in_view = self.fix.seen, around.time_s, bool(self.views)
        existence = seen.existence * math.exp((self.seen_s - time_s) / FADE_S * (not in_view))
        if not (in_view or self.confirmed or existence > FADED):
            return None
        return KnownPerson(
            self.id,
            self.presence,
            self.now,
            1.0 if self.confirmed else existence,
            self.confirmed or seen.detections > 1,
            self._keeper.follows
            or self._keeper.awaits
            or (in_view and self._continued)
            or any(view.seen.sure for view in self.views.values()),
            time_s - self.first_s,
            in_view and all(view.seen.stepped_out for view in self.views.values()),
            self._held,
            seen.stature_m,
            seen.posture,
            seen.ranged_by,
        )

    def _see(self, around: Surroundings) -> None:
        """Take the surest view. Their errors share the person's height, so they do not average."""
        views = self.views.values()
        self.fix = min(views, key=Fix.spread) if len(views) > 1 else next(iter(views))
        self.presence, self.now = Presence.SEEN, self.expected(around.time_s, around.pose)
        self.seen_s, self._held = max(view.time_s for view in views), False
        self._pushed_s = math.inf
        self.confirmed |= any(view.seen.confirmed for view in views)

    def _keep(self, around: Surroundings) -> bool:
        """Return whether a range sensor still follows them."""
        time_s, pose = around.time_s, around.pose
        if not self._keeper.may_follow(time_s):
            return False
        now = self.fix.at(time_s, pose)
        if found := self._keeper.follow(now, time_s, around.sweeps, around.in_view):
            now, kind = found
            self.fix = Fix(self.fix.seen._replace(readings=now, ranged_by=kind), time_s, pose)
            self.seen_s, self._held = time_s, False
        if self._keeper.follows:
            at_the_side = self.fix.seen.look.is_at_the_side()
            self.presence = Presence.OUT_OF_VIEW if at_the_side else Presence.HIDDEN
            self.now = now
        return self._keeper.follows

    def _vanish(self) -> None:
        seen, time_s, pose = self.fix
        self.presence = Presence.OUT_OF_VIEW if seen.look.is_at_the_side() else Presence.HIDDEN
        self.covered = seen.look.is_covered()
        # A track that only just took over from another has shown no motion yet.
        briefly = seen.known_s < STEP_S and time_s - self._absorbed.time_s < 2 * STEP_S
        readings, witness = seen.readings.vanished(), self._absorbed.seen if briefly else seen
        if way_out := witness.look.way_out(readings.position):
            readings = readings.walking(way_out, WALKING_MS)
        self.fix = Fix(seen._replace(readings=readings), time_s, pose)

    def _remember(self, around: Surroundings, settings: Settings) -> bool:
        time_s, pose, risk = around.time_s, around.pose, settings.risk
        if self.presence is Presence.SEEN:
            self._vanish()
        before, self.now = self.now.position, self.expected(time_s, pose)
        unseen_s = time_s - self.seen_s
        if self.presence is Presence.GONE:
            return unseen_s < CREEP_S
        trusted = self.confirmed and self.seen_s - self.first_s >= TRUSTED_AFTER_S
        self._held &= around.stands
        near = trusted and (self._held or around.gap_m(self.now.position) < NEXT_TO_M)
        blocked = enters_body(before, self.now.position, settings.vehicle)
        unexplained = self.presence is Presence.HIDDEN and not self.covered
        held = near and around.stands and unexplained
        if blocked or (held and not self._held):
            self.fix = self.fix.halted(time_s, pose, (before - self.now.position) * blocked)
            self.now = self.fix.seen.readings
        self._held = held
        # Carried along by the vehicle, or up to it in plain view, they are probably not there.
        if blocked and (not around.stands or (not held and self.fix.seen.look.would_show(before))):
            self._pushed_s = min(self._pushed_s, time_s)
        near &= time_s <= self._pushed_s + PUSHED_S
        if unseen_s <= max(risk.memory_s, risk.standing_memory_s * near) + 1e-6:
            return trusted or not blocked
        self.presence, self._held = Presence.GONE, False
        self.fix = self.fix.halted(time_s, pose)
        return near
