"""A simulated vehicle on real topics and in real time, for a closed loop through the node."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from articulated_kf_tracker._runner import COMMAND_TIMEOUT_S
from articulated_kf_tracker.demo.rig import Rig
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages._commands import COMMAND_TYPES, command_message, to_command
from articulated_kf_tracker.messages.common import header, of_camera
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.ros.stop import Stop
from articulated_kf_tracker.simulation._loop import FRAME_S, Loop
from articulated_kf_tracker.simulation.drive import SimulatedFrame
from articulated_kf_tracker.world.vehicle import STANDING

START_WAIT_S = 600.0
_TWIST = COMMAND_TYPES["twist"]


class RunningNode:
    """The node's process, as seen from the other side of its topics."""

    def __init__(self, rig: Rig, process: subprocess.Popen[bytes], log: Path, stop: Stop) -> None:
        self.rig, self._process, self._log, self._stop = rig, process, log, stop

    def until(self, seconds: float, condition: Callable[[], object]) -> None:
        """Receive until the condition holds. Raises InputError if it does not in that time."""
        self.rig.wait(seconds, lambda: condition() or self._is_over())
        self.check()
        if not condition():
            raise self._fault("does not answer")

    def check(self) -> None:
        """Raise if the user has interrupted, or the node has ended."""
        self._stop.check()
        if self._process.poll() is not None:
            raise self._fault("has ended")

    def _is_over(self) -> bool:
        return self._stop.requested or self._process.poll() is not None

    def _fault(self, what: str) -> InputError:
        last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        return InputError(f"the node {what}; its log {self._log} ends with: {last}")


class LiveVehicle:
    """Publishes a loop's cameras and odometer. If `governed`, it sends the route's commands too.

    `filmed` is told of each frame before it is sent: the camera, the stamp in s, and the frame.
    """

    def __init__(
        self,
        node: RunningNode,
        loop: Loop,
        governed: bool,
        filmed: Callable[[str, float, SimulatedFrame], object] = lambda *_: None,
    ) -> None:
        self._node, self._rig, self._loop, self._filmed = node, node.rig, loop, filmed
        self._lenses = {name: lens for name, lens, _ in loop.scenario.vehicle.cameras}
        for name in self._lenses:
            self._rig.advertise(of_camera(name, "image"), "sensor_msgs/msg/Image")
            self._rig.advertise(of_camera(name, "camera_info"), "sensor_msgs/msg/CameraInfo")
        self._rig.advertise("velocity", "geometry_msgs/msg/TwistStamped")
        self._rig.listen("level")
        if governed:
            self._rig.advertise("cmd_vel_in", _TWIST)
            self._rig.listen("cmd_vel_out", _TWIST)

    def newest(self, topic: str) -> Any:
        """Return the last message of a topic that is listened to, or None after a silence."""
        heard = self._rig.heard[topic]
        del heard[:-1]
        fresh = heard and time.monotonic() - heard[0].arrival_s <= COMMAND_TIMEOUT_S
        return heard[0].message if fresh else None

    def allowed(self) -> Velocity:
        """Return the governor's last answer."""
        answer = self.newest("cmd_vel_out")
        return STANDING if answer is None else to_command(answer)

    def drive(self, obey: Callable[[], Velocity]) -> Iterator[Velocity]:
        """Move by what `obey` returns, and yield that at each step.

        People do not wait for a slow computer. It leaves frames out, as a camera's driver does.
        """
        rig, loop = self._rig, self._loop
        self._node.until(START_WAIT_S, lambda: rig.heard["level"] and rig.is_connected())
        start_s, start_ns = time.monotonic(), time.time_ns()
        while not loop.over:
            self._node.check()
            if time.monotonic() - start_s < loop.time_s + FRAME_S:
                self._send(start_ns + round(loop.time_s * NS_PER_S))
            rig.catch_up()
            allowed = obey()
            yield allowed
            loop.step(allowed)
            rig.wait(start_s + loop.time_s - time.monotonic())

    def _send(self, stamp_ns: int) -> None:
        publishers, loop = self._rig.publishers, self._loop
        base = header(make, stamp_ns, "base_link")
        if "cmd_vel_in" in publishers:
            publishers["cmd_vel_in"].publish(command_message(make, _TWIST, base, loop.command))
        for name, frame in loop.frames().items():
            self._filmed(name, stamp_ns / NS_PER_S, frame)
            head = header(make, stamp_ns, f"{name or 'camera'}_optical")
            info = camera_info_message(make, head, self._lenses[name])
            publishers["velocity"].publish(twist_message(make, base, frame.velocity))
            publishers[of_camera(name, "camera_info")].publish(info)
            publishers[of_camera(name, "image")].publish(image_message(make, head, frame.image))
