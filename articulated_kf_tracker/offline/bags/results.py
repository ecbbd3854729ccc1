"""bag/: what the node would have published, to play into RViz."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from articulated_kf_tracker.detection.detector import rescaled
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, Outputs, image_message
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.bags.writer import BagWriter
from articulated_kf_tracker.parameter_file import NODE_NAME
from articulated_kf_tracker.records import Image, Level, Mount, Report
from articulated_kf_tracker.settings import Settings

# A frame of its own cannot clash with the vehicle's transforms when both bags are played.
_CAMERA_FRAME = f"{NODE_NAME}_camera_optical"
_WITHOUT_FRAMES = ("warning", "security_zone", "markers")
_MOST_PIXELS = 500_000  # RViz takes raw images, of which an hour in full HD would be 670 GB.


class ResultBag:
    """Keeps the input's record times, so that both bags can be played side by side."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._writer, self._outputs, self._settings = BagWriter(folder), Outputs(make), settings
        self._mount: Mount | None = None

    def write_frame(
        self, report: Report, mount: Mount, picture: Image | None, stamp_ns: int, record_ns: int
    ) -> None:
        """Add a frame's outputs. RViz needs a transform to know the base frame at all."""
        if mount != self._mount:
            self._mount = mount
            head = header(make, stamp_ns, self._settings.base_frame)
            self._writer.write(
                "/tf_static", record_ns, mount_message(make, head, _CAMERA_FRAME, mount)
            )
        withheld = ("debug_image", "tracks" if report.alert.level is Level.BLIND else "")
        self._write([n for n in OUTPUT_TYPES if n not in withheld], report, stamp_ns, record_ns)
        if picture is not None:
            scale = min(math.sqrt(_MOST_PIXELS / picture[..., 0].size), 1.0)
            head = header(make, stamp_ns, _CAMERA_FRAME)
            message = image_message(make, head, rescaled(picture, scale)[0])
            self._writer.write(f"/{NODE_NAME}/debug_image", record_ns, message)

    def write_status(self, report: Report, stamp_ns: int, record_ns: int) -> None:
        """Add what the watchdog says while frames are missing."""
        self._write(_WITHOUT_FRAMES, report, stamp_ns, record_ns)

    def close(self) -> None:
        """Finish the bag."""
        self._writer.close()

    def _write(self, names: Sequence[str], report: Report, stamp_ns: int, record_ns: int) -> None:
        for name in names:
            message = self._outputs.build(name, report, stamp_ns, self._settings)
            self._writer.write(f"/{NODE_NAME}/{name}", record_ns, message)
