"""Moved to player.plan."""

from articulated_kf_tracker.player.plan import *  # noqa: F403
