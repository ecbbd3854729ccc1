"""Runs `track` on a folder of clips: how often each is blind, and what the picture's checks cost.

A clip is a video, or a sequence as in benchmarks/footage.py. Whichever of camera.yaml and
velocity.csv a sequence lacks is estimated, as by `track --dashcam`.
"""

from __future__ import annotations

import argparse
import csv
import io
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cv2

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs import _channel
from articulated_kf_tracker.inputs._sight import SightCheck
from articulated_kf_tracker.inputs.picture import PictureCheck
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.track import run_track
from articulated_kf_tracker.pipeline import Pipeline
from benchmarks import footage, options
from benchmarks.markdown import print_header, print_row

_VIDEOS = (".mp4", ".mkv", ".avi", ".mov", ".ts")
_SIDE_FILES = ("camera.yaml", "velocity.csv", "params.yaml")


def clips(folder: Path) -> dict[str, Path]:
    """Return the videos and sequences in a folder, by name."""
    found = {
        path.name: path
        for path in sorted(folder.glob("*"))
        if path.suffix.lower() in _VIDEOS or footage.recording(path).exists()
    }
    if not found:
        raise SystemExit(f"no video, <sequence>/video.mp4 or <sequence>/img1 under {folder}")
    return found


def reasons(clip: Path, model: Path, dashcam: bool) -> list[str]:
    """Return for each frame why it is blind, or "". `dashcam` ignores the clip's side files."""
    camera, velocity, params = (
        clip / name if (clip / name).exists() and not dashcam else None for name in _SIDE_FILES
    )
    video = footage.recording(clip) if clip.is_dir() else clip
    chosen, estimate = [f"detector.model:={model}"], not (camera and velocity)
    with tempfile.TemporaryDirectory() as out:
        job = Job(video, Path(out), camera, velocity, params, chosen, video=False, dashcam=estimate)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            run_track(job)
        rows = csv.DictReader((job.out / "risk.csv").read_text().splitlines())
        return [row["reason"] if row["level"] == "blind" else "" for row in rows]


@contextmanager
def _timed(owner: object, name: str) -> Iterator[list[float]]:
    """Collect the processor time of each call of a method or function."""
    method, times_s = getattr(owner, name), []

    def timed(*args: Any, **kwargs: Any) -> Any:
        began = time.process_time()
        result = method(*args, **kwargs)
        times_s.append(time.process_time() - began)
        return result

    with patch.object(owner, name, timed):
        yield times_s


def main() -> None:
    """Print a row for each clip."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of clips")
    parser.add_argument("--model", type=Path, required=True, help="the detector's ONNX file")
    parser.add_argument("--dashcam", action="store_true", help="ignore the clips' side files")
    options.add_only(parser, "clips")
    given = parser.parse_args()
    found = clips(given.folder)
    cv2.setNumThreads(1)
    print_header("Clip", "Frames", "Blind", "Blind, %", "Checks, % of time", "Commonest reason")
    for name in options.chosen(found, given.only):
        with (
            _timed(Pipeline, "process") as whole,
            _timed(PictureCheck, "fault") as picture,
            _timed(SightCheck, "add") as sight,
            _timed(_channel, "without_comb") as comb,
        ):
            try:
                frames = reasons(found[name], given.model, given.dashcam)
            except InputError as error:
                raise SystemExit(f"{name}: {error}") from None
        blind = Counter(filter(None, frames))
        cost = 100 * sum(picture + sight + comb) / sum(whole)
        share, reason = (
            100 * blind.total() / len(frames),
            max(blind, key=blind.__getitem__, default=""),
        )
        print_row(name, str(len(frames)), str(blind.total()), share, cost, reason)


if __name__ == "__main__":
    main()
