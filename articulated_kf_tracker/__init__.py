"""Pedestrian warnings from one camera: ESM alignment joined by an articulated Kalman filter."""

__version__ = "0.1.0"
