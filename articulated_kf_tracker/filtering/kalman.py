"""The Kalman recursion of the paper's section 3.5, under its symbols.

X  state          A  transition     Q  covariance of the state noise
P  its covariance C  observation    R  covariance of the measurement noise
Y  measurement    K  gain           S  covariance of the innovation
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.records import Array


def predict(X: Array, P: Array, A: Array, Q: Array) -> tuple[Array, Array]:
    """X' = A X and P' = A P Aᵀ + Q."""
    return A @ X, A @ P @ A.T + Q


def innovation(X: Array, P: Array, Y: Array, C: Array, R: Array) -> tuple[Array, Array]:
    """Y − C X, and its covariance S = C P Cᵀ + R."""
    return Y - C @ X, C @ P @ C.T + R


def correct(X: Array, P: Array, Y: Array, C: Array, R: Array) -> tuple[Array, Array]:
    """K = P Cᵀ S⁻¹, X' = X + K (Y − C X) and P' = (I − K C) P.

    The paper prints the gain without its transposes.
    """
    residual, S = innovation(X, P, Y, C, R)
    CP = C @ P
    K = np.linalg.solve(S, CP).T
    P = P - K @ CP
    return X + K @ residual, (P + P.T) / 2
