"""Ridges and elastic nets with dense solutions, against linear algebra and scikit-learn."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model

import sparsewolfe as sw

pytestmark = pytest.mark.filterwarnings("ignore:.* at the end of the grid")


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("shape", [(30, 900), (90, 900), (400, 300)])
@pytest.mark.parametrize("ridge", [300, 1e-3])
def test_a_ridge_is_that_of_linear_algebra(stored, shape, ridge):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) * (rng.random(shape) < 0.3) + rng.standard_normal((shape[0], 1))
    X[:, 1], X[:, 2], X[:, 3] = X[:, 0], 0, 1e4 + X[:, 3]
    y, weights = rng.standard_normal(shape[0]), rng.integers(3, size=shape[0]).astype(float)
    exact = linear_model.Ridge(ridge, solver="svd").fit(X, y, weights)
    best = (weights @ (exact.predict(X) - y) ** 2 + ridge * exact.coef_ @ exact.coef_) / 2
    fit = sw.solve(
        sw.LeastSquares(stored(X), y, weights=weights, intercept=True, ridge=ridge), sw.L1Penalty(0), tol=1e-9
    )
    assert fit.status == "converged"
    assert fit.objective - fit.gap <= best * (1 + 1e-10)
    np.testing.assert_allclose(fit.x, exact.coef_, atol=1e-4 * np.linalg.norm(exact.coef_))


@pytest.mark.parametrize("positive", [False, True])
def test_a_net_with_more_non_zeros_than_rows(positive):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((40, 3000)), rng.standard_normal(40)
    options = {"alpha": 1.0, "l1_ratio": 0.002, "positive": positive, "tol": 1e-12, "max_iter": 100_000}
    ours, theirs = (library.ElasticNet(**options).fit(X, y).coef_ for library in (sw, linear_model))
    assert np.count_nonzero(ours) > 400
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_a_logistic_ridge_is_scikit_learns():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 800))
    labels = X[:, 0] + X[:, 1] > 1
    theirs = linear_model.LogisticRegression(C=1 / (120 * 0.01), solver="newton-cg", tol=1e-12).fit(X, labels)
    ours = sw.SparseLogisticRegression(0.01, 0.0, tol=1e-12).fit(X, labels)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
