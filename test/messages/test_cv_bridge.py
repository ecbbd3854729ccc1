"""The decoder against the system's cv_bridge, such as Debian's python3-cv-bridge."""

import json
import os
import subprocess
from pathlib import Path

import pytest

SYSTEM_PYTHON = Path("/usr/bin/python3")
ROOT = Path(__file__).resolve().parents[2]
EVERY_BRIDGE_KNOWS = ["bgr8", "rgb8", "bgra8", "rgba8", "mono8", "yuv422"]
EVERY_BRIDGE_KNOWS += [f"bayer_{pattern}8" for pattern in ("rggb", "bggr", "gbrg", "grbg")]


def system_python(*arguments):
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [SYSTEM_PYTHON, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def test_cv_bridge_is_used_and_gives_the_same_pixels():
    present = SYSTEM_PYTHON.exists()
    present = present and system_python("-c", "import cv_bridge, sensor_msgs").returncode == 0
    if not present and not os.environ.get("AKF_REQUIRE_CV_BRIDGE"):
        pytest.skip("no cv_bridge: apt-get install python3-cv-bridge python3-sensor-msgs")
    run = system_python(ROOT / "test" / "helpers" / "cv_bridge_parity.py")
    assert run.returncode == 0, run.stderr
    compared = {name: found for name, found in json.loads(run.stdout).items() if found}
    assert compared.keys() >= set(EVERY_BRIDGE_KNOWS)
    assert compared == {name: {"difference": 0, "used": True} for name in compared}
