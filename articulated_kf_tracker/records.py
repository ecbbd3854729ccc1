"""What the stages hand each other. `None` always means absent.

Pixels are those of the input image, with (0, 0) at its top left corner. The base frame is the
vehicle's (REP 103): x forward, y left, z up, in metres, with z = 0 on the ground.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Image = NDArray[np.uint8]
"""Rows by columns by 3, in BGR order."""

MAX_IMAGE_SIDE_PX = 8192
MAX_PEOPLE = 500


class Box(NamedTuple):
    """An upright rectangle in pixels."""

    left: float
    top: float
    width: float
    height: float


class Detection(NamedTuple):
    """A person found by a detector. Scores are on YOLOX's scale: 0.5 is a fair bet."""

    box: Box
    score: float


@dataclass(frozen=True)
class DetectorResult:
    """Everything that one run of a detector found in the frame taken at `time_s`."""

    time_s: float
    detections: tuple[Detection, ...]


class EarlierBox(NamedTuple):
    """A detector's box in an earlier frame."""

    box: Box
    ago_s: float


@dataclass(frozen=True)
class Track:
    """One person in one image."""

    id: int
    box: Box
    """The whole body. Like a detector's box, it stops at the image's edge."""
    score: float
    areas: tuple[Box, ...] = ()
    """The windows that ESM follows, from the head down."""
    detection: Detection | None = None
    """The detection that corrected the track on this frame, moved on to this frame if late."""
    visible: float = 1.0
    """Share of the areas that are not behind someone else, from 0 to 1."""
    since_detection_s: float = 0.0
    """Time since a detection or a starting box last fixed the box. Drift grows with it."""
    aligned: float = 0.0
    """Share of the areas that were found in this image. At 0 the box is only predicted."""
    late: EarlierBox | None = None
    """`detection` as it was found, if that was in an earlier frame."""
    parts: tuple[str, ...] = ()
    """What the areas lie on, where they have moved down because the head is above the image."""


@dataclass(frozen=True)
class Tracks:
    """The tracker's answer for one image."""

    people: tuple[Track, ...]
    left_out: int = 0
    """People beyond `MAX_PEOPLE` who were not followed. The nearest are kept."""
    candidates: tuple[Track, ...] = ()
    """Detected, but too faintly or too far outside the image to be sure of. They count for risk."""
    merged: tuple[tuple[int, int], ...] = ()
    """Pairs of ids just found to be one person. The first id ends, and the second goes on."""


@dataclass(frozen=True)
class Calibration:
    """Intrinsics that hold for images of `width` by `height` pixels."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    """`plumb_bob`, `rational_polynomial` or `equidistant`."""
    distortion: tuple[float, ...] = ()
    """In OpenCV's order. Empty for a rectified image."""


@dataclass(frozen=True)
class Mount:
    """The camera's body in the base frame. All zero angles look forward; pitch > 0 looks down."""

    x: float
    y: float
    z: float
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True)
class Velocity:
    """The vehicle's own motion at the base frame's origin, in m/s and rad/s."""

    forward: float
    left: float = 0.0
    yaw_rate: float = 0.0


@dataclass(frozen=True)
class View:
    """How the camera stands and moves, for the upright image that the detector sees."""

    calibration: Calibration
    mount: Mount
    velocity: Velocity | None


class Posture(str, Enum):
    """The likeliest reading of a person's box."""

    UPRIGHT = "upright"
    LOW = "low"
    """Sitting, crouching or in a wheelchair."""
    LYING = "lying"
    RIDING = "riding"
    LEGS_HIDDEN = "legs_hidden"


class Level(str, Enum):
    """How urgent things are. `BLIND` means that the system cannot tell."""

    CLEAR = "clear"
    CAUTION = "caution"
    DANGER = "danger"
    BLIND = "blind"


class Presence(str, Enum):
    """What is known of where a person is."""

    SEEN = "seen"
    HIDDEN = "hidden"
    """Vanished where a camera looks: behind something, below the picture, or missed."""
    OUT_OF_VIEW = "out_of_view"
    """Last seen leaving the picture, or by a camera that has stopped."""
    GONE = "gone"
    """Unseen for so long that they no longer raise a level."""


@dataclass(frozen=True)
class Pedestrian:
    """One person on the ground, under the id of their track."""

    id: int
    position: Array
    """x and y in the base frame."""
    velocity: Array
    """Over the ground, along the base frame's axes."""
    covariance: Array
    """4 by 4, of x, y, vx and vy."""
    stature_m: float
    in_view: bool = True
    """False for someone who is only remembered, having dropped out of sight."""
    level: Level = Level.CLEAR
    probability: float = 0.0
    """Of a collision with the vehicle within the horizon."""
    time_to_collision_s: float | None = None
    posture: Posture = Posture.UPRIGHT
    state: Presence = Presence.SEEN
    ranged_by: str = "camera"
    """What last measured their distance: `camera`, `depth`, `scan` or `cloud`."""


@dataclass(frozen=True)
class Alert:
    """The overall level, and who or what causes it."""

    level: Level
    reason: str = ""
    person_id: int | None = None
    time_to_collision_s: float | None = None


@dataclass(frozen=True)
class Scene:
    """The world stage's answer for one image."""

    pedestrians: tuple[Pedestrian, ...]
    zone: Array
    """The security zone's outline in the base frame, N by 2, anticlockwise."""
    alert: Alert
    zone_seen: bool = True
    """False when the vehicle moves where the camera does not look."""


class Learning(str, Enum):
    """How far the mount's pitch and yaw have been learnt from the picture."""

    OFF = "off"
    SEARCHING = "searching for the horizon"
    """No mount was given, and nothing has shown it yet."""
    LEARNING = "learning"
    SETTLED = "settled"
    FAR = "far from the given mount"
    """Settled, and more than 2° from it."""


@dataclass(frozen=True)
class EgoState:
    """The calibration, mount and velocity in use, and what the picture says of them."""

    calibration: Calibration
    mount: Mount
    velocity: Velocity | None
    seen_speed: float | None = None
    seen_yaw_rate: float | None = None
    """As the picture alone gives them. None where it cannot tell."""
    estimated: tuple[str, ...] = ()
    """Which of `calibration`, `mount` and `velocity` are estimates, and were not given."""
    contradiction: str | None = None
    """What is wrong with the given velocity. It makes the level blind."""
    doubt: str | None = None
    """The same, where it is only reported."""
    learning: Learning = Learning.OFF
    seen_height_m: float | None = None
    """The camera's height at which the picture agrees with the given speed."""
    knocks: int = 0
    """How often the camera has turned on its mount, and was learnt again."""


@dataclass(frozen=True)
class Report:
    """Everything known after one frame."""

    time_s: float
    tracks: tuple[Track, ...]
    pedestrians: tuple[Pedestrian, ...]
    """Empty without a calibration."""
    zone: Array
    alert: Alert
    velocity: Velocity | None
    """None while it is missing or stale."""
    restarted: bool = False
    """True when all earlier tracks were dropped, as after time jumped back."""
    ego: EgoState | None = None
    """For the image as it comes. None without a calibration, and between frames."""
    camera: str = ""
    """Which of `camera_names` took the frame. `tracks` and `ego` are that camera's."""
    risk: Alert = Alert(Level.CLEAR)
    """What the people alone would raise. It is never `blind`, so no fault erases a known danger."""
    age_s: float = 0.0
    """How old the image was when it arrived. This is added to the reaction time."""
    coverage: float = 1.0
    """The share of the ground that the motion sweeps which healthy cameras see."""
    covered: tuple[Array, ...] = ()
    """For each healthy camera, the outline of the ground that it sees, like `zone`."""
    limit: Limit | None = None
    """The governor's newest answer, while commands come. The node and `track` fill it in."""


@dataclass(frozen=True)
class Limit:
    """The governor's answer to a command."""

    velocity: Velocity
    """The command times `share`."""
    reason: str = ""
    """Why it is less than the command. Empty if it is not."""
    share: float = 1.0
    person_id: int | None = None
