"""Moved to parameter_file."""

from articulated_kf_tracker.parameter_file import *  # noqa: F403
