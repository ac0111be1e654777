"""Counts, amounts and several classes, against scikit-learn and their definitions."""

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model

import sparsewolfe as sw
from samples.families import AMOUNTS, CLASSES, COUNTS, EXPOSURE, MULTINOMIAL, ROWS, TIGHT, TIMES, WEIGHTS, X, changed


@pytest.mark.parametrize(("power", "y"), [(1, COUNTS), (1.5, COUNTS * AMOUNTS), (2, AMOUNTS)])
def test_a_ridge_on_amounts_is_scikit_learns(power, y):
    ours = sw.SparseRegressor(0.1, 0, loss="tweedie", power=power, **TIGHT).fit(X, y, WEIGHTS)
    theirs = linear_model.TweedieRegressor(power=power, alpha=0.1, link="log", solver="newton-cholesky", tol=1e-12)
    np.testing.assert_allclose(ours.predict(X), theirs.fit(X, y, WEIGHTS).predict(X), rtol=1e-5)


def test_an_exposure_is_a_weight_on_the_rate():
    counts = sw.solve(sw.Poisson(X, COUNTS, offset=np.log(EXPOSURE), intercept=True), sw.L1Penalty(9), **TIGHT)
    rates = sw.solve(sw.Poisson(X, COUNTS / EXPOSURE, weights=EXPOSURE, intercept=True), sw.L1Penalty(9), **TIGHT)
    np.testing.assert_allclose(counts.x, rates.x, atol=1e-8)
    assert counts.objective == pytest.approx(rates.objective) and counts.intercept == pytest.approx(rates.intercept)


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_the_multinomial_is_scikit_learns(l1_ratio, stored):
    labels = np.array(["low", "mid", "top"])[CLASSES]
    ours = sw.SparseLogisticRegression(0.02, l1_ratio, multi_class="multinomial", **TIGHT).fit(stored(X), labels)
    theirs = linear_model.LogisticRegression(
        C=1 / (0.02 * ROWS), l1_ratio=l1_ratio, solver="saga", tol=1e-9, max_iter=9999
    )
    np.testing.assert_allclose(ours.predict_proba(X), theirs.fit(X, labels).predict_proba(X), atol=1e-5)
    assert ours.coef_.shape == (3, 8) and abs(ours.intercept_.sum()) < 1e-12
    assert ours.set_params(warm_start=True).fit(stored(X), labels).n_iter_.tolist() == [1]


@pytest.mark.filterwarnings("ignore:the class")
def test_folds_without_a_class_an_event_or_a_count_still_choose():
    only_first = np.arange(ROWS) == 0
    searches = [
        sw.SparseLogisticRegressionCV(alphas=8, **MULTINOMIAL).fit(X, changed(CLASSES, [0, 1, 2], [3, 4, 5])),
        sw.SparseCoxCV(alphas=8).fit(X, np.c_[only_first, TIMES]),
        sw.SparseRegressorCV(alphas=8, loss="poisson").fit(X, 3.0 * only_first),
    ]
    assert all(np.isfinite(search.cv_mean_).all() for search in searches)
    assert searches[0].score(X, CLASSES) > 0.5
