"""One camera's tracks as people on the ground, in metres."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from articulated_kf_tracker._scores import SURE_SCORE
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.people._last_look import STEP_S, LastLook
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.records import (
    Box,
    Calibration,
    EarlierBox,
    Mount,
    Posture,
    Track,
    Tracks,
    Velocity,
    View,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import candidates, vehicle
from articulated_kf_tracker.world.beliefs import Beliefs
from articulated_kf_tracker.world.estimates import Estimates, summarise
from articulated_kf_tracker.world.people import GroundFilter

NEWCOMER_S = 0.6
"""For this long a new track's velocity is unknown: two runs of the detector at 10 Hz."""


class Observation(NamedTuple):
    """What one frame shows of one track."""

    track_id: int
    readings: Readings
    stature_m: float
    posture: Posture
    sure: bool
    """Whether the tracker is sure of them on this frame."""
    confirmed: bool
    """Whether they have ever been confirmed."""
    existence: float
    detections: int
    stepped_out: bool
    known_s: float
    """Since the track began."""
    look: LastLook
    ranged_by: str = "camera"


@dataclass
class _History:
    first_s: float
    seen_s: float
    sudden: bool
    """Whether they stepped into view, as opposed to being there when the camera started."""
    confirmed: bool = False
    detections: int = 0
    existence: float = 1.0
    boxes: deque[tuple[float, Box]] = field(default_factory=deque)
    """Those of the last `STEP_S` and the one before, with their times."""


class Placer:
    """Keeps a ground filter in step with the tracker, the camera and the odometry."""

    camera: Camera
    _familiar: list[Track]
    """The last frame's tracks, without the newcomers."""

    def __init__(
        self, settings: Settings, correct: Callable[[list[int], Beliefs], None] | None = None
    ) -> None:
        self.settings, self._correct = settings, correct
        self.reset()

    def reset(self) -> None:
        """Forget all tracks, and the ground."""
        self._time_s: float | None = None
        self._velocity = vehicle.STANDING

    def knows(self, track_id: int) -> bool:
        """Return whether a track has a filter, which outlasts a short absence."""
        return self._time_s is not None and track_id in self._histories

    def restart(self, track_id: int) -> None:
        """Have a track's next box start its filter afresh."""
        self._filter.discard({track_id})

    def update(
        self,
        time_s: float,
        tracks: Tracks,
        view: View,
        refinement: tuple[float, float] = (0.0, 0.0),
        speed_sd: float = 0.0,
    ) -> list[Observation]:
        """Take in one frame. The arguments are those of `World.update`."""
        now, known = view.velocity or vehicle.STANDING, view.velocity is not None
        if self._time_s is None:
            self._start(time_s, Camera(view.calibration, view.mount), known, refinement)
            self._time_s, self._velocity = time_s, now
        dt = time_s - self._time_s
        self._follow_setup(view.calibration, view.mount, refinement, view.velocity)
        self._merge(tracks.merged)
        shown = {track.id: track for track in (*tracks.people, *tracks.candidates)}
        self._forget(time_s, shown)
        if not speed_sd and vehicle.leaps(self._velocity, now, dt):
            self._filter.discard(set(shown))  # Learnt under a wrong velocity.
        between = vehicle.mean_velocity(self._velocity, now)
        self._time_s, self._velocity = time_s, now
        people = self._filter.update(dt, between, list(shown.values()), speed_sd, self._correct)
        observations = list(self._observe(time_s, people, tracks, shown, speed_sd)) if shown else []
        self._familiar = [shown[each.track_id] for each in observations if not each.stepped_out]
        return observations

    def _observe(
        self,
        time_s: float,
        people: Estimates,
        tracks: Tracks,
        shown: dict[int, Track],
        speed_sd: float,
    ) -> Iterator[Observation]:
        summary = summarise(people, self._filter.dynamics, speed_sd)
        sure = {track.id for track in tracks.people}
        assert people.widths_m is not None
        mixtures = people.weights, people.means, people.covariances, people.widths_m
        rows = map(Readings, *mixtures, summary.means, summary.covariances)
        for row, (person, readings) in enumerate(zip(people.ids, rows, strict=True)):
            if track := shown.get(person):
                past = self._see(time_s, track, shown, person in sure, readings.position)
                earlier = EarlierBox(past.boxes[0][1], time_s - past.boxes[0][0])
                yield Observation(
                    track_id=person,
                    readings=readings,
                    stature_m=summary.statures_m[row],
                    posture=summary.postures[row],
                    sure=person in sure,
                    confirmed=past.confirmed,
                    existence=1.0 if past.confirmed else past.existence,
                    detections=past.detections,
                    stepped_out=past.sudden and time_s - past.first_s < NEWCOMER_S,
                    known_s=time_s - past.first_s,
                    look=LastLook(track, tracks.people, self.camera, self._velocity, earlier),
                )

    def _start(
        self, time_s: float, camera: Camera, known: bool, refinement: tuple[float, float]
    ) -> None:
        self._start_s, self.camera, self._refinement = time_s, camera, refinement
        self._ranging, self._velocity_known = self.settings.ranging, known
        self._filter = GroundFilter(camera, self._ranging, known)
        self._histories: dict[int, _History] = {}
        self._familiar = []

    def _follow_setup(
        self,
        calibration: Calibration,
        mount: Mount,
        refinement: tuple[float, float],
        velocity: Velocity | None,
    ) -> None:
        """Tell the filter what has changed in the camera, the parameters and the odometry."""
        (pitch, yaw), (old_pitch, old_yaw), old = refinement, self._refinement, self.camera
        if (calibration, mount, refinement) != (old.calibration, old.mount, self._refinement):
            self.camera, self._refinement = Camera(calibration, mount), refinement
            self._filter.set_camera(self.camera, pitch - old_pitch, yaw - old_yaw)
        ranging, known = self.settings.ranging, velocity is not None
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
            if ended in self._histories and kept in self._histories:
                self._histories[kept].detections += self._histories.pop(ended).detections
                self._filter.forget({ended})
            elif ended in self._histories:
                self._histories[kept] = self._histories.pop(ended)
                self._filter.rename(ended, kept)

    def _forget(self, time_s: float, shown: dict[int, Track]) -> None:
        """Keep an absent track's filter for as long as the tracker may find them again."""
        oldest_s = time_s - self.settings.tracking.memory_s
        gone = {
            person
            for person, history in self._histories.items()
            if person not in shown and not (history.confirmed and history.seen_s >= oldest_s)
        }
        if gone:
            self._filter.forget(gone)
            self._histories = {p: each for p, each in self._histories.items() if p not in gone}

    def _see(
        self, time_s: float, track: Track, shown: dict[int, Track], sure: bool, place: complex
    ) -> _History:
        if track.id not in self._histories:
            under_way = time_s - self._start_s > NEWCOMER_S and not vehicle.stands(self._velocity)
            sudden = under_way and candidates.is_alone(track, (*shown.values(), *self._familiar))
            self._histories[track.id] = _History(time_s, time_s, sudden)
        history = self._histories[track.id]
        history.seen_s = time_s
        history.boxes.append((time_s, track.box))
        while len(history.boxes) > 1 and history.boxes[1][0] <= time_s - STEP_S:
            history.boxes.popleft()
        history.detections += track.detection is not None
        history.confirmed |= sure or (history.detections > 1 and track.score >= SURE_SCORE)
        if track.detection and not history.confirmed:
            nobody = candidates.is_impossible(track, place, self.camera, self.settings)
            age_s = time_s - history.first_s
            history.existence = 0.0 if nobody else candidates.existence(track.score, age_s)
        return history
