"""What reaches the pipeline, from topics or from a recording.

`arrival_ns` is on the receiver's clock: a steady one live, the record time in a bag. `stamp_ns` is
what the sender wrote. `camera` is one of `camera_names`, or empty where there is only one camera.
"""

from __future__ import annotations

from dataclasses import dataclass

from articulated_kf_tracker.inputs.state import Remarks
from articulated_kf_tracker.ranges._packed import Packed
from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import Box, Calibration, Detection, Image, Mount, Velocity


@dataclass(frozen=True)
class FrameEvent:
    """A picture, or the `problem` that left none."""

    arrival_ns: int
    stamp_ns: int | None
    image: Image | None
    problem: str = ""
    camera: str = ""
    frame_id: str = ""
    held_ns: int = 0
    """For how long a recorder kept it before writing it. That is no age of the picture."""

    @property
    def time_ns(self) -> int:
        """The best that is known of when it was taken."""
        return self.arrival_ns if self.stamp_ns is None else self.stamp_ns


@dataclass(frozen=True)
class VelocityEvent:
    """A reading of the vehicle's velocity."""

    arrival_ns: int
    stamp_ns: int | None
    velocity: Velocity


@dataclass(frozen=True)
class DetectionsEvent:
    """What another node's detector found in the frame of that stamp."""

    arrival_ns: int
    stamp_ns: int | None
    detections: tuple[Detection, ...]
    camera: str = ""


@dataclass(frozen=True)
class PointsEvent:
    """What one of `range_topics` measured, or the `problem` that left nothing."""

    arrival_ns: int
    stamp_ns: int | None
    sensor: str
    points: Points | Packed | None
    problem: str = ""


@dataclass(frozen=True)
class CommandEvent:
    """The motion that the vehicle is asked to make."""

    arrival_ns: int
    command: Velocity


@dataclass(frozen=True)
class SelectEvent:
    """A box that starts a track on the camera's next frame."""

    box: Box
    track_id: int | None = None
    camera: str = ""


@dataclass(frozen=True)
class SetupEvent:
    """All that the messages say of one camera. It holds until the next."""

    remarks: Remarks
    calibration: Calibration | None
    mount: Mount | None
    camera: str = ""


Reading = (
    VelocityEvent
    | DetectionsEvent
    | PointsEvent
    | SelectEvent
    | SetupEvent
    | Remarks
    | Calibration
    | Mount
)
"""The events that get no answer. A bare record sets that part of the only camera's set-up."""

Event = FrameEvent | CommandEvent | Reading
