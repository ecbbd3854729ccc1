"""Tables of speeds, as people type them and as GPS, OBD and CAN loggers export them."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading import _dates
from articulated_kf_tracker.offline.reading._velocity_log import (
    KMH,
    KNOT,
    MPH,
    Sample,
    VelocityLog,
    to_log,
)
from articulated_kf_tracker.offline.reading.tables import BLANKS, Row, Table, column_name
from articulated_kf_tracker.records import Array


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in groups for name in names.split()}


_TIME = _units(
    ("s sec secs seconds", 1), ("ms msec milliseconds", 1e-3), ("us", 1e-6), ("ns", 1e-9)
)
_SPEED = _units(
    ("m_s mps meters_second metres_second", 1),
    ("km_h kmh kph kmph km_hr", KMH),
    ("mph mi_h", MPH),
    ("knots kn kt kts", KNOT),
)
_TURN = _units(("rad_s radps rad_sec", 1), ("deg_s dps degps deg_sec degrees_s", math.pi / 180))
_ANGLE = _units(("deg degrees", 1))
_COLUMNS = {
    "time": ("time timestamp timestamps time_stamp stamp t datetime date_time seconds date", _TIME),
    "speed": ("speed velocity vx spd", _SPEED),
    "lateral_speed": ("lateral_speed vy", _SPEED),
    "yaw_rate": ("yaw_rate yawrate", _TURN),
    "course": ("course bearing cog", _ANGLE),
    "latitude": ("latitude lat", _ANGLE),
    "longitude": ("longitude lon lng long longtitude", _ANGLE),
}
"""For each field of `Sample`: its names, the best first, and its units."""
_SOURCES = ("", "vehicle", "veh", "car", "obd", "can", "device", "elapsed", "utc", "ground", "gps")
"""Words that may stand beside a name. Where several columns fit, the first of these is taken."""
_LAYOUT = "time,speed,yaw_rate"


class _Column(NamedTuple):
    place: int
    factor: float = 1.0
    heading: str = ""


def read_table(path: Path) -> VelocityLog:
    """Return the log in a table. NaN is kept: like a sensor's, it leaves the velocity stale."""
    table = Table(path)
    rows: Iterator[Row] = iter(table)
    if (first := next(rows, None)) is None:
        raise InputError(f"{path} has no rows of {_LAYOUT}, and is not GPX, NMEA or subtitles")
    header, rows = _header(table), chain([first], rows)
    if header is None:
        width = max(min(len(first.cells), 3), 2)
        columns = {name: _Column(i) for i, name in enumerate(_LAYOUT.split(",")[:width])}
    else:
        if [column_name(cell) for cell in header.cells[1:4]] == ["pid", "value", "units"]:
            header, rows = _one_signal(table, header, rows)
        columns, width = _checked_columns(table, header), len(header.cells)
    speed = columns.get("speed")
    named = speed and column_name(speed.heading) not in ("", "speed")
    source = repr(speed.heading) if speed and named else ""
    return to_log(path, _samples(table, rows, columns, width), source)


def _samples(table: Table, rows: Iterator[Row], columns: dict[str, _Column], width: int) -> Array:
    """An empty cell is a signal that was not sampled in this row."""
    time, signals = columns["time"], [name for name in columns if name != "time"]
    values, present, times_s = array("d"), array("b"), array("d")
    dates: list[tuple[float, float]] = []
    for row in rows:
        if len(row.cells) > width:
            raise table.error(
                row,
                f"{len(row.cells)} columns, where {width} are expected; name them in a header, "
                "and put semicolons between numbers with decimal commas",
            )
        cells = row.cells + [""] * (width - len(row.cells))
        if dates or (":" in cells[time.place] and not times_s):
            dates.append(_dates.readings(cells[time.place]))
            if math.isnan(sum(dates[-1])):
                cause = "is not a time with seconds, such as 2024-05-06 07:08:09.5"
                raise table.error(row, f"{cells[time.place][:40]!r} {cause}")
        else:
            times_s.append(time.factor * table.number(row, time.place, "time"))
            if not abs(times_s[-1]) < 2**32:
                cause = f"time is {times_s[-1]:g}; give seconds, or a unit: time_ms, time_ns"
                raise table.error(row, cause)
        for name in signals:
            place, factor, _ = columns[name]
            present.append(cells[place] not in BLANKS)
            values.append(factor * table.number(row, place, name) if present[-1] else math.nan)
    samples = np.full((len(dates or times_s), len(Sample._fields)), np.nan)
    samples[:, 0] = _dates.settled(dates) if dates else times_s
    shape = (len(samples), len(signals))
    samples[:, [Sample._fields.index(name) for name in signals]] = np.reshape(values, shape)
    return _at_the_speeds(
        samples, dict(zip(signals, np.reshape(present, shape).T > 0, strict=True))
    )


def _at_the_speeds(samples: Array, present: dict[str, np.ndarray]) -> Array:
    """Keep the rows with a speed. A signal that is sampled in other rows is interpolated."""
    times = samples[:, 0]
    for name in present.keys() & {"lateral_speed", "yaw_rate"}:
        column, known = samples[:, Sample._fields.index(name)], np.flatnonzero(present[name])
        if len(known):
            known = known[times[known].argsort()]
            column[~present[name]] = np.interp(times[~present[name]], times[known], column[known])
    return samples[present["speed"]] if np.any(present.get("speed", False)) else samples


def _header(table: Table) -> Row | None:
    """Data loggers write the units in a row of their own, under the names."""
    wide = [row for row in table.headings if len(row.cells) > 1]
    if not wide:
        return None
    row = max(reversed(wide), key=lambda row: len(_columns(table, row)))
    if row is wide[-1]:
        return row
    pairs = zip_longest(row.cells, wide[-1].cells, fillvalue="")
    joined = Row(row.line, [f"{name} ({unit})" if unit else name for name, unit in pairs])
    if row is not wide[-2] or _columns(table, joined).keys() != _columns(table, row).keys():
        raise table.error(wide[-1], "text under the header; give units in it, as in speed (km/h)")
    return joined


def _checked_columns(table: Table, header: Row) -> dict[str, _Column]:
    """A plain `speed` is in m/s, as in ROS. A logger's is as often in km/h, and must say which."""
    columns = _columns(table, header)
    has_positions = columns.keys() >= {"latitude", "longitude"}
    if "speed" in columns:
        heading = columns["speed"].heading
        source, name = _split(heading)
        if name in _COLUMNS["speed"][0].split():  # It has no unit.
            if has_positions and "yaw_rate" not in columns:
                del columns["speed"]
            elif source:
                raise table.error(header, f"{heading!r} has no unit; write it as {heading} (km/h)")
    if "time" not in columns:
        raise table.error(header, f"the header has no column time; expected {_LAYOUT}")
    if "speed" not in columns and not has_positions:
        cause = f"the header has no column speed (in m/s, km/h, mph or knots); expected {_LAYOUT}"
        raise table.error(header, cause)
    return columns


def _one_signal(table: Table, header: Row, rows: Iterator[Row]) -> tuple[Row, Iterator[Row]]:
    """Car Scanner writes a row for each reading: time, signal, value, unit. Keep the speed's."""
    signals: dict[str, list[Row]] = {}
    for row in rows:
        if len(row.cells) > 3 and column_name(row.cells[3]) in _SPEED:
            time, name, value, unit = row.cells[:4]
            signals.setdefault(f"{name} ({unit})", []).append(Row(row.line, [time, value]))
    speed = _find(table, Row(header.line, list(signals)), "speed")
    if speed is None:
        raise table.error(header, "no PID is named Vehicle speed; export with names in English")
    return Row(header.line, [header.cells[0], speed.heading]), iter(signals[speed.heading])


def _columns(table: Table, row: Row) -> dict[str, _Column]:
    return {name: column for name in _COLUMNS if (column := _find(table, row, name))}


def _find(table: Table, row: Row, field: str) -> _Column | None:
    names, units = _COLUMNS[field]
    spellings = {
        f"{name}_{unit}".rstrip("_"): (rank, factor)
        for rank, name in enumerate(names.split())
        for unit, factor in {"": 1.0, **units}.items()
    }
    found = []
    for place, heading in enumerate(row.cells):
        source, name = _split(heading)
        if name in spellings:
            rank, factor = spellings[name]
            found.append(((source, rank), _Column(place, factor, heading)))
    found.sort()
    if len(found) > 1 and found[0][0] == found[1][0]:
        raise table.error(row, f"two columns hold {field}; keep one")
    return found[0][1] if found else None


def _split(heading: str) -> tuple[int, str]:
    """Return the place in `_SOURCES` of a heading such as VehicleSpeed[km/h], and the rest."""
    words = column_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)).split("_")
    source = max((_SOURCES.index(word) for word in words if word in _SOURCES), default=0)
    return source, "_".join(word for word in words if word not in _SOURCES)
