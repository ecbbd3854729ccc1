"""Carries people from frame to frame with ESM and the filter. Detections start, correct and end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from articulated_kf_tracker.alignment.background import Background
from articulated_kf_tracker.alignment.people import Aligner, Areas
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.filtering.articulated import Layout, build_model
from articulated_kf_tracker.records import (
    MAX_PEOPLE,
    Array,
    Box,
    Detection,
    DetectorResult,
    Image,
    Tracks,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking import occlusion
from articulated_kf_tracker.tracking.association import associate
from articulated_kf_tracker.tracking.frames import Frame, Frames
from articulated_kf_tracker.tracking.layout import (
    LAYOUTS,
    corners_of,
    layout_of,
    overlaps,
    pose_of,
)
from articulated_kf_tracker.tracking.person import Person
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.trust import Measured, measure

CANDIDATE = 0.2
DUPLICATE_OVERLAP = 0.4
DEAD = 0.35
FAINT = 0.5
GONE_S = 0.5
ALIGN_SCORE = 0.2
ALIGN_IN_VIEW = 0.5


class Tracker:
    """Give it the frames in order, each with the detector's results that have come in since."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.tracking
        self._aligner = Aligner(self._settings.warp, settings.threads, self._settings.search)
        self._next_id = 1
        self._starts: list[tuple[Box, int | None, Layout]] = []
        self.reset()

    @staticmethod
    def warm_up() -> None:
        """Compile or load all kernels, so that the first frame is as quick as the rest."""
        tracker = Tracker(Settings())
        image = np.random.default_rng(0).integers(0, 256, (96, 128, 3), np.uint8)
        for time_s in (0.0, 0.1, 0.2):
            person = Detection(Box(40.0, 10.0, 30.0, 70.0), 0.9)
            tracker.update(image, time_s, [DetectorResult(time_s, (person,))])

    def reset(self) -> None:
        """Forget everyone. Their ids are not used again."""
        self._people: list[Person] = []
        self._shown: list[Person] = []
        self._frames = Frames()
        self._background = Background()
        self._result_s = -math.inf

    def start(self, box: Box, track_id: int | None = None, areas: Sequence[Box] = ()) -> None:
        """Follow the person in this whole-body box of the next image.

        `areas` are the windows to follow, such as head and torso, in place of the usual ones.
        """
        box = Box(*map(float, box))
        if not _usable(box):
            return
        if not all(_usable(Box(*area)) for area in areas):
            raise InputError(f"each area needs a finite place and size, unlike in {list(areas)}")
        layout = layout_of(areas, box) if areas else LAYOUTS[self._settings.model]
        build_model(self._settings.model, layout)
        self._starts.append((box, track_id, layout))
        self._next_id = max(self._next_id, (track_id or 0) + 1)

    def update(self, image: Image, time_s: float, results: Sequence[DetectorResult] = ()) -> Tracks:
        """Return the people in this image. The image is kept for a while: do not write to it."""
        image = _plain(image)
        last = self._frames.kept[-1] if self._frames.kept else None
        if last and (last.image.shape != image.shape or time_s < last.time_s):
            self.reset()
            last = None
        motion = None
        if self._settings.camera_motion:
            motion = self._background.follow(image, corners_of(_poses(self._people), 0.6))
        shift_px = (motion.right_px, motion.down_px) if motion else (0.0, 0.0)
        x, y = last.panned_px if last else (0.0, 0.0)
        frame = Frame(time_s, image, (x + shift_px[0], y + shift_px[1]))
        self._frames.add(frame)
        if last:
            self._follow(self._people, self._shown, last, frame)
        self._start_by_hand(frame)
        left_out = 0
        for result in results:
            left_out = self._take(result, frame)
        self._people = [person for person in self._people if self._alive(person, frame)]
        if len(self._people) > MAX_PEOPLE:
            self._people.sort(key=lambda person: -person.filter.pose[2])
            left_out += sum(person.belief.shown for person in self._people[MAX_PEOPLE:])
            del self._people[MAX_PEOPLE:]
        tracks = []
        self._shown = [person for person in self._people if person.shown(frame)]
        for person in self._people:
            person.remember(time_s)
        for person in self._shown:
            if person.id is None:
                person.id, self._next_id = self._next_id, self._next_id + 1
            tracks.append(person.track(frame))
        return Tracks(tuple(tracks), shift_px if motion else None, left_out)

    def _follow(self, people: list[Person], solid: list[Person], last: Frame, frame: Frame) -> None:
        """Predict, align and correct: the paper's loop, for everyone at once."""
        dt = frame.time_s - last.time_s
        shift_px = frame.panned_px[0] - last.panned_px[0], frame.panned_px[1] - last.panned_px[1]
        for person in people:
            person.predict(dt, shift_px)
        people = [
            p for p in people if p.belief.score >= ALIGN_SCORE and p.in_view(frame) > ALIGN_IN_VIEW
        ]
        if not people:
            return
        first = np.cumsum([0] + [len(person.filter.windows) for person in people])
        windows = np.concatenate([person.filter.windows for person in people])
        feet = corners_of(_poses(people))[:, 3].copy()
        covers = corners_of(_poses(solid), occlusion.COVER_ASPECT)
        height, width = frame.image.shape[:2]
        masks = occlusion.uncovered(windows, first, feet, covers, width, height)
        areas = Areas(
            first,
            np.array([person.filter.spread for person in people]),
            windows,
            np.concatenate([person.templates.patches for person in people]),
            np.concatenate([person.templates.weights for person in people]) * masks,
        )
        found = self._aligner.align(frame.image, areas)
        places, covariances, trust = measure(found, windows, masks.mean((1, 2)))
        for k, person in enumerate(people):
            own = slice(first[k], first[k + 1])
            measured = Measured(places[own], covariances[own], trust[own])
            person.follow(last, frame, measured, found.ssd[own], masks[own])

    def _start_by_hand(self, frame: Frame) -> None:
        for box, track_id, layout in self._starts:
            person = Person(self._settings, layout, frame, Detection(box, 1.0))
            person.id, person.by_hand = track_id, True
            self._people = [p for p in self._people if track_id is None or p.id != track_id]
            self._people.append(person)
        self._starts = []

    def _take(self, result: DetectorResult, now: Frame) -> int:
        """Take in one run of the detector. Return how many people were left out."""
        frames = self._frames.since(result.time_s)
        then = frames[0]
        interval_s = min(max(result.time_s - self._result_s, 0.0), 10.0)
        usable = [found for found in result.detections if _usable(found.box) and found.score > 0]
        usable.sort(key=lambda found: (found.score < FAINT, -found.box.height))
        detections = [Detection(box, min(score, 1.0)) for box, score in usable[:MAX_PEOPLE]]
        detected = np.array([pose_of(found.box) for found in detections]).reshape(-1, 3)
        scores = np.array([found.score for found in detections])
        looks = signatures(then.image, detected)
        matches = associate(self._people, then, detected, scores, looks)
        behind = []
        for j, (person, strayed) in matches.items():
            person.learn(then, detections[j], looks[j], interval_s)
            if strayed:
                person.restart(then, detections[j])
                behind.append(person)
            else:
                person.detected(then, now, detections[j])
        for person in set(self._people) - {match.person for match in matches.values()}:
            if not person.by_hand:
                person.belief.miss(person.visible, interval_s)
        boxes = corners_of(detected)
        overlap, taken = overlaps(boxes, boxes), list(matches)
        for j in np.argsort(-scores, kind="stable").tolist():
            if j in matches or scores[j] < self._settings.start_score - CANDIDATE:
                continue
            if overlap[j, taken].max(initial=0) <= DUPLICATE_OVERLAP:
                taken.append(j)
                layout = LAYOUTS[self._settings.model]
                behind.append(Person(self._settings, layout, then, detections[j]))
                self._people.append(behind[-1])
        for last, frame in pairwise(frames):
            self._follow(behind, [], last, frame)
        self._result_s = result.time_s
        self._frames.forget_before(then.time_s)
        return sum(found.score >= FAINT for found in usable[MAX_PEOPLE:])

    def _alive(self, person: Person, frame: Frame) -> bool:
        if person.in_view(frame) <= 0 and frame.time_s - person.found_s > GONE_S:
            return False
        if not person.filter.pose[2] < 20 * max(frame.image.shape):
            return False
        if person.id is None and person.belief.score < DEAD:
            return False
        last_s = person.detected_s if person.belief.missed_s > 0 else person.found_s
        return frame.time_s - last_s <= self._settings.memory_s


def _poses(people: list[Person]) -> Array:
    return np.array([person.filter.pose for person in people]).reshape(-1, 3)


def _usable(box: Box) -> bool:
    return all(abs(value) < 1e5 for value in box) and box.width >= 1 and box.height >= 2


def _plain(image: Image) -> Image:
    """The one array type for which the kernels are compiled. Copies only where it must."""
    view = np.ascontiguousarray(image.reshape(*image.shape[:2], -1), np.uint8).view()
    view.flags.writeable = False
    return view
