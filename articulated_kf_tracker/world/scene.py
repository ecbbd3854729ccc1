"""The world stage: tracks in the image in; people on the ground, the zone and the level out."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from articulated_kf_tracker.filtering import imm
from articulated_kf_tracker.records import (
    Alert,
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
from articulated_kf_tracker.world import risk, state, vehicle, zone
from articulated_kf_tracker.world.camera import Camera
from articulated_kf_tracker.world.meeting import meetings
from articulated_kf_tracker.world.people import Estimates, GroundFilter

MODELS = state.MOTIONS


class World:
    """Places the tracker's people on the ground and judges their risk."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, or load them from the cache."""
        world, tracks = World(Settings()), Tracks((Track(1, Box(40, 30, 20, 50), 1.0),))
        for time_s in (0.0, 0.1):
            calibration = Calibration(100, 100, 100.0, 100.0, 50.0, 50.0)
            world.update(time_s, tracks, calibration, Mount(0.0, 0.0, 1.0), Velocity(1.0))

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next frame on."""
        self._settings = settings

    def reset(self) -> None:
        """Forget everyone, and the ground."""
        self._setup: tuple[object, ...] | None = None
        self._time_s = -math.inf
        self._velocity = vehicle.STANDING
        self._latches: dict[int, risk.Latch] = {}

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
        setup = (calibration, mount, velocity is None)
        if setup != self._setup or time_s < self._time_s:
            self._camera = Camera(calibration, mount)
            self._filter = GroundFilter(self._camera, MODELS, velocity is not None)
            self._setup, self._time_s, self._velocity, self._latches = setup, time_s, now, {}
        between = Velocity(
            *((a + b) / 2 for a, b in zip(astuple(now), astuple(self._velocity), strict=True))
        )
        estimates = self._filter.update(time_s - self._time_s, between, tracks.people)
        self._time_s, self._velocity = time_s, now
        pedestrians = self._judge(estimates)
        alert = risk.overall(pedestrians) if velocity else Alert(Level.BLIND, "no velocity")
        seen = zone.is_seen(self._settings, now, self._camera)
        return Scene(pedestrians, zone.outline(self._settings, now), alert, seen)

    def _judge(self, people: Estimates) -> tuple[Pedestrian, ...]:
        if not people.ids:
            return ()
        met = meetings(people, self._settings, self._velocity)
        means, covariances = imm.combine(people.means, people.covariances, people.weights)
        statures = (people.weights * people.statures_m).sum(axis=1)
        columns = np.array([*met, statures, people.unseen_s]).T.tolist()
        pedestrians, gone = [], set()
        for row, person in enumerate(people.ids):
            near, hit, in_zone, time_s, stature, unseen_s = columns[row]
            latch = self._latches.setdefault(person, risk.Latch())
            if unseen_s > risk.MEMORY_S:
                gone.add(person)
                del self._latches[person]
                continue
            if unseen_s > 0 and latch.level is Level.CLEAR and near < 0.2:
                continue
            level = latch.update(self._time_s, max(near, in_zone), hit, self._settings.risk)
            likely = near >= 0.1 and (level is not Level.CLEAR or near >= 0.5)
            pedestrians.append(
                Pedestrian(
                    person,
                    means[row, :2],
                    means[row, 2:],
                    covariances[row],
                    stature,
                    in_view=unseen_s == 0,
                    level=level,
                    probability=min(near, 1.0),
                    time_to_collision_s=time_s if likely else None,
                )
            )
        if gone:
            self._filter.forget(gone)
        return tuple(pedestrians)
