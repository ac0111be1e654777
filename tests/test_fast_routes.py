"""The routes for tall tables, ridges and weak penalties, on hard inputs, against scikit-learn and NumPy."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import sparsewolfe as sw

ROWS = 1500
STORED = {
    "columns": np.asfortranarray,
    "rows": np.ascontiguousarray,
    "csc": sparse.csc_array,
    "csr": sparse.csr_array,
}
pytestmark = pytest.mark.filterwarnings("ignore:.* at the end of the grid")


def table(noise=1.0, rows=ROWS):
    """Timestamps, a duplicate column, a constant, a level with one row, and every level of a factor."""
    rng = np.random.default_rng(0)
    plain = rng.standard_normal((rows, 6))
    levels = np.eye(8)[rng.integers(8, size=rows)]
    stamps = 1.7e9 + np.round(4 * rng.standard_normal(rows))
    X = np.column_stack([plain, plain[:, 0], stamps, np.full(rows, 7.0), np.arange(rows) == 3, levels])
    y = plain[:, :3] @ [2, -1, 0.5] + 0.25 * (stamps - 1.7e9) + levels @ np.arange(8) / 4
    return X, 100 + y + noise * rng.standard_normal(rows)


def held_out_errors(X, y, weights, alphas, splits, standardize=False):
    """Each fit by itself, on centred copies of the rows."""
    X, errors = X - X.mean(axis=0), []
    for train, test in splits:
        spread = np.sqrt(np.cov(X[train].T, aweights=weights[train], bias=True).diagonal())
        Z = X / np.where(spread > 1e-9, spread, np.inf) if standardize else X
        peers = (linear_model.Lasso(alpha, tol=1e-13, max_iter=10**6, precompute=True) for alpha in alphas)
        misses = [peer.fit(Z[train], y[train], weights[train]).predict(Z[test]) - y[test] for peer in peers]
        errors.append(np.average(np.square(misses), axis=1, weights=weights[test]))
    return np.transpose(errors)


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize(
    ("splitter", "standardize"),
    [
        (KFold(4), False),
        (KFold(3, shuffle=True, random_state=0), True),
        (ShuffleSplit(2, random_state=0), False),
        (TimeSeriesSplit(2), True),
    ],
)
def test_tall_cross_validation_has_the_errors_of_separate_fits(stored, splitter, standardize):
    X, y = table()
    weights, alphas = np.random.default_rng(1).integers(3, size=ROWS).astype(float), [0.5, 0.1, 0.03, 0.01]
    expected = held_out_errors(X, y, weights, alphas, splitter.split(X), standardize)
    X[weights == 0, :2], y[weights == 0] = 1e200, -1e200
    model = sw.LassoCV(alphas=alphas, cv=splitter, standardize=standardize, tol=1e-12).fit(
        STORED[stored](X), y, weights
    )
    np.testing.assert_allclose(model.mse_path_, expected, rtol=1e-6)


def test_errors_far_below_the_rounding_of_a_gram_matrix_keep_their_digits():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((ROWS, 5))
    y = X @ np.arange(1, 6) + 1e-9 * rng.standard_normal(ROWS)
    model = sw.LassoCV(alphas=np.geomspace(1, 1e-13, 14), cv=3).fit(X, y)
    assert model.cv_mean_[-1] == pytest.approx(1e-18, rel=0.15, abs=0)


@pytest.mark.parametrize("stored", STORED)
def test_a_hole_in_a_tall_table_is_named(stored):
    X, y = table()
    X[700, 2] = np.nan
    with pytest.raises(ValueError, match=r"X\[700, 2\] is NaN"):
        sw.LassoCV(alphas=np.geomspace(1, 0.01, 20)).fit(STORED[stored](X), y)


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize("noise", [1, 0])
def test_every_fit_of_a_tall_path_is_certified_on_the_rows(stored, noise):
    X, y = table(noise)
    strengths = np.geomspace(5000, 1e-3, 25)
    path = sw.path(sw.LeastSquares(STORED[stored](X), y, intercept=True), [sw.L1Penalty(each) for each in strengths])
    X, y = X - X.mean(axis=0), y - y.mean()
    for strength, fit in zip(strengths, path, strict=True):
        residuals = y - X @ fit.x
        residuals -= residuals.mean()
        dual = residuals * min(1, strength / np.abs(X.T @ residuals).max())
        objective = residuals @ residuals / 2 + strength * np.abs(fit.x).sum()
        assert fit.status == "converged"
        assert fit.objective == pytest.approx(objective, rel=1e-9)
        assert objective - (dual @ y - dual @ dual / 2) <= fit.gap + 1e-7 * objective


@pytest.mark.parametrize("stored", ["columns", "csc"])
def test_a_tall_logistic_path_meets_its_optimality_conditions(stored):
    X, y = table(rows=6000)
    labels, weights = y > np.median(y), np.random.default_rng(1).integers(3, size=len(y)).astype(float)
    strengths = np.geomspace(2000, 0.5, 60)
    objective = sw.Logistic(STORED[stored](X), labels, weights=weights, intercept=True)
    for strength, fit in zip(
        strengths, sw.path(objective, [sw.L1Penalty(each) for each in strengths], tol=1e-9), strict=True
    ):
        misses = weights * (labels - special.expit(X @ fit.x + fit.intercept))
        pulls = (X - X.mean(axis=0)).T @ misses / strength
        assert fit.status == "converged"
        assert np.abs(pulls).max() <= 1 + 1e-3
        np.testing.assert_allclose(pulls[fit.indices], np.sign(fit.values), atol=1e-3)


@pytest.mark.parametrize("estimator", [sw.LassoCV, sw.SparseLogisticRegressionCV])
@pytest.mark.parametrize("stored", ["columns", "csc"])
def test_threads_change_no_answer(estimator, stored):
    X, y = table(rows=40_000)
    y = y if estimator is sw.LassoCV else y > np.median(y)
    one, three = (estimator(alphas=8, cv=4, n_jobs=jobs).fit(STORED[stored](X), y) for jobs in (1, 3))
    np.testing.assert_array_equal(one.cv_mean_, three.cv_mean_)
    np.testing.assert_array_equal(one.coef_, three.coef_)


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


@pytest.mark.parametrize("scale", [1, 1e60, 1e-60])
def test_sweeps_in_single_precision_leave_a_gap_in_double(scale):
    rng = np.random.default_rng(0)
    X, y = scale * rng.standard_normal((1500, 1500)).T, rng.standard_normal(1500)
    strength = 0.05 * np.abs(X.T @ y).max()
    fit = sw.solve(sw.LeastSquares(X, y), sw.L1Penalty(strength), tol=1e-11)
    pulls = X.T @ (y - X @ fit.x) / strength
    assert fit.status == "converged"
    assert np.abs(pulls).max() <= 1 + 1e-9
    np.testing.assert_allclose(pulls[fit.indices], np.sign(fit.values), atol=1e-9)
