"""Environment variables for the processes that the launch files and the demo start."""

from __future__ import annotations

import os
import random
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PROFILE = "fastdds_large_images.xml"

_PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_OWN_TRANSPORTS = (_PROFILE_VARIABLE, "FASTDDS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS")
# A container gets 64 MB of shared memory by default, which two users of the profile would exceed.
_SHARED_MEMORY, _LEAST_FREE_BYTES = Path("/dev/shm"), 128 << 20
# Higher domains use ports that Linux also hands out to other programs.
_DOMAINS = range(10, 100)


@contextmanager
def kept_environment() -> Iterator[None]:
    """Undo what imports do to the environment.

    pip's opencv-python points Qt to plugins of its own, with which RViz does not start.
    """
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def on_loopback() -> dict[str, str]:
    """Keep traffic on this computer. The domain is the user's if they chose one, else any."""
    domain = os.environ.get("ROS_DOMAIN_ID") or str(random.SystemRandom().choice(_DOMAINS))
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": domain, "ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": domain, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def for_large_images() -> dict[str, str]:
    """Use the shipped Fast DDS profile, unless it would undo the user's own or open the network."""
    if any(map(os.environ.get, _OWN_TRANSPORTS)) or os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return {}
    if _SHARED_MEMORY.is_dir() and shutil.disk_usage(_SHARED_MEMORY).free < _LEAST_FREE_BYTES:
        return {}
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent / "config"
    installed = (prefix / "share" / package.name / "config" for prefix in package.parents)
    for folder in (checkout, *installed):
        if (folder / PROFILE).is_file():
            return {_PROFILE_VARIABLE: str(folder / PROFILE)}
    return {}
