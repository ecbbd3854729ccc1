"""Several cameras, each a DDS participant of its own, with its own rate, size and clock."""

import cmath
import math
import subprocess
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from live import (
    CALIBRATION,
    NODE,
    START_WAIT_S,
    VEHICLE,
    WAIT_S,
    Vehicle,
    header,
    image_message,
    make,
    points,
    started,
    values,
    view,
)

from articulated_kf_tracker.demo.rig import Rig
from articulated_kf_tracker.messages._commands import COMMAND_TYPES, command_message, to_command
from articulated_kf_tracker.messages.outputs import OK
from articulated_kf_tracker.messages.sensors import camera_info_message
from articulated_kf_tracker.records import Velocity

YAWS = {"front": 0.0, "left": 0.85, "rear": math.pi}  # Each sees 0.49 rad to either side.
PARAMETERS = {
    **VEHICLE,
    "governor.enabled": True,
    "camera_names": list(YAWS),
    **{f"cameras.{name}.z": 1.3 for name in YAWS},
    **{f"cameras.{name}.yaw": yaw for name, yaw in YAWS.items()},
}


class Camera(Rig):
    def __init__(self, namespace, name, every, zoom, offset_s):
        super().__init__(f"{namespace}/{name}")
        self.name, self.every, self.zoom, self.offset_s = name, every, zoom, offset_s
        self.is_alive = True
        self.advertise("image", "sensor_msgs/msg/Image")
        self.advertise("camera_info", "sensor_msgs/msg/CameraInfo")

    def film(self, position):
        head = header(make, time.time_ns() + round(self.offset_s * 1e9), f"{self.name}_optical")
        image = view(position, YAWS[self.name], self.zoom)
        height, width = image.shape[:2]
        f, cx, cy = 300 * self.zoom, width / 2 - 0.5, height / 2 - 0.5
        lens = replace(CALIBRATION, width=width, height=height, fx=f, fy=f, cx=cx, cy=cy)
        self.publishers["camera_info"].publish(camera_info_message(make, head, lens))
        self.publishers["image"].publish(image_message(make, head, image))


class Ring(Vehicle):
    def __init__(self, tracker, cameras):
        super().__init__(tracker)
        self.cameras, self.position, self._ticks = cameras, (6.0, 0.0), 0
        self.messages |= {"image": None, "camera_info": None}

    def tick(self, period_s=0.05):
        self._ticks += 1
        for camera in self.cameras.values():
            if camera.is_alive and self._ticks % camera.every == 0:
                camera.film(self.position)
        return super().tick(period_s)

    @property
    def ids(self):
        return {int(id_) for cloud in self.all("tracks") for id_ in points(cloud)["id"]}


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with started(tmp_path_factory.mktemp("node"), PARAMETERS) as node:
        node.await_log("ready: ")
        yield node


@pytest.fixture
def ring(node):
    kinds = {"front": (1, 1, 0.0), "left": (2, 1.5, 300.0), "rear": (3, 1, 0.0)}
    with ExitStack() as stack:
        cameras = {
            name: stack.enter_context(closing(Camera(node.namespace, name, *kind)))
            for name, kind in kinds.items()
        }
        ring = stack.enter_context(closing(Ring(node, cameras)))
        assert ring.transition("deactivate") and ring.transition("activate")
        ring.connect()
        assert ring.wait(WAIT_S, lambda: all(each.is_connected() for each in cameras.values()))
        ring.until_person((6.0, 0.0))
        yield ring


def test_someone_who_walks_from_one_camera_to_the_next_keeps_one_id(ring):
    ring.listen("pedestrian_tracker/left/debug_image", "sensor_msgs/msg/Image")
    ring.drive_until(lambda: ring.ids)
    start_s = time.monotonic()
    while (bearing := 0.2 * (time.monotonic() - start_s)) < YAWS["left"]:  # 1.2 m/s
        place = cmath.rect(6.0, bearing)
        ring.position = place.real, place.imag
        ring.tick()
    ids, picture = ring.ids, ring.all("pedestrian_tracker/left/debug_image")[-1]
    assert len(ids) == 1 and (picture.header.frame_id, picture.height) == ("left_optical", 360)
    ring.until_person(ring.position)
    assert ring.ids <= ids


def test_a_rear_camera_that_dies_is_reported_and_is_blind_only_for_backing(ring):
    ring.listen("markers")

    def covered():
        arrays = ring.all("markers")[-1:]
        return sum(marker.ns == "covered" for array in arrays for marker in array.markers)

    ring.drive_until(lambda: ring.ids and covered() == 3)
    ids, ring.cameras["rear"].is_alive = ring.ids, False
    status = ring.until_diagnosis("rear/image", "its publisher is silent")
    assert status.level != bytes([OK]) and ring.diagnosis("front/image").level == bytes([OK])
    ring.drive_until(lambda: covered() == 2)  # The markers come on a topic of their own.
    assert ring.ids == ids and ring.warning["level"] == "clear"

    assert "rear: no image" in ring.tracker.log
    ring.velocity = Velocity(-0.3)
    ring.until_level("blind", "rear")
    ring.velocity, ring.cameras["rear"].is_alive = Velocity(0.0), True
    ring.drive_until(lambda: covered() == 3 and ring.warning.get("level") == "clear")


def test_without_the_rear_camera_the_governor_lets_the_vehicle_go_ahead_and_not_back(ring):
    def until_answer(asked, allowed):
        ring.messages["cmd_vel_in"] = lambda head: command_message(make, twist, head, asked)
        ring.drive_until(
            lambda: list(map(to_command, ring.all("cmd_vel_out")[-3:])) == [allowed] * 3
        )

    twist, ahead, back = COMMAND_TYPES["twist"], Velocity(0.5), Velocity(-0.5)
    ring.advertise("cmd_vel_in", twist)
    ring.listen("cmd_vel_out", twist)
    until_answer(back, back)
    ring.cameras["rear"].is_alive = False
    until_answer(back, Velocity(0.0))
    ring.until_diagnosis("governor", "rear: no image")
    assert {values(each.status[0])["level"] for each in ring.all("warning")[-3:]} == {"blind"}
    until_answer(ahead, ahead)
    ring.until_level("clear")


def test_a_named_cameras_mount_changes_while_the_node_runs(ring):
    assert "camera_names has" in ring.set_parameter("cameras.fornt.x", 1.0).reason
    assert ring.set_parameter("cameras.front.x", 0.4).successful
    try:
        ring.until_person((6.4, 0.0))
    finally:
        assert ring.set_parameter("cameras.front.x", 0.0).successful


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-p camera_names:=[front,front]", "'front' twice"),
        ("-p cameras.front.x:=1", "camera_names has none"),
        (
            "-p camera_names:=[front,rear] -r front/image:=/eye -r rear/image:=/eye",
            "front/image and rear/image are both /eye",
        ),
    ],
)
def test_bad_cameras_end_the_node_with_the_cause(arguments, cause):
    command = [*NODE, "--ros-args", *arguments.split()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=START_WAIT_S)
    assert run.returncode == 2 and cause in run.stderr, run.stderr
