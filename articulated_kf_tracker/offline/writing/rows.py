"""The tables with rows for each frame. A frame's rows reach the disk whole or not at all."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.offline.writing.out_folder import AREAS, PEDESTRIANS, RISK, TRACKS
from articulated_kf_tracker.records import Alert, Level, Pedestrian, Report, Track
from articulated_kf_tracker.tracking._parts import named_areas

_PEDESTRIAN_COLUMNS = (
    "frame,time,id,x,y,vx,vy,cov_xx,cov_xy,cov_yy,cov_vxvx,cov_vxvy,cov_vyvy,"
    "level,probability,time_to_collision,stature,in_view,posture,state,ranged_by\n"
)
_RISK_COLUMNS = "frame,time,level,id,time_to_collision,reason,camera,risk,image_age,coverage\n"
_AREA_COLUMNS = "frame,time,id,part,centre_x,centre_y,width,height,camera\n"


class RowFile:
    """An unbuffered text file that can go back to its last whole row."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("xb", buffering=0)
        self._kept = self._size = 0

    def append(self, text: str) -> None:
        """Write text that `keep` has yet to confirm."""
        data = text.encode(errors="replace")
        self._size += len(data)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def keep(self) -> None:
        """Confirm all that was appended."""
        self._kept = self._size

    def close(self) -> None:
        """Close, without what was not confirmed."""
        with self._file:
            if self._size != self._kept:
                self._file.truncate(self._kept)


class FrameRows:
    """The four tables, which always end on the same frame."""

    def __init__(self, folder: Path) -> None:
        self._files = [RowFile(folder / name) for name in (TRACKS, PEDESTRIANS, RISK, AREAS)]
        self.last_frame = 0
        self._append("", _PEDESTRIAN_COLUMNS, _RISK_COLUMNS, _AREA_COLUMNS)

    def write(
        self,
        frame: int,
        time_ns: int,
        alert: Alert,
        tracks: Sequence[Track],
        people: Sequence[Pedestrian],
        report: Report | None = None,
        camera: str = "",
    ) -> None:
        """Add one frame. One that was dropped has no `report`. A blind one claims no collision."""
        time, places = seconds(time_ns), {person.id: person for person in people}
        soonest_s = None if alert.level is Level.BLIND else alert.time_to_collision_s
        verdict = (alert.level.value, alert.person_id, decimals(soonest_s), as_text(alert.reason))
        basis = ("", "", "")
        if report:
            basis = (report.risk.level.value, f"{report.age_s:.3f}", decimals(report.coverage))
        self._append(
            "".join(_track_row(frame, track, places.get(track.id)) for track in tracks),
            "".join(_pedestrian_row(frame, time, person) for person in people),
            csv_row(frame, time, *verdict, camera, *basis),
            _area_rows(frame, time, report) if report else "",
        )
        self.last_frame = frame

    def close(self) -> None:
        """Close the files."""
        for file in self._files:
            file.close()

    def _append(self, *texts: str) -> None:
        for file, text in zip(self._files, texts, strict=True):
            file.append(text)
        for file in self._files:
            file.keep()


def seconds(time_ns: int) -> str:
    """Return a time to the microsecond."""
    return f"{time_ns / NS_PER_S:.6f}"


def decimals(value: float | None) -> str:
    """Return metres or seconds to two decimals, and nothing for None."""
    return "" if value is None else f"{value:.2f}"


def as_text(reason: str) -> str:
    """A reason may quote a file's name. Keep it to one line that no spreadsheet will run."""
    line = " ".join(reason.split())
    return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line


def csv_row(*cells: object) -> str:
    """Return one line of CSV, in which None is empty."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _track_row(frame: int, track: Track, person: Pedestrian | None) -> str:
    left, top, width, height = track.box
    place = "-1,-1,-1" if person is None else "{:.3f},{:.3f},0".format(*person.position.tolist())
    box = f"{left:.2f},{top:.2f},{width:.2f},{height:.2f}"
    return f"{frame},{track.id},{box},{track.score:.3f},{place}\n"


def _area_rows(frame: int, time: str, report: Report) -> str:
    return "".join(
        f"{frame},{time},{track.id},{part},{left + width / 2:.2f},{top + height / 2:.2f},"
        f"{width:.2f},{height:.2f},{report.camera}\n"
        for track in report.tracks
        for part, (left, top, width, height) in named_areas(track, report).items()
    )


def _pedestrian_row(frame: int, time: str, person: Pedestrian) -> str:
    (x, y), (vx, vy), P = person.position.tolist(), person.velocity.tolist(), person.covariance
    spread = ",".join(f"{P[at]:.6g}" for at in ((0, 0), (0, 1), (1, 1), (2, 2), (2, 3), (3, 3)))
    return (
        f"{frame},{time},{person.id},{x:.3f},{y:.3f},{vx:.3f},{vy:.3f},{spread},"
        f"{person.level.value},{person.probability:.3f},{decimals(person.time_to_collision_s)},"
        f"{person.stature_m:.2f},{person.in_view:d},{person.posture.value},"
        f"{person.state.value},{person.ranged_by}\n"
    )
