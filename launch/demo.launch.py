"""A simulated drive through the live node, over and over, in RViz.

ros2 launch articulated_kf_tracker demo.launch.py
"""

import sys
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from articulated_kf_tracker.ros.environment import kept_environment, on_loopback
from launch import LaunchDescription

PACKAGE = "articulated_kf_tracker"
CONFIG = Path(get_package_share_directory(PACKAGE)) / "config"


def generate_launch_description():
    with kept_environment():
        from articulated_kf_tracker.simulation.scenarios import DEFAULT_SCENARIO

    arguments = {
        "scenario": (DEFAULT_SCENARIO, f"A name from: python3 -m {PACKAGE} demo --list"),
        "out": ("out/demo", "Folder for the annotated video"),
        "loop": ("true", "Start again at the end"),
        "rviz": ("true", "Start RViz"),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in arguments.items()
            ),
            *(SetEnvironmentVariable(*entry) for entry in on_loopback().items()),
            OpaqueFunction(function=rviz),
            drive(),
        ]
    )


def rviz(context):
    """Show the picture of the scenario's first camera."""
    with kept_environment():
        from articulated_kf_tracker.simulation.scenarios import find_scenario

    camera = find_scenario(LaunchConfiguration("scenario").perform(context)).vehicle.cameras[0].name
    pictures = ("pedestrian_tracker/debug_image", f"pedestrian_tracker/{camera}/debug_image")
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace="demo",
            arguments=["-d", str(CONFIG / "tracker.rviz")],
            remappings=[pictures] if camera else [],
            condition=IfCondition(LaunchConfiguration("rviz")),
        )
    ]


def drive():
    scenario, out = LaunchConfiguration("scenario"), LaunchConfiguration("out")
    command = [sys.executable, "-m", PACKAGE, "demo", scenario, "--out", out]
    return ExecuteProcess(cmd=command, name="demo", output="screen", on_exit=again)


def again(event, context):
    if context.is_shutdown:
        return None
    looping = IfCondition(LaunchConfiguration("loop")).evaluate(context)
    return [drive() if looping and event.returncode == 0 else Shutdown(reason="the demo has ended")]
