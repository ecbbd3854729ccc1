"""The live node at 640x480, with ten people and the detector running.

    python -m benchmarks.live path/to/rtmdet_nano.onnx [--seconds 30] [--cold]
    python -m benchmarks.live path/to/rtmdet_nano.onnx --governor
    python -m benchmarks.live path/to/rtmdet_nano.onnx --cameras 4 [--people 10] [--others 2]

Latency runs from just before a message is published until its answer is back in this process, so it
includes DDS both ways. CPU share and memory are the node's, from /proc. Images come at 30 Hz.

With --governor a command follows each frame at a random moment. The same command goes to a node
that only repeats it, which shows how much of the latency is ROS's and the computer's.

With --cameras a ring of cameras at 15 Hz is held against one. The first shows --people, as
the single camera does, and each of the rest shows --others more.
"""

from __future__ import annotations

import argparse
import math
import os
import random
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from articulated_kf_tracker.demo.rig import CAMERA_FRAME, Rig, node_arguments, running
from articulated_kf_tracker.messages.common import header, of_camera
from articulated_kf_tracker.messages.outputs import STALE, image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Calibration, Mount, Velocity
from articulated_kf_tracker.ros.environment import for_large_images, on_loopback
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.ros.inlet import Inlet
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import Scenario, Walker

RATE_HZ, RING_RATE_HZ = 30, 15
CALIBRATION = Calibration(640, 480, 500.0, 500.0, 320.0, 240.0)
_SCENE_S = 2.0
_START_WAIT_S = 900.0
_ENOUGH = 0.95  # A frame that is dropped costs nothing, and would flatter the ratio.
_STAMPED = "geometry_msgs/msg/TwistStamped"
_COMMAND = Velocity(9.0)  # Too fast for the people ahead, so the governor has its full work.
_ECHO = """
import rclpy
from geometry_msgs.msg import TwistStamped
rclpy.init()
node = rclpy.create_node("echo")
out = node.create_publisher(TwistStamped, "echo", 10)
node.create_subscription(TwistStamped, "cmd_vel_in", out.publish, 10)
rclpy.spin(node)
"""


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
    commands: dict[str, str]
    """The figures of the governor, if it ran."""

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
            **self.commands,
        }


class _Commands:
    """Sends commands, and times the answers by when DDS received them."""

    def __init__(self, rig: Rig) -> None:
        rig.advertise("cmd_vel_in", _STAMPED)
        self._rig, self._sent_s = rig, dict[int | None, float]()
        topics = {"Governor": "cmd_vel_out", "Bare relay": "echo"}
        self._inlets = {name: Inlet(rig.node, t, [_STAMPED], 100) for name, t in topics.items()}
        self._answered_s: dict[str, dict[int | None, float]] = {name: {} for name in topics}
        for inlet in self._inlets.values():
            inlet.follow()

    def send(self) -> None:
        self._collect()
        message = twist_message(make, header(make, time.time_ns(), "base_link"), _COMMAND)
        self._sent_s[stamp_ns(message)] = time.monotonic()
        self._rig.publishers["cmd_vel_in"].publish(message)

    def lines(self) -> dict[str, str]:
        self._collect()
        lines = {}
        for name, at_s in self._answered_s.items():
            waits_ms = [
                1e3 * (at_s[stamp] - s) for stamp, s in self._sent_s.items() if stamp in at_s
            ]
            median_ms, p99_ms = np.percentile(waits_ms or [math.nan], (50, 99))
            lines[f"{name}, commands answered"] = f"{len(waits_ms)} of {len(self._sent_s)}"
            lines[f"{name}, median"] = f"{median_ms:.2f} ms"
            lines[f"{name}, 99th percentile"] = f"{p99_ms:.2f} ms"
        return lines

    def _collect(self) -> None:
        for name, inlet in self._inlets.items():
            for message, arrival_s in inlet.take():
                self._answered_s[name].setdefault(stamp_ns(message), arrival_s)


def measure(
    model: Path,
    seconds: float = 30.0,
    cold: bool = False,
    cameras: int = 1,
    rate_hz: float = RATE_HZ,
    people: int = 10,
    governor: bool = False,
    others: int = 2,
) -> LiveFigures:
    """Run the node with default parameters. With `cold` it finds no compiled kernels."""
    os.environ.update(on_loopback())
    os.environ.update(for_large_images())
    names = [f"camera{number}" for number in range(cameras)] if cameras > 1 else [""]
    drive = Drive(_crowd(people), rate_hz, calibration=CALIBRATION)
    around = (
        _to_and_fro(Drive(_crowd(others), rate_hz, calibration=CALIBRATION)) if names[1:] else []
    )
    films = dict.fromkeys(names, around) | {names[0]: _to_and_fro(drive)}
    parameters = {**drive.parameters, **_ring(names, drive.mount), "detector.model": str(model)}
    parameters["governor.enabled"] = governor
    namespace = f"/benchmark_{os.getpid()}"
    with tempfile.TemporaryDirectory() as scratch, closing(Rig(namespace)) as rig:
        command = ["env", f"NUMBA_CACHE_DIR={scratch}"] if cold else []
        command += [sys.executable, "-m", "articulated_kf_tracker", "node"]
        rig.advertise("velocity", _STAMPED)
        for name in names:
            rig.advertise(of_camera(name, "image"), "sensor_msgs/msg/Image")
            rig.advertise(of_camera(name, "camera_info"), "sensor_msgs/msg/CameraInfo")
        rig.listen("warning")
        rig.listen("poses")
        commands = _Commands(rig) if governor else None
        log, begun_s = Path(scratch, "node.log"), time.monotonic()
        with ExitStack() as stack:
            node = stack.enter_context(
                running(command + node_arguments(namespace, parameters), log)
            )
            if governor:
                echo = [sys.executable, "-c", _ECHO, *node_arguments(namespace, {})]
                stack.enter_context(running(echo, Path(scratch, "echo.log")))
            rig.wait(_START_WAIT_S, lambda: rig.is_connected() or node.poll() is not None)
            if not rig.is_connected():
                raise SystemExit(f"the node did not start:\n{log.read_text()}")
            start_s = time.monotonic() - begun_s
            rig.wait(1.0)
            cpu_s, begun_s = _cpu_s(node.pid), time.monotonic()
            sent_s = _play(rig, films, rate_hz, seconds, commands)
            cpu_percent = 100 * (_cpu_s(node.pid) - cpu_s) / (time.monotonic() - begun_s)
            rig.wait(0.4)
            peak_mb, governed = _peak_mb(node.pid), commands.lines() if commands else {}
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
        commands=governed,
    )


def _crowd(count: int) -> Scenario:
    """They walk to and from a standing vehicle, 9 to 14 m from its camera."""
    walkers = tuple(
        Walker(
            (12 + 1.5 * (i % 3), 1.1 * (i - (count - 1) / 2)), (0.8 * (-1) ** i, 0.1), _SCENE_S / 2
        )
        for i in range(count)
    )
    return Scenario("crowd", "A crowd", 0.0, walkers, _SCENE_S)


def _to_and_fro(drive: Drive) -> list[Any]:
    images = [image_message(make, header(make, 0, ""), frame.image) for frame in drive]
    return images + images[-2:0:-1]


def _ring(names: list[str], mount: Mount) -> dict[str, object]:
    """Return the parameters of cameras that look all round from one place."""
    parameters: dict[str, object] = {"camera_names": names} if any(names) else {}
    for number, name in enumerate(filter(None, names)):
        own = {"x": mount.x, "z": mount.z, "yaw": math.tau * number / len(names)}
        parameters |= {f"cameras.{name}.{leaf}": value for leaf, value in own.items()}
    return parameters


def _play(
    rig: Rig,
    films: dict[str, list[Any]],
    rate_hz: float,
    seconds: float,
    commands: _Commands | None,
) -> dict[int, float]:
    """Return when each stamp's image was published. The cameras take turns."""
    names = list(films)
    sent_s, due_s, step_s = {}, time.monotonic(), 1 / rate_hz / len(names)
    phases = random.Random(0)
    for number in range(round(seconds / step_s)):
        frame, camera = divmod(number, len(names))
        stamp, name = time.time_ns(), names[camera]
        image = films[name][frame % len(films[name])]
        image.header = header(make, stamp, name + CAMERA_FRAME)
        info = camera_info_message(make, image.header, CALIBRATION)
        rig.publishers[of_camera(name, "camera_info")].publish(info)
        if camera == 0:
            base = header(make, stamp, "base_link")
            rig.publishers["velocity"].publish(twist_message(make, base, Velocity(0.0)))
        sent_s[stamp] = time.monotonic()
        rig.publishers[of_camera(name, "image")].publish(image)
        # Like a camera, this never makes up for a late frame with a burst.
        due_s = max(due_s + step_s, sent_s[stamp] + step_s / 2)
        if commands:
            rig.wait(phases.random() * (due_s - time.monotonic()))
            commands.send()
        rig.wait(due_s - time.monotonic())
    return sent_s


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _peak_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def main() -> None:
    """Print the figures of one run, or of one camera and of several side by side."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", type=Path, help="the detector's ONNX file")
    parser.add_argument("--seconds", type=float, default=30.0, help="default: %(default)s")
    parser.add_argument("--cold", action="store_true", help="start without compiled kernels")
    parser.add_argument("--governor", action="store_true", help="send commands too")
    parser.add_argument("--cameras", type=int, default=1, help="hold this many against one")
    parser.add_argument("--people", type=int, default=10, help="in the first camera's view")
    parser.add_argument("--others", type=int, default=2, help="in each other camera's view")
    args = parser.parse_args()
    rate_hz = RING_RATE_HZ if args.cameras > 1 else RATE_HZ
    runs = [
        measure(
            args.model,
            args.seconds,
            args.cold,
            count,
            rate_hz,
            args.people,
            args.governor,
            args.others,
        )
        for count in sorted({1, args.cameras})
    ]
    for name in runs[0].lines():
        print(f"{name:36}" + "".join(f"{run.lines()[name]:36}" for run in runs).rstrip())
    if len(runs) > 1 and any(run.answered < _ENOUGH * run.frames for run in runs):
        raise SystemExit("too many frames were dropped to compare: is the computer busy?")
    if len(runs) > 1:
        one, ring = runs
        print(f"{'Processor time over one camera':72}{ring.cpu_percent / one.cpu_percent:.2f}")
        print(f"{'Memory over one camera':72}{ring.peak_mb / one.peak_mb:.2f}")


if __name__ == "__main__":
    main()
