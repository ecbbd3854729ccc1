"""`track` on a bag with several cameras, with commands, and with late detections."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from bag_rig import boxes
from recordings import (
    CALIBRATION,
    FRAMES,
    MOUNT,
    SPEED,
    START_NS,
    STEP_NS,
    frames,
    head,
    messages,
    track,
    write_bag,
    write_video,
)

from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import (
    camera_info_message,
    detections_message,
    twist_message,
)
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.video import VideoReader
from articulated_kf_tracker.parameter_file import read_parameters
from articulated_kf_tracker.player.plan import open_bag, plan_replay
from articulated_kf_tracker.records import Velocity

BOXES = ("-p", "detector.kind:=topic")


def camera(space, yaw=np.pi, offset_ns=0, calibration=CALIBRATION, sees=False):
    """Half as fast as the front camera, and 30 ms after it."""
    frame = space.strip("/").replace("/", "_")
    link = mount_message(make, head(0, "base_link"), frame, replace(MOUNT, yaw=yaw))
    entries = [("/tf_static", START_NS, link)]
    for index, (*_, found) in list(enumerate(boxes()))[::2]:
        time_ns = START_NS + index * STEP_NS + 30_000_000
        own = header(make, time_ns + offset_ns, frame)
        found = replace(found, header=own) if sees else detections_message(make, own, [])
        entries += [
            (f"{space}/camera_info", time_ns, camera_info_message(make, own, calibration)),
            (f"{space}/found", time_ns, found),
            (f"{space}/image_raw", time_ns, image_message(make, own, frames()[index].image)),
        ]
    return entries


def bag_of(folder, *entries):
    ordered = sorted([*boxes(), *messages(), *entries], key=lambda entry: entry[1])
    return write_bag(folder / "drive", ordered)


def written(out):
    with closing(open_bag(out / "bag")) as bag:
        found = {}
        for message in bag.messages(list(bag.counts)):
            name = message.topic.name.removeprefix("/pedestrian_tracker/")
            found.setdefault(name, []).append(message.content)
    return found


@pytest.mark.parametrize("offset_ns", [0, 7 * 10**9, 10**9 - START_NS], ids=["", "ahead", "boot"])
def test_each_frame_of_any_camera_has_a_row_and_two_views_are_one_person(tmp_path, offset_ns):
    bag = bag_of(tmp_path, *camera("/twin", 0.0, offset_ns, sees=True))
    run = track(bag, tmp_path / "out", "--all-cameras", *BOXES)
    risk, people = run.table("risk.csv"), run.table("pedestrians.csv")
    assert [int(row["frame"]) for row in risk] == list(range(1, FRAMES * 3 // 2 + 1))
    times = np.array([float(row["time"]) for row in risk]) - START_NS / 1e9
    assert np.all(np.diff(times) > 0) and times[-1] == pytest.approx(1.9, abs=0.01)
    assert run.levels[-1] == "danger" and len({row["id"] for row in people}) == 1
    assert len({row["frame"] for row in people}) == len(people) >= FRAMES


def test_the_result_bag_has_each_cameras_picture_boxes_and_transform(tmp_path):
    run = track(
        bag_of(tmp_path, *camera("/rear")), tmp_path / "out", "--all-cameras", *BOXES, video=True
    )
    found = written(run.out)
    assert (len(found["front/debug_image"]), len(found["rear/debug_image"])) == (
        FRAMES,
        FRAMES // 2,
    )
    assert [each.data for each in found["level"]] == run.levels
    links = {link.child_frame_id for link in found["/tf_static"][-1].transforms}
    assert len(links) == 2 and {array.header.frame_id for array in found["boxes"]} == links
    assert [each.id for each in found["people"][-1].detections] == [
        run.table("pedestrians.csv")[-1]["id"]
    ]


def test_one_video_shows_both_cameras_and_the_tables_name_them(tmp_path):
    bag = bag_of(tmp_path, *camera("/rear"))
    run = track(bag, tmp_path / "out", "--all-cameras", *BOXES, video=True)
    pictures = [image for image, _ in VideoReader(run.out / "annotated.mp4")]
    assert len(pictures) == FRAMES and pictures[0].shape[1] > 2 * 640
    assert [row["camera"] for row in run.table("risk.csv")[:3]] == ["front", "rear", "front"]
    assert {row["camera"] for row in run.table("areas.csv")} == {"front"}
    mounts = read_parameters(run.out / "mount.yaml")
    assert abs(mounts["cameras.rear.yaw"] - mounts["cameras.front.yaw"]) == pytest.approx(
        np.pi, 0.02
    )


def test_a_camera_that_starts_later_is_known_from_the_start_and_named_at_the_end(tmp_path, capsys):
    rear_first = [(topic, time_ns - 60_000_000, each) for topic, time_ns, each in camera("/rear")]
    run = track(bag_of(tmp_path, *rear_first), tmp_path / "out", "--all-cameras", *BOXES)
    first = run.table("risk.csv")[0]
    assert first["camera"] == "rear" and "no calibration" not in first["reason"]
    said = capsys.readouterr().out
    assert "mount of front: pitch" in said and "mount of rear: pitch" in said


def test_without_the_flag_the_refusal_names_it(tmp_path, capsys):
    assert track(bag_of(tmp_path, *camera("/rear")), tmp_path / "out").code == 2
    said = capsys.readouterr().err
    assert "--all-cameras" in said and "--image-topic" in said and "/rear/image_raw" in said


def test_a_camera_that_was_never_calibrated_is_left_out(tmp_path, capsys):
    bag = bag_of(
        tmp_path, *camera("/rear", calibration=replace(CALIBRATION, fx=0, fy=0, cx=0, cy=0))
    )
    run = track(bag, tmp_path / "out", "--all-cameras", *BOXES)
    assert len(run.levels) == FRAMES and "/rear/image_raw is left out" in capsys.readouterr().err


def test_camera_names_choose_cameras_by_their_topics_words(tmp_path, capsys):
    bag = bag_of(tmp_path, *camera("/cam_rear/color"), *camera("/cam_left/color", np.pi / 2))
    run = track(bag, tmp_path / "out", "-p", "camera_names:=[front, rear]", *BOXES)
    assert len(run.levels) == FRAMES * 3 // 2 and "cam_left" not in capsys.readouterr().out
    plan = plan_replay(bag, {}, ["front", "rear"])
    assert plan.inputs["rear/image"] == "/cam_rear/color/image_raw"
    assert plan_replay(bag, {}, (), True).camera_names == (
        "cam_left_color",
        "cam_rear_color",
        "front",
    )


def test_one_camera_of_a_profile_takes_its_own_mount(tmp_path):
    bag, flags = bag_of(tmp_path, *camera("/rear")), ["--detections-topic", "/boxes"]
    flags += ["--image-topic", "/front/image_raw"]
    plain = track(bag, tmp_path / "plain", *flags)
    flags += ["-p", "camera_names:=front,rear", "-p", f"cameras.front.y:={MOUNT.y + 0.5}"]
    moved = track(bag, tmp_path / "moved", *flags)
    assert np.median(moved.boxes[:, 8] - plain.boxes[:, 8]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-p", "camera_names:=[front, raer]"], "'raer', which is none of the bag's cameras"),
        (["--all-cameras", "-p", "cameras.raer.z:=1"], "camera_names has front, rear"),
        (["--all-cameras", "--image-topic", "/front/image_raw"], "--image-topic is for one"),
        (["-p", "cameras.front.z:=1"], "camera_names has none"),
        (["--all-cameras", "--late", "-1", *BOXES], "-1 frames late"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(tmp_path, capsys, flags, cause):
    assert track(bag_of(tmp_path, *camera("/rear")), tmp_path / "out", *flags).code == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_camera_without_a_mount_is_named_and_the_other_goes_on(tmp_path, capsys):
    bag = bag_of(tmp_path, *camera("/rear")[1:])
    assert track(bag, tmp_path / "out", "--all-cameras", *BOXES).levels[-1] == "danger"
    assert "cameras.rear." in capsys.readouterr().err


def test_a_video_is_one_camera(tmp_path, capsys):
    video = write_video(tmp_path / "drive.mkv")
    assert track(video, tmp_path / "out", "--all-cameras").code == 2
    assert track(video, tmp_path / "out", "-p", "camera_names:=a,b").code == 2
    said = capsys.readouterr().err
    assert "needs a bag" in said and "camera_names has a, b" in said


def test_governor_csv_has_each_command_and_what_was_allowed(tmp_path):
    commands = [
        ("/cmd_vel", time_ns + 10**7, message.twist)
        for topic, time_ns, message in messages()
        if topic == SPEED
    ]
    rows = track(bag_of(tmp_path, *commands), tmp_path / "out", *BOXES).table("governor.csv")
    asked, allowed, share = (
        np.array([float(row[name]) for row in rows]) for name in ("speed", "allowed_speed", "share")
    )
    np.testing.assert_allclose(asked, [frame.velocity.forward for frame in frames()], atol=1e-3)
    np.testing.assert_allclose(allowed, asked * share, atol=0.01)
    assert share[-1] < 0.5 and rows[-1]["id"] == "1" and "person 1" in rows[-1]["reason"]


def test_late_detections_start_the_track_that_many_frames_later(tmp_path):
    bag = bag_of(tmp_path)
    prompt, late = (track(bag, tmp_path / f"out{n}", "--late", n) for n in (0, 3))
    assert late.boxes[0, 0] == prompt.boxes[0, 0] + 3 and late.levels[-1] == "danger"


def commands(topic, stamped=False):
    """The driver asks for the speed that the car has, twice a frame."""
    asked = twist_message(make, head(0, "base_link"), Velocity(frames()[0].velocity.forward))
    times_ns = range(START_NS + STEP_NS // 4, START_NS + FRAMES * STEP_NS, STEP_NS // 2)
    return [(topic, time_ns, asked if stamped else asked.twist) for time_ns in times_ns]


@pytest.mark.parametrize("stamped", [False, True])
def test_a_bag_with_commands_shows_what_the_governor_would_have_allowed(tmp_path, stamped):
    bag = bag_of(tmp_path, *commands("/cmd_vel", stamped), *commands("/cmd_vel_nav")[:3])
    run = track(bag, tmp_path / "out")
    found, rows = written(run.out), run.table("governor.csv")
    allowed = [each.twist.linear.x for each in found["allowed_velocity"]]
    assert len(allowed) == len(rows) == 2 * FRAMES and "person" in rows[-1]["reason"]
    assert allowed[-1] < 0.7 * max(allowed) <= frames()[0].velocity.forward
    assert any(marker.ns == "governor" for marker in found["markers"][-1].markers)
    assert not any("cmd_vel" in topic for topic in found)


def test_commands_that_cannot_be_told_apart_are_left_out_until_one_is_chosen(tmp_path, capsys):
    bag = bag_of(tmp_path, *commands("/cmd_vel_joy"), *commands("/cmd_vel_nav"))
    assert not (track(bag, tmp_path / "out").out / "governor.csv").exists()
    assert "--command-topic" in capsys.readouterr().err
    assert track(bag, tmp_path / "out", "--command-topic", "cmd_vel_nav").table("governor.csv")
