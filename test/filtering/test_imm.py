"""The motion models and the IMM, against matrix exponentials and the textbook recursion."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from articulated_kf_tracker.filtering import imm, motion

MODELS = (motion.still, motion.constant_velocity, motion.constant_acceleration)


def van_loan(F, noise_density, dt):
    """Discretise x' = F x + white noise."""
    n = len(F)
    E = expm(np.block([[-F, noise_density], [np.zeros((n, n)), F.T]]) * dt)
    return E[n:, n:].T, E[n:, n:].T @ E[:n, n:]


@pytest.mark.parametrize("dt", [0.01, 0.1, 2.0])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_polynomial_models_integrate_white_noise(order, dt):
    density = np.diag([0.0] * (order - 1) + [0.7**2])
    A, Q = (np.pad(M, (0, 3 - order)) for M in van_loan(np.eye(order, k=1), density, dt))
    np.testing.assert_allclose(MODELS[order - 1](dt, 0.7), (A, Q), atol=1e-10)


@pytest.mark.parametrize("dt", [0.01, 0.1, 2.0])
def test_periodic_model_is_a_damped_spring_of_the_given_amplitude(dt):
    omega, fading = 2 * math.pi * 1.9, 1 / 1.5
    F = np.array([[-fading, omega], [-omega, -fading]])
    expected = van_loan(F, 2 * fading * 0.3**2 * np.eye(2), dt)
    np.testing.assert_allclose(motion.periodic(dt, 1.9, 0.3, 1.5), expected, atol=1e-10)


def textbook_cycle(X, P, mu, switching, A, Q, Y, C, R):
    prior = mu @ switching
    new_X, new_P, likelihoods = [], [], []
    for j in range(len(mu)):
        weights = mu * switching[:, j] / prior[j]
        x = weights @ X
        p = sum(w * (P[i] + np.outer(X[i] - x, X[i] - x)) for i, w in enumerate(weights))
        x, p = A[j] @ x, A[j] @ p @ A[j].T + Q[j]
        S = C @ p @ C.T + np.diag(R)
        K = p @ C.T @ np.linalg.inv(S)
        new_X.append(x + K @ (Y - C @ x))
        new_P.append(p - K @ S @ K.T)
        likelihoods.append(multivariate_normal.pdf(Y, C @ x, S))
    return np.array(new_X), np.array(new_P), prior * likelihoods / (prior @ likelihoods)


def test_imm_equals_the_textbook_for_each_target():
    rng = np.random.default_rng(0)
    A, Q = map(np.array, zip(*(model(0.2, 0.8) for model in MODELS), strict=True))
    switching = rng.dirichlet([2, 2, 2], 3)
    X, P = rng.normal(size=(2, 3, 3)), np.tile(np.eye(3), (2, 3, 1, 1))
    mu = rng.dirichlet([3, 3, 3], 2)
    expected = [(X[t].copy(), P[t].copy(), mu[t].copy()) for t in range(2)]
    for _ in range(15):
        Y, C, R = rng.normal(size=(2, 2)), rng.normal(size=(2, 2, 3)), rng.uniform(1, 2, (2, 2))
        R[1, 1] = math.inf
        imm.mix(X, P, mu, switching)
        imm.predict(X, P, A, Q)
        imm.correct(X, P, mu, Y, C, R, math.inf)
        for t, rows in enumerate((2, 1)):
            measured = Y[t, :rows], C[t, :rows], R[t, :rows]
            expected[t] = textbook_cycle(*expected[t], switching, A, Q, *measured)
            for found, wanted in zip((X[t], P[t], mu[t]), expected[t], strict=True):
                np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_combining_gives_the_moments_of_the_mixture():
    X, P = np.array([[[0.0], [10.0]]]), np.array([[[[1.0]], [[4.0]]]])
    mean, covariance = imm.combine(X, P, np.array([[0.8, 0.2]]))
    assert mean.item() == pytest.approx(2)
    assert covariance.item() == pytest.approx(0.8 * 1 + 0.2 * (4 + 100) - 2**2)


def test_a_wild_measurement_moves_the_state_no_more_than_one_at_the_limit():
    def moved(value):
        X, P, mu = np.zeros((1, 1, 1)), np.full((1, 1, 1, 1), 3.0), np.ones((1, 1))
        imm.correct(X, P, mu, np.array([[value]]), np.ones((1, 1, 1)), np.ones((1, 1)), 2.0)
        return X.item()

    assert [moved(2.0), moved(4.0), moved(4000.0)] == pytest.approx([1.5, 3.0, 3.0])
