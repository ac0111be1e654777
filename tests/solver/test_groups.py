"""Group penalties and balls, on large blocks and several targets."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import MultiTaskElasticNet

import sparsewolfe as sw
from samples.groups import LABELS, X, y


def test_a_group_too_large_for_its_own_matrix(rng):
    A = sparse.random(400, 7000, 0.01, format="csc", random_state=rng)
    y = rng.standard_normal(400)
    strength = 0.3 * np.linalg.norm(A.T @ y)
    x = sw.solve(sw.LeastSquares(A, y), sw.GroupPenalty(strength, np.zeros(7000, int), factors=[1])).x
    assert A.T @ (y - A @ x) == pytest.approx(strength * x / np.linalg.norm(x), abs=1e-4)


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize(("shape", "density"), [((60, 400), 1), ((700, 900), 0.006)])
def test_large_blocks_of_several_targets_meet_their_conditions(stored, shape, density):
    rng = np.random.default_rng(1)
    A, targets = rng.standard_normal(shape) * (rng.random(shape) < density), rng.standard_normal((shape[0], 3))
    solution = sw.solve(sw.LeastSquares(stored(A), targets, intercept=True), sw.GroupPenalty(0.5), tol=1e-10)
    correlations = A.T @ (targets - A @ solution.x - solution.intercept) / (0.5 * np.sqrt(3))
    lengths = np.linalg.norm(solution.x, axis=1, keepdims=True)
    used = lengths[:, 0] > 0
    assert used.sum() > 50 and np.linalg.norm(correlations, axis=1).max() < 1 + 1e-5
    np.testing.assert_allclose(correlations[used], solution.x[used] / lengths[used], atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("is_grouped", [True, False])
def test_wide_weighted_targets_meet_their_conditions(intercept, is_grouped):
    rng = np.random.default_rng(1)
    A, Y, weights = rng.standard_normal((21, 400)) + 1, rng.standard_normal((21, 5)), rng.integers(3, size=21)
    penalty = sw.GroupPenalty(0.3, factors=np.ones(400)) if is_grouped else sw.L1Penalty(0.3)
    fit = sw.solve(sw.LeastSquares(A, Y, weights=weights, intercept=intercept), penalty, tol=1e-11)
    gradient = A.T @ (weights[:, None] * (A @ fit.x + fit.intercept - Y))
    sizes, correlations = (np.linalg.norm(each, axis=1) if is_grouped else np.abs(each) for each in (fit.x, gradient))
    assert fit.status == "converged" and fit.x.any(axis=1).sum() > 21
    assert correlations.max() <= 0.3 + 1e-8 and np.isclose(-np.sum(gradient * fit.x), 0.3 * sizes.sum())


@pytest.mark.parametrize(("shape", "route"), [((150, 60), "group_conjugate"), ((25, 200), "variational_newton")])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("ridge", [0, 3])
def test_a_path_of_many_correlated_targets_is_that_of_scikit_learn(shape, route, intercept, ridge, rng):
    A = rng.standard_normal(shape) + rng.standard_normal((shape[0], 1))
    Y = A[:, :5] @ rng.standard_normal((5, 16)) + rng.standard_normal((shape[0], 16)) + 2
    strengths = np.linalg.norm(A.T @ Y, axis=1).max() * np.geomspace(1, 0.005, 30)
    penalties = [sw.GroupPenalty(strength, factors=np.ones(shape[1])) for strength in strengths]
    last = sw.path(sw.LeastSquares(A, Y, intercept=intercept, ridge=ridge), penalties, tol=1e-13)[-1]
    both = strengths[-1] + ridge
    peer = MultiTaskElasticNet(
        both / shape[0], l1_ratio=strengths[-1] / both, fit_intercept=intercept, tol=1e-13, max_iter=10**5
    )
    assert last.status == "converged" and route in last.route
    np.testing.assert_allclose(last.x, peer.fit(A, Y).coef_.T, atol=1e-6)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("is_grouped", [True, False])
def test_large_blocks_of_classes_meet_their_conditions(intercept, is_grouped, rng):
    A, weights = rng.standard_normal((300, 70)) + 1, rng.integers(3, size=300)
    y = (A[:, :6] @ rng.standard_normal((6, 12)) / 3 + rng.gumbel(size=(300, 12))).argmax(axis=1)
    penalty = sw.GroupPenalty(0.4, factors=np.ones(70)) if is_grouped else sw.L1Penalty(0.4)
    stored = np.where(weights[:, None] > 0, A, 1e200)
    fit = sw.solve(sw.Multinomial(stored, y, weights=weights, intercept=intercept), penalty, tol=1e-10)
    gradient = A.T @ (weights[:, None] * (special.softmax(A @ fit.x + fit.intercept, axis=1) - np.eye(12)[y]))
    sizes, correlations = (np.linalg.norm(each, axis=1) if is_grouped else np.abs(each) for each in (fit.x, gradient))
    assert fit.status == "converged" and np.count_nonzero(fit.x) > 400
    assert correlations.max() <= 0.4 + 1e-7 and np.isclose(-np.sum(gradient * fit.x), 0.4 * sizes.sum())


def test_the_papers_method_keeps_so_many_groups():
    objective, ball = sw.LeastSquares(X, y, intercept=True), sw.GroupBall(0.6, LABELS)
    best = sw.solve(objective, ball, tol=1e-12)
    method = sw.SparseFW(sparsity=len(set(LABELS[best.indices])))
    np.testing.assert_allclose(sw.solve(objective, ball, method=method, tol=1e-10).x, best.x, atol=1e-4)
