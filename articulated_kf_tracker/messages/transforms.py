"""The camera's mount, from the static transforms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.common import Make
from articulated_kf_tracker.records import Array, Mount

TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"

BODY_IN_OPTICAL = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])
"""Columns: a camera's forward, left and up, along its optical right, down and forward."""

_GROUND_FRAME = "base_footprint"
_SKY_PITCH = math.radians(-45)
_LEAST_HEIGHT_M = 0.02


class StaticTransforms:
    """The tree that /tf_static builds up, message by message."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, message: Any) -> None:
        """Take in a TFMessage. As in tf2, a transform that is not a rigid motion is ignored."""
        for stamped in message.transforms:
            matrix = _matrix(stamped.transform)
            if matrix is not None:
                parent = stamped.header.frame_id.lstrip("/")
                self._parents[stamped.child_frame_id.lstrip("/")] = (parent, matrix)

    def mount(self, base_frame: str, camera_frame: str) -> Mount | None:
        """Return the mount, or None while no chain joins two different frames.

        `camera_frame` may be the optical frame or the camera's body. The height is taken from
        base_footprint where there is one, as base_link is often at the axle's height.
        Raises InputError for a camera that could not see people on the ground.
        """
        base, camera = base_frame.lstrip("/"), camera_frame.lstrip("/")
        pose = self._between(base, camera) if base != camera else None
        if pose is None:
            return None
        R = pose[:3, :3]
        if not _is_body(camera, R):
            R = R @ BODY_IN_OPTICAL
        x, y, z = pose[:3, 3].tolist()
        ground = self._between(base, base[: base.rfind("/") + 1] + _GROUND_FRAME)
        if ground is not None:
            z -= float(ground[2, 3])
        pitch = math.atan2(-R[2, 0], math.hypot(R[0, 0], R[1, 0]))
        where = f"by /tf_static, {camera!r} in {base!r}"
        remedy = "correct the transform, or set camera.x, y, z, roll, pitch and yaw"
        if pitch < _SKY_PITCH:
            raise InputError(f"{where} would look at the sky; {remedy}")
        if z < _LEAST_HEIGHT_M:
            raise InputError(f"{where} is {z:.2f} m high, not above the ground; {remedy}")
        return Mount(x, y, z, math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0]))

    def _between(self, outer: str, inner: str) -> Array | None:
        """Return the pose of `inner` in `outer`."""
        (root, outer_pose), (other_root, inner_pose) = self._in_root(outer), self._in_root(inner)
        return np.linalg.inv(outer_pose) @ inner_pose if root == other_root else None

    def _in_root(self, frame: str) -> tuple[str, Array]:
        pose, seen = np.eye(4), set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose


def mount_message(make: Make, head: Any, optical_frame: str, mount: Mount) -> Any:
    """Return the TFMessage that puts a camera's optical frame in the frame of the Header `head`."""
    body = Rotation.from_euler("xyz", (mount.roll, mount.pitch, mount.yaw))
    x, y, z, w = (body * Rotation.from_matrix(BODY_IN_OPTICAL.T)).as_quat().tolist()
    transform = make(
        "geometry_msgs/msg/Transform",
        translation=make("geometry_msgs/msg/Vector3", x=mount.x, y=mount.y, z=mount.z),
        rotation=make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w),
    )
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=head,
        child_frame_id=optical_frame,
        transform=transform,
    )
    return make(TRANSFORMS_TYPE, transforms=[stamped])


def _is_body(name: str, R: Array) -> bool:
    """A body has z up and y level. An optical frame has y down, and z along the line of sight."""
    if "optical" in name.lower():
        return False
    y_up, z_up = R[2, 1], R[2, 2]
    upside_down = z_up < -0.9
    return bool(upside_down or (z_up > 0.2 and abs(y_up) < z_up))


def _matrix(transform: Any) -> Array | None:
    t, q = transform.translation, transform.rotation
    norm = math.hypot(q.x, q.y, q.z, q.w)
    if not (0.5 < norm < 2 and math.hypot(t.x, t.y, t.z) < 1e9):
        return None
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat((q.x, q.y, q.z, q.w)).as_matrix()
    matrix[:3, 3] = t.x, t.y, t.z
    return matrix
