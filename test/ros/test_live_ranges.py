"""A range sensor beside the node, over real DDS."""

import numpy as np
import pytest
from live import MOUNT, VEHICLE, beside, make, started
from range_messages import cloud, compressed_depth, depth_image, scan
from rclpy.qos import qos_profile_sensor_data

from articulated_kf_tracker.messages.outputs import OK, WARN


def depth(head, pack=depth_image):
    """The scene's person is in truth 5.2 m ahead, and 1.5 m tall."""
    millimetres = np.full((240, 320), 12_000, np.uint16)
    millimetres[99:185, 45:75] = 5100
    return pack(make, head, millimetres)


def from_frame(head, frame):
    return make("std_msgs/msg/Header", stamp=head.stamp, frame_id=frame)


def legs(head):
    angles = np.radians(np.arange(-90, 90, 0.25))
    aside_m = np.abs(angles - np.arctan2(1.73, 5.2)) * 5.48
    ranges = np.where((aside_m > 0.03) & (aside_m < 0.15), 5.42, 12.0)
    return scan(make, from_frame(head, "base_link"), ranges, angles)


def body(head):
    left, up = np.mgrid[1.5:1.9:0.04, 0.1:1.5:0.04].reshape(2, -1)
    return cloud(make, from_frame(head, "base_link"), np.c_[np.full(len(up), 5.1), left, up])


OTHERS = {
    "scan": ("scan", "LaserScan", legs),
    "cloud": ("points", "PointCloud2", body),
    "depth": (
        "depth/image/compressedDepth",
        "CompressedImage",
        lambda h: depth(h, compressed_depth),
    ),
}


def test_depth_corrects_a_range_and_the_camera_goes_on_when_it_stops(tmp_path):
    parameters = {**VEHICLE, **MOUNT, "range_topics": "depth/image"}
    with started(tmp_path, parameters) as node, beside(node) as car:
        car.listen("markers")
        car.connect()
        car.until_person((6.0, 2.0))
        assert car.until_diagnosis("range", "no message yet").level == bytes([WARN])

        car.advertise("depth/image", "sensor_msgs/msg/Image")
        car.messages = {"depth/image": depth, **car.messages}
        car.until_person((5.2, 1.73))
        assert car.until_diagnosis("range", "messages").level == bytes([OK])
        assert any("depth" in marker.text for marker in car.all("markers")[-1].markers)

        car.messages["depth/image"] = None
        assert car.until_diagnosis("range", "has stopped").level == bytes([WARN])
        assert len(car.positions) == 1 and 5.0 < car.positions[0][0] < 6.3
        assert not any("depth" in marker.text for marker in car.all("markers")[-1].markers)
        assert car.warning["level"] == "clear" and "has stopped" in node.log


@pytest.mark.parametrize("kind", OTHERS)
def test_each_other_kind_of_message_corrects_a_range(tmp_path, kind):
    topic, type_name, build = OTHERS[kind]
    parameters = {**VEHICLE, **MOUNT, "range_topics": topic}
    with started(tmp_path, parameters) as node, beside(node) as car:
        car.listen("markers")
        car.connect()
        car.advertise(topic, f"sensor_msgs/msg/{type_name}", qos_profile_sensor_data)
        car.messages = {topic: build, **car.messages}
        car.until_person((5.2, 1.73))
        car.drive_until(
            lambda: any(kind in m.text for each in car.all("markers") for m in each.markers)
        )
