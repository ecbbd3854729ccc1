"""Depth images, LaserScan and PointCloud2 as `Points`, through their calibration and transform."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker._events import PointsEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.geometry import optical_pose
from articulated_kf_tracker.messages._depth import looks_whole, raw, to_depth
from articulated_kf_tracker.messages.calibration import is_rectified, to_calibration
from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE
from articulated_kf_tracker.messages.intake import Intake
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.ranges._packed import Packed
from articulated_kf_tracker.ranges.points import Points, cloud_step
from articulated_kf_tracker.records import Array, Calibration

SCAN_TYPE, CLOUD_TYPE = "sensor_msgs/msg/LaserScan", "sensor_msgs/msg/PointCloud2"
DEPTH_TYPES = (IMAGE_TYPE, COMPRESSED_IMAGE_TYPE)
RANGE_TYPES = (*DEPTH_TYPES, SCAN_TYPE, CLOUD_TYPE)

_FLOATS = {7: "f4", 8: "f8"}  # PointField's FLOAT32 and FLOAT64.
_ONE_HOUSING_M = 0.15
"""The lenses of an RGB-D camera are at most this far apart. A ZED 2's are 0.12 m."""


def info_topic(depth_topic: str) -> str:
    """Return where image_transport has a depth image's calibration."""
    image = depth_topic.removesuffix("/compressedDepth").removesuffix("/compressed")
    return image[: image.rfind("/") + 1] + "camera_info"


class RangeReader:
    """Reads one topic. Set `info` to the newest CameraInfo of its `info_topic`."""

    def __init__(self, name: str, topic: str, cameras: Mapping[str, Intake]) -> None:
        self._name, self.topic, self._cameras = name, topic, cameras
        self._first = next(iter(cameras.values()))
        self.info: Any = None
        self._frame = ""

    @property
    def needs_moving_links(self) -> bool:
        """Whether /tf may have anything to add to /tf_static."""
        tree = self._first.transforms
        holders = [each.frame_id for each in self._cameras.values()]
        holders.append(tree.base_of(self._frame, self._first.settings.base_frame))
        return not any(tree.is_rigid(holder, self._frame) for holder in holders)

    def event(self, message: Any, arrival_ns: int) -> PointsEvent:
        """Return a message's points, or why it has none. None is a message that is damaged."""
        if message is None:
            return PointsEvent(arrival_ns, None, self._name, None, "the message is damaged")
        try:
            return PointsEvent(arrival_ns, stamp_ns(message), self._name, self._read(message))
        except InputError as error:
            return PointsEvent(arrival_ns, stamp_ns(message), self._name, None, str(error))

    def _read(self, message: Any) -> Points | Packed:
        self._frame = message.header.frame_id.lstrip("/")
        if hasattr(message, "ranges"):
            return Points.from_scan(*_scan(message), *self._place("scan", stamp_ns(message)))
        if hasattr(message, "fields"):
            return Points.from_cloud(_cloud(message), *self._place("cloud", stamp_ns(message)))
        depth = None if looks_whole(message) else to_depth(message)
        lens, (pose, camera) = self._lens(), self._place("depth", stamp_ns(message))
        if depth is not None:
            return Points.from_depth(depth, lens, pose, camera)
        return Packed(
            "depth", camera, lambda: Points.from_depth(to_depth(message), lens, pose, camera)
        )

    def _lens(self) -> Calibration:
        """Depth in a camera's own frame is aligned with it, and can use its calibration."""
        aligned = (each.info for each in self._cameras.values() if each.frame_id == self._frame)
        info, settings = self.info or next(aligned, None), self._first.settings
        calibration = info and to_calibration(info, is_rectified(settings, self.topic))
        if not calibration:
            raise InputError(f"there is no calibration on {info_topic(self.topic)}")
        return calibration

    def _place(self, kind: str, time_ns: int | None) -> tuple[Array, str | None]:
        """Return the sensor's pose, and the camera in whose optical frame that is, if any.

        A sensor in a camera's housing goes with that camera, whose mount may come from parameters
        or be refined. So does one that the transforms join to a camera but not to the base.
        """
        tree, base, frame = self._first.transforms, self._first.settings.base_frame, self._frame
        if kind == "depth":
            mount = tree.locate(base, frame, time_ns)
            in_base = None if mount is None else optical_pose(mount)
        else:
            in_base = tree.over_ground(base, frame, time_ns)
        for name, camera in self._cameras.items():
            between = tree.pose(camera.frame_id, frame, time_ns)
            if between is not None and in_base is None:
                return between, name
            if between is None or in_base is None or kind == "scan":
                continue
            near = np.linalg.norm(between[:3, 3]) < _ONE_HOUSING_M
            if near and (mount := tree.locate(base, camera.frame_id, time_ns)):
                return np.asarray(np.linalg.inv(optical_pose(mount)) @ in_base), name
        if in_base is None:
            raise InputError(f"the transforms do not join its frame {frame!r} to {base!r}")
        return in_base, None


def _scan(message: Any) -> tuple[Array, Array]:
    """Return ranges and angles. A range outside the scanner's limits is none."""
    ranges = np.asarray(message.ranges, np.float32)
    cloud_step(len(ranges))
    step, span = message.angle_increment, message.angle_max - message.angle_min
    if not (np.isfinite([step, span]).all() and step):
        raise InputError(f"the scan's angles go by {step:g} over {span:g} rad")
    # Drivers disagree on whether angle_max is the last ray's, and some round their increment.
    if 0 < len(ranges) < 0.9 * abs(span / step) - 1:
        raise InputError(f"the scan is cut short: {len(ranges)} ranges of {abs(span / step):.0f}")
    valid = (ranges >= message.range_min) & (ranges < (message.range_max or np.inf))
    return np.where(valid, ranges, np.nan), message.angle_min + step * np.arange(len(ranges))


def _cloud(message: Any) -> NDArray[Any]:
    """Return N by 3 coordinates, already thinned: most of a large cloud is never copied."""
    width, height, point_step = int(message.width), int(message.height), int(message.point_step)
    every = cloud_step(width * height)
    if not width * height:
        return np.empty((0, 3))
    data, row_step = raw(message), max(int(message.row_step), width * point_step)
    if height == 1:  # Filters leave row_step as it was.
        row_step = width * point_step
    if len(data) < height * row_step:
        raise InputError(f"the cloud is cut short: {len(data)} bytes of {height * row_step}")
    fields, columns = {field.name: field for field in message.fields}, []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise InputError(f"the cloud has no field {name!r} of FLOAT32 or FLOAT64")
        dtype = np.dtype((">" if message.is_bigendian else "<") + _FLOATS[fields[name].datatype])
        if (offset := int(fields[name].offset)) + dtype.itemsize > point_step:
            raise InputError(f"the cloud's field {name!r} ends beyond its point_step {point_step}")
        rows: NDArray[Any] = np.ndarray(
            (height, width), dtype, data, offset, (row_step, point_step)
        )
        columns.append(rows.reshape(-1)[::every])
    return np.array(columns).T
