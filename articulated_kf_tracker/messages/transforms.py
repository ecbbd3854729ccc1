"""The tree of /tf and /tf_static, and the camera's mount in it."""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.messages.common import Make
from articulated_kf_tracker.messages.stamps import NS_PER_S, stamp_ns
from articulated_kf_tracker.records import Array, Mount

TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"

BODY_IN_OPTICAL = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])
"""Columns: a camera's forward, left and up, along its optical right, down and forward."""

_GROUND_FRAME = "base_footprint"
_KEPT = 100  # Of each moving link: half a second at 200 Hz.
_KEPT_UNUSED = 10
_MOST_FRAMES = 256  # A humanoid has about 60 joints.
_MISSED = 3  # Messages in a row, after which a slow link has stopped.
_SAME_EYE = 0.1  # Of the baseline.


@dataclass
class _Link:
    parent: str
    rank: int
    history: deque[tuple[int, Array]]
    """Stamps, each with a translation and a quaternion (x, y, z, w). A static link has one."""
    moves: bool = False
    messages: int = 0
    silences_s: dict[str, float] = field(default_factory=dict)
    """By camera, for how long it has sent images since the last message."""


class Transforms:
    """The tree, built up message by message. A pose is a 4 by 4 matrix.

    /tf may carry a frame for every object that a robot has ever seen. So only the moving links
    that a lookup has passed through are kept for good, with their history.
    """

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._used: OrderedDict[str, None] = OrderedDict()
        self._unused: OrderedDict[str, None] = OrderedDict()
        self._optical_parents: dict[str, str] = {}
        self._second_eyes: dict[str, tuple[bytes, bool]] = {}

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
            if link is None or (link.parent, link.rank) != (parent, rank):
                link = self._links[child] = _Link(parent, rank, deque(maxlen=_KEPT))
                if static or len(self._unused) < _MOST_FRAMES:
                    self._second_eyes.clear()
            elif stamp <= link.history[-1][0]:
                link.history.clear()
            if "optical" in child.lower():
                self._optical_parents[child] = parent
            link.history.append((stamp, numbers))
            link.moves, link.messages = not static, link.messages + 1
            link.silences_s.clear()
            if static:
                self._unused.pop(child, None)
            elif child not in self._used:
                self._set_aside(child)

    def silent_link(
        self, base_frame: str, camera_frame: str, step_s: float, timeout_s: float
    ) -> str | None:
        """Return a moving link of the mount that has stopped. Call it once for each image.

        `step_s` is the time since the image before, so the link's stamps may be of any clock.
        A link that came only once is taken for a static one on the wrong topic.
        """
        path = self._path(self.base_of(camera_frame, base_frame), camera_frame) or ([], [])
        silent = None
        for name in (*path[0], *path[1]):
            link = self._links[name]
            if link.moves and link.messages > 1:
                # The first image after a message, or after a pause of both, shows no silence.
                last_s = link.silences_s.get(camera_frame)
                silence_s = 0.0 if last_s is None else last_s + min(max(step_s, 0.0), timeout_s)
                link.silences_s[camera_frame] = silence_s
                span_s = (link.history[-1][0] - link.history[0][0]) / NS_PER_S
                period_s = span_s / max(len(link.history) - 1, 1)
                if silence_s > max(2 * timeout_s, _MISSED * period_s):
                    silent = name
        return silent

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
        path = self._path(outer, inner)
        return None if path is None else self._between(path, time_ns)

    def is_rigid(self, one: str, other: str) -> bool:
        """Return whether static links alone join two frames."""
        path = self._path(one, other)
        return path is not None and not any(self._links[name].moves for name in path[0] + path[1])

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
        z -= self._ground_z(base, time_ns)
        pitch = math.atan2(-R[2, 0], math.hypot(R[0, 0], R[1, 0]))
        return Mount(x, y, z, math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0]))

    def over_ground(self, base_frame: str, frame: str, time_ns: int | None) -> Array | None:
        """Return any frame's pose in the base frame, with its height taken as in `locate`."""
        base = self.base_of(frame, base_frame)
        pose = self.pose(base, frame, time_ns)
        if pose is not None:
            pose[2, 3] -= self._ground_z(base, time_ns)
        return pose

    def _ground_z(self, base: str, time_ns: int | None) -> float:
        ground = self.pose(base, base[: base.rfind("/") + 1] + _GROUND_FRAME, time_ns)
        return 0.0 if ground is None else float(ground[2, 3])

    def _is_body(self, name: str, R: Array) -> bool:
        """A body has z up and y level. An optical frame has y down, and z along the sight."""
        if "optical" in name.lower():
            return False
        if name in self._optical_parents.values():
            return True
        x_forward, y_up, z_up = R[0, 0], R[2, 1], R[2, 2]
        rolled = z_up < -0.9 or (x_forward > 0.7 and name.endswith("link"))
        return bool(rolled or (z_up > 0.2 and abs(y_up) < z_up))

    def _is_second_eye(self, base: str, camera: str, pose: Array, baseline: Array) -> bool:
        """Some drivers give the second eye a frame of its own, and the baseline in P as well."""
        if not baseline.any() or "right" in camera.lower():
            return True
        known = self._second_eyes.get(camera)
        if known is None or known[0] != baseline.tobytes():
            first_eye, near = pose[:3, 3] - pose[:3, :3] @ baseline, np.linalg.norm(baseline)
            paths = (self._path(base, name, use=False) for name in self._links if name != camera)
            others = (self._between(path, None)[:3, 3] for path in paths if path)
            found = any(np.linalg.norm(other - first_eye) < _SAME_EYE * near for other in others)
            known = self._second_eyes[camera] = baseline.tobytes(), found
        return known[1]

    def _set_aside(self, child: str) -> None:
        """Keep a moving link's newest poses, for as long as few others have come since."""
        history = self._links[child].history
        while len(history) > _KEPT_UNUSED:
            history.popleft()
        self._unused[child] = None
        self._unused.move_to_end(child)
        if len(self._unused) > _MOST_FRAMES:
            oldest = self._unused.popitem(last=False)[0]
            del self._links[oldest]
            self._optical_parents.pop(oldest, None)

    def _use(self, frames: list[str]) -> None:
        for name in frames:
            self._unused.pop(name, None)
            self._used[name] = None
            self._used.move_to_end(name)
        while len(self._used) > _MOST_FRAMES:
            name = self._used.popitem(last=False)[0]
            if name in self._links and self._links[name].moves:
                self._set_aside(name)

    def _chain(self, frame: str) -> list[str]:
        """Return a frame and its ancestors."""
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def _path(self, one: str, other: str, use: bool = True) -> tuple[list[str], list[str]] | None:
        """Return the links that lead from each frame to the nearest ancestor of both."""
        first, second = self._chain(one.lstrip("/")), self._chain(other.lstrip("/"))
        if use:
            self._use(first + second)
        shared = next((name for name in first if name in second), None)
        if shared is None:
            return None
        return first[: first.index(shared)], second[: second.index(shared)]

    def _between(self, path: tuple[list[str], list[str]], time_ns: int | None) -> Array:
        outer_pose, inner_pose = (self._along(chain, time_ns) for chain in path)
        return np.linalg.inv(outer_pose) @ inner_pose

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
