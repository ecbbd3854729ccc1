"""Tables of numbers as programs and spreadsheets save them. What is in doubt is refused."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading._dates import CLOCK
from articulated_kf_tracker.text import read_lines, to_number

BLANKS = ("", "-")
"""What loggers write for a signal that has no value in a row."""

_DELIMITERS = (";", "\t", "|", ",", " ")
_LINES_SNIFFED = 50
_COMMENT = re.compile(
    r"%|#(?!N/?[AV]$|[A-Z/0]+[!?]$|#+$)"
)  # but not a spreadsheet's #DIV/0! or ###


@dataclass(frozen=True)
class Row:
    """One line's cells, without the empty ones at its end."""

    line: int
    cells: list[str]


class Table:
    """Finds the delimiter and the header, and then streams the rows of data.

    Blank lines and lines that start with # are skipped anywhere, and titles above the data.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.headings: list[Row] = []
        """The lines of text above the data. Those from comments are among them."""
        self._decimal_mark = ""
        lines = ((n, line) for n, line in enumerate(read_lines(path), 1) if line.strip())
        start = list(islice(lines, _LINES_SNIFFED))
        self._delimiter = max(_DELIMITERS, key=lambda d: _count_numbers(start, d))
        self._rows = self._split(chain(start, lines))
        for row in self._rows:
            if _is_data(row.cells):
                self._rows = chain([row], self._rows)
                break
            self.headings.append(Row(row.line, [cell.lstrip("#% ") for cell in row.cells]))

    def __iter__(self) -> Iterator[Row]:
        repeated = [heading.cells for heading in self.headings]
        for row in self._rows:
            if not _COMMENT.match(row.cells[0]) and row.cells not in repeated:
                yield row

    def number(self, row: Row, column: int, name: str) -> float:
        """Return a cell's value. A file keeps to one decimal mark, or 1.234 could be 1234."""
        cell = row.cells[column] if column < len(row.cells) else ""
        value = to_number(cell.replace(",", "."))
        if value is None:
            raise self.error(row, f"{name} is {cell[:40]!r}, which is not a plain number")
        mark = "," if "," in cell else "." if "." in cell else self._decimal_mark
        if self._decimal_mark not in ("", mark):
            raise self.error(
                row,
                f"{name} is {cell!r}, but earlier numbers have {self._decimal_mark!r} as their "
                "decimal mark; save without thousands separators",
            )
        self._decimal_mark = mark
        return value

    def error(self, row: Row, cause: str) -> InputError:
        """Return the error to raise about a row."""
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def _split(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            if cells := _cells(line, self._delimiter):
                yield Row(number, cells)


def column_name(cell: str) -> str:
    """Return a heading in lower case, with one underscore for whatever lies between its words."""
    return "_".join(re.findall(r"[a-z0-9]+", cell.lower().replace("°", "deg")))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers_in(cells: list[str]) -> int:
    return sum(to_number(cell.replace(",", ".")) is not None for cell in cells)


def _count_numbers(lines: list[tuple[int, str]], delimiter: str) -> float:
    """Score a delimiter by its share of cells that are numbers, in lines that it splits."""
    rows = [cells for _, line in lines if len(cells := _cells(line, delimiter)) > 1]
    return sum(_numbers_in(cells) / len(cells) for cells in rows) + 1e-3 * len(rows)


def _is_data(cells: list[str]) -> bool:
    """A damaged first row must count as data, to be refused, and not be skipped as a title."""
    if _COMMENT.match(cells[0]):
        return False
    numbers = _numbers_in(cells)
    values = numbers + sum(CLOCK.search(cell) is not None for cell in cells)
    filled = sum(cell not in BLANKS for cell in cells)
    return numbers > 0 and 2 * values >= (len(cells) + 1 if values == 1 else filled)
