"""A compressed depth image, between its message and the frame that needs it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from articulated_kf_tracker.ranges.points import Points


class Packed(NamedTuple):
    """Points that are costly to decode, and so wait until a frame needs them."""

    kind: str
    camera: str | None
    unpack: Callable[[], Points]
    """Raises InputError if they are corrupt."""
