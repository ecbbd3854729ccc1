"""One camera's world in one call: tracks in; people on the ground, the zone and the level out."""

from __future__ import annotations

from articulated_kf_tracker.people._people import People
from articulated_kf_tracker.people._placing import Placer
from articulated_kf_tracker.people._snapshot import CameraState, Snapshot
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    Level,
    Mount,
    Scene,
    Track,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.risk import zone
from articulated_kf_tracker.risk._coverage import coverage
from articulated_kf_tracker.risk._levels import Levels, overall
from articulated_kf_tracker.risk._separation import Present, safe_shares
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle

LONGEST_GAP_S = 5.0
"""After this long without a frame, nothing useful is known of anyone near a moving vehicle."""


class World:
    """Places a tracker's people on the ground and judges their risk, with the pipeline's parts."""

    restarted = False
    """Whether the last update forgot everyone, because time went back or stood still too long."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._placer, self._people = settings, Placer(settings), People(settings)
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, or load them from the cache."""
        world, calibration = World(Settings()), Calibration(100, 100, 100.0, 100.0, 50.0, 50.0)
        tracks, velocity = Tracks((Track(1, Box(40, 40, 15, 40), 1.0),)), Velocity(1.0, 0.0, 0.1)
        for time_s in (0.0, 0.1):
            world.update(time_s, tracks, calibration, Mount(0.0, 0.0, 1.0), velocity)
        safe_shares(Present(Snapshot(0.0), (), velocity), Settings(), velocity)

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next frame on. Everyone is kept."""
        self._settings = self._placer.settings = self._people.settings = settings

    def reset(self) -> None:
        """Forget everyone, and the ground."""
        self._time_s: float | None = None
        self._pose, self._velocity, self._levels = vehicle.Pose(), vehicle.STANDING, Levels()
        self._placer.reset()
        self._people.reset()

    def update(
        self,
        time_s: float,
        tracks: Tracks,
        calibration: Calibration,
        mount: Mount,
        velocity: Velocity | None,
        refinement: tuple[float, float] = (0.0, 0.0),
        speed_sd: float = 0.0,
    ) -> Scene:
        """Take in one frame. Without a velocity, people are placed but the level is blind.

        The calibration and the mount may change at any time. `refinement` is the part of the
        mount's pitch and yaw that corrects the given one: its changes are no movement.
        `speed_sd` is the standard deviation in m/s of a forward speed that is only estimated.
        People's growth then gives the closing speed, and their velocity takes up the error.
        """
        now, settings = velocity or vehicle.STANDING, self._settings
        dt = 0.0 if self._time_s is None else time_s - self._time_s
        self.restarted = not self._continues(dt, velocity)
        if self.restarted:
            self.reset()
        else:
            self._pose = self._pose.after(vehicle.mean_velocity(self._velocity, now), dt)
        self._time_s, self._velocity = time_s, now
        view, outline = View(calibration, mount, velocity), zone.outline(settings, now)
        observations = self._placer.update(time_s, tracks, view, refinement, speed_sd)
        self._people.set_velocity(velocity)
        self._people.observe("", time_s, self._pose, observations, tracks.merged)
        snapshot = self._people.snapshot(time_s, self._pose, outline)
        pedestrians = self._levels.judge(snapshot, settings, now)
        alert = overall(pedestrians) if velocity else Alert(Level.BLIND, "no velocity")
        seen = coverage([CameraState("", self._placer.camera)], settings, now)
        return Scene(pedestrians, outline, alert, not seen.unseen)

    def _continues(self, dt: float, velocity: Velocity | None) -> bool:
        waited = velocity and vehicle.stands(velocity) and vehicle.stands(self._velocity)
        return 0 <= dt <= max(LONGEST_GAP_S, self._settings.risk.standing_memory_s if waited else 0)
