"""The node on H.264 and H.265 packets."""

import signal
import time

import pytest
from encoders import video_packets
from live import PERIOD_S, WAIT_S, make, scene, tracker, vehicle  # noqa: F401
from rclpy.qos import QoSProfile

from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE
from articulated_kf_tracker.messages.packets import COMPRESSED_VIDEO_TYPE, FFMPEG_PACKET_TYPE
from articulated_kf_tracker.ros.factory import is_installed

pytest.importorskip("av")


class Camera:
    """Sends a key frame only when told to, so that any packet which the node loses shows."""

    def __init__(self, type_name, stream):
        self._type_name, self._next = type_name, 0
        self._packets = video_packets([scene()] * 400, stream, 999)
        self.repeats_key_frame = True

    def lose_one(self):
        self._next += 1

    def __call__(self, head):
        self._next = 0 if self.repeats_key_frame else self._next + 1
        data = self._packets[self._next][1]
        if self._type_name == COMPRESSED_VIDEO_TYPE:
            return make(self._type_name, timestamp=head.stamp, frame_id=head.frame_id, data=data)
        return make(self._type_name, header=head, data=data)


@pytest.mark.parametrize(
    ("topic", "type_name", "stream"),
    [
        ("image/compressed", COMPRESSED_IMAGE_TYPE, "h264"),
        ("image/compressed", FFMPEG_PACKET_TYPE, "h264"),
        ("image/ffmpeg", FFMPEG_PACKET_TYPE, "h264"),
        ("image", COMPRESSED_VIDEO_TYPE, "h265"),
    ],
)
def test_a_stalled_node_decodes_every_packet_and_a_lost_one_is_blind(
    vehicle,  # noqa: F811
    topic,
    type_name,
    stream,
):
    if not is_installed(type_name):
        pytest.skip(f"{type_name} is not installed; it comes with ROS, but not from PyPI")
    camera = Camera(type_name, stream)
    vehicle.messages |= {"image": None, topic: camera}
    vehicle.advertise(topic, type_name, QoSProfile(depth=100))
    vehicle.connect()
    vehicle.until_person()

    vehicle.tracker.process.send_signal(signal.SIGSTOP)
    try:
        start_ns = time.time_ns()
        for n in range(12):  # A key frame and eleven others, with even stamps on any computer.
            vehicle.offset_ns = start_ns + round(n * PERIOD_S * 1e9) - time.time_ns()
            last = vehicle.tick()
            camera.repeats_key_frame = False
    finally:
        vehicle.offset_ns = 0
        vehicle.tracker.process.send_signal(signal.SIGCONT)
    assert vehicle.wait(WAIT_S, lambda: last in vehicle.by_stamp("poses")), vehicle.account()

    camera.lose_one()
    vehicle.until_level("blind", "lost or damaged")
    camera.repeats_key_frame = True
    vehicle.until_person()
