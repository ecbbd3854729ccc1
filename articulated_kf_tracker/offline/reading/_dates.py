"""Dates and times of day, as loggers write them in tables and cameras in the names of files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np

from articulated_kf_tracker.records import Array

DAY_S = 86_400
CLOCK = re.compile(r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)(?![\d:])")
"""Hours, minutes and seconds."""

_NO_DATE = datetime(1970, 1, 1, tzinfo=timezone.utc)
_IN_A_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?:[-_T ]| at )?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)"
)


def in_name(name: str) -> float | None:
    """Return the time in a name such as 2024_0506_070800_F.mp4, as if it were UTC."""
    found = _IN_A_NAME.search(name)
    try:
        return (
            to_seconds(datetime.strptime("".join(found.groups()), "%Y%m%d%H%M%S"))
            if found
            else None
        )
    except ValueError:
        return None


def readings(text: str) -> tuple[float, float]:
    """Return seconds since 1970 with the month read first, and with the day first. NaN is none.

    Without a zone the time is taken as UTC, and without a date as on 1 January 1970.
    """
    found = CLOCK.search(text)
    # Without a fraction, 07:08 could be hours or minutes.
    if found is None or (found[1] is None and (found[3].isdigit() or found[0] != text)):
        return np.nan, np.nan
    minute = f"{text[: found.start()]}{found[1] or 0:0>2}:{found[2]:0>2}:00{text[found.end() :]}"
    seconds = float(found[3].replace(",", "."))
    return _minute(minute, False) + seconds, _minute(minute, True) + seconds


def settled(both: Sequence[tuple[float, float]]) -> Array:
    """Return one time for each of a log's `readings`.

    A log that passes midnight shows whether 05/06 is in May or in June. If it does not, the date
    is dropped, and times count from midnight.
    """
    orders = np.array(both).T
    if np.abs(orders).max() < 2 * DAY_S:
        return np.unwrap(orders[0], period=DAY_S)
    spans = np.ptp(orders, axis=1)
    if np.array_equal(*orders) or abs(spans[0] - spans[1]) > 1:
        return orders[spans.argmin()]
    return orders[0] - orders[0].min() // DAY_S * DAY_S


@lru_cache(8)
def _minute(text: str, day_first: bool) -> float:
    """A log has many rows a minute, and dateutil is slow."""
    from dateutil import parser

    # dateutil follows POSIX, in which GMT+2 lies west of Greenwich. Loggers mean east.
    text = re.sub(r"(GMT|UTC)(?=[+-]\d)", "", text)
    day_first = day_first and not re.match(r"\d{4}", text)
    try:
        parsed = parser.parse(
            text, default=_NO_DATE, dayfirst=day_first, tzinfos=lambda _, offset: offset or 0
        )
        return to_seconds(parsed)
    except (ValueError, OverflowError):
        return np.nan


def to_seconds(moment: datetime) -> float:
    """Return seconds since 1970. Without a zone the time is taken as UTC."""
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
