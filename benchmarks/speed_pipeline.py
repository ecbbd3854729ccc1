"""Times the whole pipeline: beside a detector on every frame, and as its work grows."""

from __future__ import annotations

import time
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.track import run_track
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Array, Box, Calibration, Detection, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import footage, stage

_RATE_HZ = 30.0
_FRAMES, _SETTLING_FRAMES = 50, 10
_SIDE_FILES = ("camera.yaml", "velocity.csv", "params.yaml")


def ours_on_video(path: Path, model: Path, out: Path) -> tuple[float, Array]:
    """Return the seconds that `track` takes from opening the model on, and its tracks."""
    camera, velocity, params = (
        path / name if (path / name).exists() else None for name in _SIDE_FILES
    )
    chosen = [f"detector.model:={model}"]
    job = Job(footage.recording(path), out, camera, velocity, params, chosen, video=False)
    began = time.process_time()
    run_track(job)
    return time.process_time() - began, footage.table(out / "tracks.txt")


def bytetrack_on_video(path: Path, model: Path) -> tuple[float, Array]:
    """The same for our detector on every frame with ByteTrack, which places and warns of nobody."""
    from benchmarks.peers import Peer

    began = time.process_time()
    detector = open_detector(Settings().updated({"detector.model": str(model)}))[0]
    peer, rows = Peer("ByteTrack", footage.frame_rate(path), 0.6), []
    for frame, image in enumerate(footage.frames(path), 1):
        rows += peer.step(frame, image, detector.detect(image))
    return time.process_time() - began, np.array(rows).reshape(-1, 10)


def seconds_a_frame(people: int, width: int = 640, height: int = 480) -> float:
    """Time the pipeline on a crowd, scaled to the image's height, with listed detections."""
    scale, frames, detections = height / 480, [], {}
    for number, (image, actors) in enumerate(stage.crowd(people, _FRAMES, _RATE_HZ), 1):
        scaled = np.asarray(cv2.resize(image, None, fx=scale, fy=scale), np.uint8)
        frames.append(np.pad(scaled, ((0, 0), (0, width - scaled.shape[1]), (0, 0)), "reflect"))
        detections[number] = [Detection(Box(*np.multiply(a.box, scale)), 0.9) for a in actors]
    pipeline = Pipeline(Settings(), ListedDetections(detections))
    pipeline.set_calibration(Calibration(width, height, height, height, width / 2, height / 2))
    times = []
    for k, frame in enumerate(frames):
        time_s, began = 1 + k / _RATE_HZ, time.thread_time()
        pipeline.add_velocity(Velocity(1.0), time_s, time_s)
        report = pipeline.process(frame, time_s, time_s)
        times.append(time.thread_time() - began)
        if report is None or len(report.tracks) != people:
            raise RuntimeError(f"frame {k + 1} does not have all {people} people")
    return float(np.mean(times[_SETTLING_FRAMES:]))
