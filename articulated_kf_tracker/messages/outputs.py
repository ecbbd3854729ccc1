"""A report as the messages that the node publishes and that `track` writes to a bag.

Messages are built by type name through a factory, so that rclpy's and rosbags' classes serve alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from articulated_kf_tracker.drawing import annotate
from articulated_kf_tracker.messages._people import PEOPLE_TYPE, boxes_message, people_message
from articulated_kf_tracker.messages.common import Make, header, of_camera, pose
from articulated_kf_tracker.messages.detections import DETECTIONS_TYPE
from articulated_kf_tracker.messages.markers import Markers
from articulated_kf_tracker.records import Alert, Image, Level, Pedestrian, Report
from articulated_kf_tracker.settings import Settings

OK, WARN, ERROR, STALE = range(4)
STATUS_OF_LEVEL = {Level.CLEAR: OK, Level.CAUTION: WARN, Level.DANGER: ERROR, Level.BLIND: STALE}

_FIELDS = "x y z id vx vy cov_xx cov_xy cov_yy cov_vxvx cov_vxvy cov_vyvy probability"
TRACK_POINT = np.dtype(
    [(name, "<u4" if name == "id" else "<f4") for name in (*_FIELDS.split(), "time_to_collision")]
)
"""One point of ~/tracks. The time to collision is infinite where no collision is expected."""

_POINT_FIELD_TYPE = {"u": 6, "f": 7}
_WALKING_M_S = 0.3


@dataclass(frozen=True)
class Content:
    """All that the outputs are built from. A report without a frame has no image."""

    report: Report
    stamp_ns: int
    settings: Settings
    image: Image | None = None
    camera_frame: str = ""


class Outputs:
    """Builds each output. It remembers trails and headings, so give it the reports in order."""

    def __init__(self, make: Make) -> None:
        self._make = make
        self._markers = Markers(make)
        self._headings: dict[int, float] = {}
        self._scores: dict[int, float] = {}
        self._point_fields = [
            make(
                "sensor_msgs/msg/PointField",
                name=name,
                offset=offset,
                datatype=_POINT_FIELD_TYPE[kind.kind],
                count=1,
            )
            for name, (kind, offset, *_) in (TRACK_POINT.fields or {}).items()
        ]

    def build(
        self,
        name: str,
        report: Report,
        stamp_ns: int,
        settings: Settings,
        image: Image | None = None,
        camera_frame: str = "",
    ) -> Any:
        """Return the message for a key of `OUTPUTS`. Only `debug_image` needs the image."""
        return OUTPUTS[name].build(self, Content(report, stamp_ns, settings, image, camera_frame))

    def _head(self, content: Content) -> Any:
        return header(self._make, content.stamp_ns, content.settings.base_frame)

    def _camera_head(self, content: Content) -> Any:
        return header(self._make, content.stamp_ns, content.camera_frame)

    def _message(self, name: str, content: Content, **fields: Any) -> Any:
        return self._make(OUTPUTS[name].type_name, header=self._head(content), **fields)

    def _warning(self, content: Content) -> Any:
        """The overall level, then one status for each person who is not clear."""
        statuses = [self._alert("pedestrian_warning", content.report.alert)]
        for person in content.report.pedestrians:
            if person.level is not Level.CLEAR:
                alert = Alert(person.level, "", person.id, person.time_to_collision_s)
                statuses.append(self._alert(f"person {person.id}", alert))
        return self._message("warning", content, status=statuses)

    def _alert(self, name: str, alert: Alert) -> Any:
        time_s = alert.time_to_collision_s
        values = {
            "level": alert.level.value,
            "id": "" if alert.person_id is None else str(alert.person_id),
            "time_to_collision": "" if time_s is None else f"{time_s:.2f}",
            "reason": alert.reason,
        }
        message = f"{alert.level.value}: {alert.reason}" if alert.reason else alert.level.value
        return status(self._make, name, STATUS_OF_LEVEL[alert.level], message, values)

    def _level(self, content: Content) -> Any:
        return self._make(OUTPUTS["level"].type_name, data=content.report.alert.level.value)

    def _face(self, report: Report) -> dict[int, float]:
        """Return everyone's heading. Someone who stands keeps that in which they last walked."""
        known = {} if report.restarted else self._headings
        self._headings = {
            person.id: math.atan2(person.velocity[1], person.velocity[0])
            if math.hypot(*person.velocity) >= _WALKING_M_S
            else known.get(person.id, 0.0)
            for person in report.pedestrians
        }
        return self._headings

    def _poses(self, content: Content) -> Any:
        headings, people = self._face(content.report), content.report.pedestrians
        poses = [pose(self._make, person.position, yaw=headings[person.id]) for person in people]
        return self._message("poses", content, poses=poses)

    def _people(self, content: Content) -> Any:
        """Someone whom this frame does not show keeps the score that they last had."""
        report, people = content.report, content.report.pedestrians
        known = self._scores | {track.id: track.score for track in report.tracks}
        self._scores = {person.id: known.get(person.id, 1.0) for person in people}
        head = self._head(content)
        return people_message(self._make, head, people, self._face(report), self._scores)

    def _boxes(self, content: Content) -> Any:
        return boxes_message(self._make, self._camera_head(content), content.report)

    def _tracks(self, content: Content) -> Any:
        points = np.array(list(map(_track_point, content.report.pedestrians)), TRACK_POINT)
        return self._message(
            "tracks",
            content,
            height=1,
            width=len(points),
            fields=self._point_fields,
            point_step=TRACK_POINT.itemsize,
            row_step=points.nbytes,
            data=points.tobytes(),
            is_dense=True,
        )

    def _zone(self, content: Content) -> Any:
        corners = content.report.zone.tolist()
        points = [self._make("geometry_msgs/msg/Point32", x=x, y=y) for x, y in corners]
        polygon = self._make("geometry_msgs/msg/Polygon", points=points)
        return self._message("security_zone", content, polygon=polygon)

    def _marker_array(self, content: Content) -> Any:
        return self._markers.build(self._head(content), content.report, content.settings)

    def _debug_image(self, content: Content) -> Any:
        if content.image is None:
            raise ValueError("debug_image needs the image")
        picture = annotate(content.image, content.report, content.settings)
        return image_message(self._make, self._camera_head(content), picture)


class Occasion(Enum):
    """When an output is sent."""

    LEVEL = auto()
    """With every report, and again between slow frames."""
    REPORT = auto()
    """With every report: a frame's, or the watchdog's while frames are missing."""
    FRAME = auto()


@dataclass(frozen=True)
class Output:
    """One of the node's private topics, which is also a topic of the result bag."""

    name: str
    type_name: str
    build: Callable[[Outputs, Content], Any]
    occasion: Occasion = Occasion.FRAME
    withheld_when_blind: bool = False
    for_each_camera: bool = False
    always: bool = False
    """Sent also while no reader is known, so that a new one misses nothing."""
    depth: int = 10

    def topic(self, camera: str) -> str:
        """Return the topic's name under the node's, for a report of this camera."""
        return of_camera(camera if self.for_each_camera else "", self.name)


_TABLE = (
    Output(
        "warning",
        "diagnostic_msgs/msg/DiagnosticArray",
        Outputs._warning,
        Occasion.LEVEL,
        always=True,
    ),
    Output("level", "std_msgs/msg/String", Outputs._level, Occasion.LEVEL, always=True),
    Output("poses", "geometry_msgs/msg/PoseArray", Outputs._poses, always=True),
    # To Nav2 any cloud means that the rest is free, and silence means a sensor that has failed.
    Output("tracks", "sensor_msgs/msg/PointCloud2", Outputs._tracks, withheld_when_blind=True),
    Output("people", PEOPLE_TYPE, Outputs._people),
    Output("boxes", DETECTIONS_TYPE, Outputs._boxes),
    Output("security_zone", "geometry_msgs/msg/PolygonStamped", Outputs._zone, Occasion.REPORT),
    Output(
        "markers",
        "visualization_msgs/msg/MarkerArray",
        Outputs._marker_array,
        Occasion.REPORT,
        depth=2,
    ),
    Output(
        "debug_image", "sensor_msgs/msg/Image", Outputs._debug_image, for_each_camera=True, depth=2
    ),
)
OUTPUTS = {output.name: output for output in _TABLE}
"""The most urgent first."""
OUTPUT_TYPES = {output.name: output.type_name for output in _TABLE}


def due(report: Report, *occasions: Occasion) -> list[Output]:
    """Return the outputs that are sent for a report on these occasions."""
    blind = report.alert.level is Level.BLIND
    return [o for o in _TABLE if o.occasion in occasions and not (blind and o.withheld_when_blind)]


def _track_point(person: Pedestrian) -> tuple[float, ...]:
    P = person.covariance
    time_s = person.time_to_collision_s
    return (
        *person.position,
        person.stature_m / 2,
        person.id,
        *person.velocity,
        *(P[0, 0], P[0, 1], P[1, 1], P[2, 2], P[2, 3], P[3, 3]),
        person.probability,
        math.inf if time_s is None else time_s,
    )


def status(make: Make, name: str, level: int, message: str, values: Mapping[str, str]) -> Any:
    """Return a DiagnosticStatus."""
    return make(
        "diagnostic_msgs/msg/DiagnosticStatus",
        level=level,
        name=name,
        message=message,
        values=[
            make("diagnostic_msgs/msg/KeyValue", key=key, value=value)
            for key, value in values.items()
        ],
    )


def image_message(make: Make, head: Any, image: Image) -> Any:
    """Return a bgr8 Image."""
    height, width = image.shape[:2]
    return make(
        "sensor_msgs/msg/Image",
        header=head,
        height=height,
        width=width,
        encoding="bgr8",
        step=3 * width,
        data=image.tobytes(),
    )
