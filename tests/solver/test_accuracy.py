"""A converged answer is accurate, even where a gap that is merely small would hide a wrong one."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

import planted
import sparsewolfe as sw
from datasets import regression
from samples.regression import planted_signal

VECTOR_SETS = [sw.L1Penalty(5), sw.L1Penalty(0), sw.L1Ball(2.5), sw.L1Ball(1e3), sw.Simplex()]


def logistic_lower_bound(A, y, strength, solution):
    """The dual objective at the scaled gradient, in NumPy."""
    p = special.expit(-y * (A @ solution.x + solution.intercept))
    p *= min(1, strength / np.abs(A.T @ (y * p)).max())
    return np.sum(special.entr(p) + special.entr(1 - p))


@pytest.mark.filterwarnings("ignore:.* at the end of the grid")
@pytest.mark.parametrize("scale", [1, 1e60, 1e-60])
def test_sweeps_in_single_precision_leave_a_gap_in_double(scale):
    rng = np.random.default_rng(0)
    X, y = scale * rng.standard_normal((1500, 1500)).T, rng.standard_normal(1500)
    strength = 0.05 * np.abs(X.T @ y).max()
    fit = sw.solve(sw.LeastSquares(X, y), sw.L1Penalty(strength), tol=1e-11)
    correlations = X.T @ (y - X @ fit.x) / strength
    assert fit.status == "converged"
    assert np.abs(correlations).max() <= 1 + 1e-9
    np.testing.assert_allclose(correlations[fit.indices], np.sign(fit.values), atol=1e-9)


@pytest.mark.parametrize("intercept", [False, True])
def test_a_weak_logistic_penalty_on_long_sparse_columns(rng, intercept):
    """The block's Hessian is then kept by its entries and corrected, and must stay convex as the block grows."""
    terms = (4000 * rng.random(300_000) ** 3).astype(int)
    A = sparse.csc_array((rng.exponential(size=len(terms)), (rng.integers(4000, size=len(terms)), terms)))
    y = np.sign(A[:, :400] @ rng.standard_normal(400) + 1e-9)
    strength = 5e-4 * np.abs(A.T @ y).max() / 2
    solution = sw.solve(sw.Logistic(A, y, intercept=intercept), sw.L1Penalty(strength))
    assert solution.objective - logistic_lower_bound(A, y, strength, solution) <= 1e-6 * solution.objective


@pytest.mark.parametrize("intercept", [False, True])
def test_a_weak_logistic_penalty_on_real_text(data, intercept):
    A, y = regression("news20", "logistic")
    strength = 1e-3 * np.abs(A.T @ y).max() / 2
    solution = sw.solve(sw.Logistic(A, y, intercept=intercept), sw.L1Penalty(strength))
    assert solution.objective - logistic_lower_bound(A, y, strength, solution) <= 1e-6 * solution.objective


def test_the_intercept_is_found_between_classes_that_are_thousands_apart():
    objective = sw.Logistic(np.array([[4000.0, 1], [-90000, 2]]), [1, -1], weights=[1, 3], intercept=True, ridge=1)
    solution = sw.solve(objective, sw.Simplex(bound=0.8))
    assert solution.status == "converged" and solution.x == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_planted_optima(seed):
    assert planted.check(seed, nonzeros=200).status == "converged"


@pytest.mark.parametrize("seed", [5, 23, 59])
def test_a_huber_threshold_far_below_the_signal_is_reached_by_continuation(seed):
    solution = planted.check(seed, nonzeros=250)
    assert solution.status == "converged"
    assert "threshold_continuation" in solution.route
    assert solution.iterations <= 25


@pytest.mark.parametrize("regularizer", VECTOR_SETS, ids=repr)
@pytest.mark.parametrize("fill", [999999999, -1e20, 9.97e36])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_fill_value_in_a_huber_target_acts_as_a_mild_outlier(rng, regularizer, fill, intercept):
    A = rng.standard_normal((200, 5))
    y = 10 * intercept + A @ [2, -1, 0, 0, 0.5] + 0.3 * rng.standard_normal(200)
    mild, wild = (
        sw.solve(sw.Huber(A, np.r_[value, y[1:]], 1, intercept=intercept), regularizer)
        for value in (100 * np.sign(fill), fill)
    )
    assert np.allclose([*wild.x, wild.intercept], [*mild.x, mild.intercept], atol=2e-3)
    assert wild.objective == pytest.approx(mild.objective + abs(fill) - 100, rel=1e-12)
    assert wild.gap < 1e-3


def test_a_far_huber_target_that_a_column_explains_is_fitted(rng):
    A = np.column_stack([np.arange(50) == 0, rng.standard_normal(50)])
    solution = sw.solve(sw.Huber(A, A @ [1e6, 2], 1), sw.L1Penalty(0.01))
    assert solution.x == pytest.approx([1e6, 2], abs=0.02)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("share", [1e-5, 1e-8, None])
def test_a_noiseless_signal_is_recovered(rng, store, share):
    A, x = planted_signal(rng)
    regularizer = sw.L1Penalty(share * np.abs(A.T @ A @ x).max()) if share else sw.L1Ball(np.abs(x).sum())
    solution = sw.solve(sw.LeastSquares(store(A), A @ x), regularizer)
    assert np.abs(solution.x - x).max() <= 100 * (share or 1e-10)
    assert share or np.array_equal(solution.indices, np.flatnonzero(x))


@pytest.mark.parametrize("kind", ["huber", "quadratic", "custom"])
def test_other_objectives_recover_it_too(rng, kind):
    A, x = planted_signal(rng)
    objective = {
        "huber": sw.Huber(A, A @ x, 0.5),
        "quadratic": sw.Quadratic(A.T @ A, -A.T @ A @ x),
        "custom": sw.Custom(lambda z: (np.sum((A @ (z - x)) ** 2) / 2, A.T @ (A @ (z - x))), len(x)),
    }[kind]
    assert np.abs(sw.solve(objective, sw.L1Penalty(1e-3)).x - x).max() < 1e-3


@pytest.mark.parametrize("kind", ["completion", "measurements", "responses"])
@pytest.mark.parametrize("strength", [1e-3, 1e-6, None])
def test_a_noiseless_matrix_is_recovered(rng, kind, strength):
    left, A = rng.standard_normal((40, 2)), rng.standard_normal((400, 40))
    truth = left @ (left if kind == "measurements" else rng.standard_normal((40, 2))).T
    rows, cols = np.nonzero(rng.random(truth.shape) < 0.6)
    objective = {
        "completion": sw.Completion(rows, cols, truth[rows, cols], truth.shape),
        "measurements": sw.QuadraticMeasurements(A, np.sum(A @ truth * A, axis=1)),
        "responses": sw.LeastSquares(A, A @ truth),
    }[kind]
    ball = sw.TraceBall if kind == "measurements" else sw.NuclearBall
    solution = sw.solve(objective, sw.NuclearPenalty(strength) if strength else ball(np.linalg.norm(truth, "nuc")))
    assert np.abs(solution.to_dense() - truth).max() < 1e-3
    # Under a penalty the optimum itself may have further terms, as small as the strength.
    assert np.sum(solution.s > 10 * (strength or 0)) == 2
