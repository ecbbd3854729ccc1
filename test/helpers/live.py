"""The node in another process, and a vehicle that films a scene simple enough to work out by hand.

The camera is 1.3 m above the origin with a focal length of 300 px. A person of 1.73 m who stands
6 m ahead is 86 px tall, with their feet at row 185, and 50 px further left for each metre.
"""

import itertools
import math
import os
import random
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is neither sourced nor installed with the extra [ros]")

from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from articulated_kf_tracker.demo.rig import CAMERA_FRAME, Rig, node_arguments, running
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import TRACK_POINT, image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Calibration, Velocity
from articulated_kf_tracker.ros.environment import on_loopback
from articulated_kf_tracker.ros.factory import make


def _own_domain():
    """Tests publish /clock and /tf_static, so they share no domain with a robot or each other."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    domains = {str(number) for number in range(10 + worker, 100, workers)}
    return random.SystemRandom().choice(sorted(domains - {os.environ.get("ROS_DOMAIN_ID")}))


os.environ.update(on_loopback(), ROS_DOMAIN_ID=_own_domain())

NODE = [sys.executable, "-m", "articulated_kf_tracker", "node"]
TELLING_OF_KERNELS = ["env", "NUMBA_DEBUG_CACHE=1", "PYTHONUNBUFFERED=1"]
CALIBRATION = Calibration(320, 240, 300.0, 300.0, 159.5, 119.5)
VEHICLE = {"vehicle.front": 0.5, "vehicle.width": 0.5, "detector.interval": 2}
MOUNT = {"camera.x": 0, "camera.z": 1.3}
POSITION = (6.0, 2.0)
STANDING = Velocity(0.0)
START_WAIT_S, WAIT_S = 600, 15
PERIOD_S = 0.05

_numbers = itertools.count()


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


def _texture(seed, width, height, darkest, brightest):
    shape = (height // 6, width // 6, 3)
    coarse = np.random.default_rng(seed).integers(darkest, brightest, shape).astype(np.uint8)
    return cv2.resize(coarse, (width, height))


_STREET = _texture(0, 320, 240, 40, 100)
_PERSON = _texture(1, 30, 86, (20, 130, 215), (80, 210, 255))


def scene(left_m=POSITION[1]):
    """A dark street with the sensor's noise, and an orange person unless `left_m` is None."""
    image = _STREET.copy()
    if left_m is not None:
        column = round(145 - 50 * left_m)
        image[99:185, column : column + 30] = _PERSON
    noise = np.random.default_rng(next(_numbers)).integers(0, 3, image.shape, np.uint8)
    return cv2.add(image, noise)


def view(position, yaw=0.0, zoom=1):
    """What a camera that looks along `yaw` sees of a person at `position`, or of nobody."""
    image = cv2.resize(_STREET, None, fx=zoom, fy=zoom)
    ahead = complex(*position or (0, 0)) * complex(math.cos(yaw), -math.sin(yaw))
    if ahead.real > 1:
        scale, size = 6 / ahead.real, image.shape[1::-1]
        left, top = 160 - scale * (15 + 50 * ahead.imag), 120 - scale * 21
        warp = zoom * np.array([[scale, 0, left], [0, scale, top]])
        cv2.warpAffine(_PERSON, warp, size, image, borderMode=cv2.BORDER_TRANSPARENT)
    noise = np.random.default_rng(next(_numbers)).integers(0, 3, image.shape, np.uint8)
    return cv2.add(image, noise)


def values(status):
    return {pair.key: pair.value for pair in status.values}


def points(cloud):
    return np.frombuffer(cloud.data, TRACK_POINT)


class Tracker:
    """A node's process, as a user sees it."""

    def __init__(self, namespace, process, folder):
        self.namespace, self.process = namespace, process
        self.log_file, self.orders = folder / "node.log", folder / "orders"
        self.log_start = 0

    @property
    def log(self):
        return self.log_file.read_text()[self.log_start :]

    def await_log(self, text, seconds=START_WAIT_S):
        end_s = time.monotonic() + seconds
        while text not in self.log:
            assert self.process.poll() is None and time.monotonic() < end_s, self.log
            time.sleep(0.02)


@contextmanager
def started(folder, parameters, *arguments, command=None, namespace=None, buggy=False):
    """Whatever the test does, no kernel is loaded after subscribing, and Ctrl-C gives code 0."""
    namespace = namespace or new_namespace()
    (folder / "orders").write_text("")
    script = Path(__file__).with_name("live_node.py")
    command = command or [sys.executable, str(script), str(folder / "orders")]
    words = [
        *TELLING_OF_KERNELS,
        *command,
        *node_arguments(namespace, parameters),
        *map(str, arguments),
    ]
    with running(words, folder / "node.log") as process:
        yield Tracker(namespace, process, folder)
    log = (folder / "node.log").read_text()
    assert process.returncode == 0 and ("Traceback" in log or "report this" in log) is buggy, log
    before, ready, after = log.partition("ready: ")
    assert not ready or ("[cache] data" in before and "[cache]" not in after), after


class Vehicle(Rig):
    """Publishes on each topic what `messages` makes of a header, and leaves out those set None."""

    def __init__(self, tracker):
        super().__init__(tracker.namespace)
        self.tracker = tracker
        self.velocity, self.offset_ns = STANDING, 0
        self.messages = {
            "camera_info": lambda head: camera_info_message(make, head, CALIBRATION),
            "velocity": lambda head: twist_message(make, head, self.velocity),
            "image": lambda head: image_message(make, head, scene()),
        }
        for name in ("warning", "poses", "tracks"):
            self.listen(name)
        self.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

    def connect(self):
        """Advertise those of the three usual topics that the test has not seen to."""
        usual = {
            "image": "sensor_msgs/msg/Image",
            "camera_info": "sensor_msgs/msg/CameraInfo",
            "velocity": "geometry_msgs/msg/TwistStamped",
        }
        for topic, type_name in usual.items():
            if topic not in self.publishers and self.messages[topic]:
                self.advertise(topic, type_name)
        assert self.wait(WAIT_S, self.is_connected), self.tracker.log

    def tick(self, period_s=PERIOD_S):
        """Publish one moment, and return its stamp."""
        stamp = time.time_ns() + self.offset_ns
        for topic, build in self.messages.items():
            if build and topic in self.publishers:
                self.publishers[topic].publish(build(header(make, stamp, CAMERA_FRAME)))
        self.wait(period_s)
        return stamp

    def drive_until(self, condition):
        """Return how long it took for the condition to hold on what is heard from now on."""
        start_s = time.monotonic()
        self.heard.clear()
        while not condition():
            assert time.monotonic() - start_s < WAIT_S, self.account()
            self.tick()
        return time.monotonic() - start_s

    def until_level(self, level, reason=""):
        return self.drive_until(
            lambda: self.warning.get("level") == level and reason in self.warning["reason"]
        )

    def until_person(self, position=POSITION):
        """The level is clear, and the one person is where they stand."""

        def is_there():
            near = [np.allclose(place, position, atol=0.3) for place in self.positions]
            return near == [True] and self.warning.get("level") == "clear"

        self.drive_until(is_there)

    def until_diagnosis(self, name, text):
        """Return the status of that name once it holds the text."""
        self.drive_until(lambda: self.diagnosis(name) and text in self.diagnosis(name).message)
        return self.diagnosis(name)

    def account(self):
        lines = [line for line in self.tracker.log.splitlines() if not line.startswith("[cache]")]
        return "\n".join([f"{self.warning}, people at {self.positions}", *lines])

    def all(self, name):
        return [message for message, _ in self.heard[name]]

    def by_stamp(self, name):
        return {stamp_ns(m.markers[0] if name == "markers" else m): m for m in self.all(name)}

    @property
    def warning(self):
        return values(self.all("warning")[-1].status[0]) if self.heard["warning"] else {}

    @property
    def positions(self):
        poses = self.all("poses")[-1].poses if self.heard["poses"] else []
        return [(pose.position.x, pose.position.y) for pose in poses]

    def diagnosis(self, name):
        wanted = f"{self.tracker.namespace[1:]}/pedestrian_tracker: {name}"
        statuses = [s for array in self.all("/diagnostics") for s in array.status]
        return next((status for status in reversed(statuses) if status.name == wanted), None)

    def call(self, service, name, request, seconds=WAIT_S):
        client = self.node.create_client(service, f"pedestrian_tracker/{name}")
        assert self.wait(WAIT_S, client.service_is_ready), self.tracker.log
        answer = client.call_async(request)
        if not seconds:
            return None
        assert self.wait(seconds, answer.done), self.tracker.log
        self.node.destroy_client(client)
        return answer.result()

    def transition(self, label, by_id=False, wait=True):
        """`ros2 lifecycle` names a transition by its label, and Nav2's manager by its id."""
        request = ChangeState.Request()
        if by_id:
            request.transition.id = getattr(request.transition, f"TRANSITION_{label.upper()}")
        else:
            request.transition.label = label
        answer = self.call(ChangeState, "change_state", request, START_WAIT_S if wait else 0)
        return answer and answer.success

    def state(self):
        return self.call(GetState, "get_state", GetState.Request()).current_state.label

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, "set_parameters", request).results[0]


@contextmanager
def beside(tracker):
    """A vehicle for a node that is ready."""
    tracker.await_log("ready: ")
    with closing(Vehicle(tracker)) as vehicle:
        yield vehicle


@pytest.fixture(scope="module")
def tracker(tmp_path_factory):
    with started(tmp_path_factory.mktemp("node"), {**VEHICLE, **MOUNT}) as node:
        node.await_log("ready: ")
        yield node


@pytest.fixture
def vehicle(tracker):
    """A new vehicle, and the module's node with nothing left of the test before."""
    tracker.orders.write_text("")
    with closing(Vehicle(tracker)) as vehicle:
        assert vehicle.transition("deactivate") and vehicle.transition("cleanup")
        tracker.log_start += len(tracker.log)
        assert vehicle.transition("configure") and vehicle.transition("activate")
        yield vehicle
