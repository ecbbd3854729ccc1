"""`track --range-topic`, on a drive whose mount is stated too high."""

import numpy as np
import pytest
from range_messages import cloud, compressed_depth, depth_image, link, scan
from recordings import START_NS, STEP_NS, head, track, write_bag, write_video

from articulated_kf_tracker import Detection, Velocity
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import (
    camera_info_message,
    detections_message,
    twist_message,
)
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.player.plan import plan_replay
from benchmarks.ranges_room import DEPTH_LENS, LENS, RAYS, SCAN_ANGLES, Room, Walker

ROOM = Room((Walker(4.0 + 0.3j, 1.4),), speed=0.0)
FORWARD = (-0.5, 0.5, -0.5, 0.5)
ROBOT = [word for p in ("vehicle.front:=0.3", "vehicle.width:=0.5") for word in ("-p", p)]
LINES = {
    "RealSense": ("/camera/camera/depth/image_rect_raw", "/camera/camera/depth/camera_info", "u2"),
    "ZED": ("/zed/zed_node/depth/depth_registered", "/zed/zed_node/depth/camera_info", "f4"),
    "OAK": ("/oak/stereo/image_raw", "/oak/stereo/camera_info", "u2"),
    "Orbbec": ("/camera/depth/image_raw", "/camera/depth/camera_info", "u2"),
    "compressed": ("/depth/image_raw/compressedDepth", "/depth/camera_info", "u2"),
}
"""As docs/ranges.md gives them."""


def entries(index, random):
    found = [Detection(ROOM.box(ROOM.people[0], 0, random), 0.9)]
    picture = random.integers(0, 255, (240, 320, 3), np.uint8).repeat(2, 0).repeat(2, 1)
    yield "/colour/camera_info", camera_info_message(make, head(index), LENS)
    yield "/speed", twist_message(make, head(index, "base_link"), Velocity(0.0))
    yield "/boxes", detections_message(make, head(index), found)
    yield "/colour/image_raw", image_message(make, head(index), picture)
    metres, at = ROOM.distances("depth", index).reshape(120, 160), head(index, "depth_optical")
    for name, (topic, info, sample) in LINES.items():
        depth = metres if sample == "f4" else np.nan_to_num(1000 * metres, posinf=0)
        pack = compressed_depth if name == "compressed" else depth_image
        yield info, camera_info_message(make, at, DEPTH_LENS)
        yield topic, pack(make, at, depth.astype(sample))
    yield "/scan", scan(make, head(index, "laser"), ROOM.distances("scan", index), SCAN_ANGLES)
    xyz = RAYS["cloud"] * np.nan_to_num(ROOM.distances("cloud", index), posinf=0)[:, None]
    yield "/points", (whole := cloud(make, head(index, "lidar"), xyz))
    yield "/cut", make(whole.__msgtype__, header=whole.header, width=9, height=1, point_step=12)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    links = {
        "camera_optical": ((0.2, 0.0, 0.6), FORWARD),
        "depth_optical": ((0.2, 0.06, 0.6), FORWARD),
        "laser": ((0.1, 0.0, 0.35), (1.0, 0.0, 0.0, 0.0)),
        "lidar": ((0.0, 0.0, 0.9),),
    }
    base, random = head(0, "base_link"), np.random.default_rng(0)
    rows = [("/tf_static", START_NS, link(make, base, name, *at)) for name, at in links.items()]
    for index in range(6):
        rows += [(topic, START_NS + index * STEP_NS, m) for topic, m in entries(index, random)]
    return write_bag(tmp_path_factory.mktemp("ranges") / "bag", rows)


def last_row(bag, folder, *flags):
    run = track(bag, folder, "--detections-topic", "/boxes", *ROBOT, *flags)
    assert run.code == 0
    return run.table("pedestrians.csv")[-1]


@pytest.mark.parametrize(
    ("topic", "kind"),
    [
        *((topic.removesuffix("/compressedDepth"), "depth") for topic, _, _ in LINES.values()),
        ("scan", "scan"),
        ("/points", "cloud"),
    ],
)
def test_each_sensor_ranges_the_person(bag, tmp_path, topic, kind):
    row = last_row(bag, tmp_path, "--range-topic", topic)
    assert float(row["x"]) == pytest.approx(4.0, abs=0.1) and row["ranged_by"] == kind


def test_without_the_flag_the_camera_ranges_and_the_topics_are_mentioned(bag, tmp_path, capsys):
    row = last_row(bag, tmp_path)
    assert float(row["x"]) > 4.4 and row["ranged_by"] == "camera"
    said = next(line for line in "".join(capsys.readouterr()).splitlines() if "--range" in line)
    assert "/scan" in said and "/oak/stereo/image_raw" in said and "colour" not in said


def test_a_sensor_whose_messages_are_cut_is_reported_and_another_serves(bag, tmp_path, capsys):
    row = last_row(bag, tmp_path, "--range-topic", "/cut", "--range-topic", "/scan")
    assert row["ranged_by"] == "scan" and "the cloud is cut short" in capsys.readouterr().err


def test_a_topic_that_the_bag_lacks_is_refused_as_a_flag_but_not_as_a_parameter(
    bag, tmp_path, capsys
):
    assert track(bag, tmp_path / "a", "--range-topic", "/colour/image_raw").code
    assert "It has: " in capsys.readouterr().err and not (tmp_path / "a").exists()
    assert last_row(bag, tmp_path / "b", "-p", "range_topics:=/gone,/scan")["ranged_by"] == "scan"


def test_the_replay_plays_a_depth_image_with_its_calibration(bag):
    plan = plan_replay(bag, {}, range_topics=["depth/image_raw", "/scan"])
    assert plan.range_topics == ("/depth/image_raw/compressedDepth", "/scan")
    assert {*plan.range_topics, "/depth/camera_info"} < set(plan.played)
    assert "/points" not in plan.played


def test_a_video_has_no_range_topics(tmp_path, capsys):
    video = write_video(tmp_path / "a.avi", [np.zeros((48, 64, 3), np.uint8)])
    assert track(video, tmp_path / "out", "--range-topic", "/scan").code
    assert "--range-topic needs a bag" in capsys.readouterr().err
