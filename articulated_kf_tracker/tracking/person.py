"""One person: their filter, their looks, and what is known of their past."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array, Box, Detection, Track
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking import boxes
from articulated_kf_tracker.tracking.belief import Belief, Run
from articulated_kf_tracker.tracking.course import Course
from articulated_kf_tracker.tracking.frames import Frame
from articulated_kf_tracker.tracking.layout import BODY_ASPECT, pose_of
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.silhouette import Silhouette
from articulated_kf_tracker.tracking.stillness import Stillness
from articulated_kf_tracker.tracking.templates import Templates
from articulated_kf_tracker.tracking.trust import Measured

SIGNATURE_RATE = 0.2
"""The least share of the signature that a clear, sure detection replaces."""
SURE_SCORE = 0.7
FIX_SCORE = 0.6
"""Detections from this score on fix the course."""
OUTLIER = 2.2
"""A less than sure detection moves the box as if it were at most this many deviations off."""
PLACED = 0.4
"""With a spread above this many body heights, nobody knows where they are."""
PRESENT = 0.25
"""With less presence than this, what ESM follows is probably the background."""
REGAIN = 0.2
"""The mean trust that the areas need to take up someone who was not found in the last frame."""
ALIGN_IN_VIEW = 0.5
"""With less of the body in the image, its areas would cling to the background."""
COLOUR_VISIBLE = 0.9
"""The share of the areas that must show for their colours to be looked at."""


class Person:
    """Started from a detection or by hand, then carried from frame to frame."""

    detection: Detection | None
    """The one that corrected them on this frame."""
    found_s: float
    """When alignment or the detector last found them."""
    _aligned_s: float
    _stillness: Stillness | None

    def __init__(
        self, settings: TrackingSettings, layout: Layout, frame: Frame, found: Detection, run: Run
    ) -> None:
        self._settings, self._layout = settings, layout
        self.id: int | None = None
        self.known = False
        """Whether they have ever been reported as confirmed."""
        self.by_hand = False
        """Started by the user, and not yet seen by the detector, which therefore has no say."""
        self.belief = Belief(found.score, run)
        self._aspect = found.box.width / found.box.height
        self._detections = 1
        self._place(frame, found, None)
        self.signature = signatures(frame.image, self.body.pose[None])[0]

    @property
    def placed(self) -> bool:
        """Whether their box is worth reporting."""
        if self.belief.missed_s == 0 and not self.by_hand:
            return True
        return (
            self.body.spread[0] < PLACED * self.body.pose[2] and self.silhouette.presence > PRESENT
        )

    @property
    def still(self) -> bool:
        """Whether the picture has not changed where they were last detected."""
        return self._stillness is not None

    def can_be_aligned(self, frame: Frame) -> bool:
        """Whether ESM could tell anything of them. An unchanged picture counts as finding them."""
        if self._stillness and not self.by_hand and self._stillness.holds(frame.image):
            self.found_s = frame.time_s
            return False
        self._stillness = None
        return not self.belief.lost and self.in_view(frame) > ALIGN_IN_VIEW

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on to the next frame, before it is looked at."""
        self.body.predict(dt, shift_px)
        self.detection, self._aligned = None, 0.0

    def follow(self, last: Frame, frame: Frame, measured: Measured, seen: Patch) -> None:
        """Take in where ESM found the areas, and learn how they look now."""
        body, dt = self.body, frame.time_s - last.time_s
        if self._aligned_s < last.time_s and not _convincing(measured):
            measured.trust[:], measured.covariances[:] = 0.0, np.inf
        body.correct_areas(measured.places, measured.covariances)
        self._seen, self.visible = seen, float(measured.visible.sum()) / len(seen)
        self._aligned = int(np.count_nonzero(measured.trust)) / len(seen)
        if not self._aligned:
            return
        self._aligned_s = frame.time_s
        self.templates.renew(last, frame, body, measured, seen)
        if self.visible > COLOUR_VISIBLE:
            outline = self.silhouette.look(frame.image, dt, body.pose, measured)
            if outline is not None and self._settings.colour:
                body.correct_pose(*outline)
        self._weigh()
        if self.silhouette.presence > PRESENT:
            self.found_s = frame.time_s

    def learn(self, frame: Frame, found: Detection, signature: Array, run: Run) -> None:
        """Take in what a detection in this frame says of their shape and looks."""
        box, score = found
        if box.left > 1 and box.left + box.width < frame.size[0] - 1:
            self._aspect += 0.5 * (box.width / self.course.followed(frame)[0][2] - self._aspect)
        self._detections += 1
        share = max(SIGNATURE_RATE, 1 / self._detections)
        share *= min(score / 0.8, 1) ** 3 * self.visible**2
        self.signature = np.sqrt((1 - share) * self.signature**2 + share * signature**2)
        self.belief.hit(score, run)
        self.by_hand = False

    def correct(self, then: Frame, now: Frame, found: Detection) -> None:
        """Correct the pose by a detection in the frame `then`, since when they were followed."""
        body, (box, score) = self.body, found
        pose, before = body.pose, self.course.followed(then)[0]
        scale = pose[2] / before[2]
        Y, rows = boxes.measurement(box, before, self._aspect, then.size)
        error = (Y - rows @ before) * scale
        deviation = boxes.detection_deviation(pose[2], score)[: len(Y)]
        if score < SURE_SCORE:
            surprise = np.abs(error) / np.sqrt(deviation**2 + rows**2 @ body.variance)
            deviation *= np.maximum(surprise / OUTLIER, 1)
        body.correct_pose(error, rows, deviation, now.time_s - max(then.time_s, self._aligned_s))
        body.lay_out()
        self.course.revise(then.time_s, (body.pose - pose) / scale)
        if score >= FIX_SCORE:
            self.course.fix(now)
        sureness = min(max((score - SURE_SCORE) / 0.3 + 1, 0.0), 1.0)
        self.templates.anchor(now.image, body.windows, self._seen, sureness)
        self.silhouette.anchor(sureness)
        self._stillness = Stillness(now.image, body.windows)
        self._weigh()
        if then is not now:
            left, top = (pose[:2] + scale * (box[:2] - before[:2])).tolist()
            box = Box(left, top, float(box.width * scale), float(box.height * scale))
        self.detection = Detection(box, score)
        self.detected_s = self.found_s = now.time_s

    def restart(self, frame: Frame, found: Detection) -> None:
        """Begin anew from a detection in this frame, keeping the identity."""
        self._place(frame, found, self.course.rate_to(frame, pose_of(found.box)))

    def succeed(self, other: Person) -> None:
        """Take on the identity of another track, which ends."""
        self.id, self.known = other.id, other.known
        self.signature, self._detections = other.signature, other._detections

    def in_view(self, frame: Frame) -> float:
        """The share of the body's width in the image. Less if under half its height is in it."""
        width, height = frame.size
        x, y, h = self.body.pose.tolist()
        w = min(self._aspect, BODY_ASPECT) * h
        across = min(x + w / 2, width) - max(x - w / 2, 0)
        down = min(y + h / 2, height) - max(y - h / 2, 0)
        return max(across, 0) / min(w, width) * min(max(down, 0) / min(h / 2, height), 1)

    def track(self, frame: Frame, track_id: int) -> Track:
        """Return what is reported of them."""
        width, height = frame.size
        x, y, h = self.body.pose.tolist()
        left, top = max(x - self._aspect * h / 2, 0.0), max(y - h / 2, 0.0)
        right, bottom = min(x + self._aspect * h / 2, width), min(y + h / 2, height)
        areas = [Box(x - w / 2, y - h / 2, w, h) for x, y, w, h in self.body.windows.tolist()]
        return Track(
            track_id,
            Box(left, top, right - left, bottom - top),
            self.belief.score,
            tuple(areas),
            self.detection,
            self.visible,
            frame.time_s - self.detected_s,
            self._aligned,
        )

    def _place(self, frame: Frame, found: Detection, rate: Array | None) -> None:
        settings, pose = self._settings, pose_of(found.box)
        deviation = boxes.detection_deviation(found.box.height, found.score)
        self.body = BodyFilter(settings.model, self._layout, pose, deviation, frame.size, rate)
        self.templates = Templates(settings, frame.image, self.body.windows)
        self.silhouette = Silhouette(frame.image, pose)
        self._stillness = Stillness(frame.image, self.body.windows)
        self.course = Course(frame, self.body)
        self.detection = found
        self.detected_s = self.found_s = self._aligned_s = frame.time_s
        self.visible, self._aligned = 1.0, 0.0
        self._seen = np.ones_like(self.templates.weights)
        self._weigh()

    def _weigh(self) -> None:
        own = (
            self.silhouette.probabilities(self.templates.patches) if self._settings.colour else None
        )
        self.templates.weigh(own)


def _convincing(measured: Measured) -> bool:
    return bool(measured.trust @ measured.visible >= REGAIN * measured.visible.sum())
