"""Moved to player.main."""

from articulated_kf_tracker.player.main import *  # noqa: F403
