"""The released ways to read the mount and the velocity."""

from __future__ import annotations

from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.plausibility import mount_faults
from articulated_kf_tracker.messages.transforms import Transforms
from articulated_kf_tracker.messages.velocity import _twist
from articulated_kf_tracker.records import Mount, Velocity


def to_velocity(message: Any) -> Velocity:
    """Return the twist, taken to be in the base frame. The pipeline judges whether it is sane."""
    linear, angular = _twist(message)
    return Velocity(float(linear[0]), float(linear[1]), float(angular[2]))


class StaticTransforms(Transforms):
    """The tree of /tf_static."""

    def mount(self, base_frame: str, camera_frame: str) -> Mount | None:
        """Return what `locate` does, or raise InputError for a mount that cannot be true."""
        mount = self.locate(base_frame, camera_frame)
        for fault in mount_faults(mount) if mount else ():
            raise InputError(fault.text)
        return mount
