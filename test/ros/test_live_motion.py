"""The node with nothing but a camera, over real DDS."""

import math
import time

import numpy as np
import pytest
from live import MOUNT, beside, make, started, values
from motion_rig import drive

from articulated_kf_tracker.messages.outputs import OK, image_message
from articulated_kf_tracker.records import Velocity

START_NS, STEP_NS = 1_700_000_000_000_000_000, 100_000_000


def test_the_picture_supplies_the_velocity_and_then_contradicts_the_topics(tmp_path):
    fov = math.degrees(2 * math.atan(240 / 300))
    parameters = {**MOUNT, "camera.fov": fov, "camera.yaw": 0.05, "velocity_source": "camera"}
    frames = iter(enumerate(drive("pavement-30", seconds=15.0)))

    def play_until(condition):
        vehicle.heard.clear()
        while not condition():
            number, frame = next(frames)
            vehicle.offset_ns = START_NS + number * STEP_NS - time.time_ns()
            vehicle.messages["image"] = lambda head, f=frame: image_message(make, head, f.image)
            vehicle.tick(0.1)

    def mount():
        return values(vehicle.diagnosis("mount")) if vehicle.diagnosis("mount") else {}

    with started(tmp_path, parameters) as tracker, beside(tracker) as vehicle:
        vehicle.messages["camera_info"], vehicle.velocity = None, Velocity(30.0)
        vehicle.connect()
        play_until(lambda: mount().get("state") == "far from the given mount")
        np.testing.assert_allclose(
            [float(mount()[name]) for name in ("pitch", "yaw")], 0, atol=0.015
        )
        velocity = vehicle.diagnosis("velocity")
        assert velocity.level == bytes([OK]) and "from the picture" in velocity.message
        assert float(values(velocity)["seen_speed"]) == pytest.approx(30 / 3.6, rel=0.15)

        assert vehicle.set_parameter("velocity_source", "topic").successful
        play_until(lambda: "km/h" in vehicle.warning.get("reason", ""))
        assert vehicle.warning["level"] == "blind"
