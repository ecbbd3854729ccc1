"""From `detector.kind` and `detector.model` to a source of detections."""

from __future__ import annotations

from pathlib import Path

from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.detection.exports import open_export
from articulated_kf_tracker.detection.hog import Hog
from articulated_kf_tracker.detection.sources import (
    BackgroundDetections,
    InlineDetections,
    PushedDetections,
    Source,
)
from articulated_kf_tracker.settings import Settings


def open_source(settings: Settings, background: bool) -> Source | None:
    """Return the source that the parameters ask for, or None for `detector.kind` none."""
    if settings.detector.kind == "none":
        return None
    if settings.detector.kind == "topic":
        return PushedDetections()
    detector, description = open_detector(settings)
    return (BackgroundDetections if background else InlineDetections)(detector, description)


def open_detector(settings: Settings) -> tuple[Detector, str]:
    """Return a detector, and one line that says which it is and why."""
    if settings.detector.model and settings.detector.kind != "hog":
        detector = open_export(Path(settings.detector.model).expanduser(), settings)
        return detector, f"{detector.name}, from detector.model"
    return Hog(), "HOG"
