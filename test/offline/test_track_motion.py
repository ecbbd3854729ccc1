"""`track`: motion.csv, mount.yaml and --dashcam."""

import math

import numpy as np
import pytest
import recordings
from recordings import FRAMES, MOUNT, side_flags, track, write_video

from articulated_kf_tracker.parameter_file import read_parameters


@pytest.fixture(scope="module")
def side(tmp_path_factory):
    folder = tmp_path_factory.mktemp("side")
    recordings.write_side_files(folder)
    write_video(folder / "drive.avi")
    return folder


def run(side, out, *flags):
    return track(side / "drive.avi", out, "--detections", side / "boxes.txt", *flags)


def test_motion_csv_has_what_was_used_and_what_was_seen(side, tmp_path):
    rows = run(side, tmp_path, *side_flags(side)).table("motion.csv")
    assert (
        ",".join(rows[0]) == "frame,time,speed,yaw_rate,pitch,yaw,seen_speed,seen_yaw_rate,camera"
    )
    assert [int(row["frame"]) for row in rows] == list(range(1, FRAMES + 1))
    given = [frame.velocity.forward for frame in recordings.frames()]
    assert [float(row["speed"]) for row in rows] == pytest.approx(given, abs=1e-4)
    assert rows[0]["seen_speed"] == rows[0]["seen_yaw_rate"] == ""
    assert float(rows[10]["seen_speed"]) == pytest.approx(20 / 3.6, rel=0.15)


def test_mount_yaml_is_a_parameter_file_with_the_learnt_angles(side, tmp_path):
    run(side, tmp_path / "first", *side_flags(side), "-p", "camera.yaw:=0.1")
    mount = read_parameters(tmp_path / "first" / "mount.yaml")
    assert (mount["camera.x"], mount["camera.y"]) == (MOUNT.x, MOUNT.y)
    assert abs(mount["camera.yaw"]) < math.radians(1)
    flags = *side_flags(side)[:4], "--params", tmp_path / "first" / "mount.yaml"
    assert run(side, tmp_path / "second", *flags).levels[-1] == "danger"


def test_a_bare_video_is_blind_and_the_message_names_the_flag(side, tmp_path, capsys):
    result = run(side, tmp_path)
    assert set(result.levels) == {"blind"} and "--dashcam" in capsys.readouterr().err
    assert len(result.table("motion.csv")) == FRAMES and not (tmp_path / "mount.yaml").exists()


def test_dashcam_warns_on_a_bare_video_and_says_that_it_estimates(side, tmp_path, capsys):
    result, said = run(side, tmp_path, "--dashcam"), capsys.readouterr()
    assert result.levels[-1] == "danger" and "blind" not in result.levels[5:]
    assert "estimated: calibration, mount, velocity" in said.out and "give it" not in said.err
    assert read_parameters(tmp_path / "mount.yaml")["camera.fov"] == 90


def test_a_log_of_speeds_alone_gets_its_yaw_rate_from_the_picture(shared, tmp_path):
    drive = shared / "footage" / "kitti-0000"
    rows = np.loadtxt(drive / "velocity.csv", delimiter=",", skiprows=1)
    np.savetxt(tmp_path / "speeds.csv", rows[::10, :2], delimiter=",")
    flags = ["--velocity", tmp_path / "speeds.csv", "-p", "detector.kind:=none"]
    result = track(drive / "video.mp4", tmp_path / "out", *side_flags(drive), *flags)
    used = np.array([float(row["yaw_rate"]) for row in result.table("motion.csv")])
    assert np.std(rows[:, 2]) > 0.15 and np.sqrt(np.mean((used - rows[:, 2]) ** 2)) < 0.05
