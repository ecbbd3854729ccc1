"""The Kalman recursion of the paper's section 3.5, under its symbols.

X  state          A  transition     Q  covariance of the state noise
P  its covariance C  observation    R  covariance of the measurement noise
Y  measurement    K  gain           S  covariance of the innovation
"""

from __future__ import annotations

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering.matrices import add, applied, inverse, product, transposed
from articulated_kf_tracker.records import Array


@kernel
def predict(X: Array, P: Array, A: Array, Q: Array) -> tuple[Array, Array]:
    """X' = A X and P' = A P Aᵀ + Q."""
    return applied(A, X), add(product(A, transposed(product(A, P))), Q)


@kernel
def correct(X: Array, P: Array, Y: Array, C: Array, R: Array) -> tuple[Array, Array]:
    """S = C P Cᵀ + R, K = P Cᵀ S⁻¹, X' = X + K (Y − C X) and P' = (I − K C) P.

    The paper prints the gain without its transposes.
    """
    CP = product(C, P)
    S = add(product(C, transposed(CP)), R)
    K = transposed(product(inverse(S), CP))
    innovation = applied(C, X)
    for k in range(len(innovation)):
        innovation[k] = Y[k] - innovation[k]
    new_X, new_P = applied(K, innovation), product(K, CP)
    for i in range(len(X)):
        new_X[i] += X[i]
        for j in range(i + 1):  # One triangle serves both, so that P stays symmetric.
            new_P[i, j] = new_P[j, i] = P[i, j] - new_P[i, j]
    return new_X, new_P
