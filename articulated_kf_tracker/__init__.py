"""Pedestrian warnings from one camera: ESM alignment joined by an articulated Kalman filter."""

from articulated_kf_tracker import aliases

__version__ = "0.1.0"

aliases.install()
