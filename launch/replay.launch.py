"""A bag through the tracker on simulated time, in RViz.

ros2 launch articulated_kf_tracker replay.launch.py bag:=path/to/bag

Topics that are not named are found by type, and every argument of vehicle.launch.py applies. The
bag starts once the node is ready. A bag that `track` wrote is shown without a node.
all_cameras:=true takes every calibrated camera, as `track --all-cameras` does.
"""

import sys
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.parameter_file import NODE_NAME, load_settings
from articulated_kf_tracker.ros.environment import for_large_images, kept_environment
from articulated_kf_tracker.settings import Settings
from launch import LaunchDescription

PACKAGE = "articulated_kf_tracker"
SHARE = Path(get_package_share_directory(PACKAGE))


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="Folder or file of a bag"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing"),
            DeclareLaunchArgument("loop", default_value="false", description="Repeat the bag"),
            DeclareLaunchArgument("rviz", default_value="true", description="Start RViz"),
            DeclareLaunchArgument("all_cameras", default_value="false", description="Use all"),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    given = context.launch_configurations
    path = Path(given["bag"]).expanduser().absolute()
    params_file = given.get("params_file")
    if not params_file and (path / "params.yaml").is_file():
        params_file = str(path / "params.yaml")
    with kept_environment():
        from articulated_kf_tracker.player.plan import plan_replay

        settings, every = node_settings(params_file, given), is_set(context, "all_cameras")
        chosen = {**given, "detector.kind": settings.detector.kind}
        replay = plan_replay(path, chosen, settings.camera_names, every, settings.range_topics)
    if not replay.inputs:
        pictures = [topic for topic in replay.played if topic.endswith("/debug_image")]
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(SHARE / "config" / "tracker.rviz"), "-f", replay.results_frame],
            parameters=[{"use_sim_time": True}],
            remappings=[(f"{NODE_NAME}/debug_image", topic) for topic in pictures[:1]],
            condition=IfCondition(LaunchConfiguration("rviz")),
        )
        awaited = f"/{NODE_NAME}/markers" if is_set(context, "rviz") else ""
        return [rviz, player(context, path, replay.played, awaited)]

    arguments = {name: "/" + topic.lstrip("/") for name, topic in replay.inputs.items()}
    arguments["use_sim_time"] = "true"
    if params_file:
        arguments["params_file"] = params_file
    if replay.camera_names:
        arguments["camera_names"] = ",".join(replay.camera_names)
    if replay.range_topics:
        arguments["range_topics"] = ",".join(replay.range_topics)
    vehicle = PythonLaunchDescriptionSource(str(SHARE / "launch" / "vehicle.launch.py"))
    return [
        RegisterEventHandler(OnProcessExit(on_exit=end_on_failure)),
        IncludeLaunchDescription(vehicle, launch_arguments=arguments.items()),
        player(context, path, replay.played, next(iter(replay.inputs.values()))),
    ]


def node_settings(params_file, given):
    """If the file is bad, the node is the one to say so."""
    shipped = SHARE / "config" / f"{params_file}.yaml"
    file = shipped if shipped.is_file() else params_file and Path(params_file).expanduser()
    names = "camera_names", "range_topics", "detector.kind"
    named = [f"{name}:={given[name]}" for name in names if given.get(name)]
    with suppress(InputError):
        return load_settings(file or None, named)
    return Settings()


def end_on_failure(event, context):
    """The player would wait for ever for a node that has refused its parameters."""
    failed = event.returncode and not context.is_shutdown
    return Shutdown(reason=f"{event.process_name} has failed") if failed else None


def is_set(context, name):
    return IfCondition(LaunchConfiguration(name)).evaluate(context)


def player(context, path, topics, awaited):
    """Without RViz there is nothing left to look at when the bag ends."""
    options = ["--rate", LaunchConfiguration("rate"), f"--wait-for={awaited}"]
    options += ["--loop"] if is_set(context, "loop") else []
    return ExecuteProcess(
        cmd=[sys.executable, "-m", f"{PACKAGE}.player.main", *options, str(path), *topics],
        name="player",
        additional_env=for_large_images(),
        output="screen",
        on_exit=None if is_set(context, "rviz") else Shutdown(reason="the bag has ended"),
    )
