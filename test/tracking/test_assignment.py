"""The solver that is loaded alone is SciPy's."""

import numpy as np
import scipy.optimize

from articulated_kf_tracker.tracking import _assignment


def test_it_answers_as_scipy_does_also_among_equal_costs():
    random = np.random.default_rng(0)
    for _ in range(50):
        costs = random.integers(0, 4, random.integers(0, 6, 2)).astype(float)
        expected = scipy.optimize.linear_sum_assignment(costs)
        np.testing.assert_array_equal(_assignment.linear_sum_assignment(costs), expected)


def test_the_whole_package_serves_if_the_module_has_moved(monkeypatch):
    monkeypatch.setattr(_assignment, "find_spec", lambda _: None)
    assert _assignment._module() is scipy.optimize
