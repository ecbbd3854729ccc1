"""Opens whatever INPUT turns out to be, and weaves the velocity log into it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from articulated_kf_tracker._events import Event, FrameEvent, VelocityEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading import footage
from articulated_kf_tracker.offline.reading._alignment import Timing, align
from articulated_kf_tracker.offline.reading._parts import VideoParts
from articulated_kf_tracker.offline.reading._stream import Stream
from articulated_kf_tracker.offline.reading._velocity_log import VelocityLog, filled, usual_period_s
from articulated_kf_tracker.offline.recording import Recording
from articulated_kf_tracker.offline.video import FASTEST_HZ, VIDEO_SUFFIXES
from articulated_kf_tracker.records import Array, Velocity
from articulated_kf_tracker.settings import Settings

_BAG_NAME = re.compile(r"\.(mcap|db3|bag)(\.zstd?|\.active)?$", re.I)
_BAG_STARTS = (b"\x89MCAP", b"#ROSBAG", b"SQLite format")
_WARM_UP_S = 5.0  # Of a log that began before the recording, only this much is played.
_SAME_MOMENT_S = 1e-3  # tables round their times


def open_recording(job: Job, settings: Settings) -> Recording:
    """Return the bag, video, folder of images or stream that the job names."""
    path = job.input
    if not job.address and (bags := bag_files(path)):
        if job.parts:
            raise InputError("only videos can be joined; for a split bag, name its folder")
        # Videos do not wait for rosbags to load.
        from articulated_kf_tracker.offline.bags.playback import BagRecording

        if job.fps is not None:
            raise InputError("--fps is for videos and images; a bag has its own stamps")
        return BagRecording(bags, job, settings)
    if any(value for name, value in vars(job).items() if name.endswith("_topic")):
        raise InputError(f"{path} is not a bag, so it has no topics to choose from")
    if job.fps is not None and not 0.01 <= job.fps <= FASTEST_HZ:
        raise InputError(f"--fps must be from 0.01 to {FASTEST_HZ:g}, not {job.fps:g}")
    if job.address:
        return Stream(job.address, str(path), job.fps)
    if job.parts:
        return VideoParts([path, *job.parts], job.fps, settings.threads)
    if not path.is_dir():
        return footage.VideoFootage(path, job.fps, settings.threads)
    files = _visible(path)
    images = [file for file in files if file.suffix.lower() in footage.IMAGE_SUFFIXES]
    videos = [file for file in files if file.suffix.lower() in VIDEO_SUFFIXES]
    # Dashcams keep a thumbnail beside each video.
    if videos and len(images) <= len(videos):
        return VideoParts.found_in_folder(videos, job.fps, settings.threads)
    if not images:
        inside = ", ".join(sorted(file.name for file in files)[:8]) or "nothing"
        raise InputError(f"{path} holds no videos, no images and no bag files, but {inside}")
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
        raise InputError(f"{path} is not a file, a folder or a webcam")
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


def with_log(
    recording: Recording, log: VelocityLog, job: Job, settings: Settings
) -> Iterator[Event]:
    """Return the recording's events with the log's, and tell the user how the two were joined."""
    count, times_s = recording.frame_count, log.rows[:, 0]
    timing = Timing(
        recording.start_ns[1] / NS_PER_S, count / recording.rate_hz if count else math.inf
    )
    if times_s[0]:  # Finding a video's date takes time, and a log from zero has no use for it.
        timing = timing._replace(date_s=getattr(recording, "date_s", None))
    origin_s, how, is_guess = align(times_s[0], times_s[-1], timing)
    if not math.isfinite(shift_s := job.velocity_offset):
        raise InputError(f"--velocity-offset must be a number of seconds, not {shift_s}")
    sources = {"speed": log.speed_from, "yaw rate": log.yaw_rate_from}
    if log.yaw_rate_from is None or settings.yaw_rate_source == "camera":
        sources["yaw rate"] = "the picture"
    told = [f"{name} from {source}" for name, source in sources.items() if source]
    told.append(how + f", and then moved by {shift_s:+g} s" * bool(shift_s))
    if is_guess and not shift_s:
        warn(f"--velocity: {'; '.join(told)}. Shift it with --velocity-offset")
    else:
        say(f"velocity: {'; '.join(told)}")
    if count and not origin_s and not recording.image_topic and times_s[-1] > 2 * timing.duration_s:
        warn(
            f"--velocity lasts {times_s[-1]:.0f} s, but the frames only {timing.duration_s:.1f} s. "
            f"If they are a time-lapse of all of it, give --fps {count / times_s[-1]:.3g}"
        )
    return _woven(recording.events(), log.rows, origin_s - shift_s, settings)


def _woven(
    events: Iterator[Event], rows: Array, origin_s: float | None, settings: Settings
) -> Iterator[Event]:
    """Put each row before the first frame that is not earlier than it.

    `origin_s` is the time of the rows at the first frame, whose camera's clock is used.
    """
    timeout_s = settings.input_timeout_s
    rows = filled(rows, timeout_s / 2)
    if usual_period_s(rows) > timeout_s:
        warn(
            "the rows of --velocity are too far apart to interpolate. Each holds for "
            f"{timeout_s:g} s (input_timeout_s), and the level is blind in between"
        )
    times_s, last_s, done, camera = None, -np.inf, 0, None
    for event in events:
        if isinstance(event, FrameEvent) and camera in (None, event.camera):
            now_s, camera = event.time_ns / NS_PER_S, event.camera
            if times_s is None:
                if origin_s is None:
                    origin_s = align(rows[0, 0], rows[-1, 0], Timing(now_s)).origin_s
                times_s = rows[:, 0] - origin_s + now_s
                done = max(int(times_s.searchsorted(now_s - _WARM_UP_S)) - 1, 0)
            end = int(times_s.searchsorted(now_s + _SAME_MOMENT_S))
            if now_s < last_s - timeout_s:  # the recording has looped
                done = max(end - 1, 0)
            for index in range(done, end):
                age_ns = max(round((now_s - times_s[index]) * 1e6), 0) * 1000
                velocity = Velocity(*rows[index, 1:].tolist())
                yield VelocityEvent(event.arrival_ns - age_ns, event.time_ns - age_ns, velocity)
            last_s, done = now_s, max(done, end)
        yield event
