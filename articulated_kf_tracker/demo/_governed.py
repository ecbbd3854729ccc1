"""The demo in a closed loop: the vehicle gets only what the node's governor lets through."""

from __future__ import annotations

from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from articulated_kf_tracker.demo._vehicle import LiveVehicle, RunningNode
from articulated_kf_tracker.demo.console import print_level
from articulated_kf_tracker.demo.node import write_boxes
from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing.colours import WHITE
from articulated_kf_tracker.messages.common import of_camera
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.parameter_file import NODE_NAME
from articulated_kf_tracker.records import Detection, Image
from articulated_kf_tracker.simulation._loop import FRAME_S, Loop, Outcome
from articulated_kf_tracker.simulation._route import share_of
from articulated_kf_tracker.simulation.drive import SimulatedFrame
from articulated_kf_tracker.simulation.scenarios import Scenario
from articulated_kf_tracker.world.vehicle import STANDING

_CAPTION_PX = 32
_KEPT_FRAMES = 20
_LASTING_S = 0.3


def drive_governed(node: RunningNode, scenario: Scenario, boxes: Path, path: Path) -> None:
    """Print when the vehicle drives, slows and stops, and write a video of all its cameras."""
    loop = Loop(scenario)
    vehicle = LiveVehicle(node, loop, governed=True, filmed=_Boxes(boxes).add)
    node.rig.listen("markers")
    screen, commentary, frames = _Screen(node, scenario), _Commentary(), 0
    with VideoWriter(path, 1 / FRAME_S) as video:
        for allowed in vehicle.drive(vehicle.allowed):
            markers = getattr(vehicle.newest("markers"), "markers", ())
            words = [word for m in markers if m.ns == "governor" for word in m.text.split()]
            if loop.command != STANDING:
                commentary.add(loop.time_s, share_of(allowed, loop.command), " ".join(words))
            if loop.time_s >= frames * FRAME_S - 1e-6:
                frames += 1
                speeds = f"Asked {loop.command.forward:.1f} m/s, allowed {allowed.forward:.1f} m/s"
                if (picture := screen.picture(speeds)) is not None:
                    video.write(picture)
    print_level(loop.time_s, "ends", _summary(loop.outcome))


class _Commentary:
    """Prints what the vehicle does, once that has lasted long enough to be seen."""

    def __init__(self) -> None:
        self._printed, self._doing, self._since_s = "", "", 0.0

    def add(self, time_s: float, share: float, reason: str) -> None:
        doing = "stands" if share <= 0 else "slowed" if share < 0.8 else "drives"
        if doing != self._doing:
            self._doing, self._since_s = doing, time_s
        if doing != self._printed and time_s - self._since_s >= _LASTING_S:
            self._printed = doing
            print_level(self._since_s, doing, "" if doing == "drives" else reason)


class _Boxes:
    """Hands the last frames' simulated detections to the node."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._recent: dict[str, deque[tuple[float, tuple[Detection, ...]]]]
        self._recent = defaultdict(lambda: deque(maxlen=_KEPT_FRAMES))

    def add(self, camera: str, stamp_s: float, frame: SimulatedFrame) -> None:
        self._recent[camera].append((stamp_s, frame.detections))
        write_boxes(dict(self._recent[camera]), self._path, camera)


class _Screen:
    """The newest debug image of each camera, side by side over a caption."""

    def __init__(self, node: RunningNode, scenario: Scenario) -> None:
        self._heard, self._decoder = node.rig.heard, ImageDecoder()
        self._cameras = scenario.vehicle.cameras
        self._topics = [f"{NODE_NAME}/{of_camera(c.name, 'debug_image')}" for c in self._cameras]
        for topic in self._topics:
            node.rig.listen(topic, "sensor_msgs/msg/Image")

    def picture(self, caption: str) -> Image | None:
        """Return None until each camera has been answered."""
        if not all(self._heard[topic] for topic in self._topics):
            return None
        lenses = [camera.calibration for camera in self._cameras]
        height = max(lens.height for lens in lenses) + _CAPTION_PX
        canvas, left = np.zeros((height, sum(lens.width for lens in lenses), 3), np.uint8), 0
        for (name, lens, _), topic in zip(self._cameras, self._topics, strict=True):
            del self._heard[topic][:-1]
            picture = self._decoder.decode(self._heard[topic][0].message)
            canvas[: lens.height, left : left + lens.width] = picture
            text = f"{name} camera".strip().capitalize() + (f". {caption}" if not left else "")
            pen.write(canvas, text, (left + 10, height - 10), 0.55, WHITE)
            left += lens.width
        return canvas


def _summary(outcome: Outcome) -> str:
    if outcome.hit:
        return "the vehicle has hit someone"
    how = "the route is covered" if outcome.finished else "the vehicle was held for too long"
    return (
        f"{how}; it came within {outcome.gap_m:.2f} m of someone" if outcome.gap_m < np.inf else how
    )
