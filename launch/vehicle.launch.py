"""The tracker on a vehicle, with or without RViz.

ros2 launch articulated_kf_tracker vehicle.launch.py image:=/camera/image_raw velocity:=/odom

Any of the node's parameters is an argument too, as in camera.z:=0.4, and wins over params_file.
An argument that is left unset changes nothing.
"""

import posixpath
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.parameter_file import NODE_NAME, read_parameters
from articulated_kf_tracker.ros.environment import for_large_images
from articulated_kf_tracker.settings import PARAMETERS
from launch import LaunchDescription

PACKAGE = "articulated_kf_tracker"
CONFIG = Path(get_package_share_directory(PACKAGE)) / "config"

TOPICS = {
    "image": "Image or CompressedImage topic",
    "camera_info": "CameraInfo topic; if unset, the camera_info beside the image",
    "velocity": "Odometry, Twist, TwistStamped or TwistWithCovarianceStamped topic",
    "detections": "Detection2DArray topic, read with detector.kind:=topic",
}
OTHERS = {
    "params_file": "Parameter file, or the name of a shipped one: car or indoor_robot",
    "namespace": "Namespace of the node and of RViz, to run several cameras side by side",
    "use_sim_time": "Follow /clock",
    "autostart": "false leaves the node unconfigured, for a lifecycle manager",
    "detector.kind": "auto, yolox, detr, hog, topic or none",
    "detector.model": PARAMETERS["detector.model"].description,
}


def generate_launch_description():
    unset = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in {**TOPICS, **OTHERS}.items()
    ]
    rviz = DeclareLaunchArgument("rviz", default_value="false", description="Start RViz")
    return LaunchDescription([*unset, rviz, OpaqueFunction(function=start)])


def start(context):
    given = {
        name: value
        for name, value in context.launch_configurations.items()
        if isinstance(value, str) and value
    }
    # Passed as a ROS argument, since launch_ros would go on without a file that is missing.
    file = ["--params-file", find_file(given["params_file"])] if "params_file" in given else []
    values = {
        name: ParameterValue(value, value_type=str)
        for name, value in given.items()
        if is_parameter(name)
    }
    tracker = Node(
        package=PACKAGE,
        executable="tracker_node",
        name=NODE_NAME,
        namespace=given.get("namespace"),
        ros_arguments=file or None,
        parameters=[values] if values else None,
        remappings=remappings(given),
        additional_env=for_large_images(),
        output="screen",
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given.get("namespace"),
        arguments=["-d", str(CONFIG / "tracker.rviz"), "-f", base_frame(given)],
        parameters=[{"use_sim_time": given.get("use_sim_time", "").lower() == "true"}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [tracker, rviz]


def is_parameter(name):
    """A misspelt dotted name goes to the node too, which answers with the nearest one."""
    group, dot, _ = name.partition(".")
    in_group = bool(dot) and any(known.startswith(group + dot) for known in PARAMETERS)
    return in_group or name in PARAMETERS or name == "use_sim_time"


def find_file(name):
    shipped = CONFIG / f"{name}.yaml"
    return str(shipped if "/" not in name and shipped.is_file() else Path(name).expanduser())


def remappings(given):
    topics = {name: given[name] for name in TOPICS if name in given}
    if "image" in topics:
        camera = posixpath.dirname(topics["image"].removesuffix("/compressed"))
        topics.setdefault("camera_info", posixpath.join(camera, "camera_info"))
    return list(topics.items())


def base_frame(given):
    """RViz's fixed frame. If the file is bad, the node is the one to say so."""
    values = {}
    if "params_file" in given:
        with suppress(InputError):
            node = posixpath.join(given.get("namespace", ""), NODE_NAME)
            values = read_parameters(Path(find_file(given["params_file"])), node)
    return {**values, **given}.get("base_frame", PARAMETERS["base_frame"].default)
