"""Reads a folder of labelled footage, and the scorer that lies beside it."""

from __future__ import annotations

import importlib.util
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

import cv2
import numpy as np

from articulated_kf_tracker.records import Array, Box, Detection, Image


def load_scorer(footage: Path) -> ModuleType:
    """Return tools/score.py from the folder that holds the footage."""
    path = footage.resolve().parent / "tools" / "score.py"
    spec = importlib.util.spec_from_file_location("score", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise SystemExit(f"the scorer is missing: expected it at {path}")
    scorer = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    return scorer


def with_video(footage: Path) -> list[Path]:
    """Return the sequences that have a video."""
    sequences = sorted(path.parent for path in footage.glob("*/video.mp4"))
    if not sequences:
        raise SystemExit(f"no <sequence>/video.mp4 under {footage}")
    return sequences


def frames(sequence: Path) -> Iterator[Image]:
    """Decode a sequence's video."""
    capture = cv2.VideoCapture(str(sequence / "video.mp4"), cv2.CAP_FFMPEG)
    while (image := capture.read()[1]) is not None:
        yield np.asarray(image, np.uint8)
    capture.release()


def frame_rate(sequence: Path) -> float:
    """Return the frames a second of a sequence's video."""
    return cv2.VideoCapture(str(sequence / "video.mp4"), cv2.CAP_FFMPEG).get(cv2.CAP_PROP_FPS)


def table(path: Path) -> Array:
    """Return the rows of labels, seeds, detections or tracks."""
    rows = [line.split(",")[:10] for line in path.read_text().splitlines() if line.strip()]
    return np.array(rows, float).reshape(-1, 10)


def detections_by_frame(rows: Array) -> dict[int, list[Detection]]:
    """Return such rows as detections. A frame without any gives an empty list."""
    detections = defaultdict(list)
    for frame, _, *box, score in rows[:, :7].tolist():
        detections[int(frame)].append(Detection(Box(*box), score))
    return detections


def track_row(frame: int, track_id: float, box: Iterable[float]) -> list[float]:
    """Return a row of tracks.txt without a position."""
    return [frame, track_id, *box, 1.0, -1.0, -1.0, -1.0]
