"""bag/: what the node would have published, to play into RViz."""

from __future__ import annotations

import math
from pathlib import Path

from articulated_kf_tracker.detection.detector import rescaled
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import (
    OUTPUTS,
    Content,
    Occasion,
    Output,
    Outputs,
    due,
    image_message,
)
from articulated_kf_tracker.messages.sensors import twist_message
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE, mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.bags.writer import BagWriter
from articulated_kf_tracker.parameter_file import NODE_NAME
from articulated_kf_tracker.records import Image, Limit, Mount, Report
from articulated_kf_tracker.settings import Settings

_MOST_PIXELS = 500_000  # RViz takes raw images, of which an hour in full HD would be 670 GB.
_DEBUG_IMAGE = OUTPUTS["debug_image"]
# Not the node's own name for it: playing a bag of results must never drive a vehicle.
_ALLOWED = f"/{NODE_NAME}/allowed_velocity"


class ResultBag:
    """Keeps the input's record times, so that both bags can be played side by side."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._writer, self._outputs, self._settings = BagWriter(folder), Outputs(make), settings
        self._mounts: dict[str, Mount] = {}

    def write_frame(
        self, report: Report, mount: Mount, picture: Image | None, stamp_ns: int, record_ns: int
    ) -> None:
        """Add a frame's outputs. `picture` is annotated already."""
        # A frame of its own cannot clash with the vehicle's transforms when both bags are played.
        frame = f"{NODE_NAME}_{report.camera or 'camera'}_optical"
        if mount != self._mounts.get(frame):
            self._mounts[frame] = mount
            self._write_mounts(stamp_ns, record_ns)
        content = Content(report, stamp_ns, self._settings, None, frame)
        self._write(
            [o for o in due(report, *Occasion) if o is not _DEBUG_IMAGE], content, record_ns
        )
        if picture is not None:
            scale = min(math.sqrt(_MOST_PIXELS / picture[..., 0].size), 1.0)
            message = image_message(
                make, header(make, stamp_ns, frame), rescaled(picture, scale)[0]
            )
            self._writer.write(_topic(_DEBUG_IMAGE, report), record_ns, message)

    def write_status(self, report: Report, stamp_ns: int, record_ns: int) -> None:
        """Add what the watchdog says while frames are missing."""
        content = Content(report, stamp_ns, self._settings)
        self._write(due(report, Occasion.LEVEL, Occasion.REPORT), content, record_ns)

    def write_command(self, limit: Limit, record_ns: int) -> None:
        """Add the governor's answer to a command."""
        head = header(make, record_ns, self._settings.base_frame)
        self._writer.write(_ALLOWED, record_ns, twist_message(make, head, limit.velocity))

    def close(self) -> None:
        """Finish the bag."""
        self._writer.close()

    def _write_mounts(self, stamp_ns: int, record_ns: int) -> None:
        """RViz needs a transform to know the base frame. Only the last message is latched."""
        head = header(make, stamp_ns, self._settings.base_frame)
        links = [mount_message(make, head, *each).transforms[0] for each in self._mounts.items()]
        self._writer.write("/tf_static", record_ns, make(TRANSFORMS_TYPE, transforms=links))

    def _write(self, outputs: list[Output], content: Content, record_ns: int) -> None:
        for output in outputs:
            message = output.build(self._outputs, content)
            self._writer.write(_topic(output, content.report), record_ns, message)


def _topic(output: Output, report: Report) -> str:
    return f"/{NODE_NAME}/{output.topic(report.camera)}"
