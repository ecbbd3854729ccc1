"""The tree of /tf and /tf_static, and the camera's mount in it."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.messages.common import Make
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Array, Mount

TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"

BODY_IN_OPTICAL = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])
"""Columns: a camera's forward, left and up, along its optical right, down and forward."""

_GROUND_FRAME = "base_footprint"
_KEPT = 100  # Of each moving link: half a second at 200 Hz.
_SAME_EYE = 0.1  # Of the baseline.


class _Link(NamedTuple):
    parent: str
    rank: int
    history: deque[tuple[int, Array]]
    """Stamps, each with a translation and a quaternion (x, y, z, w). A static link has one."""


class Transforms:
    """The tree, built up message by message. A pose is a 4 by 4 matrix."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._moving: set[str] = set()

    def add(self, message: Any, static: bool = True, rank: int = 0) -> None:
        """Take in a TFMessage. As in tf2, a transform that is not a rigid motion is ignored.

        Of two topics that give the same frame, the one of the higher `rank` counts.
        """
        for stamped in message.transforms:
            numbers = pose_numbers(stamped.transform.translation, stamped.transform.rotation)
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            link, stamp = self._links.get(child), 0 if static else stamp_ns(stamped) or 0
            if numbers is None or (link is not None and link.rank > rank):
                continue
            if link is None or link[:2] != (parent, rank) or stamp <= link.history[-1][0]:
                link = self._links[child] = _Link(parent, rank, deque(maxlen=_KEPT))
            link.history.append((stamp, numbers))
            (self._moving.discard if static else self._moving.add)(child)

    def base_of(self, frame: str, base_frame: str) -> str:
        """Return `base_frame`, or else what stands for it among the frame's ancestors.

        That is the same name after a robot's prefix, or the footprint of a base_link.
        """
        base, chain = base_frame.lstrip("/"), self._chain(frame.lstrip("/"))
        if self._path(base, frame) is not None:
            return base
        endings = [f"/{base}", *[f"/{_GROUND_FRAME}"] * (base == "base_link")]
        return next((name for end in endings for name in chain if f"/{name}".endswith(end)), base)

    def pose(self, outer: str, inner: str, time_ns: int | None = None) -> Array | None:
        """Return the pose of `inner` in `outer` at a stamp, or else the newest. None if unknown."""
        if (path := self._path(outer, inner)) is None:
            return None
        outer_pose, inner_pose = (self._along(chain, time_ns) for chain in path)
        return np.linalg.inv(outer_pose) @ inner_pose

    def is_rigid(self, one: str, other: str) -> bool:
        """Return whether static links alone join two frames."""
        path = self._path(one, other)
        return path is not None and self._moving.isdisjoint(path[0] + path[1])

    def is_above(self, one: str, other: str) -> bool:
        """Return whether `one` is an ancestor of `other`."""
        return one.lstrip("/") in self._chain(other.lstrip("/"))[1:]

    def locate(
        self,
        base_frame: str,
        camera_frame: str,
        time_ns: int | None = None,
        eye: Array | None = None,
    ) -> Mount | None:
        """Return the mount, or None while no chain joins two different frames.

        `camera_frame` may be the optical frame or the camera's body. `eye` is the pose of a stereo
        eye in the optical frame. The height is taken from base_footprint where there is one, as
        base_link is often at the axle's height.
        """
        camera, base = camera_frame.lstrip("/"), self.base_of(camera_frame, base_frame)
        pose = self.pose(base, camera, time_ns) if base != camera else None
        if pose is None:
            return None
        if self._is_body(camera, pose[:3, :3]):
            pose[:3, :3] = pose[:3, :3] @ BODY_IN_OPTICAL.T
        if eye is not None:
            shifted = self._is_second_eye(base, camera, pose, eye[:3, 3])
            pose[:3, 3] += 0.0 if shifted else pose[:3, :3] @ eye[:3, 3]
            pose[:3, :3] = pose[:3, :3] @ eye[:3, :3]
        R, (x, y, z) = pose[:3, :3] @ BODY_IN_OPTICAL, pose[:3, 3].tolist()
        ground = self.pose(base, base[: base.rfind("/") + 1] + _GROUND_FRAME, time_ns)
        if ground is not None:
            z -= float(ground[2, 3])
        pitch = math.atan2(-R[2, 0], math.hypot(R[0, 0], R[1, 0]))
        return Mount(x, y, z, math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0]))

    def _is_body(self, name: str, R: Array) -> bool:
        """A body has z up and y level. An optical frame has y down, and z along the sight."""
        if "optical" in name.lower():
            return False
        children = (child for child, link in self._links.items() if link.parent == name)
        if any("optical" in child.lower() for child in children):
            return True
        x_forward, y_up, z_up = R[0, 0], R[2, 1], R[2, 2]
        rolled = z_up < -0.9 or (x_forward > 0.7 and name.endswith("link"))
        return bool(rolled or (z_up > 0.2 and abs(y_up) < z_up))

    def _is_second_eye(self, base: str, camera: str, pose: Array, baseline: Array) -> bool:
        """Some drivers give the second eye a frame of its own, and the baseline in P as well."""
        if not baseline.any() or "right" in camera.lower():
            return True
        first_eye = pose[:3, 3] - pose[:3, :3] @ baseline
        others = (self.pose(base, name) for name in self._links if name != camera)
        gaps = (np.linalg.norm(other[:3, 3] - first_eye) for other in others if other is not None)
        return any(gap < _SAME_EYE * np.linalg.norm(baseline) for gap in gaps)

    def _chain(self, frame: str) -> list[str]:
        """Return a frame and its ancestors."""
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def _path(self, one: str, other: str) -> tuple[list[str], list[str]] | None:
        """Return the links that lead from each frame to the nearest ancestor of both."""
        first, second = self._chain(one.lstrip("/")), self._chain(other.lstrip("/"))
        shared = next((name for name in first if name in second), None)
        if shared is None:
            return None
        return first[: first.index(shared)], second[: second.index(shared)]

    def _along(self, chain: list[str], time_ns: int | None) -> Array:
        pose = np.eye(4)
        for name in chain:
            pose = pose_matrix(_at(self._links[name].history, time_ns)) @ pose
        return pose


def pose_numbers(position: Any, q: Any) -> Array | None:
    """Return a position and a quaternion as seven numbers, or None if they are no pose."""
    place = position.x, position.y, position.z
    if not (0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2 and math.hypot(*place) < 1e9):
        return None
    return np.array([*place, q.x, q.y, q.z, q.w], float)


def pose_matrix(numbers: Array) -> Array:
    """Return the matrix of what `pose_numbers` gives."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3]
    return matrix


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


def _at(history: deque[tuple[int, Array]], time_ns: int | None) -> Array:
    """Interpolate linearly. A stamp outside the history may be another clock's: take the newest."""
    after_ns, after = history[-1]
    if time_ns is None or not history[0][0] <= time_ns < after_ns:
        return after
    for before_ns, before in reversed(history):
        if before_ns <= time_ns:
            break
        after_ns, after = before_ns, before
    if before[3:] @ after[3:] < 0:  # q and -q are one rotation.
        after = np.concatenate([after[:3], -after[3:]])
    return before + (after - before) * ((time_ns - before_ns) / (after_ns - before_ns))
