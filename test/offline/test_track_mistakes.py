"""A simulated drive with each kind of set-up mistake: as the clean one, or blind and the cause."""

# ruff: noqa: F811

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from bag_rig import boxes, clean, infos, matrix, pictures, run_in  # noqa: F401
from recordings import (
    CALIBRATION,
    FRAMES,
    IMAGES,
    INFO,
    MOUNT,
    SPEED,
    START_NS,
    STEP_NS,
    changed,
    frames,
    head,
    messages,
    track,
    write_bag,
)
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.messages.common import header, pose
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.records import Box, Calibration, Velocity

WIDTH, HEIGHT = CALIBRATION.width, CALIBRATION.height
SPEED_M_S = 20 / 3.6
FROM_THE_BAG = "-p", "detector.kind:=topic"


def assert_as_clean(result, clean, since=0):
    assert result.levels[since:] == clean.levels[since:]
    np.testing.assert_allclose(result.boxes[-5:, 7:9], clean.boxes[-5:, 7:9], atol=0.2)


def assert_blind(result, cause, since=0):
    rows = result.table("risk.csv")[since:]
    assert rows and all(row["level"] == "blind" and cause in row["reason"] for row in rows), rows


def without(entries, *topics):
    return [entry for entry in entries if entry[0] not in topics]


def each_frame(topic, build):
    return [(topic, START_NS + index * STEP_NS, build(index)) for index in range(FRAMES)]


def link(mount, index=0, frame="camera_optical"):
    return mount_message(make, head(index, "base_link"), frame, mount)


def mounted(entries, mount):
    return [("/tf_static", START_NS, link(mount)), *without(entries, "/tf_static")]


ROLLS = {
    90: (
        cv2.ROTATE_90_COUNTERCLOCKWISE,
        Calibration(HEIGHT, WIDTH, 240.0, 240.0, 72.0, 159.0),
        lambda b: Box(b.top, WIDTH - b.left - b.width, b.height, b.width),
    ),
    180: (
        cv2.ROTATE_180,
        Calibration(WIDTH, HEIGHT, 240.0, 240.0, 159.0, 71.0),
        lambda b: Box(WIDTH - b.left - b.width, HEIGHT - b.top - b.height, b.width, b.height),
    ),
    -90: (
        cv2.ROTATE_90_CLOCKWISE,
        Calibration(HEIGHT, WIDTH, 240.0, 240.0, 71.0, 160.0),
        lambda b: Box(HEIGHT - b.top - b.height, b.left, b.height, b.width),
    ),
}


@pytest.mark.parametrize("degrees", ROLLS)
def test_a_rolled_camera_gives_the_same_with_boxes_in_its_own_pixels(clean, tmp_path, degrees):
    turn, calibration, move = ROLLS[degrees]
    entries = without(pictures(lambda _, image: cv2.rotate(image, turn)), INFO)
    entries = [(INFO, START_NS, camera_info_message(make, head(0), calibration)), *entries]
    entries = mounted(entries, replace(MOUNT, roll=math.radians(degrees)))
    result = run_in(tmp_path, entries, detections=boxes(lambda _, box: move(box)))
    assert_as_clean(result, clean)
    np.testing.assert_allclose(result.boxes[-1, 2:6], move(Box(*clean.boxes[-1, 2:6])), atol=1)


@pytest.mark.parametrize("topic", ["/tf", "/robot/tf", "/robot/tf_static"])
def test_the_mount_is_found_on_any_topic_of_transforms(clean, tmp_path, topic):
    links = each_frame(topic, lambda index: link(MOUNT, index))
    assert_as_clean(run_in(tmp_path, links + without(messages(), "/tf_static")), clean)


@pytest.mark.parametrize("base", ["robot1/base_link", "base_footprint"])
def test_the_mount_is_found_under_the_usual_other_names_of_the_base(clean, tmp_path, base):
    entries = mounted(messages(), MOUNT)
    entries[0][2].transforms[0].header.frame_id = base
    assert_as_clean(run_in(tmp_path, entries), clean)


def test_a_camera_that_pans_keeps_the_person_and_their_place(clean, tmp_path):
    def warp(index):
        K = matrix(240, 160, 72).reshape(3, 3)
        return K @ Rotation.from_euler("y", 0.005 * index).as_matrix() @ np.linalg.inv(K)

    def pan(index, image):
        return cv2.warpPerspective(image, warp(index), (WIDTH, HEIGHT), borderMode=1)

    def move(index, box):
        corners = np.array([[box[:2], np.add(box[:2], box[2:])]])
        start, end = cv2.perspectiveTransform(corners, warp(index))[0]
        return Box(*start, *(end - start))

    links = each_frame("/tf", lambda index: link(replace(MOUNT, yaw=0.005 * index), index))
    result = run_in(tmp_path, links + without(pictures(pan), "/tf_static"), detections=boxes(move))
    assert set(result.boxes[:, 1]) == {1} and "blind" not in result.levels
    assert result.levels[-1] == "danger"
    np.testing.assert_allclose(result.boxes[-1, 7:9], clean.boxes[-1, 7:9], atol=0.3)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"z": 0.0}, "not above the ground"),
        ({"z": 1500.0}, "off any vehicle"),
        ({"pitch": -math.pi / 2}, "sky"),
        ({"pitch": math.pi / 2}, "straight down"),
    ],
)
def test_a_mount_that_cannot_be_true_is_blind_and_not_a_cars(tmp_path, mistake, cause):
    assert_blind(run_in(tmp_path, mounted(messages(), replace(MOUNT, **mistake))), cause)


def test_a_second_eye_is_placed_by_the_baseline_in_p(clean, tmp_path):
    entries = infos(p=np.array([240.0, 0, 160, -240 * 0.5, 0, 240, 72, 0, 0, 0, 1, 0]))
    assert_as_clean(run_in(tmp_path, mounted(entries, replace(MOUNT, y=MOUNT.y + 0.5))), clean)


@pytest.mark.parametrize(
    "k",
    [matrix(120, 80, 36), matrix(1440, 960, 432), matrix(4.2, 160, 72), matrix(240, 72, 160)],
    ids=["half the size", "outside", "millimetres", "centre swapped"],
)
def test_a_calibration_that_cannot_be_true_is_blind(tmp_path, k):
    assert_blind(run_in(tmp_path, infos(k=k)), "calibration")


@pytest.mark.parametrize("join", [np.hstack, np.vstack])
@pytest.mark.parametrize("calibrated_whole", [False, True])
def test_two_eyes_in_one_image_are_blind(tmp_path, join, calibrated_whole):
    entries = pictures(lambda _, image: join([image, np.roll(image, -3, axis=1)]))
    if calibrated_whole:
        height, width, _ = join([frames()[0].image] * 2).shape
        whole = Calibration(width, height, 240.0, 240.0, width / 2, height / 2)
        info = camera_info_message(make, head(0), whole)
        entries = [(INFO, START_NS, info), *without(entries, INFO)]
    assert_blind(run_in(tmp_path, entries), "two eyes")


def with_second_camera(frame):
    def both(index, time_ns, image):
        later_ns = time_ns + STEP_NS // 2
        other = image_message(make, header(make, later_ns, frame), frames()[0].image[::-1].copy())
        return [(IMAGES, time_ns, image), (IMAGES, later_ns, other)]

    return changed(IMAGES, both)


def test_of_two_cameras_on_one_topic_the_calibrated_one_is_kept(clean, tmp_path, capsys):
    result = run_in(tmp_path, with_second_camera("rear_optical"))
    assert result.boxes[:, 1:].tolist() == clean.boxes[:, 1:].tolist()
    assert "two cameras" in capsys.readouterr().err


def test_two_cameras_under_one_name_are_blind(tmp_path):
    assert_blind(run_in(tmp_path, with_second_camera("camera_optical")), "two cameras", since=4)


def odometry(twist, heading=0.0):
    """The pose is true, and the twist is the one given."""

    def build(index):
        distance = SPEED_M_S * index / 10
        place = pose(make, (distance * math.cos(heading), distance * math.sin(heading)), 0, heading)
        claim = twist_message(make, head(index), twist).twist
        return make(
            "nav_msgs/msg/Odometry",
            header=head(index, "odom"),
            child_frame_id="base_link",
            pose=make("geometry_msgs/msg/PoseWithCovariance", pose=place),
            twist=make("geometry_msgs/msg/TwistWithCovariance", twist=claim),
        )

    return each_frame("/odom", build) + without(messages(), SPEED)


@pytest.mark.parametrize(
    ("twist", "heading"),
    [
        (Velocity(0.0), 0.0),
        (Velocity(SPEED_M_S / 3.6), 1.0),
        (Velocity(-SPEED_M_S), math.pi),
        (Velocity(0.0, SPEED_M_S), math.pi / 2),
    ],
    ids=["empty", "too slow", "along the map's west", "along the map's north"],
)
def test_a_twist_that_the_pose_contradicts_gives_way_to_it(clean, tmp_path, capsys, twist, heading):
    result = run_in(tmp_path, odometry(twist, heading))
    assert_as_clean(result, clean, since=10)
    assert "does not fit its pose" in capsys.readouterr().err


def test_a_twist_in_km_per_hour_is_blind_and_a_true_one_passes(clean, tmp_path, capsys):
    assert_as_clean(run_in(tmp_path / "true", odometry(Velocity(SPEED_M_S), 2.0)), clean, since=10)
    assert "pose" not in capsys.readouterr().err
    assert_blind(run_in(tmp_path / "km", odometry(Velocity(20.0))), "km/h", since=4)


def along_the_sight(frame):
    def build(index):
        message = twist_message(make, head(index, frame), Velocity(0.0))
        message.twist.linear.z = SPEED_M_S
        return message

    return each_frame(SPEED, build) + without(messages(), SPEED)


def test_a_twist_in_a_sensors_frame_is_turned_and_an_unknown_frame_is_told(clean, tmp_path):
    assert_as_clean(run_in(tmp_path / "known", along_the_sight("camera_optical")), clean, since=10)
    assert_blind(run_in(tmp_path / "unknown", along_the_sight("vio")), "frame_id", since=5)


def test_east_and_north_are_never_taken_for_forward_and_left(clean, tmp_path):
    west = each_frame(
        "/gps/vel", lambda index: twist_message(make, head(index, "gps"), Velocity(-SPEED_M_S))
    )
    assert_as_clean(run_in(tmp_path / "both", west + messages()), clean)
    assert_blind(run_in(tmp_path / "alone", west + without(messages(), SPEED)), "east and north")


def retimed(entries, stamp=lambda topic, ns: ns, record=lambda topic, ns: ns):
    for topic, time_ns, message in entries:
        if hasattr(message, "header"):
            message.header = header(make, stamp(topic, time_ns), message.header.frame_id)
    return [(topic, record(topic, time_ns), message) for topic, time_ns, message in entries]


def test_a_slow_simulator_that_starts_at_zero_gives_the_same(clean, tmp_path):
    times = (lambda _, ns: ns - START_NS), (lambda _, ns: START_NS + 3 * (ns - START_NS))
    result = run_in(tmp_path, retimed(messages(), *times), detections=retimed(boxes(), *times))
    assert_as_clean(result, clean)
    seconds = [float(row["time"]) for row in result.table("risk.csv")]
    np.testing.assert_allclose(np.diff(seconds), 0.1, atol=1e-3)


def test_stamps_whose_seconds_are_rounded_up_give_the_same(clean, tmp_path):
    def stamp(topic, ns):
        return ns + 10**9 * (topic in (IMAGES, "/boxes") and ns % 10**9 >= 5 * 10**8)

    result = run_in(tmp_path, retimed(messages(), stamp), detections=retimed(boxes(), stamp))
    assert_as_clean(result, clean)


def test_images_recorded_in_a_burst_give_the_same(clean, tmp_path):
    def record(topic, ns):
        index = (ns - START_NS) // STEP_NS
        held = topic in (IMAGES, "/boxes") and 5 <= index <= 15
        return START_NS + 15 * STEP_NS + index * 1000 if held else ns

    entries, found = retimed(messages(), record=record), retimed(boxes(), record=record)
    assert_as_clean(run_in(tmp_path, entries, detections=found), clean)


def test_boxes_that_come_seconds_late_are_blind(tmp_path):
    late = retimed(boxes(), record=lambda _, ns: ns + 14 * STEP_NS)
    assert_blind(run_in(tmp_path, messages(), detections=late), "detector")


def scaled(x, y):
    return boxes(lambda _, box: Box(*np.multiply(box, (x / WIDTH, y / HEIGHT) * 2)))


@pytest.mark.parametrize("side", [1, 416])
def test_boxes_in_another_size_give_the_same_with_the_parameter(clean, tmp_path, side):
    flags = "-p", f"detector.box_size:={side}x{side}"
    assert_as_clean(run_in(tmp_path, messages(), *flags, detections=scaled(side, side)), clean)


@pytest.mark.parametrize(("side", "since"), [(1, 0), (640, 3)])
def test_boxes_in_another_size_are_blind_without_it(tmp_path, side, since):
    assert_blind(run_in(tmp_path, messages(), detections=scaled(side, side)), "box_size", since)


def of_class(name):
    entries = boxes()
    for _, _, message in entries:
        message.detections[0].results[0].hypothesis.class_id = name
    return entries


@pytest.mark.parametrize("name", ["0", "pedestrian", "item"])
def test_a_class_that_may_mean_people_is_blind_until_it_is_named(clean, tmp_path, name):
    unnamed = run_in(tmp_path / "unnamed", messages(), *FROM_THE_BAG, detections=of_class(name))
    assert_blind(unnamed, repr(name))
    flags = *FROM_THE_BAG, "-p", f"detector.person_class:='{name}'"
    assert_as_clean(run_in(tmp_path, messages(), *flags, detections=of_class(name)), clean)


def test_a_street_with_only_cars_is_clear(tmp_path):
    result = run_in(tmp_path, messages(), *FROM_THE_BAG, detections=of_class("car"))
    assert set(result.levels) == {"clear"}


def test_a_table_with_corners_for_sizes_is_refused_and_an_empty_one_told(tmp_path, capsys):
    bag, table = write_bag(tmp_path / "drive"), tmp_path / "boxes.txt"
    people = [frame.truth[0].box for frame in frames()]
    rows = [(n + 1, -1, x, y, x + w, y + h, 0.9) for n, (x, y, w, h) in enumerate(people)]
    np.savetxt(table, rows, "%g", ",")
    assert track(bag, tmp_path / "out", "--detections", table).code == 2
    assert "right" in capsys.readouterr().err and not (tmp_path / "out").exists()
    table.write_text("")
    assert track(bag, tmp_path / "out", "--detections", table).code == 0
    assert "no boxes" in capsys.readouterr().err
