"""The live node at 640x480 and 30 frames a second, with ten people and the detector running.

    python -m benchmarks.live path/to/rtmdet_nano.onnx [--seconds 30] [--cold]

Latency runs from just before an image is published until its warning is back in this process, so it
includes DDS both ways. CPU share and memory are the node's, from /proc.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from articulated_kf_tracker.demo.rig import CAMERA_FRAME, Rig, node_arguments, running
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import STALE, image_message
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Calibration, Velocity
from articulated_kf_tracker.ros.environment import for_large_images, on_loopback
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import Scenario, Walker

RATE_HZ = 30
CALIBRATION = Calibration(640, 480, 500.0, 500.0, 320.0, 240.0)
_SCENE_S = 2.0
_START_WAIT_S = 900.0


@dataclass(frozen=True)
class LiveFigures:
    """One run of the node."""

    frames: int
    answered: int
    blind: int
    """Answers that were blind. The first few are, until the detector's first result."""
    people: float
    """Mean number of poses in an answer."""
    first_ms: float
    median_ms: float
    p99_ms: float
    cpu_percent: float
    """Of one core."""
    peak_mb: float
    start_s: float
    """From starting the process until it has subscribed."""

    def lines(self) -> dict[str, str]:
        """Return each figure as text, under its name."""
        return {
            "Frames answered": f"{self.answered} of {self.frames}, {self.blind} of them blind",
            "People in an answer": f"{self.people:.1f}",
            "Image to warning, first frame": f"{self.first_ms:.1f} ms",
            "Image to warning, median": f"{self.median_ms:.1f} ms",
            "Image to warning, 99th percentile": f"{self.p99_ms:.1f} ms",
            "CPU, of one core": f"{self.cpu_percent:.0f}%",
            "Peak memory": f"{self.peak_mb:.0f} MB",
            "Start-up": f"{self.start_s:.1f} s",
        }


def measure(model: Path, seconds: float = 30.0, cold: bool = False) -> LiveFigures:
    """Run the node with default parameters. With `cold` it finds no compiled kernels."""
    os.environ.update(on_loopback())
    os.environ.update(for_large_images())
    drive = Drive(_ten_people(), RATE_HZ, calibration=CALIBRATION)
    images = [image_message(make, header(make, 0, ""), frame.image) for frame in drive]
    images += images[-2:0:-1]  # They walk to and fro.
    parameters = {**drive.parameters, "detector.model": str(model)}
    namespace = f"/benchmark_{os.getpid()}"
    with tempfile.TemporaryDirectory() as scratch, closing(Rig(namespace)) as rig:
        command = ["env", f"NUMBA_CACHE_DIR={scratch}"] if cold else []
        command += [sys.executable, "-m", "articulated_kf_tracker", "node"]
        rig.advertise_vehicle()
        rig.listen("warning")
        rig.listen("poses")
        log, begun_s = Path(scratch, "node.log"), time.monotonic()
        with running(command + node_arguments(namespace, parameters), log) as node:
            rig.wait(_START_WAIT_S, lambda: rig.is_connected() or node.poll() is not None)
            if not rig.is_connected():
                raise SystemExit(f"the node did not start:\n{log.read_text()}")
            start_s = time.monotonic() - begun_s
            rig.wait(1.0)
            cpu_s, begun_s = _cpu_s(node.pid), time.monotonic()
            sent_s = _play(rig, images, round(seconds * RATE_HZ))
            cpu_percent = 100 * (_cpu_s(node.pid) - cpu_s) / (time.monotonic() - begun_s)
            rig.wait(0.4)
            peak_mb = _peak_mb(node.pid)
        # The watchdog repeats a warning while frames are missing: the first copy counts.
        answers = {stamp_ns(heard.message): heard for heard in reversed(rig.heard["warning"])}
        poses = [len(message.poses) for message, _ in rig.heard["poses"]]
    found = [(answers[stamp], at_s) for stamp, at_s in sent_s.items() if stamp in answers]
    if not found:
        raise SystemExit("the node answered no frame")
    latencies_ms = [1e3 * (answer.arrival_s - at_s) for answer, at_s in found]
    median_ms, p99_ms = np.percentile(latencies_ms, (50, 99)).tolist()
    return LiveFigures(
        frames=len(sent_s),
        answered=len(found),
        blind=sum(answer.message.status[0].level == bytes([STALE]) for answer, _ in found),
        people=float(np.mean(poses)),
        first_ms=latencies_ms[0],
        median_ms=median_ms,
        p99_ms=p99_ms,
        cpu_percent=cpu_percent,
        peak_mb=peak_mb,
        start_s=start_s,
    )


def _ten_people() -> Scenario:
    """They walk to and from a standing vehicle, 9 to 14 m from its camera."""
    walkers = tuple(
        Walker((12 + 1.5 * (i % 3), 1.1 * (i - 4.5)), (0.8 * (-1) ** i, 0.1), _SCENE_S / 2)
        for i in range(10)
    )
    return Scenario("ten-people", "Ten people", 0.0, walkers, _SCENE_S)


def _play(rig: Rig, images: list[Any], count: int) -> dict[int, float]:
    """Return when each stamp's image was published."""
    sent_s, due_s = {}, time.monotonic()
    for number in range(count):
        stamp, image = time.time_ns(), images[number % len(images)]
        image.header = header(make, stamp, CAMERA_FRAME)
        rig.send(stamp, None, CALIBRATION, Velocity(0.0))
        sent_s[stamp] = time.monotonic()
        rig.publishers["image"].publish(image)
        # Like a camera, this never makes up for a late frame with a burst.
        due_s = max(due_s + 1 / RATE_HZ, sent_s[stamp] + 0.5 / RATE_HZ)
        rig.wait(due_s - time.monotonic())
    return sent_s


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _peak_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def main() -> None:
    """Print the figures of one run."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", type=Path, help="the detector's ONNX file")
    parser.add_argument("--seconds", type=float, default=30.0, help="default: %(default)s")
    parser.add_argument("--cold", action="store_true", help="start without compiled kernels")
    args = parser.parse_args()
    for name, text in measure(args.model, args.seconds, args.cold).lines().items():
        print(f"{name:36}{text}")


if __name__ == "__main__":
    main()
