"""Every parameter once, with its default, unit, range and description.

The node's declarations, `-p name:=value` and docs/reference.md all derive from this file.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from articulated_kf_tracker.errors import InputError

Value = bool | int | float | str
_V = TypeVar("_V", bool, int, float, str)


def _p(
    default: _V,
    description: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: str = "",
    live: bool = True,
    pattern: re.Pattern[str] | None = None,
) -> _V:
    about = {"description": description, "unit": unit, "limits": limits, "live": live}
    return field(
        default=default, metadata={**about, "choices": tuple(choices.split()), "pattern": pattern}
    )


BOX_SIZE = re.compile(r"\s*([1-9]\d*)\s*[x×]\s*([1-9]\d*)[\s,]*(letterbox)?\s*|", re.IGNORECASE)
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
        "are seen more often",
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
        "Whether the level is blind while the vehicle moves where this camera does not look. "
        "The warning says so either way",
        choices="report blind",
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

    def get(self, name: str) -> Value:
        """Return the value of a dotted name."""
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
            if group:
                change = {group: replace(getattr(result, group), **change)}
            result = replace(result, **change)
        return result


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration. `live` ones may change while the node runs."""

    name: str
    default: Value
    description: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    live: bool
    pattern: re.Pattern[str] | None = None

    def checked(self, raw: object) -> Value:
        """Return `raw` as this parameter's type, taking 2 for 2.0 and 2.0 for 2."""
        if isinstance(self.default, bool):
            if not isinstance(raw, bool):
                raise self._refusal("true or false", raw)
            return raw
        if isinstance(self.default, str):
            if self.choices and raw not in self.choices:
                raise self._refusal("one of " + ", ".join(self.choices), raw)
            if isinstance(raw, bool) or not isinstance(raw, str | int):
                raise self._refusal("text", raw)
            if self.pattern and not self.pattern.fullmatch(str(raw)):
                raise InputError(f"parameter {self.name} cannot be {raw!r}. {self.description}")
            return str(raw)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise self._refusal("a number", raw)
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= raw <= high:
            raise self._refusal(f"from {low:g} to {high:g} {self.unit}".rstrip(), raw)
        if isinstance(self.default, int) and raw != int(raw):
            raise self._refusal("a whole number", raw)
        return type(self.default)(raw)

    def _refusal(self, wanted: str, raw: object) -> InputError:
        return InputError(f"parameter {self.name} must be {wanted}, not {raw!r}")


def _declared(group: Any, prefix: str = "") -> list[Parameter]:
    found = []
    for entry in fields(group):
        default = getattr(group, entry.name)
        if is_dataclass(default):
            found += _declared(default, f"{entry.name}.")
        elif entry.metadata:
            found.append(Parameter(prefix + entry.name, default, **entry.metadata))
    return found


PARAMETERS = {parameter.name: parameter for parameter in _declared(Settings())}


def find_parameter(name: str) -> Parameter:
    """Return the declaration of a dotted name, or raise InputError with the nearest name."""
    if name not in PARAMETERS:
        nearest = difflib.get_close_matches(name, PARAMETERS, n=1, cutoff=0)[0]
        raise InputError(f"unknown parameter {name!r}; the nearest name is {nearest}")
    return PARAMETERS[name]
