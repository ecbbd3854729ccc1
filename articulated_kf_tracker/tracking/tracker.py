"""Carries people from frame to frame with ESM and the filter. Detections start, correct and end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from articulated_kf_tracker._scores import FAIR_SCORE, SURE_SCORE
from articulated_kf_tracker.alignment.background import Background
from articulated_kf_tracker.alignment.people import Aligner
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.filtering.articulated import Layout, build_model
from articulated_kf_tracker.records import (
    MAX_PEOPLE,
    Array,
    Box,
    Detection,
    DetectorResult,
    Image,
    Track,
    Tracks,
    View,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.association import associate, reidentify
from articulated_kf_tracker.tracking.boxes import aspect_of, usable
from articulated_kf_tracker.tracking.following import follow, poses_of
from articulated_kf_tracker.tracking.frames import SAME_FRAME_S, Frame, Frames
from articulated_kf_tracker.tracking.layout import corners_of, layout_for, layout_of, overlaps
from articulated_kf_tracker.tracking.person import Person, correct_all
from articulated_kf_tracker.tracking.score import Run
from articulated_kf_tracker.tracking.sightings import Sightings
from articulated_kf_tracker.tracking.signature import signatures

TAKEOVER_OVERLAP = 0.5
"""A starting box replaces the detector's track that it overlaps by more than this."""
DETECTED_IN_VIEW = 0.4
LEAST_IN_VIEW = 0.6
"""The share of a body that must be in the image for it to be reported, with a detection or not."""
GONE_S = 0.5
"""How long a track outside the image is kept."""
HEADROOM = 0.1
"""For a detector that gives no faint boxes, the start score stays this far under its best one."""


class Tracker:
    """Give it the frames in order, each with the detector's results that have come in since.

    A result that is older than the one before, or than the frames that are kept, is dropped.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.tracking
        self._aligner = Aligner(self._settings.warp, settings.threads, self._settings.search)
        self._last_id = 0
        self._merged: list[tuple[int, int]] = []
        self._starts: list[tuple[Box, int | None, Layout]] = []
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile or load all kernels, so that the first frame is as quick as the rest."""
        tracker = Tracker(Settings())
        tiles = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)
        image, person = tiles.repeat(8, 0).repeat(8, 1), Detection(Box(40.0, 10.0, 30.0, 70.0), 0.9)
        for step in range(3):  # The picture must move, or nothing is aligned.
            results = [DetectorResult(step / 10, (person,))]
            tracker.update(np.roll(image, 2 * step, 1), step / 10, results)

    def reset(self) -> None:
        """Forget everyone. Their ids are not used again."""
        self._people: list[Person] = []
        self._reported: list[Person] = []
        self._frames = Frames()
        self._background = Background()
        self._result_s, self._best_score = -math.inf, 0.0
        self._gives_faint = False

    @property
    def panned_px(self) -> tuple[float, float]:
        """How far the camera's turning has moved the scene right and down since the last reset."""
        return self._frames.kept[-1].panned_px if self._frames.kept else (0.0, 0.0)

    @property
    def last_id(self) -> int:
        """The highest id that has been given or reserved."""
        return self._last_id

    def reserve_ids(self, last: int) -> None:
        """Keep the ids up to this one for `start`."""
        self._last_id = max(self._last_id, last)

    def start(self, box: Box, track_id: int | None = None, areas: Sequence[Box] = ()) -> None:
        """Follow the person in this whole-body box of the next image. An empty box is ignored.

        `areas` are the windows to follow, such as head and torso, in place of the usual ones.
        """
        box = Box(*map(float, box))
        if not usable(box):
            return
        if not all(usable(Box(*area)) for area in areas):
            raise InputError(f"each area needs a finite place and size, unlike in {list(areas)}")
        usual = layout_for(self._settings.model, box.width / box.height)
        layout = layout_of(areas, box) if areas else usual
        build_model(self._settings.model, layout)
        self._starts.append((box, track_id, layout))
        self.reserve_ids(track_id or 0)

    def update(
        self,
        image: Image,
        time_s: float,
        results: Sequence[DetectorResult] = (),
        view: View | None = None,
    ) -> Tracks:
        """Return the people in this image. The image is kept for a while: do not write to it.

        With a `view`, a newcomer is expected to move in the image as the camera's travel implies.
        """
        image, time_s = _plain(image), float(time_s)
        last = self._frames.kept[-1] if self._frames.kept else None
        if last and (last.image.shape != image.shape or time_s < last.time_s):
            self.reset()
            last = None
        shift_px = None
        if self._settings.camera_motion:
            shift_px = self._background.follow(image, corners_of(poses_of(self._people), 0.6))
        (x, y), (dx, dy) = self.panned_px, shift_px or (0.0, 0.0)
        frame = Frame(time_s, image, (x + dx, y + dy), view)
        self._frames.add(frame)
        if last:
            follow(self._aligner, self._people, self._reported, last, frame)
        self._start_by_hand(frame)
        left_out = 0
        for result in results:
            if self._frames.reaches(result.time_s):  # Else nobody can tell whom it shows.
                left_out = max(left_out, self._take(result, frame))
        self._people = [person for person in self._people if self._alive(person, frame)]
        if len(self._people) > MAX_PEOPLE:
            self._people.sort(key=lambda person: (not person.score.holds, -person.body.pose[2]))
            left_out += sum(person.score.holds for person in self._people[MAX_PEOPLE:])
            del self._people[MAX_PEOPLE:]
        people, candidates = self._report(frame)
        merged, self._merged = tuple(self._merged), []
        return Tracks(people, left_out, candidates, merged)

    def expected(self) -> tuple[Box, ...]:
        """Return where a detector should find people, by the last image.

        Someone who is lost is expected where they were last detected.
        """
        boxes = []
        for person in self._people:
            frame = self._frames.kept[-1]
            if (person.score.holds or not person.known) and person.placed:
                boxes.append(person.box(frame, person.body.pose))
            elif person.score.proven:
                boxes.append(person.box(frame, person.trajectory.last_fix(frame)))
        return tuple(filter(usable, boxes))

    def _start_by_hand(self, frame: Frame) -> None:
        for box, track_id, layout in self._starts:
            person = Person(self._settings, layout, frame, Detection(box, 1.0), Run(0.0, 0.0))
            person.id, person.by_hand, person.known = track_id, True, True
            bodies = corners_of(poses_of([person, *self._people]))
            overlap = overlaps(bodies[:1], bodies[1:])[0]
            for other, same in zip(self._people[:], overlap > TAKEOVER_OVERLAP, strict=True):
                if same and not other.by_hand:
                    self._merge(other.id, self._numbered(person))
                    self._people.remove(other)
                elif track_id is not None and other.id == track_id:
                    self._people.remove(other)
            self._people.append(person)
        self._starts = []

    def _take(self, result: DetectorResult, now: Frame) -> int:
        """Take in one run of the detector. Return how many people were left out."""
        frames = self._frames.since(result.time_s)
        then = frames[0]
        seen = Sightings.of(result.detections)
        descriptors, run = signatures(then.image, seen.poses), self._run(result.time_s, seen.scores)
        matches = associate(self._people, then, seen.poses, seen.scores, descriptors, seen.aspects)
        for person in set(self._people) - {match.person for match in matches.values()}:
            if not person.by_hand:
                person.miss(now, run)

        # A track that has slid off since `then` would learn the background if it were only shifted.
        # So it goes back and is followed again, unless the next result is already under way.
        again = 0 < now.time_s - then.time_s <= run.interval_s + SAME_FRAME_S
        shifted, rewound, behind = {}, {}, []  # Those behind are placed in the frame `then`.
        for j, (person, strayed, reshaped, part) in matches.items():
            found = seen.found[j]
            if part:
                person.score.hit(found.score, run)
                continue
            person.learn(then, found, descriptors[j], run)
            if found.score >= SURE_SCORE:
                person.clutter = seen.beside(j, list(matches))
            if reshaped or strayed:
                (person.reshape if reshaped else person.restart)(then, found)
                behind.append(person)
            elif again and person.rewind(then):
                rewound[person] = found
                behind.append(person)
            else:
                shifted[person] = found
        correct_all(rewound, then, then, run.weight)
        correct_all(shifted, then, now, run.weight)
        for j in seen.newcomers(list(matches), run.start_score, then.size):
            layout = layout_for(self._settings.model, aspect_of(seen.found[j].box, then.size))
            behind.append(Person(self._settings, layout, then, seen.found[j], run))
            self._people.append(behind[-1])

        self._catch_up(behind, frames)
        self._reidentify(now)
        self._frames.forget_before(then.time_s)
        return seen.left_out

    def _catch_up(self, people: list[Person], frames: list[Frame]) -> None:
        """Carry those who were placed in the first of these frames to the last."""
        starts = [(person, person.detection, person.body.pose) for person in people]
        for last, frame in pairwise(frames if people else []):
            follow(self._aligner, people, [p for p in people if p.known], last, frame)
            for person in people:
                person.trajectory.remember(frame.time_s)
        for person, found, pose in starts:
            if found:
                person.note_detection(frames[0], frames[-1], found, pose, person.body.pose)

    def _reidentify(self, frame: Frame) -> None:
        """Of two tracks of one person, the one that is seen goes on, with the older known id."""
        for missing, seen in reidentify(self._people, frame):
            if not missing.known or (seen.known and (seen.id or 0) < (missing.id or 0)):
                self._merge(missing.id, seen.id)
            else:
                self._merge(seen.id, missing.id)
                seen.take_identity(missing)
            self._people.remove(missing)

    def _merge(self, ended: int | None, kept: int | None) -> None:
        if ended is not None and kept is not None and ended != kept:
            self._merged.append((ended, kept))

    def _numbered(self, person: Person) -> int:
        if person.id is None:
            person.id = self._last_id = self._last_id + 1
        return person.id

    def _run(self, time_s: float, scores: Array) -> Run:
        interval_s, self._result_s = min(max(time_s - self._result_s, 1e-3), 10.0), time_s
        self._best_score = float(scores.max(initial=self._best_score))
        self._gives_faint |= bool((scores < FAIR_SCORE).any())
        reachable = 1.0 if self._gives_faint else max(self._best_score - HEADROOM, FAIR_SCORE)
        return Run(interval_s, min(self._settings.start_score, reachable))

    def _alive(self, person: Person, frame: Frame) -> bool:
        if person.in_view(frame) <= 0 and frame.time_s - person.found_s > GONE_S:
            return False
        if not person.body.pose[2] < 20 * max(frame.size):
            return False
        if person.score.lost and not person.known:
            return False
        missed = person.score.missed_s > 0 and not (person.stays_down and person.score.holds)
        last_s = person.detected_s if missed else person.found_s
        return frame.time_s - last_s <= self._settings.memory_s

    def _report(self, frame: Frame) -> tuple[tuple[Track, ...], tuple[Track, ...]]:
        """Return the confirmed people and the candidates."""
        people, candidates, self._reported = [], [], []
        for person in self._people:
            person.trajectory.remember(frame.time_s)
            score, in_view = person.score, person.in_view(frame)
            if score.lost or not (person.placed and in_view > 0):
                continue
            least_in_view = DETECTED_IN_VIEW if person.detection else LEAST_IN_VIEW
            confirmed = score.confirmed and score.holds and in_view > least_in_view
            if not confirmed and (person.by_hand or (person.known and score.missed_s > 0)):
                continue
            track = person.track(frame, self._numbered(person))
            if confirmed:
                person.known = True
                self._reported.append(person)
                people.append(track)
            else:
                candidates.append(track)
        return tuple(people), tuple(candidates)


def _plain(image: Image) -> Image:
    """The one array type for which the kernels are compiled. Copies only where it must."""
    view = np.ascontiguousarray(image.reshape(*image.shape[:2], -1), np.uint8).view()
    view.flags.writeable = False
    return view
