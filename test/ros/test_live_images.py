"""Images as cameras publish them, over real DDS."""

# ruff: noqa: F811

import os
import subprocess
import sys
import time

import cv2
import live
import numpy as np
import pytest
from live import CALIBRATION, make, stamp_ns, tracker, vehicle  # noqa: F401
from rclpy.qos import qos_profile_sensor_data

from articulated_kf_tracker.messages.outputs import WARN, image_message
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.ros.environment import for_large_images

RIGHT = (6.0, -2.0)
RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"


def scene():
    """The person stands on the right, clear of the debug image's view from above."""
    return live.scene(-2.0)


def raw(head, encoding, pixels, padding=0, **changes):
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)))
    fields = {"width": 320, "height": 240, "step": rows.shape[1], "data": rows.tobytes()}
    return make(RAW, header=head, encoding=encoding, **{**fields, **changes})


def compressed(head, label, suffix=".jpg"):
    data = cv2.imencode(suffix, scene())[1].tobytes()
    return make(COMPRESSED, header=head, format=label, data=data)


def grey():
    return cv2.cvtColor(scene(), cv2.COLOR_BGR2GRAY)


def bayer_rggb():
    image = scene()
    mosaic = image[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = image[::2, ::2, 2], image[1::2, 1::2, 0]
    return mosaic


def planes():
    y, chroma = np.split(cv2.cvtColor(scene(), cv2.COLOR_BGR2YUV_I420), [240])
    return y, np.dstack(chroma.reshape(2, 120, 160)).reshape(120, 320)


def uyvy():
    y, uv = planes()
    return np.dstack([uv.repeat(2, axis=0), y])


ENCODINGS = {
    "rgb8 with padded rows": lambda head: raw(head, "rgb8", scene()[..., ::-1], padding=64),
    "bgra8": lambda head: raw(head, "bgra8", cv2.cvtColor(scene(), cv2.COLOR_BGR2BGRA)),
    "8UC3": lambda head: raw(head, "8UC3", scene()),
    "yuv422": lambda head: raw(head, "yuv422", uyvy()),
    "nv12": lambda head: raw(head, "nv12", np.vstack(planes())),
    "bayer_rggb8": lambda head: raw(head, "bayer_rggb8", bayer_rggb()),
    "mono8": lambda head: raw(head, "mono8", grey()),
    "mono16 of 10 bits, big-endian": lambda head: raw(
        head, "mono16", (grey().astype(int) * 4).astype(">u2"), is_bigendian=1
    ),
    "bayer_rggb16": lambda head: raw(head, "bayer_rggb16", bayer_rggb().astype("<u2") << 8),
}
UNUSABLE = {
    "short": lambda head: raw(head, "bgr8", scene(), data=bytes(1000)),
    "0x0": lambda head: make(RAW, header=head, encoding="bgr8"),
    "32FC1": lambda head: raw(head, "32FC1", np.ones((240, 320), np.float32)),
    "8192": lambda head: raw(head, "mono8", np.zeros((2, 9000), np.uint8), width=9000, height=2),
    "covered": lambda head: image_message(make, head, np.full((240, 320, 3), 9, np.uint8)),
}


def shown_person(vehicle):
    """Return the usual blue, green and red of the person in the next debug image."""
    vehicle.drive_until(lambda: len(vehicle.heard["debug_image"]) > 3)
    picture = vehicle.all("debug_image")[-1]
    image = np.frombuffer(picture.data, np.uint8).reshape(picture.height, picture.width, 3)
    return np.median(image[110:180, 250:270], axis=(0, 1))


def test_each_family_of_encodings_shows_the_same_person(vehicle):
    vehicle.listen("debug_image")
    vehicle.connect()
    for name, build in ENCODINGS.items():
        vehicle.messages["image"] = build
        blue, green, red = shown_person(vehicle)
        if name.startswith("mono"):
            assert min(blue, green, red) > 120 and abs(red - blue) < 25, name
        else:
            assert red > green + 30 > blue + 100, name
        vehicle.until_person(RIGHT)
    assert "dropped a frame" not in vehicle.tracker.log


@pytest.mark.parametrize("topic", ["image/compressed", "image"])
def test_compressed_images_are_read_by_their_bytes(vehicle, topic):
    vehicle.messages["image"] = None
    vehicle.advertise(topic, COMPRESSED)
    vehicle.connect()
    for label, suffix in [("rgb8; jpeg compressed bgr8", ".jpg"), ("", ".png"), ("png", ".jpg")]:
        vehicle.messages[topic] = lambda head, how=(label, suffix): compressed(head, *how)
        vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 3)
        vehicle.until_person(RIGHT)
    assert "dropped a frame" not in vehicle.tracker.log
    for data, cause in [(b"\xff\xd8\xff\xe0 broken", "JPEG"), (b"\0\0\0\1\x67\x42\0\x1e", "video")]:
        vehicle.messages[topic] = lambda head, d=data: make(COMPRESSED, header=head, data=d)
        vehicle.until_level("blind", cause)


def test_a_camera_that_offers_both_forms_is_answered_once_and_not_made_to_compress(vehicle):
    vehicle.messages["image"] = lambda head: image_message(make, head, scene())
    vehicle.advertise("image/compressed", COMPRESSED)
    vehicle.messages["image/compressed"] = lambda head: compressed(head, "jpeg")
    vehicle.connect()
    publisher = vehicle.publishers["image/compressed"]
    vehicle.drive_until(
        lambda: not publisher.get_subscription_count() and len(vehicle.heard["poses"]) > 10
    )
    stamps = [stamp_ns(message) for message in vehicle.all("poses")]
    assert stamps == sorted(set(stamps))


def test_unusable_images_make_it_blind_by_name_and_it_recovers(vehicle):
    good = vehicle.messages["image"]
    vehicle.connect()
    for cause, build in UNUSABLE.items():
        vehicle.until_person()
        vehicle.messages["image"] = build
        assert vehicle.until_level("blind", cause) < 1.0
        vehicle.messages["image"] = good
    vehicle.until_person()
    assert vehicle.tracker.log.count("dropped a frame") <= 2
    counts = {pair.key: pair.value for pair in vehicle.until_diagnosis("frames", "").values}
    assert int(counts["unusable_frames"]) >= 8


def test_a_frozen_picture_is_blind_only_while_the_vehicle_moves(vehicle):
    still = live.scene(None)
    vehicle.messages["image"] = lambda head: image_message(make, head, still)
    vehicle.connect()
    vehicle.until_level("clear")
    vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 15)
    assert vehicle.warning["level"] == "clear"
    vehicle.velocity = Velocity(1.0)
    vehicle.until_level("blind", "frozen")


def test_a_change_of_size_leaves_the_person_in_place(vehicle):
    vehicle.connect()
    vehicle.until_person()
    larger = (2 * CALIBRATION.width, 2 * CALIBRATION.height)
    vehicle.messages["image"] = lambda h: image_message(make, h, cv2.resize(live.scene(), larger))
    vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 10)
    for pose in (pose for message in vehicle.all("poses") for pose in message.poses):
        assert (pose.position.x, pose.position.y) == pytest.approx(live.POSITION, abs=0.3)
    vehicle.until_person()


def test_it_connects_to_publishers_that_restart_as_best_effort_and_back(vehicle):
    types = {"image": RAW, "camera_info": "sensor_msgs/msg/CameraInfo"}
    for qos, named in ((qos_profile_sensor_data, "best effort"), (10, "reliable")):
        for topic, type_name in types.items():
            vehicle.advertise(topic, type_name, qos)
        vehicle.connect()
        vehicle.until_person()
        vehicle.drive_until(
            lambda qos=named: (s := vehicle.diagnosis("image")) and qos in s.values[0].value
        )


def test_under_overload_old_frames_are_dropped_and_delay_does_not_build_up(vehicle):
    vehicle.connect()
    vehicle.until_person()
    image = vehicle.messages["image"](make("std_msgs/msg/Header"))
    vehicle.heard.clear()
    start_ns = last_ns = vehicle.tick()
    while not (status := vehicle.diagnosis("frames")) or "dropped" not in status.message:
        assert last_ns - start_ns < 15e9, "a thousand frames a second were all answered"
        for _ in range(100):
            last_ns = time.time_ns()
            image.header.stamp.sec, image.header.stamp.nanosec = divmod(last_ns, 10**9)
            vehicle.publishers["image"].publish(image)
        last_ns = vehicle.tick(0.0)
        for _ in range(20):
            vehicle.wait(0.0)
    assert vehicle.wait(1.0, lambda: last_ns in vehicle.by_stamp("poses"))
    assert status.level == bytes([WARN]) and "dropped" in vehicle.tracker.log


def test_large_best_effort_images_arrive_with_the_shipped_profile(vehicle):
    if not for_large_images():
        pytest.skip("a profile of the user's own is set, or shared memory is short")
    # Fast DDS reads its profile once in a process, so the camera needs one of its own.
    camera = f"""
import os
import subprocess
import sys
import os, time
from rclpy.qos import qos_profile_sensor_data
from live import Rig, cv2, header, image_message, make, scene
os.environ["ROS_DOMAIN_ID"] = {os.environ["ROS_DOMAIN_ID"]!r}
rig, picture = Rig({vehicle.tracker.namespace!r}), cv2.resize(scene(), (1920, 1080))
rig.advertise("image", {RAW!r}, qos_profile_sensor_data)
rig.wait(60, rig.is_connected)
rig.wait(1)
for _ in range(20):
    rig.publishers["image"].publish(image_message(make, header(make, time.time_ns(), ""), picture))
    rig.wait(0.15)
rig.close()
"""
    environment = {**os.environ, **for_large_images(), "PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", camera], env=environment) as process:
        vehicle.wait(120, lambda: process.poll() is not None)
    vehicle.wait(0.3)
    assert process.returncode == 0 and len(vehicle.heard["poses"]) >= 18
