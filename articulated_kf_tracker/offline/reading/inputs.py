"""Opens whatever INPUT turns out to be, and weaves the velocity table into it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading import footage
from articulated_kf_tracker.offline.recording import Event, Motion, RecordedFrame, Recording
from articulated_kf_tracker.offline.video import FASTEST_HZ
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings

_BAG_NAME = re.compile(r"\.(mcap|db3|bag)(\.zstd?|\.active)?$", re.I)
_BAG_STARTS = (b"\x89MCAP", b"#ROSBAG", b"SQLite format")
_SAME_CLOCK_S = 86_400
_SAME_MOMENT_S = 1e-3  # tables round their times


def open_recording(job: Job, settings: Settings) -> Recording:
    """Return the bag, video or folder of images that the job names."""
    path = job.input
    if bags := bag_files(path):
        # Videos do not wait for rosbags to load.
        from articulated_kf_tracker.offline.bags.playback import BagRecording

        if job.fps is not None:
            raise InputError("--fps is for videos and images; a bag has its own stamps")
        return BagRecording(bags, job, settings)
    if job.image_topic or job.camera_info_topic or job.velocity_topic or job.detections_topic:
        raise InputError(f"{path} is not a bag, so it has no topics to choose from")
    if job.fps is not None and not 0.01 <= job.fps <= FASTEST_HZ:
        raise InputError(f"--fps must be from 0.01 to {FASTEST_HZ:g}, not {job.fps:g}")
    if not path.is_dir():
        return footage.VideoFootage(path, job.fps, settings.threads)
    files = _visible(path)
    images = [file for file in files if file.suffix.lower() in footage.IMAGE_SUFFIXES]
    if not images:
        inside = ", ".join(sorted(file.name for file in files)[:8]) or "nothing"
        raise InputError(f"{path} holds no images and no bag files, but {inside}")
    return footage.ImageFootage(footage.in_numeric_order(images), job.fps)


def bag_files(path: Path) -> list[Path]:
    """Return the parts of the bag at `path` in order, or none if it is something else."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.name == "metadata.yaml":
        return bag_files(path.parent)
    if not path.is_dir():
        return [path] if _is_bag(path) else []
    return _one_recording([f for f in _visible(path) if _BAG_NAME.search(f.name) and f.is_file()])


def _visible(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if not file.name.startswith(".")]


def _is_bag(path: Path) -> bool:
    if not path.is_file():
        raise InputError(f"{path} is not a file or a folder; for a live camera, run the node")
    with path.open("rb") as file:
        return bool(_BAG_NAME.search(path.name)) or file.read(16).startswith(_BAG_STARTS)


def _one_recording(files: list[Path]) -> list[Path]:
    """Return the parts of a split bag in order. `ros2 bag play` leaves unpacked twins about."""
    names = {file.name for file in files}
    parts = [file for file in files if f"{file.name}.zstd" not in names]
    if len({re.sub(r"[0-9]+", "", _BAG_NAME.sub("", file.name)) for file in parts}) > 1:
        listed = ", ".join(sorted(file.name for file in parts)[:8])
        folder = os.path.join(files[0].parent, "")
        raise InputError(f"{folder} holds several recordings; name one of {listed}")
    return footage.in_numeric_order(parts)


def with_velocities(events: Iterator[Event], rows: Array, settings: Settings) -> Iterator[Event]:
    """Put each row of `read_velocities` before the first frame that is not earlier than it.

    Its times are the images' stamps, or else count from the first frame.
    """
    if len(rows) < 2 or np.median(np.diff(rows[:, 0])) > settings.input_timeout_s:
        warn(
            f"a row of --velocity holds for {settings.input_timeout_s:g} s (input_timeout_s), and "
            "these are further apart; the level is blind in between"
        )
    times_s, last_s, done = None, -np.inf, 0
    for event in events:
        if isinstance(event, RecordedFrame):
            now_s = event.time_ns / NS_PER_S
            if times_s is None:
                times_s = _on_clock_of(now_s, rows[:, 0])
            end = int(times_s.searchsorted(now_s + _SAME_MOMENT_S))
            if now_s < last_s - settings.input_timeout_s:  # the recording has looped
                done = max(end - 1, 0)
            for index in range(done, end):
                age_ns = max(round((now_s - times_s[index]) * 1e6), 0) * 1000
                velocity = Velocity(*rows[index, 1:].tolist())
                yield Motion(event.arrival_ns - age_ns, event.time_ns - age_ns, velocity)
            last_s, done = now_s, max(done, end)
        yield event


def _on_clock_of(first_frame_s: float, times_s: Array) -> Array:
    if abs(times_s[0]) < _SAME_CLOCK_S and abs(times_s[0]) <= abs(times_s[0] - first_frame_s):
        return times_s + first_frame_s
    if abs(times_s[0] - first_frame_s) < _SAME_CLOCK_S:
        return times_s
    warn("--velocity is on another clock than the images; its first row is put at the first frame")
    return times_s - times_s[0] + first_frame_s
