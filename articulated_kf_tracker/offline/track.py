"""`track`: read every input first, then play the recording into the results."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from articulated_kf_tracker.detection.sources import ListedDetections, PushedDetections, Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import is_rectified
from articulated_kf_tracker.offline.box_file import DetectionFile, read_seeds
from articulated_kf_tracker.offline.camera_file import read_camera
from articulated_kf_tracker.offline.console import Progress, cause_of, complain, say, warn
from articulated_kf_tracker.offline.inputs import open_recording, with_velocities
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.out_folder import OutFolder
from articulated_kf_tracker.offline.parameters import load_settings
from articulated_kf_tracker.offline.recording import Event, Frame, Motion, Recording
from articulated_kf_tracker.offline.replay import Replay
from articulated_kf_tracker.offline.results import Results
from articulated_kf_tracker.offline.velocity_file import read_velocities
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Level
from articulated_kf_tracker.settings import Settings


def run_track(job: Job) -> bool:
    """Write the job's results, and return False if Ctrl-C ended that early."""
    settings = load_settings(job.params, job.assignments, job.node)
    listed = DetectionFile(job.detections, settings.detector.interval) if job.detections else None
    seeds = read_seeds(job.seeds) if job.seeds else {}
    velocities = read_velocities(job.velocity) if job.velocity else None
    with ExitStack() as inputs:
        recording = inputs.enter_context(closing(open_recording(job, settings)))
        rectified = is_rectified(settings, recording.image_topic)
        calibration = read_camera(job.camera, rectified) if job.camera else None
        folder = OutFolder(job.out, job.files_read, writes_bag=bool(recording.image_topic))
        source = _open_source(job, settings, recording, listed)
        pipeline = inputs.enter_context(closing(Pipeline(settings, source, listed is None)))
        pipeline.set_calibration(calibration)
        events = recording.events()
        if velocities is not None:
            events = with_velocities(events, velocities, settings)

        results = None
        with _stop_requests() as stop:
            try:
                folder.create()
                with ExitStack() as outputs:
                    results = Results(outputs, folder.path, job, recording, settings)
                    pushed = source if isinstance(source, PushedDetections) else None
                    replay = Replay(pipeline, results, recording.start_ns, seeds, pushed)
                    had_velocity = _play(events, replay, recording.frame_count, stop)
                    if pipeline.dropped_frames == replay.frames and not stop.is_set():
                        cause = replay.problem or "it has no frames"
                        raise InputError(f"{job.input} has no usable image: {cause}")
                results.draw_timeline()
            except (InputError, OSError) as error:
                raise InputError(cause_of(error) + _kept(folder, results)) from None
            if stop.is_set():
                complain("interrupted" + _kept(folder, results))
                return False
            folder.finish()

    for flag, last in (
        ("--detections", listed and listed.last_frame),
        ("--seeds", max(seeds, default=0)),
    ):
        if last and last > replay.frames:
            warn(f"{flag} goes on to frame {last}, but the input ends at frame {replay.frames}")
    if pipeline.calibration is None:
        warn(
            "no calibration, so no positions, and the level is blind; calibrate, and give --camera"
        )
    if not had_velocity:
        warn("no velocity, so the level is blind; give it with --velocity")
    _summarise(results, pipeline.dropped_frames, folder)
    return True


def _open_source(
    job: Job, settings: Settings, recording: Recording, listed: DetectionFile | None
) -> Source | None:
    source: Source | None
    if listed is not None:
        source = ListedDetections(listed, f"the boxes in {job.detections}")
        if not listed:
            warn(f"{job.detections} has no boxes on frames 1, 1 + detector.interval, ...")
    elif recording.has_detections:
        source = PushedDetections("the boxes recorded in the bag")
    elif settings.detector.kind == "topic":
        raise InputError("detector.kind is topic, which only a bag has; give --detections")
    else:
        # ONNX Runtime takes long to load.
        from articulated_kf_tracker.detection.choice import open_source

        source = open_source(settings, background=False)
    if source is not None:
        say(f"detector: {source.description}")
    return source


def _play(
    events: Iterator[Event], replay: Replay, total: int | None, stop: threading.Event
) -> bool:
    """Return whether there was any velocity."""
    had_velocity = False
    with Progress(total) as bar:
        for event in events:
            if stop.is_set():
                break
            replay.play(event)
            had_velocity |= isinstance(event, Motion)
            if isinstance(event, Frame):
                bar.step()
    return had_velocity


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM let the frame finish and the files close. A second one does not wait."""
    stop = threading.Event()

    def request(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, request))
        yield stop


def _kept(folder: OutFolder, results: Results | None) -> str:
    if results is None or not results.rows.last_frame:
        return ""
    return f"; frames 1 to {results.rows.last_frame} are kept in {folder.path}"


def _summarise(results: Results, dropped: int, folder: OutFolder) -> None:
    levels = ", ".join(f"{n} {level.value}" for level, n in results.frames_at.items() if n)
    print(
        f"frames: {results.rows.last_frame} ({levels})"
        + (f", {dropped} dropped" if dropped else "")
    )
    episodes = results.episodes.counts
    worst_first = (Level.DANGER, Level.CAUTION, Level.BLIND)
    print("episodes: " + ", ".join(f"{episodes[level]} {level.value}" for level in worst_first))
    print(f"results: {folder.path}")
