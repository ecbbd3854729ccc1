"""A short simulated drive, saved in each of the forms that `track` reads."""

import csv
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from articulated_kf_tracker.cli import main
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make, ros2_types
from articulated_kf_tracker.records import Calibration, Mount
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import find_scenario

FRAMES = 20
CALIBRATION = Calibration(320, 144, 240.0, 240.0, 160.0, 72.0)
MOUNT = Mount(1.75, 0.25, 1.5)
START_NS, STEP_NS = 1_700_000_000_123_456_789, 100_000_000
IMAGES, INFO, SPEED = "/front/image_raw", "/front/camera_info", "/speed"

CAMERA_YAML = """image_width: 320
image_height: 144
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [240.0, 0.0, 160.0, 0.0, 240.0, 72.0, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [0.0, 0.0, 0.0, 0.0, 0.0]
"""
PARAMS_YAML = "/**:\n  ros__parameters:\n    camera: {x: 1.75, y: 0.25, z: 1.5}\n"


@cache
def frames():
    """The last two seconds before a car would hit someone who crosses."""
    scenario = find_scenario("cpna-25-20")
    end = round(scenario.impact_s * 10) - 3
    drive = Drive(scenario, calibration=CALIBRATION, mount=MOUNT)
    return list(islice(drive, end - FRAMES, end))


def write_side_files(folder):
    (folder / "camera.yaml").write_text(CAMERA_YAML)
    (folder / "params.yaml").write_text(PARAMS_YAML)
    velocity, boxes = ["time,speed,yaw_rate"], []
    for index, frame in enumerate(frames()):
        velocity.append(f"{index / 10},{frame.velocity.forward},{frame.velocity.yaw_rate}")
        for person in frame.truth:
            if person.box:
                box = ",".join(f"{side:.2f}" for side in person.box)
                boxes.append(f"{index + 1},-1,{box},0.9,-1,-1,-1")
    (folder / "velocity.csv").write_text("\n".join(velocity) + "\n")
    (folder / "boxes.txt").write_text("\n".join(boxes) + "\n")


def side_flags(folder):
    files = {"camera": "camera.yaml", "velocity": "velocity.csv", "params": "params.yaml"}
    return [word for flag, name in files.items() for word in (f"--{flag}", folder / name)]


def write_video(path, images=None, codec="FFV1"):
    """FFV1 loses nothing, so the video holds the same pixels as the bags."""
    images = images or [frame.image for frame in frames()]
    size = images[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), 10, size)
    for image in images:
        writer.write(image)
    writer.release()
    return path


def head(index, frame="camera_optical"):
    return header(make, START_NS + index * STEP_NS, frame)


def messages():
    """Return (topic, record time, message) of the drive, with its mount on /tf_static."""
    mount = mount_message(make, head(0, "base_link"), "camera_optical", MOUNT)
    found = [("/tf_static", START_NS, mount)]
    for index, frame in enumerate(frames()):
        time_ns = START_NS + index * STEP_NS
        found += [
            (SPEED, time_ns, twist_message(make, head(index, "base_link"), frame.velocity)),
            (INFO, time_ns, camera_info_message(make, head(index), CALIBRATION)),
            (IMAGES, time_ns, image_message(make, head(index), frame.image)),
        ]
    return found


def changed(topic, change):
    """Return the drive with `change(frame index, record time, message)` in place of a topic's."""
    entries = []
    for entry in messages():
        name, time_ns, message = entry
        index = (time_ns - START_NS) // STEP_NS
        entries += change(index, time_ns, message) if name == topic else [entry]
    return entries


def write_bag(folder, entries=None, storage="MCAP", compression="NONE"):
    """Return the bag's one storage file."""
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        _write(writer, entries, ros2_types(), lambda data, _: data)
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def write_ros1_bag(path, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    store.register({"tf2_msgs/msg/TFMessage": ros2_types().fielddefs["tf2_msgs/msg/TFMessage"]})
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        _write(writer, None, store, ros2_types().cdr_to_ros1)
    return path


def _write(writer, entries, store, convert):
    connections = {}
    for topic, time_ns, message in messages() if entries is None else entries:
        kind = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        data = ros2_types().serialize_cdr(message, kind)
        writer.write(connections[topic], time_ns, convert(data, kind))


@dataclass
class Run:
    """What `track` left behind."""

    code: int
    out: Path

    @property
    def tracks(self):
        return (self.out / "tracks.txt").read_text()

    @property
    def boxes(self):
        rows = [line.split(",") for line in self.tracks.splitlines()]
        return np.array(rows, float).reshape(-1, 10)

    @property
    def levels(self):
        return [row["level"] for row in self.table("risk.csv")]

    def table(self, name):
        with (self.out / name).open(newline="") as file:
            return list(csv.DictReader(file))


def track(source, out, *flags, video=False):
    words = ["track", source, "--out", out, *flags, *([] if video else ["--no-video"])]
    return Run(main([str(word) for word in words]), out)


def snapshot(folder):
    """Return every file's bytes, to show that nothing was touched."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
