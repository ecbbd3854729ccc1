"""One drive in several video files, as dashcams and action cameras write it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.reading._dates import in_name
from articulated_kf_tracker.offline.reading.footage import VideoFootage, in_numeric_order

_SEAM_S = 2.0
"""Names hold whole seconds, and some cameras repeat a second. Within this, files follow at once."""
_LONGEST_PAUSE_S = 10.0
_REMEDY = "name the files of one camera and one drive as INPUT, in their order"


def _pause_s(part: VideoFootage, later: VideoFootage) -> float | None:
    """Return the time from this file's end to the next one's start, if their dates show it."""
    if part.date_s is None or later.date_s is None or not part.duration_s:
        return None
    # GoPro gives all parts the date of the first in their headers.
    if part.date_s == later.date_s and in_name(part.path.name) is None:
        return None
    return later.date_s - part.date_s - part.duration_s


class VideoParts:
    """Plays the files in turn. A pause between two of them stays a pause."""

    image_topic, has_detections, start_ns = "", False, (0, 0)

    def __init__(self, paths: Sequence[Path], rate_hz: float | None, threads: int) -> None:
        self._options, self._parts = (rate_hz, threads), []
        for path in paths:
            if not path.is_file():
                raise InputError(f"{path} is not a file; {_REMEDY}")
            try:
                with closing(VideoFootage(path, rate_hz, threads)) as part:
                    self._parts.append(part)
            except InputError as error:
                # The last file loses its index when the power goes.
                if path != paths[-1] or not self._parts:
                    raise
                warn(f"{error}; the drive ends before it")
        for part, later in pairwise(self._parts):
            if part.size != later.size:
                raise InputError(
                    f"{_both(part, later)} differ in size, as two cameras do; {_REMEDY}"
                )
        self.rate_hz, self.date_s = self._parts[0].rate_hz, self._parts[0].date_s
        counts = [part.frame_count or 0 for part in self._parts]
        self.frame_count = sum(counts) if all(counts) else None

    @classmethod
    def found_in_folder(cls, paths: list[Path], rate_hz: float | None, threads: int) -> VideoParts:
        """Return a folder's videos as one drive, unless their names or dates speak against it."""
        paths = in_numeric_order(paths)
        if all(in_name(path.name) for path in paths):
            paths.sort(key=lambda path: in_name(path.name) or 0.0)
        kinds = {_camera_of(path): path.name for path in paths}
        if len(kinds) > 1:
            names = " and ".join(list(kinds.values())[:2])
            raise InputError(f"{names} seem to be of different cameras or drives; {_REMEDY}")
        drive = cls(paths, rate_hz, threads)
        if doubt := next(drive._doubts(), None):
            raise InputError(f"{doubt}; {_REMEDY}")
        return drive

    def events(self) -> Iterator[FrameEvent]:
        parts = self._parts
        if len(parts) > 1:
            say(f"joining {len(parts)} files, from {parts[0].path.name} to {parts[-1].path.name}")
        for doubt in self._doubts():
            warn(f"{doubt}, and are joined as asked")
        if any(_pause_s(part, later) is None for part, later in pairwise(parts)):
            warn(
                "no date shows whether each file begins where the last ends; taking it that they do"
            )
        start_ns = 0
        for part, later in zip(parts, [*parts[1:], None], strict=True):
            time_ns = start_ns
            with closing(VideoFootage(part.path, *self._options)) as video:
                for frame in video.events():
                    time_ns = start_ns + frame.time_ns
                    yield replace(frame, arrival_ns=time_ns, stamp_ns=time_ns)
            pause_s = (later and _pause_s(part, later)) or 0.0
            start_ns = time_ns + round(
                NS_PER_S * (1 / part.rate_hz + pause_s * (pause_s > _SEAM_S))
            )

    def close(self) -> None:
        """No file stays open."""

    def _doubts(self) -> Iterator[str]:
        for part, later in pairwise(self._parts):
            pause_s = _pause_s(part, later)
            if pause_s is not None and pause_s > _LONGEST_PAUSE_S:
                yield f"{_both(part, later)} are {pause_s:.0f} s apart"
            elif pause_s is not None and (pause_s < -_SEAM_S or part.date_s == later.date_s):
                yield f"{_both(part, later)} overlap in time, or are out of order"


def _camera_of(path: Path) -> str:
    """Return a name's letters. BlackVue writes the kind of recording (N, E, P, M) before F or R."""
    return re.sub(r"\d+", "#", re.sub(r"_[NEPM]([FRI])$", r"_\1", path.stem)).lower()


def _both(part: VideoFootage, later: VideoFootage) -> str:
    return f"{part.path.name} and {later.path.name}"
