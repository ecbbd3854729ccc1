"""The trackers of `trackers`, and OpenCV's CSRT. `make benchmark-tools` installs them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cv2
import numpy as np
import supervision
import trackers

from articulated_kf_tracker.records import Array, Detection, Image
from benchmarks.footage import track_row

NAMES = ("ByteTrack", "OC-SORT", "BoT-SORT")
THRESHOLDS = (0.5, 0.6, 0.7)
"""Each peer is tried with each of these scores as its threshold, and is given its best."""


class Peer:
    """A tracker by detection. Between detections its boxes move on at constant velocity."""

    def __init__(self, name: str, rate_hz: float, threshold: float) -> None:
        options = {"frame_rate": rate_hz, "high_conf_det_threshold": threshold}
        if name == "OC-SORT":  # Its defaults cost it much when detections are far apart.
            options |= {"minimum_consecutive_frames": 1, "minimum_iou_threshold": 0.1}
        else:
            options["track_activation_threshold"] = threshold
        kinds = (trackers.ByteTrackTracker, trackers.OCSORTTracker, trackers.BoTSORTTracker)
        self._tracker = kinds[NAMES.index(name)](**options)
        self._needs_image = name == "BoT-SORT"
        self._held: dict[int, tuple[Array, Array]] = {}
        self._frame = 0

    def step(
        self, frame: int, image: Image, found: Sequence[Detection] | None
    ) -> list[list[float]]:
        """Return the frame's rows. `found` is None where the detector did not run."""
        if found is not None:
            self._update(frame, image, found)
        steps = frame - self._frame
        return [track_row(frame, id_, box + steps * v) for id_, (box, v) in self._held.items()]

    def _update(self, frame: int, image: Image, found: Sequence[Detection]) -> None:
        corners = np.array([box for box, _ in found]).reshape(-1, 4)
        corners[:, 2:] += corners[:, :2]
        scores = np.array([score for _, score in found])
        given = supervision.Detections(corners, None, scores, np.zeros(len(found), int))
        tracked = self._tracker.update(given, image if self._needs_image else None)
        held = {}
        for (left, top, right, bottom), id_ in zip(tracked.xyxy, tracked.tracker_id, strict=True):
            if id_ >= 0:
                box = np.array([left, top, right - left, bottom - top])
                before = self._held.get(id_, (box,))[0]
                held[int(id_)] = box, (box - before) / (frame - self._frame)
        self._held, self._frame = held, frame


def start_csrt(image: Image, box: Iterable[float]) -> Any:
    """Return a CSRT tracker that has learnt this box."""
    tracker = vars(cv2)["TrackerCSRT"].create()
    tracker.init(image, [round(value) for value in box])
    return tracker


def follow_with_csrt(images: Iterable[Image], seeds: Array, last_frames: Sequence[float]) -> Array:
    """Follow each seed up to its last frame."""
    following: list[tuple[float, float, Any]] = []
    rows = []
    for frame, image in enumerate(images, 1):
        following = [entry for entry in following if frame <= entry[1]]
        for id_, _, tracker in following:
            found, box = tracker.update(image)
            if found:
                rows.append(track_row(frame, id_, box))
        for seed, last in zip(seeds, last_frames, strict=True):
            if seed[0] == frame:
                following.append((seed[1], last, start_csrt(image, seed[2:6])))
    return np.array(rows).reshape(-1, 10)
