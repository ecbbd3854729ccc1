"""A report as the messages that the node publishes and that `track` writes to a bag.

Messages are built by type name through a factory, so that rclpy's and rosbags' classes serve alike.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from articulated_kf_tracker.drawing import Annotator
from articulated_kf_tracker.messages.common import Make, header, pose
from articulated_kf_tracker.messages.markers import Markers
from articulated_kf_tracker.records import Alert, Image, Level, Pedestrian, Report
from articulated_kf_tracker.settings import Settings

OUTPUT_TYPES = {
    "warning": "diagnostic_msgs/msg/DiagnosticArray",
    "poses": "geometry_msgs/msg/PoseArray",
    "tracks": "sensor_msgs/msg/PointCloud2",
    "security_zone": "geometry_msgs/msg/PolygonStamped",
    "markers": "visualization_msgs/msg/MarkerArray",
    "debug_image": "sensor_msgs/msg/Image",
}
"""The node's private topics, the most urgent first."""

OK, WARN, ERROR, STALE = range(4)
STATUS_OF_LEVEL = {Level.CLEAR: OK, Level.CAUTION: WARN, Level.DANGER: ERROR, Level.BLIND: STALE}

_FIELDS = "x y z id vx vy cov_xx cov_xy cov_yy cov_vxvx cov_vxvy cov_vyvy probability"
TRACK_POINT = np.dtype(
    [(name, "<u4" if name == "id" else "<f4") for name in (*_FIELDS.split(), "time_to_collision")]
)
"""One point of ~/tracks. The time to collision is infinite where no collision is expected."""

_POINT_FIELD_TYPE = {"u": 6, "f": 7}
_WALKING_M_S = 0.3


class Outputs:
    """Builds each output. It remembers trails and headings, so give it the reports in order."""

    def __init__(self, make: Make) -> None:
        self._make = make
        self._markers = Markers(make)
        self._annotator = Annotator()
        self._headings: dict[int, float] = {}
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
        """Return the message for a key of `OUTPUT_TYPES`. Only `debug_image` needs the image."""
        if name == "debug_image":
            if image is None:
                raise ValueError("debug_image needs the image")
            head = header(self._make, stamp_ns, camera_frame)
            return image_message(self._make, head, self._annotator.draw(image, report, settings))
        head = header(self._make, stamp_ns, settings.base_frame)
        if name == "markers":
            return self._markers.build(head, report, settings)
        builders = {
            "warning": self._warning,
            "poses": self._poses,
            "tracks": self._tracks,
            "security_zone": self._zone,
        }
        return self._make(OUTPUT_TYPES[name], header=head, **builders[name](report))

    def _warning(self, report: Report) -> dict[str, Any]:
        """The overall level, then one status for each person who is not clear."""
        statuses = [self._alert("pedestrian_warning", report.alert)]
        for person in report.pedestrians:
            if person.level is not Level.CLEAR:
                alert = Alert(person.level, "", person.id, person.time_to_collision_s)
                statuses.append(self._alert(f"person {person.id}", alert))
        return {"status": statuses}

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

    def _poses(self, report: Report) -> dict[str, Any]:
        """Someone who stands keeps the heading in which they last walked."""
        known = {} if report.restarted else self._headings
        self._headings = {
            person.id: math.atan2(person.velocity[1], person.velocity[0])
            if math.hypot(*person.velocity) >= _WALKING_M_S
            else known.get(person.id, 0.0)
            for person in report.pedestrians
        }
        return {
            "poses": [
                pose(self._make, person.position, yaw=self._headings[person.id])
                for person in report.pedestrians
            ]
        }

    def _tracks(self, report: Report) -> dict[str, Any]:
        points = np.array([_track_point(person) for person in report.pedestrians], TRACK_POINT)
        return {
            "height": 1,
            "width": len(points),
            "fields": self._point_fields,
            "point_step": TRACK_POINT.itemsize,
            "row_step": points.nbytes,
            "data": points.tobytes(),
            "is_dense": True,
        }

    def _zone(self, report: Report) -> dict[str, Any]:
        points = [
            self._make("geometry_msgs/msg/Point32", x=x, y=y) for x, y in report.zone.tolist()
        ]
        return {"polygon": self._make("geometry_msgs/msg/Polygon", points=points)}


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
