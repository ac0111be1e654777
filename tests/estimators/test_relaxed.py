"""The relaxed Lasso."""

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import KFold

import sparsewolfe as sw
from samples.families import CLASSES, FOLDS, ROWS, SIGNAL, TIGHT, WEIGHTS, X


@pytest.mark.parametrize("count", [1, 12], ids=["from rows", "from sums"])
def test_the_relaxed_lasso_blends_with_least_squares_on_the_support(count):
    y, alphas = SIGNAL + 0.3 * (WEIGHTS - 1), np.geomspace(0.2, 0.1, count)

    def blend(rows, alpha, gamma):
        fit = linear_model.Lasso(alpha, tol=1e-14).fit(X[rows], y[rows])
        used = X[:, fit.coef_ != 0]
        refit = linear_model.LinearRegression().fit(used[rows], y[rows])
        return gamma * fit.predict(X) + (1 - gamma) * refit.predict(used)

    def error(alpha, gamma):
        return np.mean([np.mean((blend(train, alpha, gamma) - y)[test] ** 2) for train, test in FOLDS])

    search = sw.LassoCV(alphas=alphas, cv=FOLDS, relax=True, **TIGHT).fit(X, y)
    best = min(error(alpha, gamma) for alpha in alphas for gamma in (0, 0.25, 0.5, 0.75, 1))
    assert search.gamma_ < 1 and search.cv_mean_.min() == pytest.approx(best)
    np.testing.assert_allclose(search.predict(X), blend(np.arange(ROWS), search.alpha_, search.gamma_), atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_relaxing_stops_where_the_classes_are_separable():
    wide = np.c_[X[:30], np.random.default_rng(2).standard_normal((30, 60))]
    search = sw.SparseLogisticRegressionCV(alphas=np.geomspace(0.3, 0.01, 12), relax=True).fit(wide, CLASSES[:30] == 0)
    assert np.abs(search.coef_).max() < 10


def test_a_start_that_passes_a_limit_by_rounding_leaves_no_stray_entry(rng):
    """A relaxed fit would take such an entry into its support."""
    X, y = rng.standard_normal((60, 12)), rng.standard_normal(60)
    objective, penalty = sw.LeastSquares(X, y + 3 * X[:, 0]), sw.L1Penalty(15, upper=1, total=1.5)
    exact = sw.solve(objective, penalty)
    assert exact.x[0] == 1 and len(exact.indices) < 8
    again = sw.solve(objective, penalty, start=exact.x * np.r_[1 + 1e-15, np.full(11, 1 - 1e-14)])
    assert again.indices.tolist() == exact.indices.tolist()


def test_refits_end_where_many_classes_separate(rng):
    """Without a penalty, the larger supports separate the training rows, and Newton's method would never end."""
    X = rng.standard_normal((200, 25))
    y = (X[:, :8] @ rng.standard_normal((8, 6)) + rng.gumbel(size=(200, 6))).argmax(axis=1)
    plain, relaxed = (
        sw.SparseLogisticRegressionCV(multi_class="multinomial", relax=relax).fit(X, y) for relax in (False, True)
    )
    assert relaxed.cv_mean_.min() <= plain.cv_mean_.min() * (1 + 1e-6)
    assert np.abs(relaxed.coef_).max() < 10


@pytest.mark.parametrize("seed", range(3))
def test_a_score_that_is_blind_to_overconfidence_chooses_no_blend_that_loses_to_a_constant(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((80, 30))
    y = rng.poisson(0.4 * np.exp(X[:, 0])) * rng.gamma(2, size=80)
    search = sw.SparseRegressorCV(loss="tweedie", scoring="mae", relax=True, keep=True, cv=KFold(4)).fit(X, y)
    deviance = mean_tweedie_deviance(y, search.held_out_, power=1.5)
    first = sw.SparseRegressorCV(loss="tweedie", alphas=search.alphas_[:1], keep=True, cv=KFold(4)).fit(X, y)
    assert search.gamma_ == 1 or deviance <= mean_tweedie_deviance(y, first.held_out_, power=1.5) * (1 + 1e-6)
