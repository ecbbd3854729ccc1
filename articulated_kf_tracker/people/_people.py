"""Who is who for the whole vehicle. Within one camera, the tracker decides that."""

from __future__ import annotations

from collections.abc import Sequence

from articulated_kf_tracker.people import _matching
from articulated_kf_tracker.people._memory import Fix, Memory, Surroundings
from articulated_kf_tracker.people._placing import Observation
from articulated_kf_tracker.people._snapshot import Snapshot
from articulated_kf_tracker.ranges._sweep import Sweep
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.vehicle import STANDING, Pose, stands


class People:
    """Takes the frames of all cameras. Their track ids must differ: a person gets their first."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.reset()

    def reset(self) -> None:
        """Forget everyone."""
        self._people: list[Memory] = []
        self._merged: list[tuple[int, int]] = []
        self._velocity: Velocity | None = None
        self._around: Surroundings | None = None

    def set_velocity(self, velocity: Velocity | None) -> None:
        """Without a velocity the vehicle is taken to stand, and people to move relative to it."""
        if self._around and (velocity is None) != (self._velocity is None):
            before, after = self._velocity or STANDING, velocity or STANDING
            jump = complex(after.forward - before.forward, after.left - before.left)
            for each in self._people:
                each.fix = each.fix.faster(self._around.time_s, self._around.pose, jump)
        self._velocity = velocity

    def ids(self, camera: str) -> dict[int, int]:
        """Return the person's id for each track of a camera."""
        return {each.tracks[camera]: each.id for each in self._people if camera in each.tracks}

    def any_since(self, time_s: float) -> bool:
        """Return whether a camera or a range sensor has shown anyone since then."""
        return any(each.seen_s >= time_s for each in self._people)

    def observe(
        self,
        camera: str,
        time_s: float,
        pose: Pose,
        observations: Sequence[Observation],
        merged: Sequence[tuple[int, int]] = (),
    ) -> None:
        """Take in all that one frame shows. `merged` is as in `Tracks`."""
        by_track = {each.tracks[camera]: each for each in self._people if camera in each.tracks}
        for ended, kept in merged:
            if (person := by_track.pop(ended, None)) and kept in by_track:
                self._join(by_track[kept], person)
            elif person:
                by_track[kept], person.tracks[camera] = person, kept
                self._rename(person, kept if person.id == ended else person.id)
        for each in self._people:
            each.views.pop(camera, None)
        for seen in observations:
            fix = Fix(seen, time_s, pose)
            if person := by_track.get(seen.track_id):
                person.views[camera] = fix
                young = seen.known_s < _matching.YOUNG_S and seen.track_id != person.id
                if len(person.views) > 1 and (young or _matching.disagree(person, camera)):
                    self._split(person, camera)
            else:
                self._people.append(Memory(camera, fix))
        for shown, other in _matching.pairs(self._people, camera, time_s, pose):
            self._join(*_matching.kept_first(shown, other, camera, time_s))

    def snapshot(
        self, time_s: float, pose: Pose, zone: Array, sweeps: Sequence[Sweep] = ()
    ) -> Snapshot:
        """Bring everyone to this time. A view ends when its camera has been silent too long."""
        around, found = Surroundings(time_s, pose, stands(self._velocity or STANDING), zone), {}
        if sweeps:
            shown = [fix.at(time_s, pose) for each in self._people for fix in each.views.values()]
            around = around._replace(sweeps=sweeps, in_view=[each.position for each in shown])
        self._around = around
        oldest_s = time_s - self.settings.input_timeout_s
        for each in self._people:
            each.views = {name: fix for name, fix in each.views.items() if fix.time_s >= oldest_s}
            if person := each.advance(around, self.settings):
                found[each] = person
        self._people, merged, self._merged = list(found), tuple(self._merged), []
        return Snapshot(time_s, tuple(found.values()), merged=merged)

    def _join(self, kept: Memory, ended: Memory) -> None:
        kept.absorb(ended)
        self._merged.append((ended.id, kept.id))
        self._people.remove(ended)

    def _split(self, person: Memory, camera: str) -> None:
        """Make someone new of one view. The track that gave the person their id stays theirs."""
        if person.tracks[camera] == person.id:
            camera = next(name for name in person.views if name != camera)
        del person.tracks[camera]
        self._people.append(Memory(camera, person.views.pop(camera)))

    def _rename(self, person: Memory, new_id: int) -> None:
        if new_id != person.id:
            self._merged.append((person.id, new_id))
            person.id = new_id
