"""The demo where there is no ROS. The live ones are in test_governed.py and test_live_drive.py."""

import sys

from articulated_kf_tracker.cli import main


def test_without_ros_the_demo_goes_through_track_and_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "ROS 2 is not installed" in printed and "the detections are simulated" in printed
    changes = [line.split() for line in printed.splitlines() if " s  " in line]
    assert [words[2] for words in changes[:3]] == ["clear", "caution", "danger"]
    assert changes[0][0] == "0.0" and (tmp_path / "annotated.mp4").is_file()


def test_without_ros_a_robot_is_not_governed_and_films_where_it_goes(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "robot-reverses", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "no governor holds the vehicle back" in printed and " s  danger" in printed
