"""A recording as the events that the node would have met, whatever it was stored in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.records import Calibration, Detection, Image, Mount, Velocity


@dataclass(frozen=True)
class RecordedFrame:
    """A picture, or the `problem` that left none. `arrival_ns` is when it was recorded."""

    arrival_ns: int
    stamp_ns: int | None
    image: Image | None
    problem: str = ""

    @property
    def time_ns(self) -> int:
        """The best that is known of when it was taken."""
        return self.arrival_ns if self.stamp_ns is None else self.stamp_ns


@dataclass(frozen=True)
class Motion:
    """A reading of the vehicle's velocity."""

    arrival_ns: int
    stamp_ns: int | None
    velocity: Velocity


@dataclass(frozen=True)
class Found:
    """What another node's detector found in the frame of that stamp."""

    arrival_ns: int
    stamp_ns: int | None
    detections: tuple[Detection, ...]


Event = RecordedFrame | Motion | Found | Calibration | Mount | Remarks


class Recording(Protocol):
    """A bag, a video or a folder of images."""

    frame_count: int | None
    rate_hz: float
    """Roughly; it paces the annotated video."""
    image_topic: str
    """Empty unless this is a bag."""
    has_detections: bool
    start_ns: tuple[int, int]
    """The first frame's `arrival_ns` and `time_ns`."""

    def events(self) -> Iterator[Event]:
        """Yield everything in order. What a frame needs comes before it."""

    def close(self) -> None:
        """Let go of the files."""
