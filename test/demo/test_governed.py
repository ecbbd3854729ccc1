"""The demo's robot, in a closed loop through the live node."""

import subprocess
import sys

import cv2
import pytest

pytest.importorskip("rclpy")


def test_the_robot_stops_for_someone_drives_on_and_leaves_a_video_of_both_cameras(tmp_path):
    command = [sys.executable, "-m", "articulated_kf_tracker", "demo", "robot-shuttle"]
    done = subprocess.run(
        [*command, "--out", tmp_path], capture_output=True, text=True, timeout=700
    )
    assert done.returncode == 0, done.stderr
    lines = [line.split(maxsplit=2)[2] for line in done.stdout.splitlines() if " s  " in line]
    stop = next(n for n, line in enumerate(lines) if line.startswith("stands") and "person" in line)
    assert "drives" in lines[stop:] and "the route is covered" in lines[-1], done.stdout
    video = cv2.VideoCapture(str(tmp_path / "annotated.mp4"))
    picture = video.read()[1]
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) > 70 and picture.shape[1] == 2 * 640
    assert min(picture[:480, :640].std(), picture[:480, 640:].std()) > 10
