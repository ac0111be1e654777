"""Degenerate, badly scaled and wrong input to the estimators, each with its right result."""

import multiprocessing
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

import sparsewolfe as sw
from test_hard_inputs import problem

pytestmark = pytest.mark.filterwarnings("error")

ZEROED = [sw.Lasso(0.1), sw.ElasticNet(0.1), sw.ConstrainedLasso(2), sw.LassoCV(alphas=5), sw.ElasticNetCV(alphas=5)]
CLASSIFIERS = [sw.SparseLogisticRegression(0.02), sw.SparseLogisticRegressionCV(alphas=5, eps=0.1)]
LINEAR = [*ZEROED, sw.SimplexRegression(fit_intercept=True), *CLASSIFIERS]


def each(estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=lambda estimator: type(estimator).__name__)


def fit(estimator, X, y, weights=None, **parameters):
    y = np.asarray(y) > 0 if is_classifier(estimator) else y
    return clone(estimator).set_params(tol=1e-12, **parameters).fit(X, y, weights)


@each(ZEROED)
@pytest.mark.parametrize("constant", [0.0, 0.1, 1.7e9])
def test_a_constant_target(estimator, constant):
    model = fit(estimator, problem()[0], np.full(40, constant))
    assert (model.coef_.any(), model.intercept_, model.dual_gap_) == (False, constant, 0)


@each([*ZEROED, *CLASSIFIERS])
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_constant_badly_scaled_and_offset_columns(estimator, store):
    (X, y), scales, weights = problem(), np.geomspace(1e-4, 1e4, 12), 1 + np.arange(40) % 3
    plain = fit(estimator, X, y, weights, standardize=True).coef_.ravel()
    odd = np.column_stack([X * scales + 1.7e9 * (scales == 1e4), np.full(40, 0.1), np.zeros(40)])
    found = fit(estimator, store(odd), y, weights, standardize=True).coef_.ravel()
    assert plain.any() and np.allclose(found[:12] * scales, plain, atol=1e-6) and not found[12:].any()


@each([sw.Lasso(0.05), sw.ConstrainedLasso(2), sw.SimplexRegression(), CLASSIFIERS[0]])
def test_duplicate_columns_and_weights(estimator):
    (X, y), weights = problem(16, 30), np.arange(16) % 4
    rows = np.repeat(np.arange(16), weights)
    first, second = (fit(estimator, np.tile(X, 3), y, weights).coef_ for _ in range(2))
    assert np.array_equal(first, second)
    assert np.allclose(first.reshape(3, 30).sum(axis=0), fit(estimator, X[rows], y[rows]).coef_, atol=1e-5)


@each(LINEAR)
def test_one_column_and_every_kind_of_array(estimator):
    X, y = (problem()[0] > 0).astype(float), problem()[1]
    assert fit(estimator, X[:, :1], y).predict(X[:, :1]).shape == (40,)
    expected, frozen = fit(estimator, X, y), X.copy()
    frozen.flags.writeable = False
    kinds = [X.astype(kind) for kind in ("f4", "i8", "?")] + [frozen, np.repeat(X, 2, axis=1)[:, ::2], X.tolist()]
    for matrix in [*kinds, pd.DataFrame(X), sparse.coo_array(X), sparse.csr_matrix(X), sparse.csc_array(X.astype(int))]:
        model = fit(estimator, matrix, y)
        assert np.allclose(model.coef_, expected.coef_) and np.allclose(model.predict(matrix), expected.predict(X))


@each(LINEAR)
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("store", [np.array, sparse.csr_array, pd.DataFrame])
def test_values_that_are_not_finite_are_named(estimator, bad, store):
    (X, y), here = problem(), np.arange(40) == 7
    spoilt, y = store(np.where(np.outer(here, np.arange(12) == 2), bad, X)), (y > 0) * 1.0
    attempts = [
        (r"X\[7, 2\]", lambda: fit(estimator, spoilt, y)),
        (r"X\[7, 2\]", lambda: fit(estimator, store(X), y).predict(spoilt)),
        (r"y\[7\]", lambda: clone(estimator).fit(X, np.where(here, bad, y))),
        (r"sample_weight\[7\]", lambda: fit(estimator, X, y, np.where(here, bad, 1))),
    ]
    for place, attempt in attempts:
        with pytest.raises(ValueError, match=f"^{place} is (NaN|-inf)"):
            attempt()


def test_unsorted_and_repeated_integer_entries_are_left_as_they_are():
    rng, y = np.random.default_rng(0), problem(20)[1]
    X = sparse.csr_array((rng.integers(9, size=300), rng.integers(20, size=300), np.arange(21) * 15), shape=(20, 20))
    before, dense = X.indices.copy(), X.toarray()
    assert np.allclose(fit(sw.Lasso(0.1), X, y).predict(X), fit(sw.Lasso(0.1), dense, y).predict(dense))
    assert np.allclose(sw.lasso_path(X, y, alphas=3)[1], sw.lasso_path(dense, y, alphas=3)[1], atol=1e-4)
    assert np.array_equal(X.indices, before)


@each([LINEAR[0], LINEAR[-1]])
@pytest.mark.parametrize("kind", ["csr", "csc", "coo"])
@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize("index", [10**8, -5])
def test_a_corrupt_index_is_an_error(estimator, kind, dtype, index):
    X, y = problem()
    model, corrupt = fit(estimator, X, y), sparse.coo_array((9 * X).astype(dtype)).asformat(kind)
    (corrupt.row if kind == "coo" else corrupt.indices)[17] = index
    for attempt in (lambda: fit(estimator, corrupt, y), lambda: model.predict(corrupt)):
        with pytest.raises(ValueError, match=f"is {index}"):
            attempt()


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


def test_a_path_keeps_the_strengths_that_stop_short():
    with pytest.warns(ConvergenceWarning):
        alphas, coefs, gaps = sw.lasso_path(*problem(100, 2000), alphas=[100, 1e-3], max_iter=1)
    assert (len(alphas), coefs.shape, gaps[0]) == (2, (2000, 2), 0) and gaps[1] > 1e-6


def test_the_imputer_on_empty_lines_zeros_and_infinity():
    cells = np.outer(np.arange(8.0), np.arange(5.0))
    cells[2], cells[:, 3] = np.nan, np.nan
    with pytest.warns(UserWarning) as caught:
        filled = sw.LowRankImputer().fit_transform(cells)
    assert [str(each.message)[:28] for each in caught] == [
        "1 rows of X, such as 2, have",
        "1 columns of X, such as 3, h",
    ]
    assert np.isfinite(filled).all() and not filled[0, :3].any()
    constant = np.where(np.eye(5), np.nan, 4.0)
    assert (sw.LowRankImputer().fit_transform(constant) == 4).all()
    cells[1, 4] = np.inf
    with pytest.raises(ValueError, match=r"X\[1, 4\] is inf"):
        sw.LowRankImputer().fit(cells)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_imputer_follows_the_scale(scale):
    cells = np.where(problem(seed=1)[0] > 1, np.nan, problem()[0][:, :2] @ problem(seed=2)[0][:2])
    plain, scaled = (sw.LowRankImputer(by, tol=1e-10).fit_transform(by * cells) / by for by in (1, scale))
    assert np.allclose(plain, scaled, atol=1e-6)


def validated(_=None):
    return sw.LassoCV(alphas=10, eps=0.05).fit(*problem(300, 2500)).coef_


@pytest.mark.filterwarnings("ignore:.*fork")
def test_cross_validation_in_forked_children_and_threads():
    expected = validated()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(validated).get(60), expected)
    with ThreadPoolExecutor(2) as threads:
        assert all(np.array_equal(coef, expected) for coef in threads.map(validated, range(2)))


def test_pickles_name_no_private_module():
    X, y = problem()
    stored = [fit(estimator, X, y) for estimator in LINEAR] + [sw.LowRankImputer(1).fit(X), sw.L1Ball(1), sw.AwayFW()]
    assert b"sparsewolfe._" not in pickle.dumps([*stored, sw.solve(sw.LeastSquares(X, y), sw.L1Ball(1))])
