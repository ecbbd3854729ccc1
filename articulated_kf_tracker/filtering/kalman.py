"""The Kalman recursion of the paper's section 3.5, under its symbols.

X  state          A  transition     Q  covariance of the state noise
P  its covariance C  observation    R  covariance of the measurement noise
Y  measurement    K  gain           S  covariance of the innovation
"""

from __future__ import annotations

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering.matrices import applied, inverse, product
from articulated_kf_tracker.records import Array


@kernel
def predict(X: Array, P: Array, A: Array, Q: Array) -> tuple[Array, Array]:
    """X' = A X and P' = A P Aᵀ + Q."""
    return applied(A, X), product(A, product(A, P).T.copy()) + Q


@kernel
def correct(X: Array, P: Array, Y: Array, C: Array, R: Array) -> tuple[Array, Array]:
    """S = C P Cᵀ + R, K = P Cᵀ S⁻¹, X' = X + K (Y − C X) and P' = (I − K C) P.

    The paper prints the gain without its transposes.
    """
    CP = product(C, P)
    S = product(C, CP.T.copy()) + R
    K = product(inverse(S), CP).T.copy()
    P = P - product(K, CP)
    return X + applied(K, Y - applied(C, X)), (P + P.T) / 2
