"""Moved to demo.node."""

from articulated_kf_tracker.demo.node import *  # noqa: F403
