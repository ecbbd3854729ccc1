"""A simulated drive, played over DDS to the node in another process."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from articulated_kf_tracker.demo.console import conclude, introduce, print_level
from articulated_kf_tracker.demo.node import node_command
from articulated_kf_tracker.demo.rig import Rig, node_arguments, running
from articulated_kf_tracker.errors import InputError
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
_START_WAIT_S = 600.0
_ANSWER_WAIT_S = 30.0


def run_demo(scenario: Scenario, out: Path) -> int:
    """Print each change of level, leave annotated.mp4 in `out`, and return the exit code."""
    stop = Stop()
    out.mkdir(parents=True, exist_ok=True)
    os.environ.update(on_loopback())
    os.environ.update(for_large_images())
    introduce(scenario)
    drive = Drive(scenario)
    start_ns, stamped = int(time.time()) * NS_PER_S, {}
    for frame in tqdm(drive, "Drawing the street", unit="frame", leave=False, disable=None):
        stop.check()
        stamped[start_ns + round(frame.time_s * NS_PER_S)] = frame
    arguments = node_arguments(NAMESPACE, {**drive.parameters, "use_sim_time": True})
    arguments += ["-r", f"/clock:={NAMESPACE}/clock"]

    print("Starting the node. The first time, it compiles its kernels for a while.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        boxes = {stamp / NS_PER_S: frame.detections for stamp, frame in stamped.items()}
        command = node_command(boxes, Path(scratch, "boxes.json")) + arguments
        log, draft = out / "node.log", Path(scratch, "annotated.mp4")
        with closing(Rig(NAMESPACE)) as rig, running(command, log) as process:
            _record(_Player(rig, process, log, stop).play(drive, stamped), draft, drive.rate_hz)
        shutil.move(draft, out / draft.name)
    conclude(out / draft.name)
    return 0


class _Player:
    """Plays in real time, but on a slow computer waits for each answer, so that none is lost.

    The node follows the drive's clock. By the computer's, such images would fall ever more behind.
    """

    def __init__(self, rig: Rig, process: subprocess.Popen[bytes], log: Path, stop: Stop) -> None:
        self._rig, self._process, self._log, self._stop = rig, process, log, stop

    def play(
        self, drive: Drive, frames: dict[int, SimulatedFrame]
    ) -> Iterator[tuple[SimulatedFrame, Any, Any]]:
        """Yield each frame with its warning and its debug image."""
        rig = self._rig
        rig.advertise_vehicle()
        rig.advertise("clock", _CLOCK_TYPE)
        rig.listen("warning")
        rig.listen("debug_image")
        self._await(_START_WAIT_S, lambda: rig.heard["warning"] and rig.is_connected())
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

        self._await(_ANSWER_WAIT_S, found)
        return found()[0]

    def _await(self, seconds: float, condition: Callable[[], object]) -> None:
        def is_over() -> object:
            return condition() or self._stop.requested or self._process.poll() is not None

        self._rig.wait(seconds, is_over)
        self._stop.check()
        if not condition():
            fault = "does not answer" if self._process.poll() is None else "has ended"
            last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"the node {fault}; its log {self._log} ends with: {last}")


def _record(answers: Iterator[tuple[SimulatedFrame, Any, Any]], path: Path, rate_hz: float) -> None:
    decoder, shown = ImageDecoder(), None
    with VideoWriter(path, rate_hz) as video:
        for frame, warning, picture in answers:
            values = {pair.key: pair.value for pair in warning.status[0].values}
            if values["level"] != shown:
                shown = values["level"]
                print_level(frame.time_s, shown, values["reason"])
            video.write(decoder.decode(picture))
