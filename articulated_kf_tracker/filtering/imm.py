"""The interacting multiple model filter (Blom and Bar-Shalom, 1988), for many targets at once.

X   targets × models × n      each model's state
P   targets × models × n × n  its covariance
mu  targets × models          each model's probability

One cycle is `mix`, `predict` and `correct`, which change their arguments in place. Models between
which the switching probability is zero run side by side as a Gaussian sum.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array

LEAST_PROBABILITY = 1e-6
"""No model dies for good: later evidence can bring it back."""


@kernel
def mix(X: Array, P: Array, mu: Array, switching: Array) -> None:
    """Restart each model j from all models i, weighted by mu[i] · switching[i, j]."""
    targets, models, n = X.shape
    new_X, new_P, new_mu = np.zeros((models, n)), np.zeros((models, n, n)), np.zeros(models)
    for t in range(targets):
        new_X.fill(0.0)
        new_P.fill(0.0)
        for j in range(models):
            new_mu[j] = 0.0
            for i in range(models):
                new_mu[j] += mu[t, i] * switching[i, j]
            for i in range(models):
                for a in range(n):
                    new_X[j, a] += mu[t, i] * switching[i, j] / new_mu[j] * X[t, i, a]
            for i in range(models):
                weight = mu[t, i] * switching[i, j] / new_mu[j]
                if weight == 0.0:
                    continue
                for a in range(n):
                    apart = X[t, i, a] - new_X[j, a]
                    for b in range(n):
                        spread = apart * (X[t, i, b] - new_X[j, b])
                        new_P[j, a, b] += weight * (P[t, i, a, b] + spread)
        for j in range(models):
            mu[t, j] = new_mu[j]
            for a in range(n):
                X[t, j, a] = new_X[j, a]
                for b in range(n):
                    P[t, j, a, b] = new_P[j, a, b]


@kernel
def predict(X: Array, P: Array, A: Array, Q: Array) -> None:
    """X' = A X and P' = A P Aᵀ + Q, with one A and one Q for each model. Zeros of A are skipped."""
    targets, models, n = X.shape
    AX, AP = np.zeros(n), np.zeros((n, n))
    for t in range(targets):
        for m in range(models):
            AX.fill(0.0)
            AP.fill(0.0)
            for a in range(n):
                for k in range(n):
                    if A[m, a, k] != 0.0:
                        AX[a] += A[m, a, k] * X[t, m, k]
                        for b in range(n):
                            AP[a, b] += A[m, a, k] * P[t, m, k, b]
            for a in range(n):
                X[t, m, a] = AX[a]
                for b in range(n):
                    P[t, m, a, b] = Q[m, a, b]
                for k in range(n):
                    if A[m, a, k] != 0.0:
                        for b in range(n):
                            P[t, m, a, b] += A[m, a, k] * AP[b, k]


@kernel
def correct(X: Array, P: Array, mu: Array, Y: Array, C: Array, R: Array, outlier: float) -> Array:
    """Take in independent measurements Y[t, r] = C[t, r] · X + noise of variance R[t, r].

    A row with infinite R is absent. Beyond `outlier` standard deviations an innovation is weighted
    as by Huber, so that one wild measurement neither throws the state nor decides the model.
    Return each row's innovation in standard deviations, under the model that it fits best.
    """
    targets, models, n = X.shape
    PC, log_mu, misfit = np.zeros(n), np.zeros(models), np.zeros(Y.shape)
    for t in range(targets):
        for m in range(models):
            log_mu[m] = math.log(mu[t, m])
            for r in range(Y.shape[1]):
                if R[t, r] == math.inf:
                    continue
                residual, S = Y[t, r], R[t, r]
                PC.fill(0.0)
                for k in range(n):
                    if C[t, r, k] != 0.0:
                        residual -= C[t, r, k] * X[t, m, k]
                        for a in range(n):
                            PC[a] += C[t, r, k] * P[t, m, k, a]
                for k in range(n):
                    S += C[t, r, k] * PC[k]
                z = abs(residual) / math.sqrt(S)
                misfit[t, r] = min(misfit[t, r], z) if m else z
                capped = min(z, outlier)
                log_mu[m] -= capped * (z - capped / 2) + math.log(S) / 2
                gain = (capped / z if z > outlier else 1.0) / S
                for a in range(n):
                    X[t, m, a] += PC[a] * gain * residual
                    for b in range(n):
                        P[t, m, a, b] -= PC[a] * PC[b] * gain
        best, total = -math.inf, 0.0
        for m in range(models):
            best = max(best, log_mu[m])
        for m in range(models):
            mu[t, m] = max(math.exp(log_mu[m] - best), LEAST_PROBABILITY)
            total += mu[t, m]
        for m in range(models):
            mu[t, m] /= total
    return misfit


@kernel
def combine(X: Array, P: Array, mu: Array) -> tuple[Array, Array]:
    """Return each target's mean and covariance over its models."""
    targets, models, n = X.shape
    mean, covariance = np.zeros((targets, n)), np.zeros((targets, n, n))
    for t in range(targets):
        for m in range(models):
            for a in range(n):
                mean[t, a] += mu[t, m] * X[t, m, a]
        for m in range(models):
            for a in range(n):
                for b in range(n):
                    spread = (X[t, m, a] - mean[t, a]) * (X[t, m, b] - mean[t, b])
                    covariance[t, a, b] += mu[t, m] * (P[t, m, a, b] + spread)
    return mean, covariance
