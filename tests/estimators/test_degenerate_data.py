"""The estimators on constant, duplicate and badly scaled data."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

import sparsewolfe as sw
from samples.estimators import CLASSIFIERS, DEFAULT_CLASSIFIERS, LINEAR, ZEROED, each, fit, target
from samples.regression import problem, stored


@pytest.mark.parametrize("factors", [None, [0, 1, 1, 1, 1]])
@pytest.mark.parametrize("estimator", [sw.ElasticNet(0.1), sw.LassoCV(), sw.SparseLogisticRegression()], ids=repr)
def test_a_constant_column_survives_standardising_as_the_intercept(regression, estimator, factors):
    X, y = regression[0] + 3, target(estimator, regression[1]) + (0 if "Logistic" in repr(estimator) else 100)
    proper = clone(estimator).set_params(standardize=True).fit(X, y)
    by_column = clone(proper).set_params(fit_intercept=False, penalty_factors=factors).fit(np.c_[np.full(120, 2), X], y)
    expected = np.r_[proper.intercept_ / 2, proper.coef_.ravel()]
    assert by_column.coef_.ravel() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("estimator", [sw.LassoCV(standardize=True), *DEFAULT_CLASSIFIERS], ids=repr)
def test_a_row_of_weight_zero_is_never_read(regression, estimator):
    (X, y), weights = regression, np.arange(120) > 0
    y = target(estimator, y).astype(float)
    estimator = clone(estimator).set_params(**({"cv": KFold(3)} if "CV" in repr(estimator) else {}))
    clean = clone(estimator).fit(X, y, weights)
    X[0], y[0] = 1.7e308, 1e300
    assert np.allclose(estimator.fit(X, y, weights).coef_, clean.coef_, atol=1e-6)


def test_a_constant_target_or_an_empty_column_in_one_fold():
    A, y = problem(20, 4)
    A[4:, 0], y[4:] = 0, 3.0
    model = sw.LassoCV(standardize=True).fit(A, y)
    assert np.isfinite(model.mse_path_).all()
    assert np.allclose(model.mse_path_[:, 0], np.mean((y[:4] - 3) ** 2))
    assert np.isfinite(sw.SparseLogisticRegressionCV(alphas=5, eps=0.1).fit(A, np.arange(20) == 0).loss_path_).all()


@stored
def test_a_constant_column_is_zero_and_a_small_one_is_kept(store):
    (A, y), weights = problem(), np.arange(40) / 3
    plain = sw.Lasso(0.01, standardize=True, tol=1e-12).fit(A[:, :11], y, weights)
    A[:, 11], A[0, 11], A[:, 0] = 0.1, 5.0, 1e-12 * A[:, 0]
    model = sw.Lasso(0.01, standardize=True, tol=1e-12).fit(store(A), y, weights)
    assert model.coef_[11] == 0
    assert np.allclose(model.coef_[:11] * np.append(1e-12, np.ones(10)), plain.coef_)


@pytest.mark.filterwarnings("error")
@each(ZEROED)
@pytest.mark.parametrize("constant", [0.0, 0.1, 1.7e9])
def test_a_constant_target(estimator, constant):
    model = fit(estimator, problem()[0], np.full(40, constant))
    assert (model.coef_.any(), model.intercept_, model.dual_gap_) == (False, constant, 0)


@pytest.mark.filterwarnings("error")
@each([*ZEROED, *CLASSIFIERS])
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_constant_badly_scaled_and_offset_columns(estimator, store):
    (X, y), scales, weights = problem(), np.geomspace(1e-4, 1e4, 12), 1 + np.arange(40) % 3
    plain = fit(estimator, X, y, weights, standardize=True).coef_.ravel()
    odd = np.column_stack([X * scales + 1.7e9 * (scales == 1e4), np.full(40, 0.1), np.zeros(40)])
    found = fit(estimator, store(odd), y, weights, standardize=True).coef_.ravel()
    assert plain.any() and np.allclose(found[:12] * scales, plain, atol=1e-6) and not found[12:].any()


@pytest.mark.filterwarnings("error")
@each([sw.Lasso(0.05), sw.ConstrainedLasso(2), sw.SimplexRegression(), CLASSIFIERS[0]])
def test_duplicate_columns_and_weights(estimator):
    (X, y), weights = problem(16, 30), np.arange(16) % 4
    rows = np.repeat(np.arange(16), weights)
    first, second = (fit(estimator, np.tile(X, 3), y, weights).coef_ for _ in range(2))
    assert np.array_equal(first, second)
    assert np.allclose(first.reshape(3, 30).sum(axis=0), fit(estimator, X[rows], y[rows]).coef_, atol=1e-5)


@pytest.mark.filterwarnings("error")
@each(LINEAR)
@pytest.mark.parametrize("entry", [1e100, 1e-208, -1e300])
def test_extreme_entries(estimator, entry):
    X, y = problem()
    X[3, 5] = entry
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            # One huge entry puts the whole grid far above the other columns.
            warnings.filterwarnings("ignore", ".* at the end of the grid")
            model = fit(estimator, X, y)
    except ValueError as error:
        assert "rescale" in str(error)
    else:
        assert np.isfinite(model.coef_).all() and np.all(model.dual_gap_ >= 0)


@pytest.mark.filterwarnings("error")
def test_no_penalty_and_no_room():
    X, y = problem()
    free = linear_model.LinearRegression().fit(X, y).coef_
    for estimator in (sw.Lasso(0), sw.ConstrainedLasso(1e4), sw.ElasticNet(9, penalty_factors=np.zeros(12))):
        assert np.allclose(fit(estimator, X, y).coef_, free)
    assert not fit(sw.ConstrainedLasso(0), X, y).coef_.any()
    for estimator, message in [
        (sw.SimplexRegression(0.05), "12 entries of at most 0.05"),
        (sw.ConstrainedLasso(-2), "radius is -2"),
        (sw.Lasso(penalty_factors=[1, 1]), "penalty_factors has 2 entries, but there are 12"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator.fit(X, y)


@pytest.mark.filterwarnings("error")
@each(CLASSIFIERS)
def test_one_class_and_probabilities_far_from_the_data(estimator):
    X, y = problem()
    with pytest.raises(ValueError, match="only one class"):
        fit(estimator, X, np.ones(40))
    model = clone(estimator).fit(X, np.digitize(y, [-1, 1]))
    model.intercept_ -= 1e4
    scores = model.decision_function(X)
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    assert np.allclose(model.predict_proba(X), odds / odds.sum(axis=1, keepdims=True))


@pytest.mark.filterwarnings("error")
def test_a_path_keeps_the_strengths_that_stop_short():
    with pytest.warns(ConvergenceWarning):
        alphas, coefs, gaps = sw.lasso_path(*problem(100, 2000), alphas=[100, 1e-3], max_iter=1)
    assert (len(alphas), coefs.shape, gaps[0]) == (2, (2000, 2), 0) and gaps[1] > 1e-6
