"""Arithmetic on small matrices for kernels, without the call overhead and threads of BLAS.

They also stand in for NumPy's array expressions, each of which takes Numba 0.15 s to compile.
"""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array


@kernel
def applied(A: Array, x: Array) -> Array:
    """A x."""
    y = np.zeros(len(A))
    for i in range(len(A)):
        for j in range(len(x)):
            y[i] += A[i, j] * x[j]
    return y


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
def transposed(A: Array) -> Array:
    """Aᵀ, as a new matrix."""
    B = np.zeros((A.shape[1], len(A)))
    for i in range(len(A)):
        for j in range(len(B)):
            B[j, i] = A[i, j]
    return B


@kernel
def add(A: Array, B: Array) -> Array:
    """Add B to A, in place, and return A."""
    for i in range(len(A)):
        for j in range(A.shape[1]):
            A[i, j] += B[i, j]
    return A


@kernel
def inverse(S: Array) -> Array:
    """Of a positive definite matrix, by Gauss-Jordan elimination."""
    S = transposed(S)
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
