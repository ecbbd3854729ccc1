"""Everything that is read from a camera's messages. The node and the bag reader share it."""

from __future__ import annotations

import math
from collections import OrderedDict
from typing import Any

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.state import InputState, Remarks
from articulated_kf_tracker.messages.calibration import (
    is_cropped,
    is_rectified,
    stereo_eye,
    to_calibration,
)
from articulated_kf_tracker.messages.detections import ClassCheck, to_detections
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.transforms import Transforms
from articulated_kf_tracker.messages.velocity import VelocityReader
from articulated_kf_tracker.records import Calibration, Detection, Mount, Velocity
from articulated_kf_tracker.settings import Settings

Setup = tuple[Remarks, Calibration | None, Mount | None]

_RENAMED_AFTER_S = 0.3
_OTHER_CAMERA_FOR_S = 5.0
_MOST_CAMERAS = 16
_MOUNT_PARAMETERS = {f"camera.{name}" for name in vars(Mount(0, 0, 0))}


class Intake:
    """Give it the messages in their order of arrival, and ask for the `setup` of each frame."""

    def __init__(self, settings: Settings, camera: str = "", first: Intake | None = None) -> None:
        """A named camera shares the transforms and the velocity with the vehicle's `first`."""
        self.settings, self._name, self._first = settings, camera, first or self
        self.transforms: Transforms = first.transforms if first else Transforms()
        self._velocity: VelocityReader = (
            first._velocity if first else VelocityReader(self.transforms)
        )
        self._decoder = ImageDecoder()
        self._classes = ClassCheck()
        self._infos: OrderedDict[str, Any] = OrderedDict()
        self._has_transforms = False
        self._camera: str | None = None
        self._camera_s = self._other_s = self._set_up_s = -math.inf
        self._other = ""
        self._sharing: set[str] = set()  # Cameras that have sent between two frames of ours.

    @property
    def needs_moving_links(self) -> bool:
        """Whether /tf may have anything to add to /tf_static, as before the first image."""
        frame, tree = self.frame_id, self.transforms
        unmounted = not self.settings.given >= _MOUNT_PARAMETERS
        rigid = tree.is_rigid(tree.base_of(frame, self.settings.base_frame), frame)
        return self._velocity.needs_moving_links or (unmounted and not rigid)

    @property
    def frame_id(self) -> str:
        """Of the camera in use."""
        return self._camera or next(reversed(self._infos), "")

    @property
    def info(self) -> Any:
        """Its newest CameraInfo, or None."""
        return self._infos.get(self._camera or "", next(reversed(self._infos.values()), None))

    def add_transforms(self, message: Any, topic: str) -> None:
        """Take a message of /tf or /tf_static. Those of a namespace win over the global ones."""
        self._first._has_transforms = True
        self.transforms.add(
            message, "static" in topic.rpartition("/")[2], topic.strip("/").count("/")
        )

    def add_camera_info(self, info: Any) -> None:
        """Take a CameraInfo. Each camera's newest is kept."""
        frame = _camera_name(info.header.frame_id)
        self._infos[frame] = info
        self._infos.move_to_end(frame)
        if len(self._infos) > _MOST_CAMERAS:
            self._infos.popitem(last=False)

    def velocity(self, message: Any, topic: str, arrival_s: float) -> Velocity | None:
        """Return the base frame's velocity, or None if the message cannot give it."""
        return self._velocity.read(message, topic, self.settings.base_frame, arrival_s)

    def detections(self, message: Any) -> tuple[Detection, ...]:
        """Return the people in a Detection2DArray."""
        people = to_detections(message, self.settings.detector.person_class)
        self._classes.add(message, people)
        return people

    def accepts(self, frame_id: str, arrival_s: float) -> bool:
        """Return whether an image is of the camera in use. Of two on one topic, one is kept."""
        frame, ours = _camera_name(frame_id), self._camera
        if ours is not None and frame != ours:
            # A camera that ran beside ours does not stand in for it when ours stops.
            renamed = arrival_s - self._camera_s > _RENAMED_AFTER_S and frame not in self._sharing
            if not renamed and self._merit(frame) <= self._merit(ours):
                self._other, self._other_s = frame, arrival_s
                return False
            self._other, self._other_s = ours, -math.inf
        elif self._other_s >= self._camera_s and self._other and len(self._sharing) < _MOST_CAMERAS:
            self._sharing.add(self._other)
        self._camera, self._camera_s = frame, arrival_s
        return True

    def frame(self, message: Any, arrival_ns: int, stamp_ns: int | None) -> FrameEvent:
        """Return an image's picture, or why it has none."""
        try:
            image, problem = self._decoder.decode(message), ""
        except InputError as error:
            image, problem = None, str(error)
        return FrameEvent(arrival_ns, stamp_ns, image, problem, self._name, message.header.frame_id)

    def setup(self, image_topic: str, time_ns: int | None) -> Setup:
        """Return what holds for the camera in use, at an image's stamp."""
        settings, found = self.settings, self._faults()
        info, calibration, eye = self.info, None, None
        if info is not None:
            try:
                rectified = is_rectified(settings, image_topic)
                calibration, eye = to_calibration(info, rectified), stereo_eye(info, rectified)
            except InputError as error:
                found.append(("calibration", faults.UNUSABLE_CALIBRATION(error=error)))
        frame = self.frame_id
        mount = self.transforms.locate(settings.base_frame, frame, time_ns, eye)
        stated = not settings.given.isdisjoint(_MOUNT_PARAMETERS)
        if mount is None and frame and self._first._has_transforms and not stated:
            found.append(("mount", faults.UNJOINED(base=settings.base_frame, frame=frame)))
        step_s, self._set_up_s = self._camera_s - self._set_up_s, self._camera_s
        if mount is not None and not settings.given >= _MOUNT_PARAMETERS:
            times_s = step_s if math.isfinite(step_s) else 0.0, settings.input_timeout_s
            if link := self.transforms.silent_link(settings.base_frame, frame, *times_s):
                found.append(("mount", faults.STALE_TRANSFORM(frame=link)))
        cropped = info is not None and is_cropped(info)
        return Remarks(tuple(found), self._camera or "", cropped), calibration, mount

    def _faults(self) -> list[tuple[str, InputState]]:
        found = [("detector", f) for f in self._classes.faults(self.settings.detector.person_class)]
        found += [("velocity", fault) for fault in self._velocity.faults]
        if self._other in self._sharing and self._camera_s - self._other_s < _OTHER_CAMERA_FOR_S:
            found.append(("image", faults.SHARED_TOPIC(used=self._camera, other=self._other)))
        return found

    def _merit(self, frame: str) -> tuple[bool, bool]:
        """The camera to keep is one that is calibrated, and then one that looks forward."""
        mount = self.transforms.locate(self.settings.base_frame, frame)
        return frame in self._infos, mount is not None and abs(mount.yaw) < math.pi / 4


def intakes(settings: Settings) -> dict[str, Intake]:
    """Return an intake for each camera. Give the transforms and the velocity to any one of them."""
    found: dict[str, Intake] = {}
    for name in settings.camera_names or ("",):
        found[name] = Intake(settings.for_camera(name), name, next(iter(found.values()), None))
    return found


def _camera_name(frame_id: str) -> str:
    """Some drivers put the frame's number there."""
    return "" if frame_id.isdigit() else frame_id.lstrip("/")
