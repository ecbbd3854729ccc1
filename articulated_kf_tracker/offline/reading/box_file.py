"""The MOT tables of `--detections` and `--seeds`: frame,id,left,top,width,height,score."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading.tables import Row, Table, column_name
from articulated_kf_tracker.records import Box, Detection

_COLUMNS = {
    "frame": ("frame", "frame_id", "frame_number"),
    "id": ("id", "track_id"),
    "left": ("left", "bb_left"),
    "top": ("top", "bb_top"),
    "width": ("width", "bb_width", "w"),
    "height": ("height", "bb_height", "h"),
    "score": ("score", "conf", "confidence", "flag"),
}
_OPTIONAL = ("id", "score")
_LAYOUT = ",".join(_COLUMNS)
_LEAST_COLUMNS, _MOST_COLUMNS = 6, 10
_NOT_GIVEN = -1.0
_LARGEST_ID = 2**30
_NEARLY_ALL = 0.98


class DetectionFile(Mapping[int, tuple[Detection, ...]]):
    """The boxes of frames 1, 1 + `interval`, ..., packed so that an hour's take little room."""

    def __init__(self, path: Path, interval: int = 1) -> None:
        table, values = Table(path), array("d")
        self._path, self.last_frame = path, 0
        for row, frame, _, box, score in _boxes(table):
            if not (0 <= score <= 1 or score == _NOT_GIVEN):
                raise table.error(row, f"score {score:g} is not from 0 to 1")
            if min(box.width, box.height) < 0:
                raise table.error(row, "the box's width or height is negative")
            self.last_frame = max(self.last_frame, frame)
            if (frame - 1) % interval == 0 and min(box.width, box.height) > 0:
                values.extend((frame, *box, 1.0 if score == _NOT_GIVEN else score))
        self._rows = np.asarray(values).reshape(-1, 6)
        self._order = np.argsort(self._rows[:, 0], kind="stable")
        self._frames = self._rows[self._order, 0]

    def check(self, size: tuple[int, int]) -> None:
        """Raise InputError if the boxes cannot be pixels of images of this width and height."""
        if not self._rows.size:
            return
        left, top, width, height = self._rows[:, 1:5].T
        # Read as corners, such rows are whole people. Read as sizes, they are too wide or too big.
        if np.mean((width > left) & (height > top)) > _NEARLY_ALL:
            beyond = np.mean((left + width > 1.1 * size[0]) | (top + height > 1.1 * size[1]))
            wide = np.median(width / height) > 1 > np.median((width - left) / (height - top + 1e-9))
            if wide or beyond > 0.5:
                raise InputError(
                    f"{self._path} seems to hold right and bottom in place of width and height: "
                    f"its boxes are too wide for people, or reach far outside the image "
                    f"({size[0]}x{size[1]}). The columns are {_LAYOUT}"
                )
        if max(width.max(), height.max()) <= 1:
            raise InputError(
                f"the boxes in {self._path} are smaller than a pixel: if they run from 0 to 1, "
                "add -p detector.box_size:=1x1"
            )

    def __iter__(self) -> Iterator[int]:
        return map(int, np.unique(self._frames))

    def __len__(self) -> int:
        return len(np.unique(self._frames))

    def __getitem__(self, frame: int) -> tuple[Detection, ...]:
        first, end = self._frames.searchsorted((frame, frame + 1))
        if first == end:
            raise KeyError(frame)
        rows = self._rows[self._order[first:end]].tolist()
        return tuple(Detection(Box(*row[1:5]), row[5]) for row in rows)


def read_seeds(path: Path) -> dict[int, list[tuple[int | None, Box]]]:
    """Return each frame's starting boxes with their ids. An id of -1 leaves the choice open."""
    table = Table(path)
    seeds: dict[int, list[tuple[int | None, Box]]] = {}
    for row, frame, id_, box, _ in _boxes(table):
        if id_ != int(id_) or not _NOT_GIVEN <= id_ <= _LARGEST_ID:
            raise table.error(row, f"id {id_:g} is not a whole number from 0 to {_LARGEST_ID}")
        if min(box.width, box.height) <= 0:
            raise table.error(row, "the box's width and height must be above 0")
        if any(id_ == other for other, _ in seeds.get(frame, ())):
            raise table.error(row, f"id {id_:g} is started twice on frame {frame}")
        seeds.setdefault(frame, []).append((None if id_ == _NOT_GIVEN else int(id_), box))
    if not seeds:
        raise InputError(f"{path} has no rows of {_LAYOUT}")
    return seeds


def _boxes(table: Table) -> Iterator[tuple[Row, int, float, Box, float]]:
    columns, width = _header(table)
    row = None
    for row in table:
        count = len(row.cells)
        if not columns:
            if not _LEAST_COLUMNS <= count <= _MOST_COLUMNS:
                raise table.error(
                    row,
                    f"{count} columns, where {_LAYOUT} and up to three more are expected; "
                    "decimal commas need semicolons between the columns",
                )
            columns, width = dict(zip(_COLUMNS, range(count), strict=False)), count
        if count != width:
            raise table.error(row, f"{count} columns, where the lines above have {width}")
        values = {name: table.number(row, column, name) for name, column in columns.items()}
        for name, value in values.items():
            if not math.isfinite(value):
                raise table.error(row, f"{name} is {value}")
        frame = values["frame"]
        if frame < 1 or frame != int(frame):
            raise table.error(row, f"frame is {frame:g}; frames are whole numbers from 1")
        box = Box(*(values[name] for name in Box._fields))
        yield row, int(frame), values.get("id", _NOT_GIVEN), box, values.get("score", _NOT_GIVEN)
    if row is None and table.headings and not columns:
        raise InputError(f"{table.path} has no rows of {_LAYOUT}")


def _header(table: Table) -> tuple[dict[str, int], int]:
    """Return the columns by name and their count, or nothing for a table without a header."""
    for row in reversed(table.headings):
        names = [column_name(cell).removesuffix("_px") for cell in row.cells]
        if "left" not in names and "bb_left" not in names:
            names = [{"x": "left", "y": "top"}.get(name, name) for name in names]
        columns = {
            column: next(i for i, name in enumerate(names) if name in aliases)
            for column, aliases in _COLUMNS.items()
            if any(name in aliases for name in names)
        }
        missing = [name for name in _COLUMNS if name not in columns and name not in _OPTIONAL]
        if not missing:
            return columns, len(names)
        if columns and len(names) >= _LEAST_COLUMNS - 1:
            raise table.error(row, f"the header has no column {missing[0]}; expected {_LAYOUT}")
    return {}, 0
