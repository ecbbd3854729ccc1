"""The node's ROS parameters, all derived from settings.py."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from articulated_kf_tracker._parameter import not_of_ros
from articulated_kf_tracker.parameter_file import read_parameters
from articulated_kf_tracker.settings import PARAMETERS, Parameter, Settings, find_parameter


def declare(node: Node, files: Sequence[Path]) -> Settings:
    """Declare every parameter with its value from the files, in order, and then from `-p`.

    The files are read here and not by rcl, which silently skips a section that misses the node's
    namespace, and so that `track` and the node agree on what a file means.
    """
    values: dict[str, object] = {}
    full_name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
    for path in files:
        values.update(read_parameters(path, full_name, sim_time=True))
    # rclpy has no public view of overrides that match no declaration, and those are the misspelt.
    values.update({name: given.value for name, given in node._parameter_overrides.items()})
    settings = Settings().updated(not_of_ros(values))
    settings.check_cameras()
    if "use_sim_time" in values:
        node.set_parameters([RosParameter("use_sim_time", value=values["use_sim_time"])])
    leaves = [name.removeprefix("camera.") for name in PARAMETERS if name.startswith("camera.")]
    own = [f"cameras.{camera}.{leaf}" for camera in settings.camera_names for leaf in leaves]
    for name in (*PARAMETERS, *own):
        value, descriptor = settings.get(name), _describe(find_parameter(name))
        # ROS cannot give an empty list a type.
        typed = list(value) or [""] if isinstance(value, tuple) else value
        node.declare_parameter(name, typed, descriptor, ignore_override=True)
    return settings


def changed(settings: Settings, changes: Sequence[RosParameter]) -> Settings:
    """Return the settings after a change at run time, or raise InputError."""
    updated = settings.updated(not_of_ros({change.name: change.value for change in changes}))
    updated.check_cameras()
    return updated


def _describe(parameter: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=parameter.description + (f" [{parameter.unit}]" if parameter.unit else ""),
        additional_constraints=", ".join(parameter.choices),
        read_only=not parameter.live,
        # So that 2 passes for 2.0. `Settings.updated` checks the type in its place.
        dynamic_typing=not isinstance(parameter.default, bool),
    )
    if parameter.limits is not None:
        low, high = parameter.limits
        if isinstance(parameter.default, float):
            limits = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [limits]
        else:
            whole = IntegerRange(from_value=int(low), to_value=int(high), step=1)
            descriptor.integer_range = [whole]
    return descriptor
