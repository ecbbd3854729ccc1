"""Moved to demo.rig."""

from articulated_kf_tracker.demo.rig import *  # noqa: F403
