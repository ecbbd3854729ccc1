"""Everything that `track` writes, fed report by report."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from articulated_kf_tracker.drawing import annotate
from articulated_kf_tracker.offline import out_folder
from articulated_kf_tracker.offline.episodes import Episodes, Moment
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import Frame, Recording
from articulated_kf_tracker.offline.rows import FrameRows
from articulated_kf_tracker.offline.timeline import Timeline
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.records import Alert, Image, Level, Mount, Report
from articulated_kf_tracker.settings import Settings


class Results:
    """Each file is closed by `stack`, whatever becomes of the others."""

    def __init__(
        self, stack: ExitStack, folder: Path, job: Job, recording: Recording, settings: Settings
    ) -> None:
        self._folder, self._settings, self._title = folder, settings, job.input.resolve().name
        self.rows = stack.enter_context(closing(FrameRows(folder)))
        episodes = Episodes(folder / out_folder.EPISODES, settings.vehicle)
        self.episodes = stack.enter_context(closing(episodes))
        self.frames_at = dict.fromkeys(Level, 0)
        self._alert = Alert(Level.BLIND)
        self._picture: Image | None = None
        self._video = self._bag = self._timeline = None
        if job.video:
            video = VideoWriter(folder / out_folder.VIDEO, recording.rate_hz)
            self._video = stack.enter_context(video)
        if recording.image_topic:
            from articulated_kf_tracker.offline.bags.results import ResultBag

            self._bag = stack.enter_context(closing(ResultBag(folder / out_folder.BAG, settings)))
        if job.video or recording.image_topic:
            self._timeline = Timeline(settings.vehicle)

    def add_frame(self, moment: Moment, frame: Frame, report: Report, mount: Mount) -> None:
        """Write a frame that was tracked."""
        self._write_rows(moment, report.alert, report)
        self._review(moment, report)
        if self._video and frame.image is not None:
            self._picture = annotate(frame.image, report, self._settings)
            self._video.write(self._picture)
        if self._bag:
            stamp_ns = frame.stamp_ns or moment.time_ns
            self._bag.write_frame(report, mount, self._picture, stamp_ns, frame.arrival_ns)

    def add_dropped(self, moment: Moment, reason: str, status: Report | None) -> None:
        """Write the row of a frame that was dropped. The level stands until `status` is blind."""
        alert = replace(self._alert, reason=f"frame dropped: {reason}")
        self._write_rows(moment, status.alert if status else alert, None)
        if status:
            self._review(moment, status)
        if self._video and self._picture is not None:
            blank = 0 * self._picture
            self._video.write(annotate(blank, status, self._settings) if status else self._picture)

    def add_status(self, moment: Moment, status: Report, record_ns: int) -> None:
        """Note a blind spell between frames."""
        self._review(moment, status)
        if self._bag:
            self._bag.write_status(status, moment.time_ns, record_ns)

    def draw_timeline(self) -> None:
        """Draw what has been added."""
        if self._timeline and self.rows.last_frame:
            self._timeline.draw(self._folder / out_folder.TIMELINE, self._title)

    def _write_rows(self, moment: Moment, alert: Alert, report: Report | None) -> None:
        tracks, people = (report.tracks, report.pedestrians) if report else ((), ())
        self.rows.write(moment.frame, moment.time_ns, alert, tracks, people)
        self.frames_at[alert.level] += 1

    def _review(self, moment: Moment, report: Report) -> None:
        self._alert = report.alert
        self.episodes.add(moment, report)
        if self._timeline:
            self._timeline.add(moment.elapsed_s, report)
