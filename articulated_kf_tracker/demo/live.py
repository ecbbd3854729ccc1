"""A simulated drive, played over DDS to the node in another process."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from articulated_kf_tracker.demo._governed import drive_governed
from articulated_kf_tracker.demo._vehicle import START_WAIT_S, RunningNode
from articulated_kf_tracker.demo.console import conclude, introduce, print_level
from articulated_kf_tracker.demo.node import node_command
from articulated_kf_tracker.demo.rig import Rig, node_arguments, running
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.records import Calibration, Image, Velocity
from articulated_kf_tracker.ros.environment import for_large_images, on_loopback
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.ros.stop import Stop
from articulated_kf_tracker.simulation.drive import Drive, SimulatedFrame
from articulated_kf_tracker.simulation.scenarios import Scenario

NAMESPACE = "/demo"

_CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_ANSWER_WAIT_S = 30.0


def run_demo(scenario: Scenario, out: Path) -> int:
    """Print what happens, leave annotated.mp4 in `out`, and return the exit code.

    A scenario with a route runs in a closed loop, through the governor.
    """
    stop = Stop()
    out.mkdir(parents=True, exist_ok=True)
    os.environ.update(on_loopback())
    os.environ.update(for_large_images())
    introduce(scenario)
    with tempfile.TemporaryDirectory() as scratch:
        boxes, draft = Path(scratch, "boxes.json"), Path(scratch, "annotated.mp4")
        if scenario.route:
            parameters = {**scenario.vehicle.parameters, "governor.enabled": True}
            command = node_command({}, boxes) + node_arguments(NAMESPACE, parameters)
            with _started(command, out, stop) as node:
                drive_governed(node, scenario, boxes, draft)
        else:
            _replay(Drive(scenario), boxes, draft, out, stop)
        shutil.move(draft, out / draft.name)
    conclude(out / draft.name, next_steps=not scenario.route)
    return 0


@contextmanager
def _started(command: list[str], out: Path, stop: Stop) -> Iterator[RunningNode]:
    print("Starting the node. The first time, it compiles its kernels for a while.", flush=True)
    log = out / "node.log"
    with closing(Rig(NAMESPACE)) as rig, running(command, log) as process:
        yield RunningNode(rig, process, log, stop)


def _replay(drive: Drive, boxes: Path, video: Path, out: Path, stop: Stop) -> None:
    start_ns, stamped = int(time.time()) * NS_PER_S, {}
    for frame in tqdm(drive, "Drawing the street", unit="frame", leave=False, disable=None):
        stop.check()
        stamped[start_ns + round(frame.time_s * NS_PER_S)] = frame
    command = node_command({ns / NS_PER_S: each.detections for ns, each in stamped.items()}, boxes)
    command += node_arguments(NAMESPACE, {**drive.parameters, "use_sim_time": True})
    with _started([*command, "-r", f"/clock:={NAMESPACE}/clock"], out, stop) as node:
        _record(_Player(node).play(drive, stamped), video, drive.rate_hz)


class _Player:
    """Plays in real time, but on a slow computer waits for each answer, so that none is lost.

    The node follows the drive's clock. By the computer's, such images would fall ever more behind.
    """

    def __init__(self, node: RunningNode) -> None:
        self._node, self._rig = node, node.rig

    def play(
        self, drive: Drive, frames: dict[int, SimulatedFrame]
    ) -> Iterator[tuple[SimulatedFrame, Any, Any]]:
        """Yield each frame with its warning and its debug image."""
        rig = self._rig
        rig.advertise_vehicle()
        rig.advertise("clock", _CLOCK_TYPE)
        rig.listen("warning")
        rig.listen("debug_image")
        self._node.until(START_WAIT_S, lambda: rig.heard["warning"] and rig.is_connected())
        stamp, first = next(iter(frames.items()))
        for _ in range(5):  # The vehicle is under way before the first picture.
            self._send(stamp, None, drive.calibration, first.velocity)
            rig.wait(0.1)
        for stamp, frame in frames.items():
            next_s = time.monotonic() + 1 / drive.rate_hz
            rig.heard.clear()
            self._send(stamp, frame.image, drive.calibration, frame.velocity)
            yield frame, self._answer("warning", stamp), self._answer("debug_image", stamp)
            rig.wait(next_s - time.monotonic())

    def _send(
        self, stamp: int, image: Image | None, calibration: Calibration, velocity: Velocity
    ) -> None:
        # Just after the stamp, or the watchdog's warnings would pass for this frame's answer.
        now = header(make, stamp + 1, "").stamp
        self._rig.publishers["clock"].publish(make(_CLOCK_TYPE, clock=now))
        self._rig.send(stamp, image, calibration, velocity)

    def _answer(self, name: str, stamp: int) -> Any:
        def found() -> list[Any]:
            return [message for message, _ in self._rig.heard[name] if stamp_ns(message) == stamp]

        self._node.until(_ANSWER_WAIT_S, found)
        return found()[0]


def _record(answers: Iterator[tuple[SimulatedFrame, Any, Any]], path: Path, rate_hz: float) -> None:
    decoder, shown = ImageDecoder(), None
    with VideoWriter(path, rate_hz) as video:
        for frame, warning, picture in answers:
            values = {pair.key: pair.value for pair in warning.status[0].values}
            if values["level"] != shown:
                shown = values["level"]
                print_level(frame.time_s, shown, values["reason"])
            video.write(decoder.decode(picture))
