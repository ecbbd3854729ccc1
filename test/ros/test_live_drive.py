"""Whole drives over real DDS, to the node in another process."""

import signal
import subprocess
import sys
import time
from itertools import groupby

import cv2
import numpy as np
import pytest
from live import NODE, WAIT_S, beside, header, make, started, values

from articulated_kf_tracker.demo.node import node_command
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import find_scenario

START_NS, STEP_NS = 1_700_000_000_000_000_000, 100_000_000
CLOCK = "rosgraph_msgs/msg/Clock"
SIM_TIME = {"use_sim_time": True, "input_timeout_s": 10.0}
"""The time-out is on the computer's clock, and is tested elsewhere."""


def play(tracker, calibration, frames):
    """Return positions and levels by frame index.

    Frames go at 10 a second, or on a busy computer as each is answered. Either way the node's clock
    is the drive's.
    """

    def send(stamp, image, velocity):
        now = header(make, stamp + 1, "").stamp
        vehicle.publishers["/clock"].publish(make(CLOCK, clock=now))
        vehicle.send(stamp, image, calibration, velocity)

    with beside(tracker) as vehicle:
        vehicle.advertise("/clock", CLOCK)
        vehicle.connect()
        send(START_NS - STEP_NS, None, frames[0][1])
        vehicle.wait(0.3)
        for index, (image, velocity) in enumerate(frames):
            next_s = time.monotonic() + 0.1
            send(START_NS + index * STEP_NS, image, velocity)
            assert vehicle.wait(WAIT_S, lambda n=index: len(vehicle.heard["poses"]) > n)
            vehicle.wait(next_s - time.monotonic())
        vehicle.wait(0.5)
        poses, warnings = vehicle.by_stamp("poses"), vehicle.by_stamp("warning")
    assert {message.header.frame_id for message in poses.values()} == {"base_link"}
    positions = {
        (stamp - START_NS) // STEP_NS: [(p.position.x, p.position.y) for p in message.poses]
        for stamp, message in poses.items()
    }
    levels = {i: values(warnings[START_NS + i * STEP_NS].status[0])["level"] for i in positions}
    assert list(positions) == list(range(len(frames)))
    return positions, levels


def nearest(places, true):
    return min((np.hypot(*np.subtract(place, true)) for place in places), default=np.inf)


def test_a_real_drive_is_answered_with_people_where_the_labels_put_them(shared, tmp_path):
    folder = shared / "footage" / "kitti-0017"
    video = cv2.VideoCapture(str(folder / "video.mp4"))
    speeds = np.loadtxt(folder / "velocity.csv", delimiter=",", skiprows=1)
    frames = [(video.read()[1], Velocity(speed, 0.0, turn)) for _, speed, turn in speeds]
    model = {"detector.model": str(shared / "models" / "yolox_nano.onnx"), **SIM_TIME}
    with started(tmp_path, model, "--params-file", folder / "params.yaml", command=NODE) as tracker:
        positions, levels = play(tracker, read_camera(folder / "camera.yaml"), frames)

    labels = np.loadtxt(folder / "gt.txt", delimiter=",")
    labels = labels[(labels[:, 6] == 1) & (labels[:, 7] > 0) & (labels[:, 7] < 30)]
    errors = np.array([nearest(positions[row[0] - 1], row[7:9]) for row in labels])
    assert np.mean(errors < 2) > 0.7
    assert errors[errors < 2].mean() < 0.8
    assert "danger" not in levels.values()
    assert list(levels.values()).count("clear") > 0.8 * len(levels)


def test_a_simulated_crossing_is_answered_and_warned_of(tmp_path):
    drive = Drive(find_scenario("cpna-25-20"))
    frames = list(drive)
    boxes = {(START_NS + i * STEP_NS) / 1e9: frame.detections for i, frame in enumerate(frames)}
    command = node_command(boxes, tmp_path / "boxes.json")
    with started(tmp_path, drive.parameters | SIM_TIME, command=command) as tracker:
        played = [(frame.image, frame.velocity) for frame in frames]
        positions, levels = play(tracker, drive.calibration, played)

    close = [index for index in positions if 25 <= index < 45]
    errors = [nearest(positions[i], frames[i].truth[0].position) for i in close]
    assert np.median(errors) < 1.0
    impact = round(10 * drive.scenario.impact_s)
    assert {levels[i] for i in levels if i >= impact - 15} <= {"caution", "danger"}
    assert "danger" in levels.values() and "clear" in levels.values()


@pytest.fixture
def demo(tmp_path):
    return [sys.executable, "-m", "articulated_kf_tracker", "demo", "--out", str(tmp_path)]


def test_the_demo_goes_from_clear_to_danger_and_leaves_a_video(demo, tmp_path):
    """Even on a computer that stands still for a second on the way."""
    with subprocess.Popen(demo, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        first = next(line for line in process.stdout if " s  " in line)
        process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        process.send_signal(signal.SIGCONT)
        printed = first + process.stdout.read()
    assert process.returncode == 0
    shown = [line.split()[2] for line in printed.splitlines() if " s  " in line]
    levels = [level for level, _ in groupby(level for level in shown if level != "blind")]
    assert levels[:3] == ["clear", "caution", "danger"]
    assert "track drive.mp4" in printed and "track path/to/bag" in printed
    video = cv2.VideoCapture(str(tmp_path / "annotated.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) > 50 and video.read()[1].std() > 10


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_an_interrupted_demo_leaves_no_node_behind(demo, tmp_path, how):
    demo.insert(4, "cpla-50-20")
    log = tmp_path / "node.log"
    with subprocess.Popen(demo, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while not log.exists() or "ready" not in log.read_text():
            assert process.poll() is None
            time.sleep(0.05)
        getattr(process, how)()
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == {"terminate": 130, "kill": -9}[how]
    end_s = time.monotonic() + 30
    while ": stopped" not in log.read_text() and time.monotonic() < end_s:
        time.sleep(0.05)
    assert ": stopped" in log.read_text()
    assert not (tmp_path / "annotated.mp4").exists()
