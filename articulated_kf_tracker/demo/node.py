"""The node with a simulated detector, so that the demo needs no model.

ROS from PyPI has no vision_msgs to carry the boxes, so they come in a file.
"""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from articulated_kf_tracker.detection.sources import Offer, Source
from articulated_kf_tracker.records import Box, Detection, DetectorResult
from articulated_kf_tracker.ros.main import run_node
from articulated_kf_tracker.settings import Settings


class SimulatedDetector(Source):
    """Answers, on the frames that a detector would see, with the boxes kept under their stamp."""

    description = "simulated, with noise and misses"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[str, list[Any]] = {}

    def step(self, frame: Offer) -> list[DetectorResult]:
        if not frame.wanted:
            return []
        if _key(frame.stamp_s) not in self._rows:  # In a closed loop, the file keeps changing.
            self._rows = json.loads(self._path.read_text())
        rows = self._rows.get(_key(frame.stamp_s), [])
        return [DetectorResult(frame.time_s, tuple(Detection(Box(*b), s) for b, s in rows))]


def node_command(detections: Mapping[float, Iterable[Detection]], path: Path) -> list[str]:
    """Write each stamp's detections to `path`, and return the command that runs the node."""
    write_boxes(detections, path)
    return [sys.executable, "-m", __spec__.name, str(path)]


def write_boxes(
    detections: Mapping[float, Iterable[Detection]], path: Path, camera: str = ""
) -> None:
    """Replace a camera's file in one step, because the node may be reading it."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps({_key(stamp_s): list(d) for stamp_s, d in detections.items()}))
    draft.replace(_file(path, camera))


def _file(path: Path, camera: str) -> Path:
    return path.with_name(f"{camera}.{path.name}") if camera else path


def _detectors(settings: Settings) -> dict[str, Source]:
    names = settings.camera_names or ("",)
    return {name: SimulatedDetector(_file(Path(sys.argv[1]), name)) for name in names}


def _key(stamp_s: float) -> str:
    return f"{stamp_s:.3f}"


def _end_with_the_demo() -> None:
    """The demo holds the other end of the input: the node does not outlive one that is killed."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_demo, daemon=True).start()
    sys.exit(run_node(sys.argv[2:], _detectors))
