"""The shipped configuration draws a drive in a real RViz, where nothing publishes transforms.

Debian's RViz is that of ROS 1. It draws the same markers, under other names for its classes.
"""

import os
import pickle
import re
import shutil
import subprocess
from dataclasses import is_dataclass
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, Outputs
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Level
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import DEFAULT_SCENARIO, find_scenario

CONFIG = Path(__file__).resolve().parents[2] / "config" / "tracker.rviz"
SYSTEM_PYTHON = "/usr/bin/python3"
SYSTEM = {"PATH": "/usr/bin:/bin", "ROS_HOSTNAME": "localhost", "LIBGL_ALWAYS_SOFTWARE": "1"}


def has_rviz():
    if not all(map(shutil.which, ("rviz", "xvfb-run", "import", SYSTEM_PYTHON))):
        return False
    probe = [SYSTEM_PYTHON, "-c", "import rospy, roslib, rosmaster, visualization_msgs.msg"]
    return subprocess.run(probe, env=SYSTEM, capture_output=True).returncode == 0


def for_ros1(text):
    config = yaml.safe_load(re.sub("rviz_common|rviz_default_plugins", "rviz", text))
    for display in config["Visualization Manager"]["Displays"]:
        if "Topic" in display:
            key = "Image Topic" if display["Class"] == "rviz/Image" else "Marker Topic"
            display[key] = display.pop("Topic")["Value"]
    return yaml.safe_dump(config)


def plain(value):
    if is_dataclass(value):
        return {name: plain(field) for name, field in vars(value).items()}
    if isinstance(value, list):
        return [plain(each) for each in value]
    return value.tobytes() if isinstance(value, np.ndarray) else value


def until_danger():
    """Return the last moments of the demo's drive, up to its first danger."""
    drive = Drive(find_scenario(DEFAULT_SCENARIO))
    settings, boxes = Settings().updated(drive.parameters), {}
    pipeline, outputs, messages = Pipeline(settings, ListedDetections(boxes)), Outputs(make), []
    pipeline.set_calibration(drive.calibration)
    for number, frame in enumerate(islice(drive, 100), start=1):
        boxes[number] = frame.detections
        pipeline.add_velocity(frame.velocity, None, frame.time_s)
        report = pipeline.process(frame.image, frame.time_s, frame.time_s)
        for name in ("markers", "debug_image"):
            message = outputs.build(name, report, 10**9, settings, frame.image, "camera")
            messages.append((f"pedestrian_tracker/{name}", plain(message)))
        if report.alert.level is Level.DANGER:
            break
    return messages[-20:]


def test_the_configuration_reads_the_nodes_own_topics_in_its_frame():
    manager = yaml.safe_load(CONFIG.read_text())["Visualization Manager"]
    topics = {d["Topic"]["Value"] for d in manager["Displays"] if "Topic" in d and d["Enabled"]}
    assert topics == {"pedestrian_tracker/markers", "pedestrian_tracker/debug_image"}
    assert {topic.partition("/")[2] for topic in topics} <= set(OUTPUT_TYPES)
    assert manager["Global Options"]["Fixed Frame"] == Settings().base_frame


def test_rviz_draws_the_vehicle_the_zone_the_people_and_the_camera(tmp_path):
    if not has_rviz():
        pytest.skip("needs Debian's rviz, xvfb, imagemagick, python3-rospy and python3-rosmaster")
    config, messages, picture = (tmp_path / name for name in ("one.rviz", "messages", "rviz.png"))
    config.write_text(for_ros1(CONFIG.read_text()))
    messages.write_bytes(pickle.dumps(until_danger()))
    script = Path(__file__).parents[1] / "helpers" / "rviz_shot.py"
    command = ["xvfb-run", "-a", "-s", "-screen 0 1400x850x24", SYSTEM_PYTHON, script]
    environment = {**SYSTEM, "HOME": os.fspath(tmp_path)}
    subprocess.run([*command, config, messages, picture], env=environment, check=True, timeout=300)

    blue, green, red = cv2.imread(str(picture)).astype(int).transpose(2, 0, 1)
    is_red, is_blue = red > 2 * green + 40, blue > 2 * red + 20
    is_green = green > 2 * red + 20
    camera, scene = np.s_[:, :300], np.s_[100:, 700:]
    assert is_red[camera].sum() > 200, "no banner of danger in the camera's panel"
    assert is_red[scene].sum() > 1000, "no red zone"
    assert is_blue[scene].sum() > 1000, "no vehicle"
    assert (is_green & ~is_blue)[scene].sum() > 100, "nobody on the pavement"
