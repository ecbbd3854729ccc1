"""Environment variables for the middleware of processes that play a drive."""

from __future__ import annotations

import os
import random
from pathlib import Path

PROFILE = "fastdds_large_images.xml"

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
# Higher domains use ports that Linux also hands out to other programs.
_DOMAINS = range(10, 100)


def on_loopback() -> dict[str, str]:
    """Keep traffic on this computer. The domain is the user's if they chose one, else any."""
    domain = os.environ.get("ROS_DOMAIN_ID") or str(random.SystemRandom().choice(_DOMAINS))
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": domain, "ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": domain, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def for_large_images() -> dict[str, str]:
    """Use the shipped Fast DDS profile, unless it would undo the user's own or open the network."""
    if any(map(os.environ.get, _PROFILE_VARIABLES)) or os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return {}
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent / "config"
    installed = (prefix / "share" / package.name / "config" for prefix in package.parents)
    for folder in (checkout, *installed):
        if (folder / PROFILE).is_file():
            return {_PROFILE_VARIABLES[0]: str(folder / PROFILE)}
    return {}
