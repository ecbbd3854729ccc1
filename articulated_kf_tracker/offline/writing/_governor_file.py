"""governor.csv: what the governor would have allowed of each recorded command."""

from __future__ import annotations

from dataclasses import astuple
from pathlib import Path

from articulated_kf_tracker.offline.writing.episodes import Moment
from articulated_kf_tracker.offline.writing.rows import RowFile, as_text, csv_row, seconds
from articulated_kf_tracker.records import Limit, Velocity

_COLUMNS = (
    "frame,time,speed,lateral_speed,yaw_rate,"
    "allowed_speed,allowed_lateral_speed,allowed_yaw_rate,share,id,reason\n"
)


class GovernorFile:
    """The file appears with the first command."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: RowFile | None = None

    def add(self, moment: Moment, command: Velocity, limit: Limit) -> None:
        """Write a command's row."""
        if self._file is None:
            self._file = RowFile(self._path)
            self._file.append(_COLUMNS)
        values = (*astuple(command), *astuple(limit.velocity), limit.share)
        cells = (*(f"{value:.3f}" for value in values), limit.person_id, as_text(limit.reason))
        self._file.append(csv_row(moment.frame, seconds(moment.time_ns), *cells))
        self._file.keep()

    def close(self) -> None:
        """Close the file."""
        if self._file:
            self._file.close()
