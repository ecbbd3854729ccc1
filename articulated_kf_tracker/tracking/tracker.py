"""Carries people from frame to frame with ESM and the filter. Detections start, correct and end."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
    intersections,
    layout_of,
    overlaps,
    pose_of,
    surfaces,
)
from articulated_kf_tracker.tracking.person import Person
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.trust import Measured, measure

CANDIDATE_SCORE = 0.6
DUPLICATE_OVERLAP = 0.4
LEAST_IN_VIEW = 0.4
DEAD_DOUBT = 1.0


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
        height, width = image.shape[:2]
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
            self._follow(self._people, last, frame)
        self._start_by_hand(frame)
        left_out = 0
        for result in results:
            left_out = self._take(result, frame)
        self._people = [person for person in self._people if self._alive(person, frame)]
        tracks = []
        for person in self._people:
            person.remember(time_s)
            inside = person.in_view(width, height)
            if person.believed and inside > (0 if person.detection else LEAST_IN_VIEW):
                if person.id is None:
                    person.id, self._next_id = self._next_id, self._next_id + 1
                tracks.append(person.track(time_s, width, height))
        return Tracks(tuple(tracks), shift_px if motion else None, left_out)

    def _follow(self, people: list[Person], last: Frame, frame: Frame) -> None:
        """Predict, align and correct: the paper's loop, for everyone at once."""
        if not people:
            return
        dt = frame.time_s - last.time_s
        shift_px = frame.panned_px[0] - last.panned_px[0], frame.panned_px[1] - last.panned_px[1]
        solid = np.array([person.believed for person in people])
        for person in people:
            person.predict(dt, shift_px)
        first = np.cumsum([0] + [len(person.windows) for person in people])
        windows = np.concatenate([person.windows for person in people])
        bodies = corners_of(_poses(people), occlusion.COVER_ASPECT)
        height, width = frame.image.shape[:2]
        masks = occlusion.uncovered(
            windows, first, bodies[:, 3].copy(), bodies[solid], width, height
        )
        areas = Areas(
            first,
            np.array([person.spread for person in people]),
            windows,
            np.concatenate([person.templates.patches for person in people]),
            np.concatenate([person.templates.weights for person in people]) * masks,
        )
        found = self._aligner.align(frame.image, areas)
        places, covariances, trust = measure(found, windows, masks.mean((1, 2)))
        for k, person in enumerate(people):
            own = slice(first[k], first[k + 1])
            measured = Measured(places[own], covariances[own], trust[own])
            person.follow(frame.image, frame.time_s, dt, measured, found.ssd[own], masks[own])

    def _start_by_hand(self, frame: Frame) -> None:
        for box, track_id, layout in self._starts[:MAX_PEOPLE]:
            person = Person(self._settings, layout, frame.image, frame.time_s, Detection(box, 1.0))
            person.id, person.by_hand = track_id, True
            self._people = [p for p in self._people if track_id is None or p.id != track_id]
            self._people.append(person)
        self._starts = []

    def _take(self, result: DetectorResult, now: Frame) -> int:
        """Take in one run of the detector. Return how many people were left out."""
        frames = self._frames.since(result.time_s)
        then = frames[0]
        height, width = then.image.shape[:2]
        usable = [found for found in result.detections if _usable(found.box) and found.score > 0]
        usable.sort(key=lambda found: -found.box.height)
        detections = usable[:MAX_PEOPLE]
        detected = np.array([pose_of(found.box) for found in detections]).reshape(-1, 3)
        scores = np.array([min(found.score, 1.0) for found in detections])
        looks = signatures(then.image, detected)
        people = self._people
        owners: dict[int, int] = {}
        poses = _poses(people)
        if people and detections:
            variances = np.array([person.filter.variance for person in people])
            standing = np.array([-min(p.doubt, 2) + min(p.support, 1) - 1 for p in people])
            likeness = np.array([person.signature for person in people]) @ looks.T
            clipped = poses.copy()
            bottom = np.minimum(poses[:, 1] + poses[:, 2] / 2, height)
            top = np.minimum(poses[:, 1] - poses[:, 2] / 2, bottom - 1)
            clipped[:, 1], clipped[:, 2] = (top + bottom) / 2, bottom - top
            owners = associate(clipped, variances, standing, detected, scores, likeness)
        for j, i in owners.items():
            people[i].detected(now.image, now.time_s, detections[j], looks[j])
        for i in set(range(len(people))) - set(owners.values()):
            people[i].missed(result.time_s - self._result_s)
        taken = corners_of(detected[list(owners)])
        new = []
        for j in np.argsort(-scores):
            if j in owners or scores[j] < CANDIDATE_SCORE * self._settings.start_score:
                continue
            box = corners_of(detected[j : j + 1])
            if len(taken) and overlaps(box, taken).max() > DUPLICATE_OVERLAP:
                continue
            taken = np.vstack([taken, box])
            layout = LAYOUTS[self._settings.model]
            new.append(Person(self._settings, layout, then.image, then.time_s, detections[j]))
        for last, frame in zip(frames, frames[1:], strict=False):
            self._follow(new, last, frame)
        self._people = sorted(people + new, key=lambda p: -p.pose[2])[:MAX_PEOPLE]
        self._result_s = result.time_s
        self._frames.forget_before(then.time_s)
        return len(usable) - len(detections)

    def _alive(self, person: Person, frame: Frame) -> bool:
        height, width = frame.image.shape[:2]
        if person.in_view(width, height) <= 0 and frame.time_s - person.found_s > 0.5:
            return False
        if not person.pose[2] < 20 * max(width, height):
            return False
        if person.id is None and person.doubt > DEAD_DOUBT:
            return False
        last_s = person.detected_s if person.doubt > 0 else person.found_s
        return frame.time_s - last_s <= self._settings.memory_s


def _poses(people: list[Person]) -> Array:
    return np.array([person.pose for person in people]).reshape(-1, 3)


def _usable(box: Box) -> bool:
    return all(abs(value) < 1e5 for value in box) and box.width >= 1 and box.height >= 2


def _plain(image: Image) -> Image:
    """The one array type for which the kernels are compiled. Copies only where it must."""
    view = np.ascontiguousarray(image.reshape(*image.shape[:2], -1), np.uint8).view()
    view.flags.writeable = False
    return view
