"""Everything that `track` writes, fed report by report."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from articulated_kf_tracker.drawing import Annotator
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import RecordedFrame, Recording
from articulated_kf_tracker.offline.review.page import Page
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.offline.writing import out_folder
from articulated_kf_tracker.offline.writing.episodes import Episodes, Moment
from articulated_kf_tracker.offline.writing.rows import FrameRows
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import Alert, Image, Level, Limit, Mount, Report, Velocity
from articulated_kf_tracker.settings import Settings


class Results:
    """Each file is closed by `stack`, whatever becomes of the others."""

    def __init__(
        self, stack: ExitStack, folder: Path, job: Job, recording: Recording, settings: Settings
    ) -> None:
        self._folder, self._settings, self._title = folder, settings, job.input.resolve().name
        self.rows = stack.enter_context(closing(FrameRows(folder)))
        self.frames_at = dict.fromkeys(Level, 0)
        self._alert = Alert(Level.BLIND)
        self._annotator = Annotator()
        self._picture: Image | None = None
        self._unseen_frames = 0
        self._video = self._page = self._bag = self._timeline = None
        if job.video or recording.image_topic:
            self._timeline = Timeline(settings.vehicle)
        if job.video and self._timeline:
            video = VideoWriter(folder / out_folder.VIDEO, recording.rate_hz)
            self._video = stack.enter_context(video)
            page = Page(folder / out_folder.PAGE, self._title, video.rate_hz, self._timeline)
            self._page = stack.enter_context(closing(page))
        if recording.image_topic:
            from articulated_kf_tracker.offline.bags.results import ResultBag

            self._bag = stack.enter_context(closing(ResultBag(folder / out_folder.BAG, settings)))
        on_end = self._page.add_episode if self._page else None
        episodes = Episodes(folder / out_folder.EPISODES, settings.vehicle, on_end)
        self.episodes = stack.enter_context(closing(episodes))

    def add_frame(self, moment: Moment, frame: RecordedFrame, report: Report, mount: Mount) -> None:
        """Write a frame that was tracked."""
        self._write_rows(moment, report.alert, report)
        if frame.image is not None:
            self._film(frame.image, report)
        self._review(moment, report)
        if self._page and report.ego:
            self._page.estimated.update(report.ego.estimated)
        if self._bag:
            stamp_ns = frame.stamp_ns or moment.time_ns
            self._bag.write_frame(report, mount, self._picture, stamp_ns, frame.arrival_ns)

    def add_dropped(
        self, moment: Moment, reason: str, status: Report | None, camera: str = ""
    ) -> None:
        """Write the row of a frame that was dropped. The level stands until `status` is blind."""
        alert = replace(self._alert, reason=f"frame dropped: {reason}")
        self._write_rows(moment, status.alert if status else alert, None)
        if self._picture is None:
            self._unseen_frames += 1
        elif status:
            self._film(np.zeros_like(self._picture), status)
        elif self._video:
            self._video.write(self._picture)
        if status:
            self._review(moment, status)

    def add_status(self, moment: Moment, status: Report, record_ns: int) -> None:
        """Note a blind spell between frames."""
        self._review(moment, status)
        if self._bag:
            self._bag.write_status(status, moment.time_ns, record_ns)

    def add_command(self, moment: Moment, command: Velocity, limit: Limit, record_ns: int) -> None:
        """Write what the governor would have allowed of a command."""
        if self._bag:
            self._bag.write_command(limit, record_ns)

    def add_inputs(self, elapsed_s: float, states: Mapping[str, InputState]) -> None:
        """Note the state of each input, after the report of that moment was added."""
        if self._page:
            self._page.add_inputs(elapsed_s, states)

    def draw_timeline(self) -> None:
        """Draw what has been added."""
        if self._timeline and self.rows.last_frame:
            self._timeline.draw(self._folder / out_folder.TIMELINE, self._title)

    def _write_rows(self, moment: Moment, alert: Alert, report: Report | None) -> None:
        tracks, people = (report.tracks, report.pedestrians) if report else ((), ())
        self.rows.write(moment.frame, moment.time_ns, alert, tracks, people)
        self.frames_at[alert.level] += 1
        if self._page:
            self._page.add_frame(moment.elapsed_s, alert.level)

    def _film(self, image: Image, report: Report) -> None:
        """The video has a frame for every frame of the input, so that their numbers agree."""
        if self._video is None:
            return
        if self._unseen_frames:
            nothing = Report(0.0, (), (), report.zone, Alert(Level.BLIND, "no usable image"), None)
            blank = self._annotator.draw(np.zeros_like(image), nothing, self._settings)
            for _ in range(self._unseen_frames):
                self._video.write(blank)
            self._unseen_frames = 0
        self._picture = self._annotator.draw(image, report, self._settings)
        self._video.write(self._picture)

    def _review(self, moment: Moment, report: Report) -> None:
        self._alert = report.alert
        raised = self.episodes.add(moment, report)
        if self._page and self._picture is not None:
            for episode in raised:
                self._page.take_still(episode, self._picture, report.tracks)
        if self._timeline:
            self._timeline.add(moment.elapsed_s, report)
