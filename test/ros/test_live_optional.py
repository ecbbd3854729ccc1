"""The topics whose message packages come with a ROS installation, but not from PyPI."""

import math
import subprocess

import pytest
from live import MOUNT, NODE, START_WAIT_S, VEHICLE, beside, header, make, points, started
from rclpy.qos import DurabilityPolicy, QoSProfile

from articulated_kf_tracker.demo.rig import CAMERA_FRAME
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.outputs import WARN
from articulated_kf_tracker.messages.sensors import detections_message
from articulated_kf_tracker.messages.transforms import TRANSFORMS_TYPE, mount_message
from articulated_kf_tracker.records import Box, Detection, Mount
from articulated_kf_tracker.ros.factory import is_installed


def needs(type_name):
    reason = f"{type_name} is not installed; it comes with ROS, but not from PyPI"
    return pytest.mark.skipif(not is_installed(type_name), reason=reason)


@needs(TRANSFORMS_TYPE)
def test_the_mount_comes_from_tf_static_and_parameters_win(tmp_path):
    def publish(car, frame, mount, as_body=False):
        message = mount_message(make, header(make, 1, "base_link"), frame, mount)
        if as_body:
            message.transforms[0].transform.rotation = make("geometry_msgs/msg/Quaternion", w=1.0)
        car.publishers["/tf_static"].publish(message)

    with started(tmp_path, VEHICLE) as node, beside(node) as car:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        assert car.transition("deactivate")
        car.advertise("/tf_static", TRANSFORMS_TYPE, latched)
        publish(car, "lidar", Mount(0.0, 0.0, 1.0))
        assert car.transition("activate")
        car.connect()
        assert car.until_diagnosis("mount", "do not join 'base_link'").level == bytes([WARN])

        publish(car, CAMERA_FRAME, Mount(1.0, 0.5, 1.3))
        car.until_person((7.0, 2.5))
        publish(car, CAMERA_FRAME, Mount(0.0, 0.0, 1.3, pitch=-math.pi / 2))
        car.until_level("blind", "would look at the sky")

        usual = car.messages["image"]
        car.messages["image"] = lambda h: usual(
            make("std_msgs/msg/Header", stamp=h.stamp, frame_id="camera_link")
        )
        publish(car, "camera_link", Mount(2.0, 0.0, 1.3), as_body=True)
        car.until_person((8.0, 2.0))
        assert car.set_parameter("camera.x", 0).successful
        car.until_person((6.0, 2.0))


@needs(TRANSFORMS_TYPE)
@pytest.mark.parametrize("topic", ["/tf", "tf"])
def test_a_mount_that_moves_on_tf_is_followed_and_nobody_is_forgotten(tmp_path, topic):
    def link(head):
        base = make("std_msgs/msg/Header", stamp=head.stamp, frame_id="base_link")
        return mount_message(make, base, CAMERA_FRAME, Mount(ahead_m, 0.0, 1.3))

    ahead_m = 1.0
    with started(tmp_path, VEHICLE) as node, beside(node) as car:
        car.advertise(topic, TRANSFORMS_TYPE)
        car.messages = {topic: link, **car.messages}
        car.connect()
        car.until_person((7.0, 2.0))
        car.drive_until(lambda: car.heard["tracks"])
        person = points(car.all("tracks")[-1])["id"].tolist()
        for _ in range(25):
            ahead_m += 0.04
            car.tick()
        car.until_person((8.0, 2.0))
        car.drive_until(lambda: car.heard["tracks"])
        assert points(car.all("tracks")[-1])["id"].tolist() == person

        car.messages[topic] = None
        car.until_level("blind", "which moves the camera, has stopped")
        car.messages[topic] = link
        car.until_person((8.0, 2.0))


@needs(DETECTIONS_TYPE)
def test_another_nodes_late_detections_start_tracks_and_their_end_is_blind(tmp_path):
    def late(head, name="person"):
        heads.append(head)
        person = Detection(Box(45, 99, 30, 86), 0.9)
        message = detections_message(make, heads[max(len(heads) - 5, 0)], [person])
        message.detections[0].results[0].hypothesis.class_id = name
        return message

    heads, parameters = [], {**VEHICLE, **MOUNT, "detector.kind": "topic"}
    with started(tmp_path, parameters, command=NODE) as node, beside(node) as car:
        car.connect()
        car.until_diagnosis("detector", f"waiting for {node.namespace}/detections")
        assert car.warning["level"] == "blind"
        car.advertise("detections", DETECTIONS_TYPE)
        car.messages["detections"] = lambda head: late(head, "0")
        car.until_level("blind", "set detector.person_class")
        car.messages["detections"] = late
        car.until_person()
        car.messages["detections"] = None
        car.until_level("blind", "detector")


@needs(DETECTIONS_TYPE)
def test_people_and_boxes_come_under_one_id(tmp_path):
    with started(tmp_path, {**VEHICLE, **MOUNT}) as node, beside(node) as car:
        car.listen("people")
        car.listen("boxes")
        car.connect()
        car.until_person()
        car.drive_until(lambda: car.heard["people"] and car.heard["boxes"])
        (person,), boxes = car.all("people")[-1].detections, car.all("boxes")[-1]
    centre, size = person.bbox.center.position, person.bbox.size
    assert (centre.x, centre.y, size.z) == pytest.approx((6.0, 2.0, 1.73), abs=0.3)
    assert 0 < person.results[0].pose.covariance[0] < 1
    parts = {box.results[0].hypothesis.class_id: box.bbox for box in boxes.detections}
    assert list(parts) == ["person", "head", "torso", "hips"]
    assert {box.id for box in boxes.detections} == {person.id}
    whole, rows = parts["person"], [part.center.position.y for part in parts.values()]
    assert (whole.center.position.x, rows[0], whole.size_y) == pytest.approx((60, 142, 86), abs=4)
    assert rows[1] < rows[2] < rows[3] and boxes.header.frame_id == CAMERA_FRAME


def test_the_level_comes_with_each_warning_and_the_log_says_what_is_left_out(tmp_path):
    with started(tmp_path, {**VEHICLE, **MOUNT}) as node, beside(node) as car:
        car.listen("level")
        car.connect()
        car.drive_until(lambda: "clear" in {each.data for each in car.all("level")})
        car.messages["image"] = None
        car.drive_until(lambda: [each.data for each in car.all("level")[-3:]] == ["blind"] * 3)
        assert abs(len(car.heard["level"]) - len(car.heard["warning"])) <= 2
    said = "~/people and ~/boxes are left out: the ROS package vision_msgs" in node.log
    assert said is not is_installed(DETECTIONS_TYPE)


@pytest.mark.skipif(is_installed(DETECTIONS_TYPE), reason="vision_msgs is installed")
def test_without_vision_msgs_the_topic_detector_says_what_to_install():
    command = [*NODE, "--ros-args", "-p", "detector.kind:=topic"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=START_WAIT_S)
    assert run.returncode == 2 and "needs the ROS package vision_msgs" in run.stderr
