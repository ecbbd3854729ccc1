"""One person: their filter, their appearance, and what is known of their past.

The constants were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker._scores import LIKELY_SCORE, SURE_SCORE
from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.filtering.body import Bodies, BodyFilter
from articulated_kf_tracker.records import Array, Box, Detection, EarlierBox, Track
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking import boxes
from articulated_kf_tracker.tracking._followed import Followed
from articulated_kf_tracker.tracking._parallax import parallax
from articulated_kf_tracker.tracking._parts import parts_of
from articulated_kf_tracker.tracking.correction import (
    PRESENT,
    anchor_templates,
    by_model,
    correct_and_learn,
    weigh_pixels,
)
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import (
    BODY_ASPECT,
    UPRIGHT_ASPECT,
    layout_for,
    layout_in_view,
    pose_of,
)
from articulated_kf_tracker.tracking.score import Run, TrackScore
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.silhouette import Silhouette
from articulated_kf_tracker.tracking.stillness import Stillness
from articulated_kf_tracker.tracking.templates import Templates
from articulated_kf_tracker.tracking.trajectory import Trajectory
from articulated_kf_tracker.tracking.trust import Measured

APPEARANCE_RATE = 0.2
"""The least share of the appearance descriptor that a clear, sure detection replaces."""
ANCHOR_WEIGHT = 0.45
"""Templates are cut anew when the runs since the last time weigh this much."""
FALL = 0.75
"""A change of posture that leaves less than this share of their height is a fall."""
PLACED = 0.4
"""With a standard deviation above this many body heights, nobody knows where they are."""
ALIGN_IN_VIEW = 0.5
"""With less of the body in the image, its areas would cling to the background."""


class _Innovation(NamedTuple):
    """By how much a detection finds rows θ to be off, as `Bodies.correct_poses` takes it."""

    error: Array
    rows: Array
    deviation: Array
    ago_s: float


class Person(Followed):
    """Started from a detection or by hand, then carried from frame to frame."""

    detection: Detection | None
    """The one that corrected them on this frame."""
    _late: EarlierBox | None
    _stillness: Stillness | None
    _weight_since_anchor: float

    def __init__(
        self, settings: TrackingSettings, layout: Layout, frame: Frame, found: Detection, run: Run
    ) -> None:
        self._settings, self._layout = settings, layout
        self.id: int | None = None
        self.known = False
        """Whether they have ever been reported as confirmed."""
        self.by_hand = False
        self.aspect = boxes.aspect_of(found.box, frame.size)
        self.score = TrackScore(found.score, run, not self.upright)
        self.clutter = np.empty((0, 4))
        """The corners of the boxes that were nobody's when they were last surely detected."""
        self._usual_layout = layout_for(settings.model, self.aspect)
        self._detections, self._fell, self._has_moved = 1.0, False, False
        self._sure = found.box, frame.panned_px
        self._place(frame, found, boxes.whole_pose(found.box, self.aspect, frame.size), None)
        self.appearance = signatures(frame.image, pose_of(found.box)[None])[0]

    @property
    def stays_down(self) -> bool:
        """Whether someone who surely sat or lay down is still there, by the picture."""
        sure, _ = self._sure
        down = not self.upright and sure.width > UPRIGHT_ASPECT * sure.height
        return down and self.score.proven and (self.aligned > 0.5 or self.still)

    @property
    def placed(self) -> bool:
        """Whether their box is worth reporting."""
        if (self.score.missed_s == 0 and not self.by_hand) or (self.still and self.stays_down):
            return True
        length = self.body.pose[2] * max(self.aspect, 1.0)
        return self.body.spread[0] < PLACED * length and self.silhouette.presence > PRESENT

    @property
    def still(self) -> bool:
        """Whether the picture has not changed where they were last detected."""
        return self._stillness is not None

    def can_be_aligned(self, frame: Frame) -> bool:
        """Whether ESM could tell anything of them. An unchanged picture counts as finding them.

        Someone who has moved in the picture and now stands is aligned, or they would coast on.
        """
        if self._stillness and not self.by_hand and self._stillness.holds(frame.image):
            self.found_s = frame.time_s
            if not self._has_moved:
                return False
        else:
            self._stillness, self._has_moved = None, self._has_moved or self._stillness is not None
        return not self.score.lost and self.in_view(frame) > ALIGN_IN_VIEW

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on to the next frame, before it is looked at."""
        self.body.predict(dt, shift_px)
        self.detection, self.aligned = None, 0.0

    def follow(self, last: Frame, frame: Frame, measured: Measured, seen: Patch) -> None:
        """Take in where ESM found the areas, and learn how they look now."""
        correct_and_learn([self], last, frame, measured.of(None), seen[None])

    def learn(self, frame: Frame, found: Detection, signature: Array, run: Run) -> None:
        """Take in what a detection in this frame says of their appearance and their track score."""
        box, score = found
        self._detections += run.weight
        share = run.weight * max(APPEARANCE_RATE, 1 / self._detections)
        share *= min(score / 0.8, 1) ** 3 * self.visible**2
        self.appearance = np.sqrt((1 - share) * self.appearance**2 + share * signature**2)
        x, _, height = self.body.pose
        unchanged = self.still and abs(pose_of(box)[0] - x) < 2 * boxes.DETECTION_NOISE[0] * height
        self.score.hit(score, run, boxes.aspect_of(box, frame.size) > UPRIGHT_ASPECT, unchanged)
        self.by_hand = False
        if score >= LIKELY_SCORE:
            self._sure = box, frame.panned_px

    def sure_box(self, frame: Frame) -> Box:
        """Return the last box that the detector was sure of, in this frame's pixels."""
        (box, (x, y)), (new_x, new_y) = self._sure, frame.panned_px
        return box._replace(left=box.left + new_x - x, top=box.top + new_y - y)

    def correct(self, then: Frame, now: Frame, found: Detection, weight: float = 1.0) -> None:
        """Correct the pose by a detection in the frame `then`, since when they were followed.

        `weight` is the run's, so that frequent detections do not overrule alignment.
        """
        correct_all({self: found}, then, now, weight)

    def _innovation(self, then: Frame, now: Frame, found: Detection, weight: float) -> _Innovation:
        body, (box, score), before = self.body, found, self.trajectory.followed(then)[0]
        Y, rows = boxes.measurement(box, before, self.aspect, then.size)
        if cut := 3 - len(Y):  # Rows of zeros measure nothing, and give everyone three.
            Y, rows = np.pad(Y, (0, cut)), np.pad(rows, ((0, cut), (0, 0)))
        error = (Y - rows @ before) * (body.pose[2] / before[2])
        deviation = boxes.detection_deviation(body.pose[2], score)
        deviation[0] *= max(self.aspect, 1.0)
        ago_s = now.time_s - max(then.time_s, self.aligned_s)
        return _Innovation(error, rows, deviation / weight**0.5, ago_s)

    def _note_correction(
        self, then: Frame, now: Frame, found: Detection, weight: float, pose: Array, before: Array
    ) -> bool:
        """`pose` and `before` are as they were now and then. Return whether to cut templates."""
        body, (box, score), scale = self.body, found, pose[2] / before[2]
        self.trajectory.revise(then.time_s, (body.pose - pose) / scale)
        aspect = float(box.width * scale / body.pose[2])
        left, above, right, _ = boxes.cut_of(box, then.size)
        if not above and (aspect > self.aspect or not (left or right)):
            steady = max(aspect, self.aspect) <= UPRIGHT_ASPECT  # Then it varies with the stride.
            self.aspect += (0.5 if steady else 1.0) * weight * (aspect - self.aspect)
        if score >= LIKELY_SCORE:
            self.trajectory.fix(now)
        self._weight_since_anchor += weight
        self.silhouette.anchor(_sureness(score) * weight)
        self.note_detection(then, now, found, before, pose)
        self.detected_s = self.found_s = now.time_s
        if self._weight_since_anchor < ANCHOR_WEIGHT:
            return False
        self._weight_since_anchor = 0.0
        if self._fitting_layout(now, body.pose) == self._usual_layout:
            return True
        aligned = self.aligned
        self._begin(now, body.pose, 1.0, body.rate)  # Another shape, or another part, shows now.
        self.aligned = aligned
        return False

    def note_detection(
        self, then: Frame, now: Frame, found: Detection, before: Array, after: Array
    ) -> None:
        """Report a detection with this frame. Since its own, their pose has changed as given."""
        self.detection, self._late = found, None
        if then is not now:
            self._late = EarlierBox(found.box, now.time_s - then.time_s)
            self.detection = found._replace(box=boxes.moved_on(found.box, before, after, now.size))

    def rewind(self, frame: Frame) -> bool:
        """Go back to an earlier frame, to be followed from there again. Return whether they can."""
        if rewound := self.trajectory.rewind(frame):
            self.aligned_s = min(self.aligned_s, frame.time_s)
        return rewound

    def restart(self, frame: Frame, found: Detection) -> None:
        """Begin anew from a detection in this frame, keeping the identity."""
        pose = boxes.whole_pose(found.box, self.aspect, frame.size)
        self._place(frame, found, pose, self.trajectory.rate_to(frame, pose))

    def reshape(self, frame: Frame, found: Detection) -> None:
        """Begin anew from a detection in another posture, which says nothing of their velocity."""
        self.aspect = boxes.aspect_of(found.box, frame.size)
        pose = boxes.whole_pose(found.box, self.aspect, frame.size)
        self._fell |= pose[2] < FALL * self.trajectory.last_fix(frame)[2]
        self._place(frame, found, pose, None)

    def miss(self, now: Frame, run: Run) -> None:
        """Note a run that did not see them. Someone who has fallen is still where they fell."""
        self._fell &= not self.upright
        if self._fell and not self.aligned and not self.still and self.score.missed_s == 0:
            self._begin(now, self.trajectory.last_fix(now), 0.0, np.zeros(3))
            self.aligned = 1.0
        self.score.miss(self.visible, run, self.stays_down)

    def take_identity(self, other: Person) -> None:
        """Take on the identity of another track, which ends."""
        self.id, self.known = other.id, other.known
        self.score.proven |= other.score.proven
        self.appearance, self._detections = other.appearance, other._detections

    def in_view(self, frame: Frame) -> float:
        """The share of the body's width in the image. Less if under half its height is in it."""
        width, height = frame.size
        x, y, h = self.body.pose.tolist()
        w = (min(self.aspect, BODY_ASPECT) if self.upright else self.aspect) * h
        across = min(x + w / 2, width) - max(x - w / 2, 0)
        down = min(y + h / 2, height) - max(y - h / 2, 0)
        return max(across, 0) / min(w, width) * min(max(down, 0) / min(h / 2, height), 1)

    def box(self, frame: Frame, pose: Array) -> Box:
        """Return their box at this pose, as far as it is in the image."""
        width, height = frame.size
        x, y, h = pose.tolist()
        left, top = max(x - self.aspect * h / 2, 0.0), max(y - h / 2, 0.0)
        right, bottom = min(x + self.aspect * h / 2, width), min(y + h / 2, height)
        return Box(left, top, right - left, bottom - top)

    def track(self, frame: Frame, track_id: int) -> Track:
        """Return what is reported of them."""
        areas = [Box(x - w / 2, y - h / 2, w, h) for x, y, w, h in self.body.windows.tolist()]
        return Track(
            track_id,
            self.box(frame, self.body.pose),
            self.score.mean,
            tuple(areas),
            self.detection,
            self.visible,
            frame.time_s - self.detected_s,
            self.aligned,
            self._late if self.detection else None,
            self._parts,
        )

    # The names under which these were first released.
    succeed = take_identity
    belief = property(lambda self: self.score)
    course = property(lambda self: self.trajectory)
    signature = property(lambda self: self.appearance)

    def _place(self, frame: Frame, found: Detection, pose: Array, rate: Array | None) -> None:
        self._begin(frame, pose, found.score, rate)
        self.detection, self._late = found, None
        self.detected_s = self.found_s = frame.time_s

    def _fitting_layout(self, frame: Frame, pose: Array) -> Layout:
        return layout_in_view(self._settings.model, self.aspect, pose, frame.size[1])

    def _begin(self, frame: Frame, pose: Array, score: float, rate: Array | None) -> None:
        settings, usual = self._settings, self._fitting_layout(frame, pose)
        if usual != self._usual_layout:
            self._layout = self._usual_layout = usual
        self._parts = () if usual == layout_for(settings.model, self.aspect) else parts_of(usual)
        deviation = boxes.detection_deviation(pose[2], score)
        self.body = BodyFilter(settings.model, self._layout, pose, deviation, frame.size, rate)
        if rate is None and self.upright and frame.view:
            self.body.expect_rate(parallax(pose, frame.view))
        self.templates = Templates(settings, frame.image, self.body.windows)
        self.silhouette = Silhouette(frame.image, pose)
        self._stillness = Stillness(frame.image, self.body.windows)
        self.trajectory = Trajectory(frame, self.body)
        self.aligned_s, self._weight_since_anchor = frame.time_s, 0.0
        self.visible, self.aligned = 1.0, 0.0
        self.seen = np.ones_like(self.templates.weights)
        weigh_pixels([self])


def correct_all(found: Mapping[Person, Detection], then: Frame, now: Frame, weight: float) -> None:
    """`Person.correct` for everyone who was detected."""
    for people in by_model(found):
        poses = [(p.body.pose, p.trajectory.followed(then)[0]) for p in people]
        innovations = [p._innovation(then, now, found[p], weight) for p in people]
        columns = map(np.array, zip(*innovations, strict=True))
        Bodies([p.body for p in people]).correct_poses(*columns)
        due = [
            person
            for person, (pose, before) in zip(people, poses, strict=True)
            if person._note_correction(then, now, found[person], weight, pose, before)
        ]
        if due:
            anchor_templates(due, now, np.array([_sureness(found[p].score) for p in due]))
        for person in people:
            person._stillness = Stillness(now.image, person.body.windows)


def _sureness(score: float) -> float:
    return min(max((score - SURE_SCORE) / 0.3 + 1, 0.0), 1.0)
