"""Released functions of `offline/` that the product no longer calls."""

from __future__ import annotations

from collections.abc import Iterator

from articulated_kf_tracker._events import Event
from articulated_kf_tracker.offline.reading.inputs import _woven
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.settings import Settings


def with_velocities(events: Iterator[Event], rows: Array, settings: Settings) -> Iterator[Event]:
    """Put each row of `read_velocities` before the first frame that is not earlier than it.

    Its times are the images' stamps, or else count from the first frame.
    """
    return _woven(events, rows, None, settings)
