"""The replay's choice of topics, and its player over real DDS."""

import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import recordings
from live import WAIT_S, new_namespace

from articulated_kf_tracker.demo.rig import Rig, running
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.player.plan import plan_replay
from articulated_kf_tracker.ros.environment import kept_environment

PLAYER = [sys.executable, "-m", "articulated_kf_tracker.player.main"]
INPUTS = {"image": recordings.IMAGES, "camera_info": recordings.INFO, "velocity": recordings.SPEED}


def copies(topic, name):
    return [(name, *rest) for own, *rest in recordings.messages() if own == topic]


def test_inputs_are_found_by_type_and_drive_commands_are_not_played(tmp_path):
    entries = recordings.messages() + copies(recordings.SPEED, "/cmd_vel")
    recordings.write_bag(tmp_path / "bag", entries)
    replay = plan_replay(tmp_path / "bag", {})
    assert replay.inputs == INPUTS and set(replay.played) == {*INPUTS.values(), "/tf_static"}


def test_moving_transforms_are_played_too_from_any_namespace(tmp_path):
    entries = recordings.messages() + copies("/tf_static", "/robot/tf")
    recordings.write_bag(tmp_path / "bag", entries + copies("/tf_static", "/tf_old"))
    played = plan_replay(tmp_path / "bag", {}).played
    assert set(played) == {*INPUTS.values(), "/tf_static", "/robot/tf"}


def test_what_an_import_does_to_the_environment_is_undone(monkeypatch):
    monkeypatch.delenv("QT_QPA_PLATFORM_PLUGIN_PATH", raising=False)
    monkeypatch.setenv("QT_QPA_FONTDIR", "the user's")
    with kept_environment():
        os.environ.update(QT_QPA_PLATFORM_PLUGIN_PATH="cv2/qt/plugins", QT_QPA_FONTDIR="cv2/qt")
    assert "QT_QPA_PLATFORM_PLUGIN_PATH" not in os.environ
    assert os.environ["QT_QPA_FONTDIR"] == "the user's"


def test_of_several_cameras_one_is_chosen_with_a_launch_argument(tmp_path):
    entries = recordings.messages() + copies(recordings.IMAGES, "/rear/image_raw")
    recordings.write_bag(tmp_path / "bag", entries)
    with pytest.raises(InputError, match=r"image:=TOPIC.*/rear/image_raw"):
        plan_replay(tmp_path / "bag", {})
    assert plan_replay(tmp_path / "bag", {"image": recordings.IMAGES}).inputs == INPUTS


@pytest.mark.parametrize("kind", ["ROS 1", "ROS 2"])
def test_the_player_waits_for_its_reader_then_loops_with_a_clock(tmp_path, kind):
    write = recordings.write_bag if kind == "ROS 2" else recordings.write_ros1_bag
    options = ["--rate", "4", "--loop", "--wait-for", recordings.IMAGES]
    command = [*PLAYER, *options, str(write(tmp_path / "drive.bag")), *INPUTS.values()]
    with closing(Rig(new_namespace())) as rig, running(command, tmp_path / "log") as player:
        rig.listen("/clock", "rosgraph_msgs/msg/Clock")
        rig.listen(recordings.INFO, "sensor_msgs/msg/CameraInfo")
        assert rig.wait(4 * WAIT_S, rig.is_connected)
        assert not rig.wait(1.5, lambda: rig.heard["/clock"])
        rig.listen(recordings.IMAGES, "sensor_msgs/msg/Image")
        images = rig.heard[recordings.IMAGES]
        assert rig.wait(WAIT_S, lambda: len(images) > recordings.FRAMES)
    assert player.returncode == 0 and not (tmp_path / "log").read_text()

    stamps = [recordings.START_NS + i * recordings.STEP_NS for i in range(recordings.FRAMES)]
    assert [stamp_ns(message) for message, _ in images[: len(stamps) + 1]] == [*stamps, stamps[0]]
    assert bytes(images[0].message.data) == recordings.frames()[0].image.tobytes()
    assert rig.heard[recordings.INFO][0].message.k[0] == recordings.CALIBRATION.fx
    clock = np.array([m.clock.sec * 10**9 + m.clock.nanosec for m, _ in rig.heard["/clock"]])
    assert stamps[0] <= clock.min() < stamps[5] and stamps[-5] < clock.max() <= stamps[-1]


def test_the_player_names_a_missing_bag(tmp_path):
    run = subprocess.run([*PLAYER, str(tmp_path / "no"), "/image"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (2, f"error: {tmp_path / 'no'} does not exist\n")
