"""The table of `--velocity`: time,speed,yaw_rate."""

from __future__ import annotations

import math
from array import array
from pathlib import Path

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading.tables import Row, Table, column_name
from articulated_kf_tracker.records import Array

_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPEED_UNITS = {
    **dict.fromkeys(("", "m_s", "mps"), 1.0),
    **dict.fromkeys(("km_h", "kmh", "kph"), 1 / 3.6),
    "mph": 0.44704,
}
_TURN_UNITS = {
    **dict.fromkeys(("", "rad_s", "radps"), 1.0),
    **dict.fromkeys(("deg_s", "dps"), math.pi / 180),
}
_COLUMNS = {
    "time": (("time", "timestamp", "stamp", "t"), _TIME_UNITS),
    "speed": (("speed", "velocity", "vx"), _SPEED_UNITS),
    "lateral_speed": (("lateral_speed", "vy"), _SPEED_UNITS),
    "yaw_rate": (("yaw_rate", "yawrate"), _TURN_UNITS),
}
_REQUIRED = ("time", "speed", "yaw_rate")
_LAYOUT = ",".join(_REQUIRED)


def read_velocities(path: Path) -> Array:
    """Return rows of time, forward speed, leftward speed and yaw rate, in SI units and time order.

    NaN is kept: like a sensor's, it leaves the velocity stale.
    """
    table, values = Table(path), array("d")
    columns, width = _header(table)
    for row in table:
        if len(row.cells) > width:
            raise table.error(
                row,
                f"{len(row.cells)} columns, where {width} are expected; name them in a header, "
                "and put semicolons between numbers with decimal commas",
            )
        found = {name: table.number(row, i, name) * unit for name, (i, unit) in columns.items()}
        if not abs(found["time"]) < 2**32:
            raise table.error(row, f"time is {found['time']:g}; give seconds, or a unit: time_ns")
        values.extend(found.get(name, 0.0) for name in _COLUMNS)
    rows = np.asarray(values).reshape(-1, len(_COLUMNS))
    if not len(rows):
        raise InputError(f"{path} has no rows of {_LAYOUT}")
    if 2 * len(np.unique(rows[:, 0])) < len(rows):
        raise InputError(f"{path}: most times repeat; save them with all their digits")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _header(table: Table) -> tuple[dict[str, tuple[int, float]], int]:
    """Return each column's place and its factor to SI, and the count of all columns."""
    wide = [row for row in table.headings if len(row.cells) > 1]
    if not wide:
        return {name: (i, 1.0) for i, name in enumerate(_REQUIRED)}, len(_REQUIRED)
    row = max(reversed(wide), key=lambda row: len(_columns(table, row)))
    columns = _columns(table, row)
    if row is not wide[-1]:
        raise table.error(wide[-1], "text under the header; give units in it, as in speed (km/h)")
    for name in _REQUIRED:
        if name not in columns:
            units = ", ".join(unit for unit in _COLUMNS[name][1] if unit)
            raise table.error(
                row, f"the header has no column {name} (in {units}); expected {_LAYOUT}"
            )
    return columns, len(row.cells)


def _columns(table: Table, row: Row) -> dict[str, tuple[int, float]]:
    return {name: place for name in _COLUMNS if (place := _find(table, row, name))}


def _find(table: Table, row: Row, column: str) -> tuple[int, float] | None:
    aliases, units = _COLUMNS[column]
    names = [column_name(cell) for cell in row.cells]
    for alias in aliases:
        spellings = {f"{alias}_{unit}".rstrip("_"): factor for unit, factor in units.items()}
        found = [(i, spellings[name]) for i, name in enumerate(names) if name in spellings]
        if len(found) > 1:
            raise table.error(row, f"two columns hold {column}; keep one")
        if found:
            return found[0]
    return None
