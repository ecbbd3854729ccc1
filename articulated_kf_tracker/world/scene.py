"""The world stage: tracks in the image in; people on the ground, the zone and the level out."""

from __future__ import annotations

import math
from dataclasses import replace

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import (
    Alert,
    Array,
    Box,
    Calibration,
    Level,
    Mount,
    Pedestrian,
    Scene,
    Track,
    Tracks,
    Velocity,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import risk, vehicle, zone
from articulated_kf_tracker.world.camera import Camera
from articulated_kf_tracker.world.meeting import meetings
from articulated_kf_tracker.world.people import Estimates, GroundFilter

DECISIVENESS = 3.0
"""The power that sharpens the odds of adult against child: half way between them, nobody stands."""
LONGEST_GAP_S = 5.0
"""After this long without a frame, nothing useful is known of anyone."""
TRUSTED_AFTER_S = 0.5
"""A shorter track may have been a false detection, and is remembered only if it was a risk."""


class World:
    """Places the tracker's people on the ground and judges their risk."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, or load them from the cache."""
        world, calibration = World(Settings()), Calibration(100, 100, 100.0, 100.0, 50.0, 50.0)
        for person, time_s in enumerate((0.0, 0.1)):
            tracks = Tracks((Track(person, Box(40, 30, 20, 50), 1.0),))
            world.update(time_s, tracks, calibration, Mount(0.0, 0.0, 1.0), Velocity(1.0, 0.0, 0.1))

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next frame on."""
        self._settings = settings

    def reset(self) -> None:
        """Forget everyone, and the ground."""
        self._setup: tuple[object, ...] | None = None
        self._time_s = -math.inf
        self._velocity = vehicle.STANDING
        self._watches: dict[int, risk.Watch] = {}

    def update(
        self,
        time_s: float,
        tracks: Tracks,
        calibration: Calibration,
        mount: Mount,
        velocity: Velocity | None,
    ) -> Scene:
        """Take in one frame. Without a velocity, people are placed but the level is blind."""
        now = velocity or vehicle.STANDING
        setup = (calibration, mount, self._settings.ranging, velocity is None)
        if setup != self._setup or not 0 <= time_s - self._time_s <= LONGEST_GAP_S:
            self._camera = Camera(calibration, mount)
            self._filter = GroundFilter(self._camera, self._settings.ranging, velocity is not None)
            self._setup, self._time_s, self._velocity, self._watches = setup, time_s, now, {}
            self._start_s = time_s
        before = self._velocity
        between = Velocity(
            (now.forward + before.forward) / 2,
            (now.left + before.left) / 2,
            (now.yaw_rate + before.yaw_rate) / 2,
        )
        shown = (*tracks.people, *tracks.candidates)
        people = self._filter.update(time_s - self._time_s, between, shown)
        self._time_s, self._velocity = time_s, now
        self._watch(people, tracks)
        pedestrians = self._judge(people, tracks) if people.ids else ()
        alert = risk.overall(pedestrians) if velocity else Alert(Level.BLIND, "no velocity")
        seen = zone.is_seen(self._settings, now, self._camera)
        return Scene(pedestrians, zone.outline(self._settings, now), alert, seen)

    def _watch(self, people: Estimates, tracks: Tracks) -> None:
        """Note who is in view, and who would be worth remembering if this were their last frame."""
        for lost, heir in people.continued.items():
            if heir not in self._watches or self._watches[lost].level is not Level.CLEAR:
                self._watches[heir] = replace(self._watches[lost], replaced=False)
            self._watches[lost].replaced = True
        width = self._camera.calibration.width
        for number, track in enumerate((*tracks.people, *tracks.candidates)):
            if track.id not in self._watches:
                sudden = self._time_s - self._start_s > risk.STARTLE_S
                self._watches[track.id] = risk.Watch(self._time_s, self._time_s, sudden)
            watch = self._watches[track.id]
            watch.seen_s = self._time_s
            watch.confirmed |= number < len(tracks.people)
            watch.detections += track.detection is not None
            watch.replaced &= track.detection is None
            room = min(track.box.left, width - track.box.left - track.box.width)
            passing = room < track.box.width / 2
            trusted = watch.confirmed and self._time_s - watch.first_s >= TRUSTED_AFTER_S
            watch.in_the_open = trusted and not passing

    def _judge(self, people: Estimates, tracks: Tracks) -> tuple[Pedestrian, ...]:
        """Return those whom the tracker is sure of, and anyone else who is at risk."""
        sure = {track.id for track in tracks.people}
        shown = sure | {track.id for track in tracks.candidates}
        limits = self._settings.risk
        means, covariances, statures = _summary(people)
        pedestrians, gone = [], set()
        for row, meeting in enumerate(meetings(people, self._settings, self._velocity)):
            person = people.ids[row]
            watch = self._watches[person]
            in_view = person in shown
            if not in_view and (watch.replaced or self._time_s - watch.seen_s > limits.memory_s):
                gone.add(person)
                del self._watches[person]
                continue
            if in_view or watch.in_the_open or watch.level is not Level.CLEAR:
                watch.update(self._time_s, meeting, limits)
            at_risk = watch.level is not Level.CLEAR
            if person in sure or at_risk:
                time_s = meeting.time_s if at_risk and meeting.near > 0.1 else None
                pedestrians.append(
                    Pedestrian(
                        person,
                        means[row, :2],
                        means[row, 2:],
                        covariances[row],
                        statures[row],
                        in_view=in_view,
                        level=watch.level,
                        probability=min(meeting.near, 1.0),
                        time_to_collision_s=time_s,
                    )
                )
        if gone:
            self._filter.forget(gone)
        return tuple(pedestrians)


def _summary(people: Estimates) -> tuple[Array, Array, list[float]]:
    """Return one estimate a person, with the whole mixture's covariance about it."""
    mean, covariance = imm.combine(people.means, people.covariances, people.weights)
    builds = people.weights.reshape(len(people.ids), 2, -1)
    weights = (builds * builds.sum(axis=2, keepdims=True) ** (DECISIVENESS - 1)).reshape(
        people.weights.shape
    )
    weights /= weights.sum(axis=1, keepdims=True)
    best = (weights[:, None] @ people.means)[:, 0]
    apart = best - mean
    statures = (weights * people.statures_m).sum(axis=1).tolist()
    return best, covariance + apart[:, :, None] * apart[:, None], statures
