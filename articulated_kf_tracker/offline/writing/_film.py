"""annotated.mp4, and what the review page must know of each of its frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from articulated_kf_tracker.drawing._sheet import Sheet, Tile
from articulated_kf_tracker.offline.review.page import Page
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.offline.writing.episodes import Moment
from articulated_kf_tracker.records import Alert, Image, Level, Report
from articulated_kf_tracker.settings import Settings


class Film:
    """A frame of the video is complete when one of its cameras comes again.

    So the video keeps the fastest camera's pace. With one camera it has a frame for every frame
    of the input, dropped ones too, and their numbers agree.
    """

    def __init__(self, video: VideoWriter, page: Page, settings: Settings) -> None:
        self._video, self._page, self._settings = video, page, settings
        self._sheet: Sheet | None = None
        self._report: Report | None = None
        self._cameras: set[str] = set()
        self._elapsed_s, self._unseen_frames = 0.0, 0

    def add(self, moment: Moment, image: Image, report: Report) -> None:
        """Take a frame that was tracked."""
        self._begin(moment, report.camera)
        if self._sheet is None:
            self._sheet = Sheet(self._settings, image)
            if self._unseen_frames:
                alert = Alert(Level.BLIND, "no usable image")
                nothing = Report(0.0, (), (), report.zone, alert, None, camera=report.camera)
                self._sheet.add(np.zeros_like(image), nothing)
                for _ in range(self._unseen_frames):
                    self._video.write(self._sheet.draw(nothing))
        self._sheet.add(image, report)
        self._report = report

    def add_dropped(self, moment: Moment, status: Report | None, camera: str) -> None:
        """Take a frame that was dropped. The last picture stands until there is a `status`."""
        self._begin(moment, camera)
        if status and self._sheet:
            self._report = status
            if tile := self._sheet.tiles.get(camera):
                self._sheet.add(np.zeros_like(tile.picture), replace(status, camera=camera))

    def tile_of(self, person_id: int | None) -> Tile | None:
        """Return the newest picture that shows this person, or else the newest of all."""
        tiles = self._sheet.tiles.values() if self._sheet else ()
        return max(
            tiles,
            key=lambda tile: (any(track.id == person_id for track in tile.tracks), tile.time_s),
            default=None,
        )

    def close(self) -> None:
        """Write the last frame."""
        if self._cameras:
            self._write()

    def _begin(self, moment: Moment, camera: str) -> None:
        if camera in self._cameras:
            self._write()
        self._cameras.add(camera)
        self._elapsed_s = moment.elapsed_s

    def _write(self) -> None:
        self._cameras, sheet, report = set(), self._sheet, self._report
        self._page.add_frame(self._elapsed_s, report.alert.level if report else Level.BLIND)
        if sheet and report:
            self._page.add_boxes(sheet.boxes(report.time_s))
            self._video.write(sheet.draw(report))
        else:
            self._unseen_frames += 1
