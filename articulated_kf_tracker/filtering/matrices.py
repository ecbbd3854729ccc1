"""Arithmetic on small matrices for kernels, without the call overhead and threads of BLAS.

They also stand in for NumPy's array expressions, each of which takes Numba 0.15 s to compile.
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array


def applied(A: Array, x: Array) -> Array:
    """A x."""
    return A @ x


@kernel
def product(A: Array, B: Array) -> Array:
    """A B. It is quickest when A is mostly zeros."""
    C = np.zeros((len(A), B.shape[1]))
    for i in range(len(A)):
        for k in range(len(B)):
            a = A[i, k]
            if a != 0:
                for j in range(B.shape[1]):
                    C[i, j] += a * B[k, j]
    return C


@kernel
def inverse(S: Array) -> Array:
    """Of a positive definite matrix, by Gauss-Jordan elimination."""
    S = S.copy()
    for k in range(len(S)):
        pivot = 1 / max(S[k, k], 1e-12)
        S[k, k] = 1.0
        for j in range(len(S)):
            S[k, j] *= pivot
        for i in range(len(S)):
            if i != k:
                factor, S[i, k] = S[i, k], 0.0
                for j in range(len(S)):
                    S[i, j] -= factor * S[k, j]
    return S
