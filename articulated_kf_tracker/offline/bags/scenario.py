"""A simulated drive as the bag that a vehicle would have recorded."""

from __future__ import annotations

import shutil
from contextlib import closing
from pathlib import Path

import yaml
from tqdm import tqdm

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import (
    camera_info_message,
    detections_message,
    twist_message,
)
from articulated_kf_tracker.messages.stamps import NS_PER_S
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.bags.writer import BagWriter
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import Scenario

_START_NS = 1000 * NS_PER_S
_BASE_FRAME, _CAMERA_FRAME = "base_link", "camera_optical_frame"


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write the node's inputs under their default names, and params.yaml beside them."""
    if folder.exists():
        if not folder.is_dir() or any(folder.iterdir()):
            raise InputError(f"{folder} exists already; name a new folder for the bag")
        folder.rmdir()
    drive, writer = Drive(scenario), BagWriter(folder)
    try:
        with closing(writer):
            _record(drive, writer)
        parameters = {**drive.parameters, "detector.kind": "topic"}
        text = yaml.safe_dump({"/**": {"ros__parameters": parameters}})
        (folder / "params.yaml").write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder)
        raise


def _record(drive: Drive, writer: BagWriter) -> None:
    mount = mount_message(make, header(make, _START_NS, _BASE_FRAME), _CAMERA_FRAME, drive.mount)
    writer.write("/tf_static", _START_NS, mount)
    for frame in tqdm(drive, unit="frame", leave=False, disable=None):
        time_ns = _START_NS + round(frame.time_s * NS_PER_S)
        base, camera = (header(make, time_ns, name) for name in (_BASE_FRAME, _CAMERA_FRAME))
        writer.write("/velocity", time_ns, twist_message(make, base, frame.velocity))
        writer.write("/camera_info", time_ns, camera_info_message(make, camera, drive.calibration))
        writer.write("/detections", time_ns, detections_message(make, camera, frame.detections))
        writer.write("/image", time_ns, image_message(make, camera, frame.image))
