"""The Rust example of SLOPE, a penalty from outside the crate, against CVXPY."""

import json

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pages import run_example


def peer(A, y, weights, alpha):
    x, intercept = cp.Variable(A.shape[1]), cp.Variable()
    loss = cp.sum_squares(A @ x + intercept - y) / (2 * len(y))
    problem = cp.Problem(cp.Minimize(loss + alpha * cp.dotsort(cp.abs(x), weights)))
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return x.value, intercept.value, problem.value


def test_slope_is_cross_validated_as_by_cvxpy(rng, tmp_path):
    A = rng.standard_normal((40, 1)) + rng.standard_normal((40, 24))
    y = A[:, :4] @ [2, 2, -2, 1] + 3 + rng.standard_normal(40)
    np.savetxt(tmp_path / "rows.csv", np.column_stack([A, y]), delimiter=",")
    lines = run_example("slope", tmp_path / "rows.csv").splitlines()
    ours = {name: json.loads(value) for name, value in (line.split(": ") for line in lines)}

    weights = np.sqrt(np.log(2 * 24 / np.arange(1, 25)))
    scores = np.sort(np.abs(A.T @ (y - y.mean())))[::-1] / 40
    assert_allclose(ours["alphas"][0], np.max(np.cumsum(scores) / np.cumsum(weights)), rtol=1e-10)

    def error(alpha, test):
        x, intercept, _ = peer(A[~test], y[~test], weights, alpha)
        return np.mean((A[test] @ x + intercept - y[test]) ** 2)

    errors = [np.mean([error(alpha, np.arange(40) % 5 == fold) for fold in range(5)]) for alpha in ours["alphas"]]
    assert_allclose(ours["errors"], errors, rtol=1e-4)
    assert ours["alpha"] == ours["alphas"][np.argmin(errors)]

    x, _, optimum = peer(A, y, weights, ours["alpha"])
    assert ours["status"] == "converged"
    assert -1e-9 <= ours["objective"] - optimum <= ours["gap"] + 1e-12
    assert ours["columns"] == list(np.flatnonzero(np.abs(x) > 1e-6))
    assert_allclose(ours["coefficients"], x[ours["columns"]], atol=1e-5)
