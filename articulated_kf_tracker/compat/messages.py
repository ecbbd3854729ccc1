"""The released way to read the mount, which judged it as well."""

from __future__ import annotations

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.plausibility import mount_faults
from articulated_kf_tracker.messages.transforms import Transforms
from articulated_kf_tracker.records import Mount


class StaticTransforms(Transforms):
    """The tree of /tf_static."""

    def mount(self, base_frame: str, camera_frame: str) -> Mount | None:
        """Return what `locate` does, or raise InputError for a mount that cannot be true."""
        mount = self.locate(base_frame, camera_frame)
        for fault in mount_faults(mount) if mount else ():
            raise InputError(fault.text)
        return mount
