"""A recording as the events that the node would have met, whatever it was stored in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from articulated_kf_tracker._events import Event


class Recording(Protocol):
    """A bag, a video or a folder of images."""

    frame_count: int | None
    rate_hz: float
    """Roughly, of the fastest camera; it paces the annotated video."""
    image_topic: str
    """The first camera's. Empty unless this is a bag."""
    has_detections: bool
    start_ns: tuple[int, int]
    """The first frame's `arrival_ns` and `time_ns`."""

    def events(self) -> Iterator[Event]:
        """Yield everything in order. What a frame needs comes before it."""

    def close(self) -> None:
        """Let go of the files."""
