"""Times the whole pipeline: beside a detector on every frame, and as its work grows."""

from __future__ import annotations

import itertools
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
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
_SETTLING_FRAMES = 10
_SIDE_FILES = ("camera.yaml", "velocity.csv", "params.yaml")


def ours_on_video(path: Path, model: Path, out: Path) -> tuple[float, Array]:
    """Return the seconds that `track` takes from opening the model on, and its tracks."""
    camera, velocity, params = (path / name for name in _SIDE_FILES)
    chosen = [f"detector.model:={model}"]
    job = Job(path / "video.mp4", out, camera, velocity, params, chosen, video=False)
    began = time.process_time()
    run_track(job)
    return time.process_time() - began, footage.table(out / "tracks.txt")


def bytetrack_on_video(path: Path, model: Path) -> tuple[float, Array]:
    """The same for our YOLOX on every frame with ByteTrack, which places and warns of nobody."""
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
    for number, (image, actors) in enumerate(stage.crowd(people, 100, _RATE_HZ), 1):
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


@dataclass(frozen=True)
class Cost:
    """What a child process took."""

    cpu_s: float
    peak_mb: float


def _cost_of(arguments: Sequence[str | Path]) -> Cost:
    # A child's peak memory starts at its parent's, so a small process stands in between.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "u = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(u.ru_utime + u.ru_stime, u.ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", between, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()[-2:]))


def cost_of_drive(path: Path, frames: int, scratch: Path) -> Cost:
    """Run `track` on this many frames of a drive, repeated as often as that needs."""
    images, rate_hz = list(footage.frames(path)), footage.frame_rate(path)
    video, listed, velocity = (scratch / name for name in ("drive.avi", "boxes.txt", "speed.csv"))
    size = images[0].shape[1], images[0].shape[0]
    writer = cv2.VideoWriter(str(video), cv2.VideoWriter.fourcc(*"MJPG"), rate_hz, size)
    for image in itertools.islice(itertools.cycle(images), frames):
        writer.write(image)
    writer.release()
    boxes = footage.table(path / "det-yolox.txt")
    laps = np.vstack([boxes + np.eye(10)[0] * start for start in range(0, frames, len(images))])
    np.savetxt(listed, laps[laps[:, 0] <= frames], "%g", ",")
    speeds = "".join(f"{k / rate_hz},2,0\n" for k in range(frames))
    velocity.write_text("time,speed,yaw_rate\n" + speeds)
    inputs: list[str | Path] = [
        "--camera",
        path / "camera.yaml",
        "--velocity",
        velocity,
        "--detections",
        listed,
    ]
    command: list[str | Path] = [
        "-m",
        "articulated_kf_tracker",
        "track",
        video,
        "--out",
        scratch / "out",
    ]
    return _cost_of([*command, *inputs, "--no-video"])
