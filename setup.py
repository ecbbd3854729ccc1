"""Builds with colcon as an ament_python package, and installs with pip."""

import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "articulated_kf_tracker"
VERSION = re.findall(r'__version__ = "(.+)"', Path(PACKAGE, "__init__.py").read_text("utf-8"))[0]
ROS_WHEELS = ["common-interfaces", "rclpy", "rmw-fastrtps-cpp", "rosgraph-msgs"]
HAS_ROS_WHEELS = "sys_platform == 'linux' and platform_machine == 'x86_64'"

setup(
    name=PACKAGE,
    version=VERSION,
    description="Pedestrian tracking and collision warnings from one camera, on a CPU.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={f"{PACKAGE}.offline.review": ["*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[
        "av>=10",
        "backports.zstd; python_version < '3.14'",
        "gpxpy",
        "huggingface-hub",
        "lz4",
        "numba>=0.56",
        "numpy>=1.21",
        "onnx>=1.15",
        "onnxruntime",
        "opencv-python-headless>=4.5,<5",
        "pynmea2",
        "python-dateutil",
        "pyyaml",
        "rosbags>=0.11",
        "safetensors",
        "scipy",
        "tqdm",
    ],
    extras_require={
        "ros": [f"ros-jazzy-{name}; {HAS_ROS_WHEELS}" for name in ROS_WHEELS],
        "test": ["hypothesis", "matplotlib", "pytest", "pytest-xdist", "selenium"],
        "lint": ["mypy", "ruff", "types-PyYAML", "types-tqdm"],
    },
    entry_points={"console_scripts": [f"tracker_node = {PACKAGE}.cli:node_main"]},
    zip_safe=False,
)
