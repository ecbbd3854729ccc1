"""Where a velocity log lies in time against a recording."""

from __future__ import annotations

import math
from datetime import datetime, timezone
from typing import NamedTuple

from articulated_kf_tracker.offline.reading._dates import DAY_S

_ZONES_S = sorted(range(-14 * 3600, 14 * 3600 + 1, 1800), key=abs)
_SLACK_S = 5.0
"""A log that is this near to the recording's length was cut for it."""


class Timing(NamedTuple):
    """What is known of a recording's time."""

    first_s: float
    """The first frame's stamp, which is 0 in a video."""
    duration_s: float = math.inf
    date_s: float | None = None
    """When a video began, by its camera's clock, as if that were UTC."""


class Alignment(NamedTuple):
    """`origin_s` is the log's time at the first frame, and `how` says why."""

    origin_s: float
    how: str
    is_guess: bool = False


def align(start_s: float, end_s: float, recording: Timing) -> Alignment:
    """Place a log from `start_s` to `end_s`, by the first rule that makes them overlap."""
    first_s, duration_s, date_s = recording

    def overlaps(origin_s: float) -> bool:
        return start_s <= origin_s + min(duration_s, DAY_S) and origin_s <= end_s + _SLACK_S

    from_zero = abs(start_s) < DAY_S and overlaps(0.0)
    if from_zero and (abs(start_s) <= abs(start_s - first_s) or not overlaps(first_s)):
        return Alignment(0.0, "its times count from the first frame")
    if overlaps(first_s):
        return Alignment(first_s, "its times are on the clock of the images' stamps")
    if date_s is None and first_s > 365 * DAY_S:
        date_s = first_s
    if date_s is not None and abs(end_s - start_s - duration_s) > _SLACK_S:
        for zone_s in _ZONES_S:
            origin_s = (date_s + zone_s) % DAY_S if end_s < 2 * DAY_S else date_s + zone_s
            if start_s - _SLACK_S <= origin_s <= end_s:
                date = datetime.fromtimestamp(date_s, timezone.utc)
                zone = f", with the log's clock {zone_s / 3600:+g} h from that" * bool(zone_s)
                into = f"{origin_s - start_s:.1f} s into the log"
                how = f"the recording began at {date:%Y-%m-%d %H:%M:%S}{zone}, which is {into}"
                return Alignment(origin_s, how, is_guess=True)
    how = "it is on another clock than the images, so its first row is put at the first frame"
    return Alignment(start_s, how, is_guess=True)
