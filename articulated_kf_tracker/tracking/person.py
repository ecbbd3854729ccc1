"""One person: their filter and templates, and what is known of their past."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array, Box, Detection, Track
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking.belief import Belief
from articulated_kf_tracker.tracking.frames import KEPT_S, Frame
from articulated_kf_tracker.tracking.layout import BODY_ASPECT, pose_of
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.templates import Templates
from articulated_kf_tracker.tracking.trust import Measured

DETECTION_NOISE = (0.03, 0.025, 0.05)
"""Standard deviations of a sure detection's x, y and h, in body heights."""
LOW_SCORE_NOISE = 2.0
SHOW_SPREAD = 0.25
SIGNATURE_RATE = 0.15
WANDER = (0.3, 0.08, 0.06)
"""How far someone strays from a straight course in a second, in body heights."""
COAST_S = 2.0
LEAST_IN_VIEW = 0.4
DETECTED_IN_VIEW = 0.0
OUTLIER = 3.0
SHOW_VISIBLE = 0.0
EDGE_ASPECT = 0.33


def detection_deviation(height: Array | float, score: Array | float) -> Array:
    """The standard deviations of the pose of one detection, or of several."""
    size = height * (1 + LOW_SCORE_NOISE * np.maximum(0.8 - score, 0))
    return np.multiply.outer(size, DETECTION_NOISE) + 0.3


class _Fix(NamedTuple):
    """Where someone was last surely seen, and how they were moving."""

    time_s: float
    panned_px: tuple[float, float]
    pose: Array
    rate: Array
    rate_variance: Array


class Person:
    """Started from a detection or by hand, then carried from frame to frame."""

    def __init__(
        self, settings: TrackingSettings, layout: Layout, frame: Frame, detection: Detection
    ) -> None:
        self._settings, self._layout = settings, layout
        self.id: int | None = None
        """Given when they are first reported."""
        self.by_hand = False
        """Started by the user, and not yet seen by the detector, which therefore has no say."""
        self.belief = Belief(detection.score, settings.start_score)
        self.aspect = detection.box.width / detection.box.height
        self._hits = 1
        self._place(frame, detection, None)
        self.signature = signatures(frame.image, self.filter.pose[None])[0]

    def _place(self, frame: Frame, detection: Detection, rate: Array | None) -> None:
        box, score = detection
        deviation = detection_deviation(box.height, score)
        pose = _whole(box, self.aspect, frame)
        self.filter = BodyFilter(self._settings.model, self._layout, pose, deviation, rate)
        self.templates = Templates(
            self._settings, frame.image, self.filter.pose, self.filter.windows
        )
        self.detection: Detection | None = detection
        self.detected_s = self.found_s = frame.time_s
        self.visible, self.aligned = 1.0, 0.0
        self._seen = np.ones_like(self.templates.weights)
        self._history: deque[tuple[float, Array, Array]] = deque()
        self._fix(frame)

    def shown(self, frame: Frame) -> bool:
        """Whether they are surely enough a person, and surely enough here, to be reported."""
        if not self.belief.shown:
            return False
        if self.detection is not None:
            return self.in_view(frame) > DETECTED_IN_VIEW
        placed = self.filter.spread[0] < SHOW_SPREAD * self.filter.pose[2]
        return placed and self.in_view(frame) > LEAST_IN_VIEW and self.visible >= SHOW_VISIBLE

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on to the next frame, before it is looked at."""
        self.filter.predict(dt, shift_px)
        self.detection = None

    def follow(
        self, last: Frame, frame: Frame, measured: Measured, ssd: Array, masks: Patch
    ) -> None:
        """Take in where ESM found the areas, and learn how they look now."""
        body = self.filter
        body.correct_areas(measured.places, measured.covariances)
        self._seen = masks
        self.visible = float(masks.sum()) / masks.size
        self.aligned = np.count_nonzero(measured.trust) / len(masks)
        if self.aligned:
            self.found_s = frame.time_s
            self.templates.renew(last, frame, body, masks, measured.trust, ssd)

    def followed_at(self, frame: Frame) -> tuple[Array, Array]:
        """The pose and its variance, as alignment had them in this or an earlier frame."""
        earlier = (entry[1:] for entry in self._history if entry[0] >= frame.time_s)
        return next(earlier, (self.filter.pose, self.filter.variance))

    def coasted_to(self, frame: Frame) -> tuple[Array, Array]:
        """The same, had they gone straight on since their last detection."""
        fix = self._last_fix
        dt = max(frame.time_s - fix.time_s, 0.0)
        pose = fix.pose + fix.rate * min(dt, COAST_S)
        pose[:2] += np.subtract(frame.panned_px, fix.panned_px)
        pose[2] = max(pose[2], fix.pose[2] / 2)
        return pose, (fix.rate_variance + (np.multiply(WANDER, pose[2])) ** 2) * dt**2

    def detected(self, then: Frame, now: Frame, detection: Detection) -> None:
        """Take in a detection in the frame `then`, since when they have been followed."""
        body, (box, score) = self.filter, detection
        before = self.followed_at(then)[0]
        Y, rows = _sides_in_view(box, before, self.aspect, then)
        scale = body.pose[2] / before[2]
        error = (Y - rows @ before) * scale
        deviation = detection_deviation(body.pose[2], score)[: len(Y)]
        surprise = np.abs(error) / np.sqrt(deviation**2 + rows**2 @ body.variance)
        deviation *= np.maximum(surprise / OUTLIER, 1) ** (score < 0.7)
        pose = body.pose
        body.correct_pose(rows @ pose + error, rows, deviation)
        body.lay_out()
        change = (body.pose - pose) / scale
        self._history = deque((t, p + change, v) for t, p, v in self._history if t > then.time_s)
        self.templates.replace(now.image, body.pose, body.windows, self._seen)
        if then is not now:
            left, top = pose[:2] + scale * (np.array(box[:2]) - before[:2])
            box = Box(float(left), float(top), float(box.width * scale), float(box.height * scale))
        self.detection = Detection(box, score)
        self.detected_s = self.found_s = now.time_s
        self._fix(now)

    def restart(self, frame: Frame, detection: Detection) -> None:
        """Begin anew from a detection in this frame, keeping the identity."""
        fix = self._last_fix
        dt = frame.time_s - fix.time_s
        moved = _whole(detection.box, self.aspect, frame) - fix.pose
        moved[:2] -= np.subtract(frame.panned_px, fix.panned_px)
        self._place(frame, detection, (moved + 0.3 * fix.rate) / (dt + 0.3))

    def learn(
        self, frame: Frame, detection: Detection, signature: Array, interval_s: float
    ) -> None:
        """Take in what a detection says of their shape and looks."""
        box, score = detection
        height, width = frame.image.shape[:2]
        if box.left > 1 and box.left + box.width < width - 1:
            self.aspect += 0.5 * (box.width / self.followed_at(frame)[0][2] - self.aspect)
        self._hits += 1
        share = max(SIGNATURE_RATE, 1 / self._hits) * score * self.visible**2
        self.signature = np.sqrt((1 - share) * self.signature**2 + share * signature**2)
        self.belief.hit(score, interval_s)
        self.by_hand = False

    def remember(self, time_s: float) -> None:
        """Keep this frame's pose, for a detection that comes late."""
        self._history.append((time_s, self.filter.pose, self.filter.variance))
        while self._history[0][0] < time_s - KEPT_S:
            self._history.popleft()

    def track(self, frame: Frame) -> Track:
        """Return what is reported of them."""
        assert self.id is not None
        height, width = frame.image.shape[:2]
        x, y, h = self.filter.pose.tolist()
        left, top = max(x - self.aspect * h / 2, 0.0), max(y - h / 2, 0.0)
        right, bottom = min(x + self.aspect * h / 2, width), min(y + h / 2, height)
        areas = [Box(x - w / 2, y - h / 2, w, h) for x, y, w, h in self.filter.windows.tolist()]
        return Track(
            self.id,
            Box(left, top, right - left, bottom - top),
            self.belief.score,
            tuple(areas),
            self.detection,
            self.visible,
            frame.time_s - self.detected_s,
            self.aligned,
        )

    def in_view(self, frame: Frame) -> float:
        """The share of the body's width that lies in the image, or 0 if it is above or below."""
        height, width = frame.image.shape[:2]
        x, y, h = self.filter.pose.tolist()
        w = min(self.aspect, BODY_ASPECT) * h
        across = min(x + w / 2, width) - max(x - w / 2, 0)
        down = min(y + h / 2, height) - max(y - h / 2, 0)
        return max(across, 0) / min(w, width) * min(max(down, 0) / min(h / 2, height), 1)

    def _fix(self, frame: Frame) -> None:
        body = self.filter
        self._last_fix = _Fix(
            frame.time_s, frame.panned_px, body.pose, body.rate, body.rate_variance
        )


def _whole(box: Box, aspect: float, frame: Frame) -> Array:
    return pose_of(box)


def _sides_in_view(box: Box, pose: Array, aspect: float, frame: Frame) -> tuple[Array, Array]:
    """What a box says of θ, as Y = rows θ. A side on the image's edge may hide more body."""
    height, width = frame.image.shape[:2]
    x, y, h = pose
    margin = 1 + 0.02 * box.height
    left, top, right, bottom = box.left, box.top, box.left + box.width, box.top + box.height
    Y, rows = [(left + right) / 2], [[1.0, 0.0, 0.0]]
    half = min(aspect, EDGE_ASPECT) * h / 2
    if left < margin:
        Y[0] = min(Y[0], right - half)
    elif right > width - margin:
        Y[0] = max(Y[0], left + half)
    cut_above = top < margin and y - h / 2 < top
    cut_below = bottom > height - margin and y + h / 2 > bottom
    if not cut_above and not cut_below:
        return np.array([Y[0], (top + bottom) / 2, box.height]), np.eye(3)
    if not cut_above:
        Y, rows = [*Y, top], [*rows, [0.0, 1.0, -0.5]]
    if not cut_below:
        Y, rows = [*Y, bottom], [*rows, [0.0, 1.0, 0.5]]
    return np.array(Y), np.array(rows)
