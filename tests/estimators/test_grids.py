"""Where the grid of strengths begins and ends."""

import warnings

import numpy as np
import pytest
from scipy import optimize
from sklearn import metrics
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoCV, LinearRegression, RidgeCV

import sparsewolfe as sw
from samples.regression import KINDS, outcomes


def span(model):
    return model.alphas_[-1] / model.alphas_[0]


def clusters(rng, rows, columns, classes):
    """Normal classes that overlap in about one row of a hundred, so that a small sample often separates."""
    y, X = np.arange(rows) % classes, rng.standard_normal((rows, columns))
    X[:, : classes - 1] += 4.8 * (y[:, None] == np.arange(1, classes))
    return X, y


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("columns", "classes", "multi_class"), [(6, 2, "ovr"), (120, 2, "ovr"), (60, 3, "multinomial"), (6, 3, "ovr")]
)
def test_a_sample_that_separates_by_luck_predicts_as_well_as_on_glmnets_grid(generator, columns, classes, multi_class):
    fresh, truth = clusters(generator, 4000, columns, classes)
    default = sw.SparseLogisticRegressionCV(multi_class=multi_class, standardize=True)
    losses = []
    for _ in range(6):
        X, y = clusters(generator, 36, columns, classes)
        with warnings.catch_warnings(action="ignore"):
            short = clone(default).set_params(eps=0.01).fit(X, y)
        losses.append([metrics.log_loss(truth, each.predict_proba(fresh)) for each in (default.fit(X, y), short)])
        assert span(default) > 0.9e-5
    found, reference = np.mean(losses, axis=0)
    assert found < 1.2 * reference


@pytest.mark.filterwarnings("error")
def test_a_ridge_extends_on_a_sample_that_separates_but_not_without_end(generator):
    y = np.arange(40) % 2
    model = sw.SparseLogisticRegressionCV(l1_ratio=0).fit(generator.standard_normal((40, 150)) + 0.5 * y[:, None], y)
    assert 0.9e-7 < span(model) < 1.1e-4


@pytest.mark.filterwarnings("error")
def test_counts_that_are_all_zero_in_one_group_do_not_extend_a_saturated_fit(generator):
    for _ in range(8):
        X = np.c_[np.arange(30) % 2, generator.standard_normal((30, 200))]
        y = X[:, 0] * generator.poisson(20, 30)
        assert span(sw.SparseRegressorCV(loss="poisson", standardize=True).fit(X, y)) > 0.9e-4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_a_column_in_small_units_extends_the_default_grid_and_is_warned_of_on_another(generator, kind):
    X = generator.standard_normal((150, 3))
    model, y = outcomes(generator, kind, 2 * X[:, 0])
    X[:, 1] *= 1e6
    assert np.atleast_2d(model.fit(X, y).coef_)[-1, 0] > 0.6
    with pytest.warns(UserWarning, match="at the end of the grid"):
        model.set_params(alphas=10).fit(X, y)
    assert span(model) == pytest.approx(1e-3)


@pytest.mark.filterwarnings("error")
def test_a_nearly_exact_fit_of_numbers_still_extends(generator):
    X = generator.standard_normal((60, 4))
    model = sw.LassoCV().fit(X, X @ [1e5, 1, 0, 0] + 0.01 * generator.standard_normal(60))
    assert model.coef_[1] == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.filterwarnings("ignore:.* at the end of the grid")
@pytest.mark.parametrize(
    "settings",
    [
        {"total": 1},
        {"total": -2, "l1_ratio": 0.5},
        {"total": 1, "standardize": True},
        {"total": 1, "upper": 0.3},
        {"total": 1, "positive": True, "l1_ratio": 0.5},
        {"total": 1, "positive": True, "l1_ratio": 0},
        {"total": 0},
        {"total": 1, "penalty_factors": [0, 1, 1, 2, 1, 1, 1, 1]},
    ],
    ids=repr,
)
def test_a_grid_under_a_total_searches_whatever_the_order_of_the_columns(generator, settings):
    X = generator.standard_normal((70, 8)) + generator.standard_normal((70, 1))
    y = X @ [1, 0.8, -0.7, -0.3, 0.2, 0, 0, 0] + 0.5 * generator.standard_normal(70)
    model = sw.ElasticNetCV(**{"l1_ratio": 1} | settings).fit(X, y)
    flipped = clone(model).set_params(penalty_factors=settings.get("penalty_factors", [1] * 8)[::-1])
    assert flipped.fit(X[:, ::-1], y).alphas_ == pytest.approx(model.alphas_, rel=1e-6)
    everywhere = clone(model).set_params(alphas=np.geomspace(1e3, 1e-4, 60)).fit(X, y)
    assert model.cv_mean_[0] > 1.05 * model.cv_mean_.min()
    assert model.cv_mean_.min() < 1.02 * everywhere.cv_mean_.min()


@pytest.mark.filterwarnings("error")
def test_a_ridge_on_the_simplex_starts_near_equal_weights(generator):
    X = generator.standard_normal((40, 30))
    y = X.mean(axis=1) + generator.standard_normal(40)
    first = sw.ElasticNetCV(positive=True, total=1).fit(X, y).alphas_[0]
    assert sw.ElasticNet(first, positive=True, total=1).fit(X, y).coef_ == pytest.approx(np.full(30, 1 / 30), rel=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("total", [0, 1.5])
def test_a_grid_starts_where_columns_enter_beside_an_unpenalised_one_that_holds_the_total(generator, total):
    X = generator.standard_normal((50, 5))
    y, settings = X @ [3, 1, 0, -1, 0], {"total": total, "penalty_factors": [0, 1, 1, 1, 1]}

    def entered(alpha):
        return sw.Lasso(alpha, tol=1e-12, **settings).fit(X, y).coef_[1:].any() - 0.5

    first = sw.LassoCV(**settings).fit(X, y).alphas_[0]
    assert first == pytest.approx(optimize.bisect(entered, 0.01, 100, rtol=1e-6), rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_the_ridge_grid_reaches_the_useful_strengths_beside_a_column_in_millions(generator):
    z = generator.standard_normal((300, 4))
    X = np.column_stack([2e6 * np.exp(z[:, 0]), 0.04 + 0.01 * z[:, 1], z[:, 2], 45 + 12 * z[:, 3]])
    y = 1000 * (z[:, 1:].sum(axis=1) + generator.standard_normal(300))
    default, long = (sw.ElasticNetCV(l1_ratio=0, alphas=grid).fit(X, y) for grid in (100, np.geomspace(1e4, 1e-8, 100)))
    assert default.cv_mean_.min() <= 1.02 * long.cv_mean_.min()


@pytest.mark.parametrize("ratio", [0, 1e-4, 0.01, [0, 0.01]])
def test_the_default_grid_reaches_the_best_ridge(ratio):
    X, y = load_diabetes(return_X_y=True)
    model = sw.ElasticNetCV(l1_ratio=ratio).fit(X, y)
    assert model.score(X, y) > RidgeCV().fit(X, y).score(X, y) - 0.01
    assert model.alphas_.shape[-1] == 100


@pytest.mark.parametrize("unit", [1e4, 1e8])
def test_the_default_grid_reaches_columns_in_small_units(regression, unit):
    X, y = regression[0] * [1, 1, unit, 1], regression[1]
    assert sw.LassoCV().fit(X, y).score(X, y) > LinearRegression().fit(X, y).score(X, y) - 0.01
    assert sw.SparseLogisticRegressionCV().fit(X, y > 0).score(X, y > 0) > 0.8


def test_otherwise_the_default_grid_is_scikit_learns(regression):
    for X, y in (regression, load_diabetes(return_X_y=True)):
        with warnings.catch_warnings(action="error"):
            assert sw.LassoCV().fit(X, y).alphas_ == pytest.approx(LassoCV().fit(X, y).alphas_, rel=1e-10)


@pytest.mark.parametrize("grid", [{"eps": 0.01}, {"alphas": 30}, {"alphas": [100, 10, 1]}], ids=repr)
def test_a_grid_of_the_users_is_kept_with_a_warning(grid):
    X, y = load_diabetes(return_X_y=True)
    with pytest.warns(UserWarning, match="still falling at the end of the grid"):
        model = sw.ElasticNetCV(l1_ratio=0, **grid).fit(X, y)
    assert model.alphas_[-1] / model.alphas_[0] == pytest.approx(1e-3 if grid == {"alphas": 30} else 0.01)


def test_one_huge_coefficient_does_not_end_the_grid(rng):
    X = rng.standard_normal((1100, 200))
    y = 1000 * X[:, 0] + X[:, 1] + X[:, 25] + 0.1 * rng.standard_normal(1100)
    model = sw.GroupLassoCV(groups=np.arange(200) // 25).fit(X[:100], y[:100])
    assert model.alphas_[-1] < 1e-4 * model.alphas_[0]
    assert np.mean((model.predict(X[100:]) - y[100:]) ** 2) < 0.3


def test_a_quantile_grid_under_a_total_starts_where_the_first_penalised_column_enters(rng):
    X = rng.standard_normal((120, 8))
    y, factors = X[:, :4] @ [1, 0.5, 2, -2] + rng.standard_normal(120), [0, 0, 1, 1, 1, 1, 1, 1]
    settings = {"loss": "quantile", "total": 1, "penalty_factors": factors}
    first = sw.SparseRegressorCV(alphas=5, **settings).fit(X, y).alphas_[0]
    above, below = (sw.SparseRegressor(alpha=ratio * first, **settings).fit(X, y).coef_[2:] for ratio in (1.05, 0.8))
    assert np.abs(above).max() < 1e-6 < np.abs(below).max()
