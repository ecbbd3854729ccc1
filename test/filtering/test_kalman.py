"""The Kalman filter against independent calculations, and the models against the paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.filtering.articulated import build_model
from articulated_kf_tracker.filtering.body import Bodies, BodyFilter
from articulated_kf_tracker.filtering.kalman import correct, predict
from articulated_kf_tracker.filtering.matrices import inverse, product

HEAD_AND_TORSO = ((0.0, -0.4, 0.2, 0.2), (0.0, -0.1, 0.3, 0.4))
THREE = (*HEAD_AND_TORSO, (0.0, 0.2, 0.3, 0.3))
T = 0.25


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 4))
def test_recursion_equals_least_squares_over_the_whole_run(seed, n, m):
    rng, steps = np.random.default_rng(seed), 5
    A, C = np.eye(n) + 0.3 * rng.normal(size=(n, n)), rng.normal(size=(m, n))
    X0, P0, Q, R = rng.normal(size=n), covariance(rng, n), covariance(rng, n), covariance(rng, m)
    Y = rng.normal(size=(steps, m))
    X, P = X0, P0
    for measurement in Y:
        X, P = correct(*predict(X, P, A, Q), measurement, C, R)

    motion = np.eye(n * (steps + 1)) - np.kron(np.eye(steps + 1, k=-1), A)
    design = np.vstack([motion, np.kron(np.eye(steps, steps + 1, 1), C)])
    observed = np.concatenate([X0, np.zeros(n * steps), Y.ravel()])
    weight = np.linalg.inv(block_diag(P0, *[Q] * steps, *[R] * steps))
    posterior = np.linalg.inv(design.T @ weight @ design)
    np.testing.assert_allclose(X, (posterior @ design.T @ weight @ observed)[-n:], atol=1e-7)
    np.testing.assert_allclose(P, posterior[-n:, -n:], atol=1e-7)


def test_one_step_worked_by_hand():
    one = np.ones((1, 1))
    X, P = predict(np.array([10.0]), 3 * one, one, one)
    X, P = correct(X, P, np.array([20.0]), one, 6 * one)
    assert (X[0], P[0, 0]) == pytest.approx((14, 2.4))


def test_product_and_inverse_equal_numpy():
    S = covariance(np.random.default_rng(0), 8)
    np.testing.assert_allclose(product(np.triu(S)[:5], S), np.triu(S)[:5] @ S)
    np.testing.assert_allclose(inverse(S), np.linalg.inv(S), atol=1e-9)


def test_method1_has_the_papers_transition():
    model = build_model("method1", HEAD_AND_TORSO)
    expected = [
        [1, 0, T, 0, 0, 0, 0, 0],
        [0, 1, 0, T, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 0, 0],
        [1, 0, T, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 1, 0, T],
        [0, 0, 0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 0, 0, 1],
    ]
    np.testing.assert_array_equal(model.A0 + T * model.A1, expected)


def test_method2_moves_both_areas_with_one_velocity():
    model = build_model("method2", HEAD_AND_TORSO)
    X = (model.A0 + T * model.A1) @ [100, 50, 8, -4, 3, 30]
    np.testing.assert_array_equal(X, [102, 49, 8, -4, 3, 30])
    np.testing.assert_array_equal(model.C @ X, [[102, 49], [105, 79]])


def test_general_constraints_allow_moving_and_growing_but_not_tearing():
    model = build_model("general", THREE)
    X = model.placed @ [321.0, 123.0, 77.0]
    np.testing.assert_allclose(model.constraints @ X, 0, atol=1e-9)
    X[0] += 10
    assert np.linalg.norm(model.constraints @ X) == pytest.approx(10 * np.sqrt(2 / 3))


def test_a_model_refuses_the_wrong_number_of_areas():
    with pytest.raises(InputError, match="method1 follows 2 area"):
        build_model("method1", THREE)


def followed(name, layout, poses, lost=()):
    body = BodyFilter(name, layout, np.array(poses[0], float), np.ones(3), (640, 480))
    for x, y, h in poses[1:]:
        places = np.array([[x + u * h, y + v * h, np.sqrt(a * b) * h] for u, v, a, b in layout])
        covariances = np.array([np.eye(3) * 0.25] * len(layout))
        covariances[list(lost)] = np.inf
        body.predict(0.1, (0.0, 0.0))
        body.correct_areas(places, covariances)
    return body


@pytest.mark.parametrize("name", ["method1", "method2", "general"])
def test_windows_grow_with_the_distance_between_areas(name):
    body = followed(name, HEAD_AND_TORSO, [(200 + 3 * k, 150, 100 + k) for k in range(51)])
    np.testing.assert_allclose(body.windows, [[350, 90, 30, 30], [350, 135, 45, 60]], rtol=0.04)
    np.testing.assert_allclose(body.pose, [350, 150, 150], rtol=0.04)


@pytest.mark.parametrize("name", ["method1", "method2", "general"])
def test_a_hidden_torso_goes_along_with_the_head(name):
    body = followed(name, HEAD_AND_TORSO, [(200 + 5 * k, 150, 100) for k in range(21)], lost=[1])
    np.testing.assert_allclose(body.windows[1, :2], [300, 140], atol=3)


@pytest.mark.parametrize("name", ["method1", "method2", "general"])
def test_people_who_are_stepped_together_do_not_affect_each_other(name):
    def pair():
        paths = [(200, 150, 100), (205, 150, 101)], [(400, 90, 40), (397, 91, 40)]
        return [followed(name, HEAD_AND_TORSO, path) for path in paths]

    together, alone = pair(), pair()
    places = np.array([np.c_[body.windows[:, :2] + 2, body.windows[:, 2]] for body in alone])
    covariances = np.tile(np.eye(3), (2, 2, 1, 1))
    places[1, 0], covariances[1, 0] = np.nan, np.inf
    errors, deviations = np.array([[3.0, 1, -2], [1, 2, 3]]), np.array([[1, 1, 2], [2, np.inf, 1]])
    bodies, ago_s = Bodies(together), np.array([0.0, 0.1])
    bodies.predict(0.1, (1.0, -1.0))
    bodies.correct_areas(places, covariances)
    bodies.correct_poses(errors, np.eye(3), deviations, ago_s)
    bodies.lay_out()
    for k, body in enumerate(alone):
        known = np.isfinite(deviations[k])
        body.predict(0.1, (1.0, -1.0))
        body.correct_areas(places[k], covariances[k])
        body.correct_pose(errors[k, known], np.eye(3)[known], deviations[k, known], ago_s[k])
        body.lay_out()
        np.testing.assert_allclose(together[k].X, body.X, atol=1e-6, equal_nan=False)
        np.testing.assert_allclose(together[k].P, body.P, atol=1e-6, equal_nan=False)
