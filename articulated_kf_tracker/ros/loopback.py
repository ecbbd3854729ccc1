"""The environment that keeps simulated traffic on this computer."""

from __future__ import annotations

import os
import random

# Higher domains use ports that Linux also hands out to other programs.
_DOMAINS = range(10, 100)


def loopback_environment() -> dict[str, str]:
    """Return the variables to set. The domain is the user's if they chose one, else any."""
    domain = os.environ.get("ROS_DOMAIN_ID") or str(random.SystemRandom().choice(_DOMAINS))
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": domain, "ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": domain, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
