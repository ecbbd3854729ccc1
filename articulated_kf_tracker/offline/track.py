"""`track`: read every input first, then play the recording into the results."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain

from articulated_kf_tracker._events import Event, FrameEvent, SetupEvent, VelocityEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.messages.calibration import is_cropped, is_rectified
from articulated_kf_tracker.offline._choice import delayed, open_sources, settings_for
from articulated_kf_tracker.offline.console import Progress, cause_of, complain, say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading.box_file import DetectionFile, read_seeds
from articulated_kf_tracker.offline.reading.camera_file import read_camera, read_camera_info
from articulated_kf_tracker.offline.reading.footage import DAMAGED
from articulated_kf_tracker.offline.reading.inputs import bag_files, open_recording, with_log
from articulated_kf_tracker.offline.reading.velocity_file import read_log
from articulated_kf_tracker.offline.replay import Replay
from articulated_kf_tracker.offline.writing.motion_files import MotionFiles
from articulated_kf_tracker.offline.writing.out_folder import OutFolder
from articulated_kf_tracker.offline.writing.results import Results
from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.precompile import KernelLoader
from articulated_kf_tracker.records import Calibration, Level


def run_track(job: Job) -> bool:
    """Write the job's results, and return False if Ctrl-C ended that early."""
    with ExitStack() as stack:
        run = _Run(job, stack)
        KernelLoader().load(complain)
        return run.execute()


class _Run:
    """Building one opens and checks all inputs, and writes nothing."""

    def __init__(self, job: Job, stack: ExitStack) -> None:
        self._job = job
        settings = load_settings(job.params, job.assignments, job.node)
        several = job.all_cameras or settings.camera_names or settings.cameras
        if several or job.range_topics or settings.range_topics:
            settings = settings_for(job, settings, not job.address and bool(bag_files(job.input)))
        interval = settings.detector.interval
        listed = DetectionFile(job.detections, interval) if job.detections else None
        self._seeds = read_seeds(job.seeds) if job.seeds else {}
        self._last_rows = {
            "--detections": 0 if listed is None else listed.last_frame,
            "--seeds": max(self._seeds, default=0),
        }
        from_camera = settings.velocity_source == "camera"
        log = read_log(job.velocity) if job.velocity and not from_camera else None
        if job.velocity_offset and not job.velocity:
            raise InputError("--velocity-offset moves the file of --velocity; give that too")
        if log and log.yaw_rate_from is None:
            settings = settings.updated({"yaw_rate_source": "camera"})
        self._recording = recording = stack.enter_context(closing(open_recording(job, settings)))
        if names := getattr(recording, "camera_names", ()):
            settings = settings.updated({"camera_names": names})
        self._settings, topic = settings, recording.image_topic
        rectified = is_rectified(settings, topic)
        calibration = read_camera(job.camera, rectified, topic) if job.camera else None
        self._folder = OutFolder(job.out, job.files_read, writes_bag=bool(recording.image_topic))
        self._sources = open_sources(job, settings, recording, listed)
        pipeline = Pipeline(settings, delayed(self._sources, job.late), listed is None, job.dashcam)
        self._pipeline = stack.enter_context(closing(pipeline))
        if job.camera:
            cropped = is_cropped(read_camera_info(job.camera, topic))
            self._pipeline.set_remarks(Remarks(cropped=cropped))
            self._pipeline.set_calibration(calibration)
        self._events = with_log(recording, log, job, settings) if log else recording.events()
        if listed is not None and not settings.detector.box_size:
            self._events = _checked(listed, self._events)
        self._has_calibration = bool(calibration or settings.camera.fov or job.dashcam)
        self._has_velocity = from_camera or job.dashcam

    def execute(self) -> bool:
        folder, results = self._folder, None
        with _stop_requests() as stop:
            try:
                folder.create()
                with ExitStack() as files:
                    results = Results(
                        files, folder.path, self._job, self._recording, self._settings
                    )
                    motion = files.enter_context(closing(MotionFiles(folder.path)))
                    self._play(results, motion, stop)
                motion.write_mount()
                results.draw_timeline()
            except (InputError, OSError) as error:
                raise InputError(cause_of(error) + self._kept(results)) from None
            if stop.is_set() and not self._job.address:  # Ctrl-C is how a live run ends.
                complain("interrupted" + self._kept(results))
                return False
            folder.finish()
        self._summarise(results, motion)
        return True

    def _play(self, results: Results, motion: MotionFiles, stop: threading.Event) -> None:
        recording = self._recording
        replay = Replay(
            self._pipeline, results, recording.start_ns, self._seeds, self._sources, motion
        )
        with Progress(recording.frame_count) as progress:
            for event in self._events:
                if stop.is_set():
                    return
                replay.play(event)
                self._has_calibration |= isinstance(event, Calibration | SetupEvent)
                self._has_velocity |= isinstance(event, VelocityEvent)
                if isinstance(event, FrameEvent):
                    progress.step()
            # A stream that has lost packets all along is a drive on which the level is blind.
            if self._pipeline.dropped_frames == replay.frames and replay.problem != DAMAGED:
                cause = replay.problem or "no frame can be read"
                raise InputError(f"{self._job.input} has no usable image: {cause}")

    def _kept(self, results: Results | None) -> str:
        if results is None or results.rows.last_frame <= self._pipeline.dropped_frames:
            return ""
        return f"; frames 1 to {results.rows.last_frame} are kept in {self._folder.path}"

    def _summarise(self, results: Results, motion: MotionFiles) -> None:
        frames, dropped = results.rows.last_frame, self._pipeline.dropped_frames
        for flag, last in self._last_rows.items():
            if last > frames:
                warn(f"{flag} goes on to frame {last}, but the input ends at frame {frames}")
        last = self._last_rows["--detections"]
        if 0 < last <= frames - self._settings.detector.interval - self._recording.rate_hz:
            warn(f"--detections ends at frame {last} of {frames}; nobody is detected after that")
        blind_s, reason = results.episodes.longest_blind
        if results.frames_at[Level.BLIND] or blind_s:
            warn(f"the longest blind spell lasted {blind_s:.1f} s: {reason}")
        estimate = "or have it estimated with --dashcam"
        if not self._has_calibration:
            cause = "no calibration, so no positions, and the level is blind"
            warn(f"{cause}; give it with --camera, {estimate}")
        if not self._has_velocity:
            warn(f"no velocity, so the level is blind; give it with --velocity, {estimate}")
        levels = ", ".join(f"{n} {level.value}" for level, n in results.frames_at.items() if n)
        say(f"frames: {frames} ({levels})" + (f", {dropped} dropped" if dropped else ""))
        episodes, worst_first = results.episodes.counts, (Level.DANGER, Level.CAUTION, Level.BLIND)
        counts = [f"{episodes[level]} {level.value}" for level in worst_first]
        counts += [f"{episodes[Level.CLEAR]} close passes"] * bool(episodes[Level.CLEAR])
        say(f"episodes: {', '.join(counts)}")
        for line in motion.summary():
            say(line)
        say(f"results: {self._folder.path}")


def _checked(listed: DetectionFile, events: Iterator[Event]) -> Iterator[Event]:
    """Read ahead to the first picture, whose size the table of detections must fit."""
    ahead = []
    for event in events:
        ahead.append(event)
        if isinstance(event, FrameEvent) and event.image is not None:
            listed.check((event.image.shape[1], event.image.shape[0]))
            break
    return chain(ahead, events)


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM and SIGHUP let the frame finish and the files close. A second does not."""
    stop = threading.Event()

    def request(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
            for number in (signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (not under_nohup)):
                stack.callback(signal.signal, number, signal.signal(number, request))
        yield stop
