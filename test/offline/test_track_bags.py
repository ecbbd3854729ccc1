"""`track` on bags as recorders, power losses and careless drivers leave them."""

import shutil
import sqlite3
from dataclasses import replace

import cv2
import numpy as np
import pytest
import recordings
from recordings import (
    FRAMES,
    IMAGES,
    INFO,
    SPEED,
    START_NS,
    STEP_NS,
    changed,
    head,
    messages,
    snapshot,
    track,
    write_bag,
)
from rosbags.highlevel import AnyReader

from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.sensors import detections_message
from articulated_kf_tracker.offline.bags.types import make


@pytest.fixture(scope="module")
def side(tmp_path_factory):
    folder = tmp_path_factory.mktemp("side")
    recordings.write_side_files(folder)
    return folder


@pytest.fixture(scope="module")
def clean(side):
    """The same drive as a video with side files."""
    video = recordings.write_video(side / "drive.avi")
    boxes = ("--detections", side / "boxes.txt")
    run = track(video, side / "out", *recordings.side_flags(side), *boxes)
    assert len(run.boxes) >= FRAMES - 5 and "danger" in run.levels
    return run


@pytest.fixture
def run(side, tmp_path):
    """Track a path, or a list of messages."""

    def run(source, *flags, **options):
        if isinstance(source, list):
            source = write_bag(tmp_path / "drive", source)
        return track(
            source, tmp_path / "out", "--detections", side / "boxes.txt", *flags, **options
        )

    return run


def assert_same(result, clean):
    assert (result.code, result.tracks, result.levels) == (0, clean.tracks, clean.levels)


@pytest.mark.parametrize(
    ("storage", "compression", "given"),
    [
        ("MCAP", "NONE", "folder"),
        ("MCAP", "STORAGE", "file"),
        ("MCAP", "FILE", "no metadata"),
        ("SQLITE3", "NONE", "file"),
        ("SQLITE3", "FILE", "folder"),
        ("SQLITE3", "MESSAGE", "no metadata"),
    ],
)
def test_a_bag_gives_the_tracks_of_the_video(run, clean, tmp_path, storage, compression, given):
    folder = tmp_path / "a bag #1?"
    file = write_bag(tmp_path / "bag", None, storage, compression)
    file.parent.rename(folder)
    if given != "folder":
        (folder / "metadata.yaml").unlink()
    before = snapshot(folder)
    assert_same(run(folder / file.name if given == "file" else folder), clean)
    assert snapshot(folder) == before


def test_with_the_velocity_from_the_camera_no_velocity_topic_need_be_chosen(tmp_path, capsys):
    def twice(_, time_ns, message):
        return [("/left_wheel", time_ns, message), ("/right_wheel", time_ns, message)]

    bag = write_bag(tmp_path / "drive", changed(recordings.SPEED, twice))
    flags = ["-p", "detector.kind:=none"]
    assert track(bag, tmp_path / "out", *flags).code == 2
    assert "several velocities" in capsys.readouterr().err
    assert track(bag, tmp_path / "out", *flags, "-p", "velocity_source:=camera").code == 0


def test_a_bag_may_be_named_by_its_metadata(run, clean, tmp_path):
    assert_same(run(write_bag(tmp_path / "bag").with_name("metadata.yaml")), clean)


def test_a_ros1_bag_gives_the_same(run, clean, tmp_path):
    assert_same(run(recordings.write_ros1_bag(tmp_path / "drive.bag", "LZ4")), clean)


def test_a_bag_without_type_definitions_gives_the_same(run, clean, tmp_path):
    file = write_bag(tmp_path / "bag", storage="SQLITE3")
    db = sqlite3.connect(file)
    db.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    db.close()
    assert_same(run(file), clean)


def test_a_split_bag_is_read_in_numeric_order(run, clean, tmp_path):
    entries, folder = messages(), tmp_path / "split"
    folder.mkdir()
    for part in range(11):
        file = write_bag(tmp_path / f"part{part}", entries[6 * part : 6 * part + 6])
        file.rename(folder / f"drive_{part}.mcap")
    assert_same(run(folder), clean)


@pytest.mark.parametrize("kind", ["NONE", "STORAGE", "FILE", "SQLITE3", "ros1", "ros1 LZ4"])
def test_what_can_be_read_of_a_cut_bag_is_tracked(run, clean, tmp_path, capsys, kind):
    if kind.startswith("ros1"):
        file = recordings.write_ros1_bag(tmp_path / "drive.bag", kind[5:])
    elif kind == "SQLITE3":
        file = write_bag(tmp_path / "bag", storage=kind)
    else:
        file = write_bag(tmp_path / "bag", compression=kind)
    cut = file.read_bytes()[: file.stat().st_size * 3 // 4]
    file.write_bytes(cut)
    result = run(file)
    assert result.code == 0 and FRAMES // 2 <= len(result.levels) < FRAMES
    assert result.tracks and clean.tracks.startswith(result.tracks)
    assert capsys.readouterr().err.count("cut short") == 1
    assert file.read_bytes() == cut


def test_messages_that_only_reached_the_write_ahead_log_are_read(run, clean, tmp_path):
    file, crashed = write_bag(tmp_path / "bag", storage="SQLITE3"), tmp_path / "crashed"
    db = sqlite3.connect(file, isolation_level=None)
    late = db.execute("SELECT * FROM messages WHERE id > 30").fetchall()
    db.executescript("DELETE FROM messages WHERE id > 30; PRAGMA journal_mode = WAL")
    db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
    shutil.copytree(file.parent, crashed)
    db.close()
    before = snapshot(crashed)
    assert_same(run(crashed), clean)
    assert snapshot(crashed) == before


def test_an_mcap_without_its_summary_is_whole(run, clean, tmp_path, capsys):
    file = write_bag(tmp_path / "bag")
    data = file.read_bytes()
    summary_start = int.from_bytes(data[-28:-20], "little")
    file.write_bytes(data[:summary_start] + data[-37:-28] + bytes(20) + data[-8:])
    assert_same(run(file), clean)
    assert "warning" not in capsys.readouterr().err


def test_an_empty_last_part_does_not_cost_the_others(run, clean, tmp_path, capsys):
    file = write_bag(tmp_path / "bag")
    file.with_name("bag1.mcap").touch()
    assert_same(run(file.parent), clean)
    assert "bag1.mcap is empty" in capsys.readouterr().err


def png(_, time_ns, image):
    data = cv2.imencode(".png", image.data.reshape(144, 320, 3))[1].tobytes()
    message = make("sensor_msgs/msg/CompressedImage", header=image.header, data=data)
    return [(IMAGES + "/compressed", time_ns, message)]


def odometry(index, time_ns, stamped):
    twist = make("geometry_msgs/msg/TwistWithCovariance", twist=stamped.twist)
    other_clock = header(make, 928 * 10**9 + index * STEP_NS, "odom")
    return [
        ("/cmd_vel", time_ns, make("geometry_msgs/msg/Twist")),
        ("/odom", time_ns, make("nav_msgs/msg/Odometry", header=other_clock, twist=twist)),
    ]


def with_depth(_, time_ns, image):
    depth = replace(image, encoding="16UC1")
    return [(IMAGES, time_ns, image), ("/front/range", time_ns, depth), *png(0, time_ns, image)]


def stamped_with(stamp_ns):
    fixed = header(make, stamp_ns, "camera_optical")
    return lambda _, time_ns, image: [(IMAGES, time_ns, replace(image, header=fixed))]


HABITS = {
    "compressed": (IMAGES, png),
    "beside depth and a compressed copy": (IMAGES, with_depth),
    "zero stamps": (IMAGES, stamped_with(0)),
    "repeated stamps": (IMAGES, stamped_with(START_NS)),
    "camera_info once and late": (INFO, lambda i, t, m: [(INFO, t, m)] * (i == 3)),
    "transforms recorded late": ("/tf_static", lambda i, t, m: [("/tf_static", t + 10**9, m)]),
    "velocity recorded after its image": (SPEED, lambda i, t, m: [(SPEED, t + 10**7, m)]),
    "a bare Twist": (SPEED, lambda i, t, m: [(SPEED, t, m.twist)]),
    "odometry on another clock": (SPEED, odometry),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_drivers_habits_do_not_change_the_tracks(run, clean, habit):
    assert_same(run(changed(*HABITS[habit])), clean)


def test_side_files_take_the_place_of_topics(run, clean, side):
    def wrong(index, time_ns, info):
        return [(INFO, time_ns, replace(info, k=2 * info.k))]

    entries = [entry for entry in changed(INFO, wrong) if entry[0] in (INFO, IMAGES)]
    assert_same(run(entries, *recordings.side_flags(side)), clean)


def test_zero_camera_info_is_blind_and_tracking_goes_on(run, clean, tmp_path):
    blank = make("sensor_msgs/msg/CameraInfo")
    result = run(changed(INFO, lambda i, t, m: [(INFO, t, blank)]))
    assert set(result.levels) == {"blind"} and "calibrate" in result.table("risk.csv")[5]["reason"]
    assert np.array_equal(result.boxes[:, :2], clean.boxes[:, :2])
    # A calibration also tells the tracker how a newcomer will move, so the peer is a run with none.
    assert (result.boxes[:, 7:] == -1).all()
    boxes, without = result.boxes, write_bag(tmp_path / "none", changed(INFO, lambda i, t, m: []))
    assert np.array_equal(boxes, run(without).boxes)


def test_bad_images_keep_their_rows_and_turn_blind(run, capsys):
    def cut(index, time_ns, image):
        return [
            (IMAGES, time_ns, replace(image, data=image.data[:99]) if 4 <= index < 14 else image)
        ]

    result = run(changed(IMAGES, cut), video=True)
    rows = result.table("risk.csv")
    assert [int(row["frame"]) for row in rows] == list(range(1, FRAMES + 1))
    assert result.levels[4] == result.levels[3] != "blind" and "cut short" in rows[4]["reason"]
    assert set(result.levels[9:14]) == {"blind"} and result.levels[-1] != "blind"
    assert capsys.readouterr().err.count("dropped a frame") == 1
    video = cv2.VideoCapture(str(result.out / "annotated.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) == FRAMES


def test_a_camera_that_stops_is_a_blind_episode(run):
    result = run(changed(IMAGES, lambda i, t, m: [(IMAGES, t, m)] * (not 4 <= i < 15)))
    (blind,) = [row for row in result.table("episodes.csv") if row["level"] == "blind"]
    assert 0.8 <= float(blind["offset"]) <= 1.3 and "no image" in blind["reason"]
    assert len(result.levels) == FRAMES - 11


def test_a_recording_that_loops_starts_afresh(tmp_path):
    boxes = [
        ("/boxes", START_NS + i * STEP_NS, detections_message(make, head(i), frame.detections))
        for i, frame in enumerate(recordings.frames())
    ]
    once = messages() + boxes
    twice = once + [(topic, time_ns + FRAMES * STEP_NS, m) for topic, time_ns, m in once]
    rows = track(write_bag(tmp_path / "bag", twice), tmp_path / "out").boxes
    first, second = rows[rows[:, 0] <= FRAMES], rows[rows[:, 0] > FRAMES]
    assert len(first) >= FRAMES - 5 and not set(first[:, 1]) & set(second[:, 1])
    np.testing.assert_allclose(second[:, 2:], first[:, 2:], atol=0.02)


def test_several_cameras_are_listed_and_the_flag_chooses(run, clean, tmp_path, capsys):
    rear = [
        (topic.replace("front", "rear"), t, replace(m, k=2 * m.k) if topic == INFO else m)
        for topic, t, m in messages()
        if topic in (IMAGES, INFO)
    ]
    bag = write_bag(tmp_path / "bag", rear + messages())
    assert run(bag).code == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert all(text in line for text in ("--image-topic", IMAGES, "/rear/image_raw"))
    assert_same(run(bag, "--image-topic", IMAGES[1:]), clean)


@pytest.mark.parametrize(
    ("entries", "flags", "words"),
    [
        (lambda: changed(IMAGES, lambda *_: []), [], ["no Image", SPEED, "--image-topic"]),
        (messages, ["--velocity-topic", "/odom"], ["/odom", SPEED]),
        (messages, ["--fps", "30"], ["--fps"]),
        (
            lambda: changed(SPEED, lambda i, t, m: [(SPEED, t, m), ("/wheels", t, m)]),
            [],
            ["--velocity-topic", SPEED, "/wheels"],
        ),
        (
            lambda: changed(IMAGES, lambda i, t, m: [(IMAGES, t, replace(m, encoding="32FC1"))]),
            [],
            ["32FC1", "depth", "colour"],
        ),
    ],
)
def test_a_bag_that_cannot_be_tracked_says_why(run, capsys, entries, flags, words):
    assert run(entries(), *flags).code == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert all(word in line for word in words)


def test_the_output_bag_holds_the_nodes_topics_and_a_transform(run):
    result, found = run(messages(), video=True), {}
    with AnyReader([result.out / "bag"]) as reader:
        for connection, _, data in reader.messages():
            found.setdefault(connection.topic, []).append(
                reader.deserialize(data, connection.msgtype)
            )
        (latched,) = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
    (transform,) = found.pop("/tf_static")[0].transforms
    assert latched.durability.name == "TRANSIENT_LOCAL" and transform.header.frame_id == "base_link"
    topics = {name.removeprefix("/pedestrian_tracker/"): sent for name, sent in found.items()}
    assert set(topics) == {
        *[
            "poses",
            "tracks",
            "warning",
            "level",
            "people",
            "boxes",
            "security_zone",
            "markers",
            "debug_image",
        ]
    }
    assert {len(sent) for sent in topics.values()} == {FRAMES}
    assert topics["debug_image"][0].header.frame_id == transform.child_frame_id
    stamps = [(poses.header.stamp.sec, poses.header.stamp.nanosec) for poses in topics["poses"]]
    assert stamps == [divmod(START_NS + i * STEP_NS, 10**9) for i in range(FRAMES)]
    assert [sent.status[0].values[0].value for sent in topics["warning"]] == result.levels
    last = result.table("pedestrians.csv")[-1]
    assert topics["poses"][-1].poses[-1].position.x == pytest.approx(float(last["x"]), abs=1e-3)
    assert float(last["time"]) == pytest.approx((START_NS + 19 * STEP_NS) / 1e9, abs=2e-6, rel=0)
    assert cv2.imread(str(result.out / "timeline.png")).shape[1] >= 1000


@pytest.mark.parametrize(
    ("name", "flags", "code", "words"),
    [
        ("aruco_images.bag", [], 0, "no velocity"),
        ("nav2_turtlebot.mcap", [], 2, "/odom"),
        ("test_bag_mcap", [], 2, "--image-topic"),
        ("test_bag_mcap", ["--image-topic", "/test/sensor_msgs/image"], 2, "cut short"),
        ("test_bag_sqlite3", ["--image-topic", "/test/sensor_msgs/compressed_image"], 2, "JPEG"),
    ],
)
def test_other_peoples_bags_give_a_result_or_the_cause(
    shared, run, capsys, name, flags, code, words
):
    assert run(shared / "bags" / name, *flags).code == code
    assert words in capsys.readouterr().err.splitlines()[-1]
