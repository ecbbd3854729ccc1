"""motion.csv and mount.yaml: the vehicle's motion and the camera's mount, as used and as seen."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from articulated_kf_tracker.offline.writing.out_folder import MOTION, MOUNT
from articulated_kf_tracker.offline.writing.rows import RowFile, seconds
from articulated_kf_tracker.records import EgoState, Learning, Mount, Report

_COLUMNS = "frame,time,speed,yaw_rate,pitch,yaw,seen_speed,seen_yaw_rate,camera\n"
_ORIGINS = {
    Learning.OFF: "as given, because camera.refine is false",
    Learning.SEARCHING: "guesses: nothing showed the horizon",
    Learning.LEARNING: "still being learnt: record a longer drive",
    Learning.SETTLED: "learnt from the picture",
    Learning.FAR: "learnt from the picture, and far from the given mount",
}


class MotionFiles:
    """The table is written frame by frame, and the mount when asked."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._table = folder, RowFile(folder / MOTION)
        self.ego: EgoState | None = None
        """The newest that a report held. With several cameras, the first one's."""
        self._egos: dict[str, EgoState] = {}
        self._append(_COLUMNS)

    def add(
        self, frame: int, time_ns: int, mount: Mount, report: Report | None, camera: str = ""
    ) -> None:
        """Write a frame's row. A frame that was dropped has no report."""
        velocity, ego = (report.velocity, report.ego) if report else (None, None)
        used = (velocity.forward, velocity.yaw_rate) if velocity else (None, None)
        seen = (ego.seen_speed, ego.seen_yaw_rate) if ego else (None, None)
        values = (*used, mount.pitch, mount.yaw, *seen)
        cells = ("" if value is None else f"{value:.5f}" for value in values)
        self._append(f"{frame},{seconds(time_ns)},{','.join(cells)},{camera}\n")
        if ego:
            self._egos[camera] = ego
            self.ego = next(iter(self._egos.values()))

    def write_mount(self) -> None:
        """Write the mount as learnt by now. Without a calibration there is none."""
        if self.ego is not None:
            with closing(RowFile(self._folder / MOUNT)) as file:
                file.append(_parameter_file(self._egos))
                file.keep()

    def summary(self) -> list[str]:
        """Return the lines of `summary` for all cameras, each line once."""
        lines = (line for camera, ego in self._egos.items() for line in summary(ego, camera))
        return list(dict.fromkeys(lines))

    def close(self) -> None:
        """Close the table."""
        self._table.close()

    def _append(self, text: str) -> None:
        self._table.append(text)
        self._table.keep()


def summary(ego: EgoState, camera: str = "") -> list[str]:
    """Return the lines that tell the user what was estimated and learnt."""
    lines = []
    if ego.estimated:
        names = ", ".join(ego.estimated)
        lines.append(f"estimated: {names}; so ranges, speeds and levels are estimates too")
    if ego.learning is not Learning.OFF:
        pitch, yaw = map(math.degrees, (ego.mount.pitch, ego.mount.yaw))
        height = f", height {ego.seen_height_m:.2f} m" if ego.seen_height_m else ""
        name = f"mount of {camera}" if camera else "mount"
        lines.append(f"{name}: pitch {pitch:.1f}°, yaw {yaw:.1f}°{height} ({ego.learning.value})")
    return lines


def _parameter_file(egos: dict[str, EgoState]) -> str:
    sections = (
        _section(f"cameras.{name}" if name else "camera", ego) for name, ego in egos.items()
    )
    return "/**:\n  ros__parameters:\n" + "".join(sections)


def _section(group: str, ego: EgoState) -> str:
    values = asdict(ego.mount)
    height = "as given: learning it takes a drive with a true velocity"
    if ego.seen_height_m is not None:
        values["z"], height = ego.seen_height_m, "learnt from the picture and the velocity"
    if "calibration" in ego.estimated:
        values["fov"] = math.degrees(2 * math.atan(ego.calibration.width / 2 / ego.calibration.fx))
    return (
        f"    # Pitch and yaw are {_ORIGINS[ego.learning]}.\n    # z is {height}.\n    {group}:\n"
    ) + "".join(f"      {name}: {value:.4f}\n" for name, value in values.items())
