"""The world stage: tracks in the image in; people on the ground, the zone and the level out."""

from __future__ import annotations

import math

from articulated_kf_tracker.geometry import Camera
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
from articulated_kf_tracker.risk import zone
from articulated_kf_tracker.risk.collision import Collision, collisions
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import candidates, memory, risk, vehicle
from articulated_kf_tracker.world.estimates import Estimates, Summary, summarise
from articulated_kf_tracker.world.people import GroundFilter

LONGEST_GAP_S = 5.0
"""After this long without a frame, nothing useful is known of anyone near a moving vehicle."""


class World:
    """Places the tracker's people on the ground and judges their risk."""

    restarted = False
    """Whether the last update forgot everyone, because time went back or stood still too long."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, or load them from the cache."""
        world, calibration = World(Settings()), Calibration(100, 100, 100.0, 100.0, 50.0, 50.0)
        tracks = Tracks((Track(1, Box(40, 40, 15, 40), 1.0),))
        for time_s in (0.0, 0.1):
            world.update(time_s, tracks, calibration, Mount(0.0, 0.0, 1.0), Velocity(1.0, 0.0, 0.1))

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next frame on. Everyone is kept."""
        self._settings = settings

    def reset(self) -> None:
        """Forget everyone, and the ground."""
        self._time_s: float | None = None
        self._velocity = vehicle.STANDING
        self._watches: dict[int, risk.Watch] = {}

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
        now, known = velocity or vehicle.STANDING, velocity is not None
        dt = time_s - self._time_s if self._time_s is not None else math.nan
        self.restarted = self._time_s is not None and not self._continues(dt, velocity)
        if self._time_s is None or self.restarted:
            self._start(time_s, Camera(calibration, mount), known, refinement)
            dt, self._velocity = 0.0, now
        self._follow_setup(calibration, mount, refinement, velocity)
        self._merge(tracks.merged)
        shown = (*tracks.people, *tracks.candidates)
        between = vehicle.mean_velocity(self._velocity, now)
        if not speed_sd and vehicle.leaps(self._velocity, now, dt):
            self._filter.discard({track.id for track in shown})  # Learnt under a wrong velocity.
        people = self._filter.update(dt, between, shown, speed_sd)
        self._time_s, self._velocity, self._speed_sd = time_s, now, speed_sd
        outline = zone.outline(self._settings, now)
        pedestrians = (
            self._judge(time_s, people, tracks, memory.Zone(outline)) if people.ids else ()
        )
        alert = risk.overall(pedestrians) if known else Alert(Level.BLIND, "no velocity")
        return Scene(pedestrians, outline, alert, zone.is_seen(self._settings, now, self._camera))

    def _continues(self, dt: float, velocity: Velocity | None) -> bool:
        waited = velocity and vehicle.stands(velocity) and vehicle.stands(self._velocity)
        return 0 <= dt <= max(LONGEST_GAP_S, self._settings.risk.standing_memory_s if waited else 0)

    def _start(
        self, time_s: float, camera: Camera, known: bool, refinement: tuple[float, float]
    ) -> None:
        self._start_s, self._camera, self._refinement = time_s, camera, refinement
        self._ranging, self._velocity_known = self._settings.ranging, known
        self._filter = GroundFilter(camera, self._ranging, known)
        self._watches = {}
        self._familiar: list[Track] = []  # The last frame's tracks, without the newcomers.

    def _follow_setup(
        self,
        calibration: Calibration,
        mount: Mount,
        refinement: tuple[float, float],
        velocity: Velocity | None,
    ) -> None:
        """Tell the filter what has changed in the camera, the parameters and the odometry."""
        (pitch, yaw), (old_pitch, old_yaw), old = refinement, self._refinement, self._camera
        if (calibration, mount, refinement) != (old.calibration, old.mount, self._refinement):
            self._camera, self._refinement = Camera(calibration, mount), refinement
            self._filter.set_camera(self._camera, pitch - old_pitch, yaw - old_yaw)
        ranging, known = self._settings.ranging, velocity is not None
        if (ranging, known) != (self._ranging, self._velocity_known):
            before = self._velocity
            if known != self._velocity_known:
                self._velocity = velocity or vehicle.STANDING
            after = self._velocity
            jump = Velocity(after.forward - before.forward, after.left - before.left)
            self._filter.configure(ranging, known, jump)
            self._ranging, self._velocity_known = ranging, known

    def _merge(self, pairs: tuple[tuple[int, int], ...]) -> None:
        """Follow the tracker where it has found two ids to be one person."""
        for ended, kept in pairs:
            if ended in self._watches and kept in self._watches:
                self._watches[kept].absorb(self._watches[ended])
            elif ended in self._watches:
                self._watches[kept] = self._watches.pop(ended)
                self._filter.rename(ended, kept)

    def _judge(
        self, time_s: float, people: Estimates, tracks: Tracks, area: memory.Zone
    ) -> tuple[Pedestrian, ...]:
        """Return those whom the tracker is sure of, and anyone else who is at risk."""
        limits = self._settings.risk
        summary = summarise(people, self._filter.dynamics, self._speed_sd)
        sure = {track.id for track in tracks.people}
        shown = {track.id: track for track in (*tracks.people, *tracks.candidates)}
        for row, person in enumerate(people.ids):
            if person in shown:
                self._see(time_s, shown[person], tracks, person in sure, summary.means[row, :2])
            else:
                self._remember(time_s, row, people, summary, area)
        pedestrians, gone, means = [], set(), summary.means.tolist()
        for row, collision in enumerate(collisions(people, self._settings, self._velocity)):
            person = people.ids[row]
            watch, track = self._watches[person], shown.get(person)
            if track is None and memory.has_expired(watch, time_s, limits):
                gone.add(person)
                del self._watches[person]
                continue
            x, y, vx, vy = means[row]
            watch.position = complex(x, y)
            if track or watch.in_the_open or watch.lingers or watch.level is not Level.CLEAR:
                watch.update(time_s, collision, limits)
            if track:
                watch.last = risk.Sighting(track.box, complex(vx, vy))
            if person in sure or watch.level is not Level.CLEAR:
                in_view = track is not None
                pedestrians.append(
                    _pedestrian(person, summary, row, in_view, watch.level, collision)
                )
        if gone:
            self._filter.forget(gone)
        self._familiar = [t for t in shown.values() if not self._watches[t.id].is_new(time_s)]
        return tuple(pedestrians)

    def _see(self, time_s: float, track: Track, tracks: Tracks, sure: bool, place: Array) -> None:
        """Begin or renew the watch on someone in view."""
        if track.id not in self._watches:
            under_way = time_s - self._start_s > risk.NEWCOMER_S and not vehicle.stands(
                self._velocity
            )
            others = (*tracks.people, *tracks.candidates, *self._familiar)
            sudden = under_way and candidates.is_alone(track, others)
            self._watches[track.id] = risk.Watch(time_s, time_s, sudden)
        watch = self._watches[track.id]
        watch.see(time_s, track, sure)
        if track.detection and not watch.confirmed:
            nobody = candidates.is_impossible(track, complex(*place), self._camera, self._settings)
            age_s = time_s - watch.first_s
            watch.existence = 0.0 if nobody else candidates.existence(track.score, age_s)

    def _remember(
        self, time_s: float, row: int, people: Estimates, summary: Summary, area: memory.Zone
    ) -> None:
        """Stop someone out of sight where a standing vehicle holds them, or at its body."""
        watch = self._watches[people.ids[row]]
        if watch.last:
            memory.note_vanishing(watch, *watch.last, self._camera.calibration.width, area)
            watch.last = None
        position = complex(*summary.means[row, :2])
        held = vehicle.stands(self._velocity) and memory.is_held(watch, position, area)
        blocked = memory.enters_body(watch.position, position, self._settings.vehicle)
        if held:
            watch.held_s = time_s
        if held or blocked:
            back = watch.position - position if blocked else 0j
            watch.replaced |= blocked and not (held or memory.is_trusted(watch))
            self._filter.halt(people.ids[row], (back.real, back.imag))
            for means in (people.means[row], summary.means[row]):
                means[..., :2] += back.real, back.imag
                means[..., 2:] = 0.0


def _pedestrian(
    person: int, summary: Summary, row: int, in_view: bool, level: Level, collision: Collision
) -> Pedestrian:
    may_collide = level is not Level.CLEAR and collision.near > 0.1
    return Pedestrian(
        person,
        summary.means[row, :2],
        summary.means[row, 2:],
        summary.covariances[row],
        summary.statures_m[row],
        in_view,
        level,
        probability=min(collision.near, 1.0),
        time_to_collision_s=collision.time_s if may_collide else None,
        posture=summary.postures[row],
    )
