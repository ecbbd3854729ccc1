"""Everything that `track` writes, fed report by report."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.drawing import annotate
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import Recording
from articulated_kf_tracker.offline.review._names import title_of
from articulated_kf_tracker.offline.review.page import Page
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.offline.writing import out_folder
from articulated_kf_tracker.offline.writing._clips import save_clips
from articulated_kf_tracker.offline.writing._film import Film
from articulated_kf_tracker.offline.writing._governor_file import GovernorFile
from articulated_kf_tracker.offline.writing.episodes import Episodes, Moment
from articulated_kf_tracker.offline.writing.rows import FrameRows
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import Alert, Level, Limit, Mount, Report, Velocity
from articulated_kf_tracker.settings import Settings


class Results:
    """Each file is closed by `stack`, whatever becomes of the others."""

    def __init__(
        self, stack: ExitStack, folder: Path, job: Job, recording: Recording, settings: Settings
    ) -> None:
        self._folder, self._settings = folder, settings
        self.rows = stack.enter_context(closing(FrameRows(folder)))
        self._governor = stack.enter_context(closing(GovernorFile(folder / out_folder.GOVERNOR)))
        self.frames_at = dict.fromkeys(Level, 0)
        self._alert = Alert(Level.BLIND)
        self._film = self._page = self._bag = self._timeline = video = None
        if job.video or recording.image_topic:
            self._timeline, self._title = Timeline(settings.vehicle), title_of(job, recording)
        # Closing goes the other way: the last frame, the episodes, the video, its clips, the page.
        if job.video and self._timeline:
            video = VideoWriter(folder / out_folder.VIDEO, recording.rate_hz)
            paths = [*job.files_read, Path(settings.detector.model), Path(settings.camera.mask)]
            page = Page(folder / out_folder.PAGE, self._title, video.rate_hz, self._timeline, paths)
            self._page = stack.enter_context(closing(page))
            stack.push(lambda failure, *_: None if failure else self._save_clips(page))
            stack.enter_context(video)
        if recording.image_topic:
            from articulated_kf_tracker.offline.bags.results import ResultBag

            self._bag = stack.enter_context(closing(ResultBag(folder / out_folder.BAG, settings)))
        on_end = self._page.add_episode if self._page else None
        episodes = Episodes(folder / out_folder.EPISODES, settings.vehicle, on_end)
        self.episodes = stack.enter_context(closing(episodes))
        if video and self._page:
            self._film = stack.enter_context(closing(Film(video, self._page, settings)))

    def add_frame(self, moment: Moment, frame: FrameEvent, report: Report, mount: Mount) -> None:
        """Write a frame that was tracked."""
        self._write_rows(moment, report.alert, report, report.camera)
        picture = None
        if self._film and frame.image is not None:
            self._film.add(moment, frame.image, report)
            picture = annotate(frame.image, report, self._settings) if self._bag else None
        self._review(moment, report)
        if self._page and report.ego:
            self._page.estimated.update(report.ego.estimated)
        if self._bag:
            stamp_ns = frame.stamp_ns or moment.time_ns
            self._bag.write_frame(report, mount, picture, stamp_ns, frame.arrival_ns)

    def add_dropped(
        self, moment: Moment, reason: str, status: Report | None, camera: str = ""
    ) -> None:
        """Write the row of a frame that was dropped. The level stands until `status` is blind."""
        alert = replace(self._alert, reason=f"frame dropped: {reason}")
        self._write_rows(moment, status.alert if status else alert, None, camera)
        if self._film:
            self._film.add_dropped(moment, status, camera)
        if status:
            self._review(moment, status)

    def add_status(self, moment: Moment, status: Report, record_ns: int) -> None:
        """Note a blind spell between frames."""
        self._review(moment, status)
        if self._bag:
            self._bag.write_status(status, moment.time_ns, record_ns)

    def add_command(self, moment: Moment, command: Velocity, limit: Limit, record_ns: int) -> None:
        """Write what the governor would have allowed of a command."""
        self._governor.add(moment, command, limit)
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

    def _write_rows(self, moment: Moment, alert: Alert, report: Report | None, camera: str) -> None:
        tracks, people = (report.tracks, report.pedestrians) if report else ((), ())
        self.rows.write(moment.frame, moment.time_ns, alert, tracks, people, report, camera)
        self.frames_at[alert.level] += 1

    def _review(self, moment: Moment, report: Report) -> None:
        self._alert = report.alert
        for episode in self.episodes.add(moment, report):
            if self._page and self._film and (tile := self._film.tile_of(episode.person_id)):
                self._page.take_still(episode, tile.picture, tile.tracks)
        if self._timeline:
            self._timeline.add(moment.elapsed_s, report)

    def _save_clips(self, page: Page) -> None:
        page.clips = save_clips(self._folder, page.wanted_clips())
