"""Builds with colcon as an ament_python package, and installs with pip."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "articulated_kf_tracker"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Pedestrian tracking and collision warnings from one camera, on a CPU.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[
        "backports.zstd",
        "huggingface-hub",
        "lz4",
        "matplotlib",
        "numba>=0.56",
        "numpy>=1.21",
        "onnx>=1.15",
        "onnxruntime",
        "opencv-python-headless>=4.5,<5",
        "pyyaml",
        "rosbags>=0.11",
        "safetensors",
        "scipy",
        "tqdm",
    ],
    extras_require={
        "ros": [
            "ros-jazzy-common-interfaces",
            "ros-jazzy-rclpy",
            "ros-jazzy-rmw-fastrtps-cpp",
            "ros-jazzy-rosgraph-msgs",
        ],
        "test": ["hypothesis", "pytest"],
        "lint": ["mypy", "ruff", "types-PyYAML", "types-tqdm"],
    },
    entry_points={"console_scripts": [f"tracker_node = {PACKAGE}.cli:node_main"]},
    zip_safe=False,
)
