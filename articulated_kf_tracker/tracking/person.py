"""One person: their filter and templates, and the evidence that they are there."""

from __future__ import annotations

from collections import deque

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.records import Array, Box, Detection, Image, Track
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking.layout import BODY_ASPECT, pose_of
from articulated_kf_tracker.tracking.signature import signatures
from articulated_kf_tracker.tracking.templates import Templates
from articulated_kf_tracker.tracking.trust import Measured

DETECTION_NOISE = (0.03, 0.025, 0.05)
"""Standard deviations of a sure detection's x, y and h, in body heights."""
LOW_SCORE_NOISE = 2.0
HISTORY_S = 4.0
SHOW_SPREAD = 0.25
MISS_S = 0.5
HIDDEN_MISS = 0.3
SHOW_DOUBT = 1.2
CONFIRM = 0.25
SCORE_ZERO = 0.25
SIGNATURE_RATE = 0.15


def detection_deviation(height: Array | float, score: Array | float) -> Array:
    """The standard deviations of the pose of one detection, or of several."""
    size = height * (1 + LOW_SCORE_NOISE * np.maximum(0.8 - score, 0))
    return np.multiply.outer(size, DETECTION_NOISE) + 0.3


class Person:
    """Started from a detection or by hand, then carried from frame to frame."""

    def __init__(
        self,
        settings: TrackingSettings,
        layout: Layout,
        image: Image,
        time_s: float,
        detection: Detection,
    ) -> None:
        box, pose = detection.box, pose_of(detection.box)
        self.id: int | None = None
        """Given when they are first reported."""
        self.by_hand = False
        """Started by the user, and not yet seen by the detector, which therefore has no say."""
        deviation = detection_deviation(box.height, detection.score)
        self.filter = BodyFilter(settings.model, layout, pose, deviation)
        self._read_filter()
        self.templates = Templates(settings, image, self.windows)
        self.signature = signatures(image, pose[None])[0]
        self.aspect = box.width / box.height
        self.score = detection.score
        self.detection: Detection | None = detection
        self.support = detection.score - settings.start_score + CONFIRM
        self.doubt = 0.0
        self.hits = 1
        self.detected_s = self.found_s = time_s
        self.visible, self.aligned = 1.0, 0.0
        self.seen = np.ones_like(self.templates.weights)
        self.history: deque[tuple[float, Array, Array]] = deque()

    @property
    def believed(self) -> bool:
        """Whether they are surely enough a person, and surely enough here, to be reported."""
        placed = self.detection is not None or self.spread[0] < SHOW_SPREAD * self.pose[2]
        return (
            self.support >= CONFIRM
            and self.doubt < SHOW_DOUBT
            and (placed or self.id is not None and self.hits == 1 and self.doubt == 0)
        )

    def predict(self, dt: float, shift_px: tuple[float, float]) -> None:
        """Move on to the next frame, before it is looked at."""
        self.filter.predict(dt, shift_px)
        self.detection = None
        self._read_filter()

    def follow(
        self, image: Image, time_s: float, dt: float, measured: Measured, ssd: Array, masks: Patch
    ) -> None:
        """Take in where ESM found the areas, and learn how they look now."""
        self.filter.correct_areas(measured.places, measured.covariances)
        self._read_filter()
        self.seen = masks
        self.visible = float(masks.sum()) / masks.size
        self.aligned = np.count_nonzero(measured.trust) / len(masks)
        if self.aligned:
            self.found_s = time_s
            spread = self.spread[0] / self.pose[2]
            self.templates.renew(image, self.windows, masks, measured.trust, dt, ssd, spread)

    def detected(
        self, image: Image, time_s: float, detection: Detection, signature: Array | None
    ) -> None:
        """Take in a detection, as it would lie in this image."""
        box, score = detection
        height, width = image.shape[:2]
        Y, rows = _sides_in_view(box, self.pose, self.aspect, width, height)
        self.filter.correct_pose(Y, rows, detection_deviation(self.pose[2], score)[: len(Y)])
        self.filter.lay_out()
        self._read_filter()
        self.templates.replace(image, self.windows, self.seen)
        if box.left > 1 and box.left + box.width < width - 1:
            self.aspect += 0.5 * (box.width / self.pose[2] - self.aspect)
        if signature is not None:
            share = max(SIGNATURE_RATE, 1 / (self.hits + 1)) * score * self.visible**2
            self.signature = np.sqrt((1 - share) * self.signature**2 + share * signature**2)
        self.detection, self.by_hand = detection, False
        self.score += 0.5 * (score - self.score)
        self.support += max(score - SCORE_ZERO, 0)
        self.doubt = 0.0
        self.hits += 1
        self.detected_s = self.found_s = time_s

    def missed(self, interval_s: float) -> None:
        """Note that the detector, which last ran `interval_s` before, did not see them."""
        if not self.by_hand:
            exposed = HIDDEN_MISS + (1 - HIDDEN_MISS) * self.visible**2
            self.doubt += exposed * min(interval_s / MISS_S, 1) / min(1.0, max(self.support, 0.3))

    def remember(self, time_s: float) -> None:
        """Keep this frame's pose, for a detection that comes late."""
        self.history.append((time_s, self.pose, self.spread))
        while self.history[0][0] < time_s - HISTORY_S:
            self.history.popleft()

    def track(self, time_s: float, width: int, height: int) -> Track:
        """Return what is reported of them."""
        assert self.id is not None
        x, y, h = self.pose.tolist()
        left, top = max(x - self.aspect * h / 2, 0.0), max(y - h / 2, 0.0)
        right, bottom = min(x + self.aspect * h / 2, width), min(y + h / 2, height)
        areas = (Box(x - w / 2, y - h / 2, w, h) for x, y, w, h in self.windows.tolist())
        return Track(
            self.id,
            Box(left, top, right - left, bottom - top),
            self.score,
            tuple(areas),
            self.detection,
            self.visible,
            time_s - self.detected_s,
            self.aligned,
        )

    def in_view(self, width: int, height: int) -> float:
        """The share of the body's box that lies in the image."""
        x, y, h = self.pose.tolist()
        w = min(self.aspect, BODY_ASPECT) * h
        across = min(x + w / 2, width) - max(x - w / 2, 0)
        down = min(y + h / 2, height) - max(y - h / 2, 0)
        return max(across, 0) * max(down, 0) / (min(w, width) * min(h, height))

    def _read_filter(self) -> None:
        self.pose, self.windows = self.filter.pose, self.filter.windows
        self.spread = self.filter.spread


def _sides_in_view(
    box: Box, pose: Array, aspect: float, width: int, height: int
) -> tuple[Array, Array]:
    """What a box says of θ, as Y = rows θ. A side on the image's edge may hide more body."""
    x, y, h = pose
    margin = 1 + 0.02 * box.height
    measured = pose_of(box)
    if box.top + box.height > height - margin and y + h / 2 > box.top + box.height:
        return np.array([measured[0], box.top]), np.array([[1, 0, 0], [0, 1, -0.5]])
    return measured, np.eye(3)
