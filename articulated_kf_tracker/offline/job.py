"""What `track` was asked to do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Job:
    """One field for each argument of the command line."""

    input: Path
    out: Path
    camera: Path | None = None
    velocity: Path | None = None
    params: Path | None = None
    assignments: Sequence[str] = ()
    node: str | None = None
    detections: Path | None = None
    seeds: Path | None = None
    fps: float | None = None
    video: bool = True
    image_topic: str | None = None
    camera_info_topic: str | None = None
    velocity_topic: str | None = None
    detections_topic: str | None = None
    dashcam: bool = False
    parts: Sequence[Path] = ()
    """The video files that follow `input` in one drive."""
    address: str | None = field(default=None, repr=False)
    """A stream or a webcam. It may hold a password, so `input` is its name for people."""
    velocity_offset: float = 0.0
    all_cameras: bool = False
    command_topic: str | None = None
    late: int = 0
    range_topics: Sequence[str] = ()

    @property
    def files_read(self) -> list[Path]:
        """The input and its side files."""
        paths = (self.input, self.camera, self.velocity, self.params, self.detections, self.seeds)
        return [path for path in (*paths, *self.parts) if path is not None]
