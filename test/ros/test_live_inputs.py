"""Calibration, velocity and time as vehicles supply them, over real DDS."""

# ruff: noqa: F811

import math
from dataclasses import replace

import numpy as np
import pytest
from live import CALIBRATION, make, points, scene, tracker, values, vehicle  # noqa: F401
from rclpy.qos import DurabilityPolicy, QoSProfile

from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import ERROR, OK, STALE, WARN, image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.records import Velocity

INFO = "sensor_msgs/msg/CameraInfo"


def zone_extent(vehicle):
    """Return the least and the greatest x and y of the zone once the velocity has arrived."""
    vehicle.drive_until(lambda: len(vehicle.heard["security_zone"]) > 4)
    corners = np.array([(p.x, p.y) for p in vehicle.all("security_zone")[-1].polygon.points])
    return corners.min(axis=0), corners.max(axis=0)


def test_before_any_input_it_is_blind_five_times_a_second_and_names_similar_topics(vehicle):
    vehicle.advertise("front/image_raw", "sensor_msgs/msg/Image")
    vehicle.advertise("odom", "nav_msgs/msg/Odometry")
    vehicle.advertise("velocity", "std_msgs/msg/Float64")
    vehicle.messages.clear()
    status = vehicle.until_diagnosis("image", "front/image_raw")
    assert status.level == bytes([ERROR]) and "odom" not in status.message
    vehicle.until_diagnosis("velocity", "/odom")
    log, space = vehicle.tracker.log, vehicle.tracker.namespace
    assert f"waiting for {space}/image: nothing publishes it" in log
    assert f"{space}/velocity: it carries std_msgs/msg/Float64" in log and f"{space}/odom" in log

    vehicle.drive_until(lambda: len(vehicle.heard["warning"]) > 8)
    assert {message.status[0].level for message in vehicle.all("warning")} == {bytes([STALE])}
    assert np.median(np.diff([at_s for _, at_s in vehicle.heard["warning"]])) <= 0.2
    assert not vehicle.heard["tracks"]


@pytest.mark.parametrize("topic", ["image", "velocity"])
def test_a_dead_input_is_blind_within_a_second_and_recovers(vehicle, topic):
    vehicle.connect()
    vehicle.until_person()
    build, vehicle.messages[topic] = vehicle.messages[topic], None
    assert vehicle.until_level("blind", f"no {topic}") < 1.0
    vehicle.until_diagnosis(topic, "its publisher is silent")
    vehicle.withdraw(topic)
    vehicle.messages[topic] = build
    vehicle.connect()
    vehicle.until_person()


def test_without_a_calibration_it_says_to_calibrate(vehicle):
    good = vehicle.messages["camera_info"]
    vehicle.messages["camera_info"] = lambda head: make(INFO, header=head)
    vehicle.connect()
    vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 5)
    assert vehicle.warning["level"] == "blind" and "calibrate" in vehicle.warning["reason"]
    vehicle.messages["camera_info"] = good
    vehicle.until_person()


def test_a_latched_calibration_published_once_before_activation_is_used(vehicle):
    assert vehicle.transition("deactivate")
    vehicle.messages["camera_info"] = None
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    vehicle.advertise("camera_info", INFO, latched)
    info = camera_info_message(make, header(make, 5, ""), CALIBRATION)
    vehicle.publishers["camera_info"].publish(info)
    assert vehicle.transition("activate")
    vehicle.connect()
    vehicle.until_person()


def test_calibrations_in_other_forms_give_the_same_position(vehicle):
    twice = replace(CALIBRATION, width=640, height=480, fx=600.0, fy=600.0, cx=319.5, cy=239.5)
    sensor = replace(CALIBRATION, width=800, height=600, cx=259.5, cy=169.5)
    window = make("sensor_msgs/msg/RegionOfInterest", x_offset=100, y_offset=50)
    window.width, window.height = 320, 240
    forms = [
        (CALIBRATION, {"k": [0.0] * 9}),
        (CALIBRATION, {"p": [0.0] * 12}),
        (twice, {}),
        (twice, {"binning_x": 2, "binning_y": 2}),
        (sensor, {"roi": window}),
    ]
    vehicle.connect()
    for calibration, changes in forms:
        info = camera_info_message(make, header(make, 0, ""), calibration)
        for name, value in changes.items():
            setattr(info, name, value)
        vehicle.messages["camera_info"] = lambda _, info=info: info
        vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 8)
        assert vehicle.positions == [pytest.approx((6.0, 2.0), abs=0.3)], changes

    wide = replace(CALIBRATION, width=427, cx=213.0)
    vehicle.messages["camera_info"] = lambda head: camera_info_message(make, head, wide)
    assert vehicle.until_diagnosis("calibration", "aspect ratio").level == bytes([WARN])
    assert vehicle.warning["level"] == "clear" and "aspect ratio" in vehicle.tracker.log


def test_each_type_of_velocity_is_found_by_itself(vehicle):
    def twist(head):
        return twist_message(make, head, vehicle.velocity).twist

    def covered(head):
        return {"twist": make("geometry_msgs/msg/TwistWithCovariance", twist=twist(head))}

    contents = {
        "nav_msgs/msg/Odometry": covered,
        "geometry_msgs/msg/Twist": lambda head: {"linear": twist(head).linear},
        "geometry_msgs/msg/TwistWithCovarianceStamped": covered,
        "geometry_msgs/msg/TwistStamped": lambda head: {"twist": twist(head)},
    }
    vehicle.listen("security_zone")
    for speed, (name, content) in enumerate(contents.items(), start=2):
        vehicle.velocity = Velocity(speed)
        vehicle.messages["velocity"] = lambda head, n=name, c=content: make(n, **c(head))
        vehicle.advertise("velocity", name)
        vehicle.connect()
        stop_m = 0.5 + 0.5 + 0.8 * speed + speed**2 / 12  # Front, margin, reaction and braking.
        assert zone_extent(vehicle)[1][0] == pytest.approx(stop_m, abs=0.1), name


def test_absurd_velocities_count_as_stale(vehicle):
    vehicle.connect()
    for speed in (math.nan, 300.0):
        vehicle.velocity = Velocity(0.0)
        vehicle.until_level("clear")
        vehicle.velocity = Velocity(speed)
        vehicle.until_level("blind", "rejected")


def test_the_zone_follows_the_motion_and_an_unseen_one_is_reported(vehicle):
    def passing(head):
        """A picture that stayed the same would count as frozen. This one shows no speed."""
        return image_message(make, head, np.roll(scene(None), shifts.integers(240, size=2), (0, 1)))

    shifts = np.random.default_rng(0)
    vehicle.messages["image"] = passing
    vehicle.listen("security_zone")
    vehicle.connect()
    least, most = zone_extent(vehicle)
    signs = iter([1, -1] * 1000)
    vehicle.messages["velocity"] = lambda h: twist_message(make, h, Velocity(0.05 * next(signs)))
    assert np.allclose(zone_extent(vehicle), (least, most))

    vehicle.messages["velocity"] = lambda head: twist_message(make, head, vehicle.velocity)
    vehicle.velocity = Velocity(0.0, 1.0)
    assert zone_extent(vehicle)[1][1] > most[1] + 0.7
    vehicle.velocity = Velocity(0.0, 0.0, 1.0)
    assert zone_extent(vehicle)[0][1] < least[1] - 0.2
    vehicle.velocity = Velocity(-2.0)
    assert zone_extent(vehicle)[0][0] < least[0] - 1.5
    assert vehicle.until_diagnosis("coverage", "does not look").level == bytes([WARN])
    assert vehicle.warning["level"] == "clear" and "does not look" in vehicle.tracker.log


def test_a_recording_that_loops_starts_afresh_without_ghosts(vehicle):
    vehicle.listen("markers")
    vehicle.connect()
    vehicle.until_person()
    vehicle.offset_ns = -60 * 10**9
    vehicle.messages["image"] = lambda head: image_message(make, head, scene(-2.0))
    looped = [vehicle.tick() for _ in range(10)]
    vehicle.wait(0.2)
    answered = [stamp for stamp in looped if stamp in vehicle.by_stamp("markers")]
    assert len(answered) > 5
    for stamp in answered:
        assert all(pose.position.y < 0 for pose in vehicle.by_stamp("poses")[stamp].poses)
        first, *markers = vehicle.by_stamp("markers")[stamp].markers
        assert first.action == first.DELETEALL
        assert all(marker.pose.position.y < 0 for marker in markers if marker.ns == "body")
    vehicle.until_person((6.0, -2.0))


@pytest.mark.parametrize("stamp", [0, 10**18])
def test_zero_or_repeated_stamps_use_the_time_of_arrival_said_once(vehicle, stamp):
    vehicle.messages["image"] = lambda _: image_message(make, header(make, stamp, ""), scene())
    vehicle.connect()
    vehicle.until_person()
    vehicle.drive_until(lambda: len(vehicle.heard["poses"]) > 5)
    assert vehicle.tracker.log.count("time of arrival") == 1


def test_old_stamps_another_clock_a_late_frame_and_a_gap_keep_the_person(vehicle):
    vehicle.offset_ns = -(10**17)
    vehicle.messages["velocity"] = lambda head: twist_message(
        make, header(make, head.stamp.sec % 1000 * 10**9 + head.stamp.nanosec, ""), Velocity(0.0)
    )
    vehicle.connect()
    vehicle.until_person()
    person = points(vehicle.all("tracks")[-1])["id"].tolist()
    vehicle.offset_ns -= 3 * 10**8
    late = vehicle.tick()
    vehicle.offset_ns += 3 * 10**8
    vehicle.wait(1.0)
    assert late not in vehicle.by_stamp("poses")
    vehicle.until_person()
    assert points(vehicle.all("tracks")[-1])["id"].tolist() == person
    assert vehicle.until_diagnosis("velocity", "0.00 m/s").level == bytes([OK])


def test_a_detector_that_takes_700_ms_still_gives_poses_on_every_frame(vehicle):
    def left_m(head):
        return 2.5 - 0.8 * (head.stamp.sec + head.stamp.nanosec / 1e9 - start_s)

    vehicle.tracker.orders.write_text("0.7")
    vehicle.messages["image"], build = None, lambda h: image_message(make, h, scene(left_m(h)))
    vehicle.advertise("image", "sensor_msgs/msg/Image")
    vehicle.connect()
    start_s, vehicle.messages["image"] = vehicle.tick() / 1e9, build
    vehicle.drive_until(lambda: vehicle.positions)
    stamps = [vehicle.tick(0.1) for _ in range(25)]
    assert vehicle.wait(2, lambda: stamps[-1] in vehicle.by_stamp("poses"))
    poses, warnings = vehicle.by_stamp("poses"), vehicle.by_stamp("warning")
    assert set(stamps) <= set(poses)
    for stamp in stamps:
        (pose,) = poses[stamp].poses
        assert pose.position.y == pytest.approx(left_m(poses[stamp].header), abs=0.3)
        assert values(warnings[stamp].status[0])["level"] != "blind"
    heading = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    assert heading == pytest.approx(-math.pi / 2, abs=0.5)


def test_a_detector_that_fails_or_hangs_and_a_late_answer_are_blind_until_they_pass(vehicle):
    vehicle.connect()
    faults = {"fail": "out of memory", "hang": "has not answered", "stall": "overloaded"}
    for order, reason in faults.items():
        vehicle.until_person()
        vehicle.tracker.orders.write_text(order)
        vehicle.until_level("blind", reason)
        vehicle.tracker.orders.write_text("")
    vehicle.until_person()


def test_the_cloud_stops_while_blind_with_someone_tracked_and_then_returns(vehicle):
    vehicle.connect()
    vehicle.until_person()
    vehicle.drive_until(lambda: vehicle.heard["tracks"])
    velocity, vehicle.messages["velocity"] = vehicle.messages["velocity"], None
    vehicle.until_level("blind", "velocity")
    stamps = set()
    vehicle.drive_until(lambda: stamps.add(vehicle.tick()) or len(stamps) > 5)
    vehicle.wait(0.3)
    people = [len(m.poses) for stamp, m in vehicle.by_stamp("poses").items() if stamp in stamps]
    assert set(people) == {1} and stamps.isdisjoint(vehicle.by_stamp("tracks"))
    vehicle.messages["velocity"] = velocity
    vehicle.drive_until(lambda: vehicle.heard["tracks"])
    assert len(points(vehicle.all("tracks")[-1])) == 1
