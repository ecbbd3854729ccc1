"""Carries people from frame to frame with ESM and the filter. Detections start, correct and end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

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
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.association import associate, successions
from articulated_kf_tracker.tracking.belief import FAIR_SCORE, Run
from articulated_kf_tracker.tracking.boxes import usable
from articulated_kf_tracker.tracking.following import follow, poses_of
from articulated_kf_tracker.tracking.frames import Frame, Frames
from articulated_kf_tracker.tracking.layout import LAYOUTS, corners_of, layout_of, overlaps, pose_of
from articulated_kf_tracker.tracking.person import Person
from articulated_kf_tracker.tracking.signature import signatures

DUPLICATE_OVERLAP = 0.4
"""A detection that overlaps a better one by more than this starts no track."""
TAKEOVER_OVERLAP = 0.5
"""A starting box replaces the detector's track that it overlaps by more than this."""
DETECTED_IN_VIEW = 0.4
LEAST_IN_VIEW = 0.6
"""The share of a body that must be in the image for it to be reported, with a detection or not."""
GONE_S = 0.5
"""How long a track outside the image is kept."""
HEADROOM = 0.1
"""The start score stays this far under the detector's best score so far, if that is low."""


class Tracker:
    """Give it the frames in order, each with the detector's results that have come in since."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.tracking
        self._aligner = Aligner(self._settings.warp, settings.threads, self._settings.search)
        self._last_id = 0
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
        layout = layout_of(areas, box) if areas else LAYOUTS[self._settings.model]
        build_model(self._settings.model, layout)
        self._starts.append((box, track_id, layout))
        self.reserve_ids(track_id or 0)

    def update(self, image: Image, time_s: float, results: Sequence[DetectorResult] = ()) -> Tracks:
        """Return the people in this image. The image is kept for a while: do not write to it."""
        image, time_s = _plain(image), float(time_s)
        last = self._frames.kept[-1] if self._frames.kept else None
        if last and (last.image.shape != image.shape or time_s < last.time_s):
            self.reset()
            last = None
        shift_px = None
        if self._settings.camera_motion:
            shift_px = self._background.follow(image, corners_of(poses_of(self._people), 0.6))
        (x, y), (dx, dy) = last.panned_px if last else (0.0, 0.0), shift_px or (0.0, 0.0)
        frame = Frame(time_s, image, (x + dx, y + dy))
        self._frames.add(frame)
        if last:
            follow(self._aligner, self._people, self._reported, last, frame)
        self._start_by_hand(frame)
        left_out = max((self._take(result, frame) for result in results), default=0)
        self._people = [person for person in self._people if self._alive(person, frame)]
        if len(self._people) > MAX_PEOPLE:
            self._people.sort(key=lambda person: (not person.belief.holds, -person.body.pose[2]))
            left_out += sum(person.belief.holds for person in self._people[MAX_PEOPLE:])
            del self._people[MAX_PEOPLE:]
        people, candidates = self._report(frame)
        return Tracks(people, left_out, candidates)

    def expected(self) -> tuple[Box, ...]:
        """Return where confirmed people were in the last image, also if they were just missed."""
        known = [person for person in self._people if person.known]
        return tuple(person.track(self._frames.kept[-1], person.id or 0).box for person in known)

    def _start_by_hand(self, frame: Frame) -> None:
        for box, track_id, layout in self._starts:
            person = Person(self._settings, layout, frame, Detection(box, 1.0), Run(0.0, 0.0))
            person.id, person.by_hand, person.known = track_id, True, True
            bodies = corners_of(poses_of([person, *self._people]))
            self._people = [
                other
                for other, overlap in zip(
                    self._people, overlaps(bodies[:1], bodies[1:])[0], strict=True
                )
                if (other.by_hand or overlap <= TAKEOVER_OVERLAP)
                and (track_id is None or other.id != track_id)
            ] + [person]
        self._starts = []

    def _take(self, result: DetectorResult, now: Frame) -> int:
        """Take in one run of the detector. Return how many people were left out."""
        frames = self._frames.since(result.time_s)
        then = frames[0]
        found = [Detection(b, min(s, 1.0)) for b, s in result.detections if usable(b) and s > 0]
        found.sort(key=lambda each: (each.score < FAIR_SCORE, -each.box.height))
        left_out = sum(each.score >= FAIR_SCORE for each in found[MAX_PEOPLE:])
        del found[MAX_PEOPLE:]
        poses = np.array([pose_of(each.box) for each in found]).reshape(-1, 3)
        scores, looks = np.array([each.score for each in found]), signatures(then.image, poses)
        run = self._run(result.time_s, scores)

        matches = associate(self._people, then, poses, scores, looks)
        for person in set(self._people) - {match.person for match in matches.values()}:
            if not person.by_hand:
                person.belief.miss(person.visible, run)
        behind = []
        for j, (person, strayed) in matches.items():
            person.learn(then, found[j], looks[j], run)
            if strayed:
                person.restart(then, found[j])
                behind.append(person)
            else:
                person.correct(then, now, found[j])
        for j in _newcomers(poses, scores, list(matches), min(FAIR_SCORE, run.start_score)):
            layout = LAYOUTS[self._settings.model]
            behind.append(Person(self._settings, layout, then, found[j], run))
            self._people.append(behind[-1])
        for last, frame in pairwise(frames):
            follow(self._aligner, behind, [], last, frame)
            for person in behind:
                person.course.remember(frame.time_s)

        for person, successor in successions(self._people, now):
            if not successor.known or (person.id or 0) < (successor.id or 0):
                successor.succeed(person)
            self._people.remove(person)
        self._frames.forget_before(then.time_s)
        return left_out

    def _run(self, time_s: float, scores: Array) -> Run:
        interval_s, self._result_s = min(max(time_s - self._result_s, 1e-3), 10.0), time_s
        self._best_score = float(scores.max(initial=self._best_score))
        reachable = max(self._best_score - HEADROOM, FAIR_SCORE)
        return Run(interval_s, min(self._settings.start_score, reachable))

    def _alive(self, person: Person, frame: Frame) -> bool:
        if person.in_view(frame) <= 0 and frame.time_s - person.found_s > GONE_S:
            return False
        if not person.body.pose[2] < 20 * max(frame.size):
            return False
        if not (person.known or person.belief.holds):
            return False
        last_s = person.detected_s if person.belief.missed_s > 0 else person.found_s
        return frame.time_s - last_s <= self._settings.memory_s

    def _report(self, frame: Frame) -> tuple[tuple[Track, ...], tuple[Track, ...]]:
        """Return the confirmed people and the candidates."""
        people, candidates, self._reported = [], [], []
        for person in self._people:
            person.course.remember(frame.time_s)
            belief, in_view = person.belief, person.in_view(frame)
            if not (belief.holds and person.placed and in_view > 0):
                continue
            least_in_view = DETECTED_IN_VIEW if person.detection else LEAST_IN_VIEW
            confirmed = belief.confirmed and in_view > least_in_view
            if not confirmed and (belief.missed_s > 0 or person.by_hand):
                continue
            if person.id is None:
                person.id = self._last_id = self._last_id + 1
            if confirmed:
                person.known = True
                self._reported.append(person)
                people.append(person.track(frame, person.id))
            else:
                candidates.append(person.track(frame, person.id))
        return tuple(people), tuple(candidates)


def _newcomers(poses: Array, scores: Array, taken: list[int], least_score: float) -> list[int]:
    """The detections that start tracks, beside those that are taken."""
    new: list[int] = []
    for j in np.argsort(-scores, kind="stable").tolist():
        if scores[j] >= least_score and j not in taken:
            overlap = overlaps(corners_of(poses[[j]]), corners_of(poses[taken + new]))
            if overlap.max(initial=0) <= DUPLICATE_OVERLAP:
                new.append(j)
    return new


def _plain(image: Image) -> Image:
    """The one array type for which the kernels are compiled. Copies only where it must."""
    view = np.ascontiguousarray(image.reshape(*image.shape[:2], -1), np.uint8).view()
    view.flags.writeable = False
    return view
