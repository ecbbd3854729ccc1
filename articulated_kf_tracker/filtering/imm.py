"""The interacting multiple model filter (Blom and Bar-Shalom, 1988), for many targets at once.

X   targets × models × n      each model's state
P   targets × models × n × n  its covariance
mu  targets × models          each model's probability

One cycle is `mix`, `predict` and `correct`, which change their arguments in place. Models between
which the switching probability is zero run side by side as a Gaussian sum. A model whose
probability is exactly zero is switched off, and costs nothing.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array

LEAST_PROBABILITY = 1e-6
"""No model that is on dies for good: later evidence can bring it back."""


def mix(X: Array, P: Array, mu: Array, switching: Array) -> None:
    """Restart each model j from all models i, weighted by mu[i] · switching[i, j]."""
    _mix(X, P, mu, switching, np.empty(X.shape[1:]), np.empty(P.shape[1:]), mu.copy())


def predict(X: Array, P: Array, A: Array, Q: Array, mu: Array | None = None) -> None:
    """X' = A X and P' = A P Aᵀ + Q, with one A and one Q for each model."""
    n = X.shape[2]
    room = np.empty(n), np.empty((n, n)), np.empty((n * n, 2), np.uint32)
    _predict(X, P, np.ones(X.shape[:2]) if mu is None else mu, A, Q, *room)


def correct(
    X: Array,
    P: Array,
    mu: Array,
    Y: Array,
    C: Array,
    R: Array,
    outlier: float,
    at_most: np.ndarray | None = None,
) -> Array:
    """Take in independent measurements Y[t, r] = C[t, r] · X + noise of variance R[t, r].

    A row with infinite R is absent. A row marked `at_most` says only that C · X ≤ Y, and leaves
    alone the models that agree; the others it moves in full. Beyond `outlier` standard deviations
    an innovation is weighted as by Huber, so that one wild measurement neither throws the state
    nor decides the model.
    Return each row's innovation in standard deviations, under the model that it fits best.
    """
    at_most = np.zeros(Y.shape, bool) if at_most is None else at_most
    cost, innovations = np.zeros(mu.shape), np.zeros((*mu.shape, Y.shape[1]))
    _correct(X, P, mu, Y, C, R, at_most, outlier, cost, innovations, np.empty(X.shape[2]))
    on = mu > 0
    mu *= np.exp(cost.min(axis=1, keepdims=True) - cost)
    np.maximum(mu, on * (LEAST_PROBABILITY * mu.max(axis=1, keepdims=True)), out=mu)
    mu /= mu.sum(axis=1, keepdims=True)
    return np.asarray(innovations.min(axis=1, where=on[:, :, None], initial=math.inf))


def combine(X: Array, P: Array, mu: Array) -> tuple[Array, Array]:
    """Return each target's mean and covariance over its models."""
    mean = mu[:, None] @ X
    apart = X - mean
    within = np.einsum("tm,tmab->tab", mu, P)
    return mean[:, 0], within + (mu[:, None] * apart.transpose(0, 2, 1)) @ apart


@kernel
def _mix(
    X: Array, P: Array, mu: Array, switching: Array, old_X: Array, old_P: Array, old_mu: Array
) -> None:
    """xⱼ = Σᵢ wᵢⱼ xᵢ and Pⱼ = Σᵢ wᵢⱼ (Pᵢ + (xᵢ − xⱼ)(xᵢ − xⱼ)ᵀ), with wᵢⱼ ∝ mu[i] switching[i, j].

    `old_X` and `old_P` are room for one target.
    """
    targets, models, n = X.shape
    for t in range(targets):
        for i in range(models):
            for a in range(n if old_mu[t, i] else 0):
                old_X[i, a], X[t, i, a] = X[t, i, a], 0.0
                for b in range(a + 1):
                    old_P[i, a, b], P[t, i, a, b] = P[t, i, a, b], 0.0
        for j in range(models):
            x, p, total = X[t, j], P[t, j], 0.0
            for i in range(models):
                total += old_mu[t, i] * switching[i, j]
            mu[t, j] = total
            if total == 0.0:
                continue
            for a in range(n if old_mu[t, j] == 0.0 else 0):  # It has just been switched on.
                x[a] = 0.0
                for b in range(n):
                    p[a, b] = 0.0
            for i in range(models):
                weight = old_mu[t, i] * switching[i, j] / total
                for a in range(n if weight else 0):
                    x[a] += weight * old_X[i, a]
            for i in range(models):
                weight = old_mu[t, i] * switching[i, j] / total
                for a in range(n if weight else 0):
                    apart = old_X[i, a] - x[a]
                    for b in range(a + 1):
                        p[a, b] += weight * (old_P[i, a, b] + apart * (old_X[i, b] - x[b]))
                        p[b, a] = p[a, b]


@kernel
def _predict(
    X: Array, P: Array, mu: Array, A: Array, Q: Array, x: Array, AP: Array, entries: np.ndarray
) -> None:
    """Most of A is zero, so its other `entries` are listed first. `x` and `AP` are room to work."""
    targets, models, n = X.shape
    for m in range(models):
        count = 0
        for a in range(n):
            for k in range(n):
                entries[count, 0], entries[count, 1] = a, k
                count += A[m, a, k] != 0.0
        for t in range(targets):
            if mu[t, m] == 0.0:
                continue
            p = P[t, m]
            for a in range(n):
                x[a], X[t, m, a] = X[t, m, a], 0.0
                for b in range(n):
                    AP[a, b] = 0.0
            for e in range(count):
                a, k = entries[e, 0], entries[e, 1]
                factor = A[m, a, k]
                X[t, m, a] += factor * x[k]
                for b in range(n):
                    AP[a, b] += factor * p[k, b]
            for a in range(n):
                for b in range(a + 1):
                    p[a, b] = p[b, a] = Q[m, a, b]
            for e in range(count):
                a, k = entries[e, 0], entries[e, 1]
                factor = A[m, a, k]
                for b in range(a + 1):
                    p[a, b] = p[b, a] = p[a, b] + factor * AP[b, k]


@kernel
def _correct(
    X: Array,
    P: Array,
    mu: Array,
    Y: Array,
    C: Array,
    R: Array,
    at_most: np.ndarray,
    outlier: float,
    cost: Array,
    innovations: Array,
    Pc: Array,
) -> None:
    """One row c at a time: S = c P cᵀ + R, x += P cᵀ (Y − c x) / S and P −= P cᵀ c P / S.

    Fills in each model's `cost`, which is −log likelihood, and its `innovations`.
    """
    targets, models, n = X.shape
    for t in range(targets):
        for m in range(models):
            if mu[t, m] == 0.0:
                cost[t, m] = math.inf
                continue
            x, p = X[t, m], P[t, m]
            for r in range(Y.shape[1]):
                if R[t, r] == math.inf:
                    continue
                residual, S = Y[t, r], R[t, r]
                for a in range(n):
                    total = 0.0
                    for b in range(n):
                        total += p[a, b] * C[t, r, b]
                    Pc[a] = total
                    residual -= C[t, r, a] * x[a]
                    S += C[t, r, a] * total
                if at_most[t, r] and residual >= 0.0:
                    continue
                z = innovations[t, m, r] = abs(residual) / math.sqrt(S)
                huber = outlier / z if z > outlier else 1.0
                cost[t, m] += z * z * huber * (1 - huber / 2)
                huber = 1.0 if at_most[t, r] else huber
                cost[t, m] += 0.0 if at_most[t, r] else math.log(S) / 2
                for a in range(n):
                    gain = Pc[a] * huber / S
                    x[a] += gain * residual
                    for b in range(n):
                        p[a, b] -= gain * Pc[b]
