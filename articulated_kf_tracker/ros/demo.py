"""Moved to demo.live."""

from articulated_kf_tracker.demo.live import *  # noqa: F403
