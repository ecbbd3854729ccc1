"""Every parameter once, with its default, unit, range and description.

The node's declarations, `-p name:=value` and docs/reference.md all derive from this file.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from articulated_kf_tracker._parameter import Parameter as Parameter
from articulated_kf_tracker._parameter import Value as Value
from articulated_kf_tracker._parameter import declare as _p
from articulated_kf_tracker._parameter import declared
from articulated_kf_tracker.errors import InputError

BOX_SIZE = re.compile(r"\s*([1-9]\d*)\s*[x×]\s*([1-9]\d*)[\s,]*(letterbox)?\s*|", re.IGNORECASE)
MAX_CAMERAS = 16
_CAMERA_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")  # What ROS allows as a part of a topic.
_OF_A_CAMERA = re.compile(r"cameras\.([^.]+)\.([^.]+)")
_MOUNT = ("x", "y", "z", "roll", "pitch", "yaw")
_NO_NAMES: tuple[str, ...] = ()
_TURN = (-2 * math.pi, 2 * math.pi)


@dataclass(frozen=True)
class CameraSettings:
    """The mount in the base frame (REP 103). A value that is set wins over the transforms."""

    x: float = _p(2.0, "Camera's distance ahead of the base frame's origin", "m", (-30, 30))
    y: float = _p(0.0, "Camera's distance to the left of the origin", "m", (-10, 10))
    z: float = _p(1.3, "Camera's height above the ground", "m", (0.02, 30))
    roll: float = _p(0.0, "Turn about the line of sight; positive lifts the left", "rad", _TURN)
    pitch: float = _p(0.0, "Tilt; positive looks down", "rad", (-math.pi / 2, math.pi / 2))
    yaw: float = _p(0.0, "Heading; positive looks left", "rad", _TURN)
    image: str = _p(
        "auto",
        "Whether the images still have their lens distortion. auto takes them as rectified "
        "when the topic's name contains 'rect'",
        choices="auto raw rectified",
        live=False,
    )
    fov: float = _p(
        0.0,
        "Horizontal field of view, which stands in for a missing calibration. 0 is none",
        "deg",
        (0, 170),
    )
    refine: bool = _p(True, "Refine pitch and yaw from the picture while driving")
    mask: str = _p(
        "",
        "Path of an image of the camera's shape. Black is the vehicle itself or its driver, and is "
        "neither searched nor counted as seen",
        live=False,
    )
    mirrored: bool = _p(False, "The picture comes mirrored, as from a reversing camera", live=False)


@dataclass(frozen=True)
class VehicleSettings:
    """The vehicle's outline around the base frame's origin."""

    front: float = _p(3.7, "From the origin to the front bumper", "m", (0, 30))
    rear: float = _p(1.0, "From the origin back to the rear bumper", "m", (0, 30))
    width: float = _p(1.82, "Overall width", "m", (0.05, 10))


@dataclass(frozen=True)
class DetectorSettings:
    """What starts, corrects and ends tracks."""

    kind: str = _p(
        "auto",
        "auto takes detector.model if set, else the first of rtmdet, yolox, detr and hog that "
        "can be had",
        choices="auto rtmdet yolox detr hog topic none",
        live=False,
    )
    model: str = _p("", "Path of an ONNX export of RTMDet, YOLOX, YOLOv8 or YOLO11", live=False)
    interval: int = _p(
        5,
        "The detector sees one frame in this many. Unless this is set, a slow camera's frames "
        "are seen more often, and those of a camera that the motion does not need less often",
        "frames",
        (1, 1000),
    )
    max_pixels: int = _p(
        500_000,
        "Larger images are shrunk to this for the network. More finds smaller people, more slowly",
        "px",
        (10_000, 20_000_000),
        live=False,
    )
    gpu: bool = _p(True, "Use a GPU if ONNX Runtime has a provider for one", live=False)
    person_class: str = _p(
        "person", "The class_id of people on the detections topic; several, split by commas"
    )
    box_size: str = _p(
        "",
        "The image size in which the detections topic gives its boxes: 416x416, 1x1 for boxes from "
        "0 to 1, or '640x640 letterbox' if the image was padded around its centre. Empty is the "
        "camera's",
        pattern=BOX_SIZE,
    )


@dataclass(frozen=True)
class TrackingSettings:
    """How people are followed from frame to frame."""

    model: str = _p(
        "general",
        "The articulated model that joins a person's areas",
        choices="single method1 method2 general",
        live=False,
    )
    warp: str = _p(
        "zoom",
        "How an area may deform. zoom is translation and scale; homography is the paper's SL(3)",
        choices="translation zoom similarity affine homography",
        live=False,
    )
    renewal: str = _p(
        "blend",
        "When templates are renewed between detections: a little on every frame, when the "
        "distance between areas changes, when the SSD grows, when the filter is unsure, or never",
        choices="blend distance ssd covariance never",
        live=False,
    )
    bank: int = _p(
        0, "Earlier templates kept for each area, to go back to", "", (0, 16), live=False
    )
    search: bool = _p(True, "Search coarsely around the prediction before ESM", live=False)
    camera_motion: bool = _p(
        True, "Take the camera's own turning out of the prediction", live=False
    )
    colour: bool = _p(True, "Hold the box on the person by their colours", live=False)
    start_score: float = _p(
        0.7, "A detection with this score confirms a track at once", "", (0, 1), live=False
    )
    memory_s: float = _p(
        3.0, "How long someone out of sight keeps their id", "s", (0, 30), live=False
    )


@dataclass(frozen=True)
class RangingSettings:
    """How people are placed on the ground."""

    stature: float = _p(1.71, "Mean height of adults, as the detector boxes them", "m", (1.4, 2.0))
    motion: str = _p(
        "imm",
        "How people move. imm mixes standing, constant velocity and constant acceleration; "
        "imm_periodic adds the bobbing of the gait",
        choices="imm imm_periodic still constant_velocity constant_acceleration",
    )


@dataclass(frozen=True)
class RiskSettings:
    """The security zone and the levels."""

    reaction_s: float = _p(0.8, "Time before braking starts", "s", (0, 10))
    braking: float = _p(6.0, "Deceleration when stopping", "m/s^2", (0.05, 20))
    margin: float = _p(0.5, "Room kept around the vehicle's outline", "m", (0, 10))
    horizon_s: float = _p(2.5, "How far ahead a collision counts for caution", "s", (0.1, 15))
    caution_probability: float = _p(
        0.7,
        "Chance of a collision that raises caution; less if it is soon",
        "",
        (0.01, 1),
    )
    danger_probability: float = _p(
        0.7, "Chance of a hit before the vehicle could stop that raises danger", "", (0.01, 1)
    )
    hold_s: float = _p(0.3, "How long a level outlasts its cause", "s", (0, 10))
    memory_s: float = _p(3.0, "How long someone who drops out of sight stays a risk", "s", (0, 60))
    standing_memory_s: float = _p(
        10.0,
        "The same for someone in or next to the zone of a vehicle that stands",
        "s",
        (0, 600),
    )
    unseen: str = _p(
        "report",
        "Whether the level is blind while the vehicle moves where no camera looks. "
        "The warning says so either way",
        choices="report blind",
    )


@dataclass(frozen=True)
class GovernorSettings:
    """What scales the vehicle's commands."""

    enabled: bool = _p(False, "Answer each message of cmd_vel_in on cmd_vel_out", live=False)
    unseen_speed: float = _p(
        0.3, "Fastest motion of the outline towards ground that no camera covers", "m/s", (0, 100)
    )
    blind_speed: float = _p(
        0.0, "Fastest motion of the outline while the level would be blind", "m/s", (0, 100)
    )
    output: str = _p(
        "auto",
        "The type of cmd_vel_out. auto is the type that its subscribers read, else that of "
        "cmd_vel_in",
        choices="auto twist twist_stamped",
        live=False,
    )


@dataclass(frozen=True)
class Settings:
    """All parameters. Build changed ones with `updated`, which checks them."""

    camera: CameraSettings = CameraSettings()
    vehicle: VehicleSettings = VehicleSettings()
    detector: DetectorSettings = DetectorSettings()
    tracking: TrackingSettings = TrackingSettings()
    ranging: RangingSettings = RangingSettings()
    risk: RiskSettings = RiskSettings()
    base_frame: str = _p("base_link", "The vehicle's frame, in which results are given", live=False)
    input_timeout_s: float = _p(
        0.5, "Time without a usable image or velocity before the level is blind", "s", (0.05, 10)
    )
    threads: int = _p(
        1, "Most threads for each of Numba, OpenCV and ONNX Runtime", "", (1, 256), live=False
    )
    autostart: bool = _p(
        True, "Configure and activate at once. False leaves that to a lifecycle manager", live=False
    )
    given: frozenset[str] = frozenset()
    """Names that the user has set, as opposed to defaults."""
    velocity_source: str = _p(
        "topic",
        "camera takes speed and yaw rate from the picture, and ignores any that are given",
        choices="topic camera",
    )
    velocity_check: bool = _p(True, "A velocity that the picture contradicts makes the level blind")
    camera_names: tuple[str, ...] = _p(
        _NO_NAMES,
        "The names of several cameras. Each takes any camera parameter as cameras.<name>.x and so "
        "on, and inherits all but the mount. Empty is one camera",
        live=False,
    )
    range_topics: tuple[str, ...] = _p(
        _NO_NAMES, "Topics of depth images, laser scans or point clouds", live=False
    )
    governor: GovernorSettings = GovernorSettings()
    cameras: tuple[tuple[str, Value], ...] = ()
    """Each `cameras.<name>.*` that is set, with its value."""
    yaw_rate_source: str = _p(
        "topic",
        "camera takes only the yaw rate from the picture, where the speed alone is known",
        choices="topic camera",
    )
    draw_details: bool = _p(
        False, "Draw the tracker's areas and an estimated horizon in the debug image and the video"
    )

    def get(self, name: str) -> Value:
        """Return the value of a dotted name."""
        if own := _OF_A_CAMERA.fullmatch(find_parameter(name).name):
            return self.for_camera(own[1]).get(f"camera.{own[2]}")
        value: Any = self
        for part in find_parameter(name).name.split("."):
            value = getattr(value, part)
        return value

    def updated(self, values: Mapping[str, object]) -> Settings:
        """Return a copy with dotted names set. Raises InputError for a bad name or value."""
        result = replace(self, given=self.given | set(values))
        for name, raw in values.items():
            group, _, leaf = name.rpartition(".")
            change: dict[str, Any] = {leaf: find_parameter(name).checked(raw)}
            if _OF_A_CAMERA.fullmatch(name):
                change = {"cameras": tuple({**dict(result.cameras), name: change[leaf]}.items())}
            elif group:
                change = {group: replace(getattr(result, group), **change)}
            result = replace(result, **change)
        if result.camera_names:  # Else the names may still follow, from another file.
            result.check_cameras()
        return result

    def for_camera(self, name: str) -> Settings:
        """Return the settings as one named camera has them: `camera` holds its own values."""
        if not name:
            return self
        prefix = f"cameras.{name}."
        own = {f"camera.{k[len(prefix) :]}": v for k, v in self.cameras if k.startswith(prefix)}
        unset = {f"camera.{leaf}": 0.0 for leaf in _MOUNT} | {"camera.z": CameraSettings.z}
        alone = replace(self, camera_names=(), cameras=()).updated(unset | own)
        return replace(alone, given=self.given.difference(unset).union(own))

    def check_cameras(self) -> None:
        """Raise InputError for a name that is not valid, or that is not in `camera_names`."""
        names = self.camera_names
        if len(names) > MAX_CAMERAS:
            raise InputError(f"camera_names has {len(names)} names; the most is {MAX_CAMERAS}")
        for name in names:
            if not _CAMERA_NAME.fullmatch(name):
                raise InputError(
                    f"camera_names has {name!r}, which cannot be part of a topic: begin with a "
                    "letter, and use only letters, digits and single underscores"
                )
        for parameter, _ in self.cameras:
            if (name := parameter.split(".")[1]) not in names:
                listed = ", ".join(names) or "none"
                raise InputError(
                    f"{parameter!r} is for a camera {name!r}, but camera_names has {listed}"
                )


PARAMETERS = {parameter.name: parameter for parameter in declared(Settings())}


def find_parameter(name: str) -> Parameter:
    """Return the declaration of a dotted name, or raise InputError with the nearest name."""
    own = _OF_A_CAMERA.fullmatch(name)
    if own and f"camera.{own[2]}" in PARAMETERS:
        return replace(PARAMETERS[f"camera.{own[2]}"], name=name)
    if name not in PARAMETERS:
        known = (
            [f"cameras.{own[1]}.{f.name}" for f in fields(CameraSettings)] if own else PARAMETERS
        )
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        raise InputError(f"unknown parameter {name!r}; the nearest name is {nearest}")
    return PARAMETERS[name]
