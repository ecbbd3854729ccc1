"""The Kalman recursion of the paper's section 3.5, under its symbols.

X  state          A  transition     Q  covariance of the state noise
P  its covariance C  observation    R  covariance of the measurement noise
Y  measurement    K  gain           S  covariance of the innovation

Each argument may have a leading axis, to step many filters in one call.
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.records import Array


def predict(X: Array, P: Array, A: Array, Q: Array) -> tuple[Array, Array]:
    """X' = A X and P' = A P Aᵀ + Q."""
    return _applied(A, X), A @ P @ _transposed(A) + Q


def correct(X: Array, P: Array, Y: Array, C: Array, R: Array) -> tuple[Array, Array]:
    """S = C P Cᵀ + R, K = P Cᵀ S⁻¹, X' = X + K (Y − C X) and P' = (I − K C) P.

    The paper prints the gain without its transposes.
    """
    CP = C @ P
    S = CP @ _transposed(C) + R
    K = _transposed(CP) @ np.linalg.inv(S)
    P = P - K @ CP
    return X + _applied(K, Y - _applied(C, X)), (P + _transposed(P)) / 2


def _applied(A: Array, x: Array) -> Array:
    return (A @ x[..., None])[..., 0]


def _transposed(A: Array) -> Array:
    """As a copy, since a product with a strided matrix is several times slower."""
    return A.swapaxes(-1, -2).copy()
