"""The tracker on a vehicle, with or without RViz.

ros2 launch articulated_kf_tracker vehicle.launch.py image:=/camera/image_raw velocity:=/odom

Any of the node's parameters is an argument too, as in camera.z:=0.4, and wins over params_file.
An argument that is left unset changes nothing. With camera_names:=front,rear each camera's topics
are arguments under its name, as in front/image:=/front_camera/image_raw.

Launch files share one table of arguments, and Nav2's use four of this file's names. So this file
takes those only from the files that include it, and leaves the table as it found it.
"""

import inspect
import posixpath
import re
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch.utilities import (
    normalize_to_list_of_substitutions,
    perform_substitutions,
    visit_all_entities_and_collect_futures,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.parameter_file import NODE_NAME, is_for_others, load_settings
from articulated_kf_tracker.ros.environment import for_large_images
from articulated_kf_tracker.settings import PARAMETERS, Settings
from launch import LaunchDescription

PACKAGE = "articulated_kf_tracker"
CONFIG = Path(get_package_share_directory(PACKAGE)) / "config"

TOPICS = {
    "image": "Topic of images, compressed images or video packets",
    "camera_info": "CameraInfo topic; if unset, the camera_info beside the image",
    "velocity": "Odometry, Twist, TwistStamped or TwistWithCovarianceStamped topic",
    "detections": "Detection2DArray topic, read with detector.kind:=topic",
    "cmd_vel_in": "Twist or TwistStamped commands for the governor; setting this enables it",
    "cmd_vel_out": "Topic on which the base takes its commands; setting this enables the governor",
}
GOVERNOR_TOPICS = {"cmd_vel_in", "cmd_vel_out"}
CAMERA_TOPIC = re.compile(r"(?:(\w+)/)?(image|camera_info|detections)")
OTHERS = {
    "params_file": "Parameter file, or the name of a shipped one: car, forklift, indoor_robot or "
    "two_camera_robot",
    "camera_names": "Names of several cameras, as in front,rear. Each has its <name>/image",
    "range_topics": "Depth images, laser scans or point clouds, as in /scan,/camera/depth/image",
    "namespace": "Namespace of the node and of RViz",
    "use_sim_time": "Follow /clock",
    "autostart": "false leaves the node unconfigured, for a lifecycle manager",
    "detector.kind": ", ".join(PARAMETERS["detector.kind"].choices),
    "detector.model": PARAMETERS["detector.model"].description,
}
SHARED_WITH_NAV2 = ("params_file", "namespace", "use_sim_time", "autostart")


def generate_launch_description():
    unset = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in {**TOPICS, **OTHERS}.items()
    ]
    rviz = DeclareLaunchArgument("rviz", default_value="false", description="Start RViz")
    actions = [*unset, rviz, OpaqueFunction(function=start)]
    # An include loads its file first, and only then writes its arguments into the table.
    for _, context in enclosing()[:1]:
        actions.append(OpaqueFunction(function=restore, args=[dict(context.launch_configurations)]))
    return LaunchDescription(actions)


def restore(context, configurations):
    context.launch_configurations.clear()
    context.launch_configurations.update(configurations)


def enclosing():
    """Return the entities that are being carried out, innermost first, each with its context.

    The launch API does not tell where an argument came from, but the call stack does.
    """
    frames = (entry.frame for entry in inspect.stack(0))
    visits = (f for f in frames if f.f_code is visit_all_entities_and_collect_futures.__code__)
    return [(frame.f_locals["entity"], frame.f_locals["context"]) for frame in visits]


def names_set_by(entity, context):
    """Return the arguments that an include passes, or that a file or a group itself defines."""
    names = []
    if isinstance(entity, IncludeLaunchDescription):
        names = [name for name, _ in entity.launch_arguments]
    elif isinstance(entity, LaunchDescription | GroupAction):
        children = entity.get_sub_entities() if isinstance(entity, GroupAction) else entity.entities
        setters = DeclareLaunchArgument | SetLaunchConfiguration
        names = [child.name for child in children if isinstance(child, setters)]
    return {perform_substitutions(context, normalize_to_list_of_substitutions(n)) for n in names}


def meant_for_others(given, context):
    """Return the names in `given` whose values are another launch file's."""
    entities = [entity for entity, _ in enclosing()]
    while entities and not isinstance(entities[0], IncludeLaunchDescription):
        del entities[0]  # this file's own
    if not entities:
        return set()
    command_line = {word.partition(":=")[0] for word in context.argv}
    passed = names_set_by(entities[0], context)
    from_above = command_line.union(*(names_set_by(entity, context) for entity in entities))
    inherited = given.keys() & set(SHARED_WITH_NAV2) - passed
    others = inherited - from_above
    if "params_file" in inherited and is_for_others(Path(find_file(given["params_file"]))):
        others.add("params_file")
    pushed = given.get("ros_namespace", "")
    if "namespace" in inherited and pushed.endswith("/" + given["namespace"].strip("/")):
        others.add("namespace")
    return others


def start(context):
    given = {
        name: value
        for name, value in context.launch_configurations.items()
        if isinstance(value, str) and value
    }
    left = ", ".join(f"{n}:={given.pop(n)}" for n in sorted(meant_for_others(given, context)))
    note = [LogInfo(msg=f"{NODE_NAME} leaves {left} to the other launch files")] if left else []
    # Passed as a ROS argument, since launch_ros would go on without a file that is missing.
    file = ["--params-file", find_file(given["params_file"])] if "params_file" in given else []
    values = {
        name: ParameterValue(value, value_type=str)
        for name, value in given.items()
        if is_parameter(name)
    }
    if given.keys() & GOVERNOR_TOPICS:
        values.setdefault("governor.enabled", ParameterValue("true", value_type=str))
    check_camera_topics(given)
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
        remappings=[
            (f"{NODE_NAME}/debug_image", f"{NODE_NAME}/{name}/debug_image")
            for name in (camera_names(given) or ())[:1]
        ],
        parameters=[{"use_sim_time": given.get("use_sim_time", "").lower() == "true"}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [*note, tracker, rviz]


def is_parameter(name):
    """A misspelt dotted name goes to the node too, which answers with the nearest one."""
    group, dot, _ = name.partition(".")
    in_group = bool(dot) and any(
        known.startswith(group + dot) for known in (*PARAMETERS, "cameras.")
    )
    return in_group or name in PARAMETERS or name == "use_sim_time"


def find_file(name):
    shipped = CONFIG / f"{name}.yaml"
    return str(shipped if "/" not in name and shipped.is_file() else Path(name).expanduser())


def remappings(given):
    topics = {
        name: topic
        for name, topic in given.items()
        if name in TOPICS or CAMERA_TOPIC.fullmatch(name)
    }
    for name in [name for name in topics if posixpath.basename(name) == "image"]:
        camera = posixpath.dirname(re.sub("/(compressed|ffmpeg|foxglove)$", "", topics[name]))
        info = posixpath.join(posixpath.dirname(name), "camera_info")
        topics.setdefault(info, posixpath.join(camera, "camera_info"))
    return list(topics.items())


def check_camera_topics(given):
    """ROS ignores the remapping of a topic that the node does not have."""
    names = camera_names(given)
    for found in filter(None, map(CAMERA_TOPIC.fullmatch, given)):
        if names is not None and (found[1] or "") not in (names or ("",)):
            raise InputError(
                f"{found[0]}:= fits no camera: camera_names has {', '.join(names) or 'none'}"
            )


def camera_names(given):
    settings = node_settings(given)
    return settings and settings.camera_names


def base_frame(given):
    """RViz's fixed frame."""
    return (node_settings(given) or Settings()).base_frame


def node_settings(given):
    """Return None if a parameter or the file is bad: the node is the one to say so."""
    file = Path(find_file(given["params_file"])) if "params_file" in given else None
    spaces = (given.get(name, "") for name in ("ros_namespace", "namespace"))
    assignments = [f"{name}:={value}" for name, value in given.items() if is_parameter(name)]
    with suppress(InputError):
        return load_settings(file, assignments, posixpath.join(*spaces, NODE_NAME))
    return None
