"""Moved to precompile."""

from articulated_kf_tracker.precompile import KernelLoader  # noqa: F401
