"""A bag through the tracker on simulated time, in RViz.

ros2 launch articulated_kf_tracker replay.launch.py bag:=path/to/bag

Topics that are not named are found by type, and every argument of vehicle.launch.py applies. The
bag starts once the node is ready. A bag that `track` wrote is shown without a node.
"""

import sys
from contextlib import closing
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
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.offline.bags import topics
from articulated_kf_tracker.offline.bags.reader import Bag
from articulated_kf_tracker.offline.parameters import NODE_NAME
from articulated_kf_tracker.ros import READY
from articulated_kf_tracker.ros.environment import for_large_images
from launch import LaunchDescription

SHARE = Path(get_package_share_directory("articulated_kf_tracker"))


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="Folder or file of a ROS 2 bag"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing"),
            DeclareLaunchArgument("loop", default_value="false", description="Repeat the bag"),
            DeclareLaunchArgument("rviz", default_value="true", description="Start RViz"),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    given = context.launch_configurations
    path = Path(given["bag"]).expanduser().absolute()
    files = sorted([*path.glob("*.mcap*"), *path.glob("*.db3"), *path.glob("*.db3.zstd")])
    if not files and not path.is_file():
        raise InputError(f"{path} is not a ROS 2 bag")
    with closing(Bag(files or [path], lambda text: print(text, file=sys.stderr))) as bag:
        names = [topic.name for topic in bag.counts]
        results_only = all(NODE_NAME in name or name == "/tf_static" for name in names)
        inputs = {} if results_only else find_inputs(bag, given)
    if results_only:
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(SHARE / "config" / "tracker.rviz")],
            parameters=[{"use_sim_time": True}],
            condition=IfCondition(LaunchConfiguration("rviz")),
        )
        return [rviz, player(context, path, names)]

    # Only inputs are played: a bag may also hold an earlier run's outputs, and drive commands.
    played = [*inputs.values(), *(name for name in names if name.endswith(("/tf", "tf_static")))]
    unstarted = [player(context, path, played)]

    def play_when_ready(event):
        return unstarted.pop() if unstarted and READY.encode() in event.text else None

    def end_without_node(event, context):
        failed = event.returncode and "tracker_node" in event.process_name
        return Shutdown(reason="the tracker has ended") if failed else None

    arguments = {**inputs, "use_sim_time": "true"}
    if (path / "params.yaml").is_file() and not given.get("params_file"):
        arguments["params_file"] = str(path / "params.yaml")
    vehicle = PythonLaunchDescriptionSource(str(SHARE / "launch" / "vehicle.launch.py"))
    return [
        RegisterEventHandler(OnProcessIO(on_stdout=play_when_ready, on_stderr=play_when_ready)),
        RegisterEventHandler(OnProcessExit(on_exit=end_without_node)),
        IncludeLaunchDescription(vehicle, launch_arguments=arguments.items()),
    ]


def find_inputs(bag, given):
    """Choose as `track` does, and speak of launch arguments in place of its flags."""
    try:
        image = topics.image_topic(bag, given.get("image"))
        found = {
            "image": image,
            "camera_info": topics.camera_info_topic(bag, given.get("camera_info"), image),
            "velocity": topics.velocity_topic(bag, given.get("velocity")),
        }
    except InputError as error:
        text = str(error)
        for name in ("image", "camera_info", "velocity"):
            text = text.replace(f"--{name.replace('_', '-')}-topic", f"{name}:=TOPIC")
        raise InputError(text) from None
    inputs = {name: topic.name for name, topic in found.items() if topic is not None}
    boxes = [topic.name for topic in bag.counts if topic.type == DETECTIONS_TYPE]
    if given.get("detections") or len(boxes) == 1:
        inputs["detections"] = "/" + (given.get("detections") or boxes[0]).lstrip("/")
    return inputs


def player(context, path, names):
    """Without RViz there is nothing left to look at when the bag ends."""
    loop, rviz = (IfCondition(LaunchConfiguration(n)).evaluate(context) for n in ("loop", "rviz"))
    options = ["--clock", "100", "--rate", LaunchConfiguration("rate"), "--delay", "1"]
    options += ["--disable-keyboard-controls", *(["--loop"] if loop else [])]
    return ExecuteProcess(
        cmd=["ros2", "bag", "play", str(path), *options, "--topics", *names],
        name="player",
        additional_env=for_large_images(),
        output="screen",
        on_exit=None if rviz else Shutdown(reason="the bag has ended"),
    )
