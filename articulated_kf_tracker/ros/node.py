"""The lifecycle node pedestrian_tracker."""

from __future__ import annotations

import gc
from collections.abc import Callable, Sequence
from pathlib import Path
from traceback import format_exc
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from articulated_kf_tracker._runner import Sources, by_camera
from articulated_kf_tracker.detection import choice
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.parameter_file import NODE_NAME
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.precompile import KernelLoader
from articulated_kf_tracker.ros import parameters
from articulated_kf_tracker.ros._commands import CommandTopics
from articulated_kf_tracker.ros._topics import check_image_topics
from articulated_kf_tracker.ros.factory import is_installed
from articulated_kf_tracker.ros.publishers import Publishers
from articulated_kf_tracker.ros.session import Session
from articulated_kf_tracker.ros.starting import Starting
from articulated_kf_tracker.ros.stop import Stop
from articulated_kf_tracker.settings import Settings

OpenSource = Callable[[Settings], Sources]

READY = "ready: waiting for images"
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class TrackerNode(LifecycleNode):
    """Configuring loads the detector and compiles the kernels. Activating subscribes.

    `open_source` stands in for the detector that the parameters name. With `camera_names` it
    returns a source for each name.
    """

    def __init__(self, files: Sequence[Path], stop: Stop, open_source: OpenSource | None) -> None:
        super().__init__(NODE_NAME)
        self.settings = parameters.declare(self, files)
        check_image_topics(self, self.settings.camera_names)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._stop, self._kernels = stop, KernelLoader()
        self._open_source = open_source or _open_detector
        self._source: Sources = None
        self._pipeline: Pipeline | None = None
        self._outputs: Publishers | None = None
        self._starting: Starting | None = None
        self._session: Session | None = None
        governed = self.settings.governor.enabled
        self._commands = CommandTopics(self, self.settings) if governed else None
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = self._refusing_bad_transitions(service.callback)

    def start(self) -> None:
        """Configure and activate. Unlike a transition that a manager asks for, this can raise."""
        if self._commands is not None:
            self._commands.hold("the node is starting")
        self._outputs = Publishers(self, self.settings.camera_names)
        self._starting = Starting(self, self._outputs, self.settings)
        self._load()
        self.trigger_configure()
        if self.trigger_activate() != SUCCESS:
            raise InputError("the node could not be activated; the log says why")

    def leave(self) -> None:
        """Leave the ROS graph, from whichever state."""
        self._release()
        if self._commands is not None:
            self._commands.close()
        self.get_logger().info("stopped")
        # rclpy leaves this to the collector. Until then the node stays in DDS and in shared memory.
        self._state_machine.destroy_when_not_in_use()
        self.destroy_node()
        self.context.try_shutdown()

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Check before rclpy does, whose refusals lack the nearest name. Services call this."""
        try:
            parameters.changed(self.settings, parameter_list)
        except InputError as error:
            return self._refuse(error)
        return super().set_parameters_atomically(parameter_list)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._load)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._deactivate)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._release)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._release)

    def _transition(self, step: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            step()
        except Exception as error:  # rclpy would swallow it without a word.
            self.get_logger().error(str(error) if isinstance(error, InputError) else format_exc())
            return FAILURE
        return SUCCESS

    def _load(self) -> None:
        if self._pipeline is not None:
            return
        kind = self.settings.detector.kind
        if kind == "topic" and not is_installed(DETECTIONS_TYPE):
            raise InputError("detector.kind topic needs the ROS package vision_msgs; install it")
        self.get_logger().info("loading the detector and the kernels; the first time is slow")
        with self._stop.at_once(self.leave):
            self._source = self._open_source(self.settings)
            try:
                self._kernels.load(self.get_logger().info)
                pipeline = Pipeline(self.settings, self._source)
                pipeline.warm_up()
            except BaseException:
                for source in by_camera(self._source).values():
                    source.close()
                self._source = None
                raise
        described = dict.fromkeys(source.description for source in by_camera(self._source).values())
        self.get_logger().info(f"detector: {'; '.join(described) or kind}")
        self._pipeline = pipeline
        self._outputs = self._outputs or Publishers(self, self.settings.camera_names)
        for text in self._outputs.left_out:
            self.get_logger().warning(text)
        # A full collection would otherwise walk all that is loaded by now, in the midst of a frame.
        gc.unfreeze()
        gc.collect()
        gc.freeze()

    def _activate(self) -> None:
        assert self._pipeline is not None and self._outputs is not None
        self._deactivate()
        self._session = Session(
            self, self.settings, self._pipeline, self._source, self._outputs, self._commands
        )
        self.get_logger().info(READY)

    def _deactivate(self) -> None:
        for publishing in (self._starting, self._session):
            if publishing is not None:
                publishing.close()
        self._starting = self._session = None

    def _release(self) -> None:
        self._deactivate()
        for loaded in (self._kernels, self._pipeline, self._outputs):
            if loaded is not None:
                loaded.close()
        self._pipeline = self._outputs = self._source = None

    def _refuse(self, error: InputError) -> SetParametersResult:
        self.get_logger().warning(f"{error}; the old value stays")
        return SetParametersResult(successful=False, reason=str(error))

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        try:
            self.settings = parameters.changed(self.settings, changes)
        except InputError as error:
            return self._refuse(error)
        if self._pipeline is not None:
            self._pipeline.configure(self.settings)
        if self._session is not None:
            self._session.settings = self.settings
        return SetParametersResult(successful=True)

    def _refusing_bad_transitions(self, change_state: Callable[..., Any]) -> Callable[..., Any]:
        """rclpy lets the process die when it is asked for a transition that its state lacks."""

        def serve(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning(
                    f"lifecycle transition {request.transition.id} is not possible now; "
                    "under a lifecycle manager, set autostart to false"
                )
                response.success = False
                return response

        return serve


def _open_detector(settings: Settings) -> Sources:
    if settings.camera_names:
        return choice.open_sources(settings, settings.camera_names, background=True) or None
    return choice.open_source(settings, background=True)
