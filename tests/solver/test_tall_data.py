"""Paths and cross-validation on many more rows than columns, against scikit-learn and NumPy."""

import numpy as np
import pytest
from scipy import special
from sklearn import linear_model
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import sparsewolfe as sw
from samples.regression import STORED, TALL_ROWS, tall_table

pytestmark = pytest.mark.filterwarnings("ignore:.* at the end of the grid")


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
    X, y = tall_table()
    weights, alphas = np.random.default_rng(1).integers(3, size=TALL_ROWS).astype(float), [0.5, 0.1, 0.03, 0.01]
    expected = held_out_errors(X, y, weights, alphas, splitter.split(X), standardize)
    X[weights == 0, :2], y[weights == 0] = 1e200, -1e200
    model = sw.LassoCV(alphas=alphas, cv=splitter, standardize=standardize, tol=1e-12).fit(
        STORED[stored](X), y, weights
    )
    np.testing.assert_allclose(model.mse_path_, expected, rtol=1e-6)


@pytest.mark.parametrize("noise", [1, 1e-4, 0])
@pytest.mark.parametrize("settings", [{}, {"l1_ratio": 0.5, "standardize": True}, {"fit_intercept": False}], ids=str)
def test_the_square_root_loss_has_the_errors_of_separate_fits_down_to_an_exact_fit(noise, settings):
    """The folds are fitted from their sums where those have the digits, and a single fit always from its rows."""
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((TALL_ROWS, 8)) * np.arange(1, 9), rng.integers(1, 4, size=TALL_ROWS)
    y = X[:, :3] @ [3, -1, 0.2] + noise * rng.standard_normal(TALL_ROWS)
    alphas, settings = [2, 0.5, 0.1, 0.01], settings | {"loss": "sqrt", "tol": 1e-10}
    model = sw.SparseRegressorCV(alphas=alphas, cv=3, **settings).fit(X, y, weights)
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        fits = (sw.SparseRegressor(alpha, **settings).fit(X[train], y[train], weights[train]) for alpha in alphas)
        squares = np.average([(fit.predict(X[test]) - y[test]) ** 2 for fit in fits], axis=1, weights=weights[test])
        np.testing.assert_allclose(model.loss_path_[:, fold], np.sqrt(squares), rtol=1e-4, atol=1e-8)


def test_errors_far_below_the_rounding_of_a_gram_matrix_keep_their_digits():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((TALL_ROWS, 5))
    y = X @ np.arange(1, 6) + 1e-9 * rng.standard_normal(TALL_ROWS)
    model = sw.LassoCV(alphas=np.geomspace(1, 1e-13, 14), cv=3).fit(X, y)
    assert model.cv_mean_[-1] == pytest.approx(1e-18, rel=0.15, abs=0)


@pytest.mark.parametrize("stored", STORED)
def test_a_hole_in_a_tall_table_is_named(stored):
    X, y = tall_table()
    X[700, 2] = np.nan
    with pytest.raises(ValueError, match=r"X\[700, 2\] is NaN"):
        sw.LassoCV(alphas=np.geomspace(1, 0.01, 20)).fit(STORED[stored](X), y)


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize("noise", [1, 0])
def test_every_fit_of_a_tall_path_is_certified_on_the_rows(stored, noise):
    X, y = tall_table(noise)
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
    X, y = tall_table(rows=6000)
    labels, weights = y > np.median(y), np.random.default_rng(1).integers(3, size=len(y)).astype(float)
    strengths = np.geomspace(2000, 0.5, 60)
    objective = sw.Logistic(STORED[stored](X), labels, weights=weights, intercept=True)
    for strength, fit in zip(
        strengths, sw.path(objective, [sw.L1Penalty(each) for each in strengths], tol=1e-9), strict=True
    ):
        misses = weights * (labels - special.expit(X @ fit.x + fit.intercept))
        correlations = (X - X.mean(axis=0)).T @ misses / strength
        assert fit.status == "converged"
        assert np.abs(correlations).max() <= 1 + 1e-3
        np.testing.assert_allclose(correlations[fit.indices], np.sign(fit.values), atol=1e-3)
