"""The estimators on every kind of array, with masked, non-finite or corrupt entries."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import sparsewolfe as sw
from samples.estimators import DEFAULT_CLASSIFIERS, LINEAR, REGRESSORS, each, fit, target
from samples.regression import problem


@pytest.mark.parametrize("estimator", [*REGRESSORS, *DEFAULT_CLASSIFIERS], ids=repr)
def test_masked_cells_are_refused(regression, estimator):
    X, y = regression[0], target(estimator, regression[1])
    holed, model = np.ma.masked_equal(X, X[3, 2]), clone(estimator).fit(np.ma.array(X), y)
    for call in (lambda: model.predict(holed), lambda: model.fit(holed, y), lambda: sw.lasso_path(holed, y)):
        with pytest.raises(ValueError, match=r"X\[3, 2\] is NaN"):
            call()
    with pytest.raises(ValueError, match=r"y\[5\] is NaN"):
        model.fit(X, np.ma.array(y, mask=np.arange(120) == 5))


def test_a_true_boolean_is_one_whatever_its_byte(regression):
    plain = regression[0] > 0
    odd, y = (plain * np.arange(2, 122, dtype=np.uint8)[:, None]).view(bool), plain @ [1.0, 2, 3, 4]
    for X in (odd, np.asfortranarray(odd), odd[:, ::-1][:, ::-1], da.from_array(odd, 50)):
        assert sw.solve(sw.LeastSquares(X, y), sw.L1Penalty(1e-3)).x == pytest.approx([1, 2, 3, 4], abs=1e-3)
    assert sw.Lasso(1e-6).fit(odd, y).predict(odd) == pytest.approx(y, abs=1e-3)
    assert sw.SparseLogisticRegression().fit(plain, odd[:, 0]).classes_.tolist() == [False, True]


def test_dask_arrays_in_predict(regression):
    X, y = regression
    model = sw.Lasso(0.01).fit(X, np.c_[y, -y])
    chunked = da.from_array(X, (50, 3))
    for lazy in (chunked, chunked.map_blocks(sparse.csr_matrix)):
        assert np.allclose(model.predict(lazy).compute(), model.predict(X))
    X[70, 3] = np.nan
    with pytest.raises(ValueError, match=r"X\[70, 3\] is NaN"):
        model.predict(da.from_array(X, (50, 3))).compute()


def test_an_xarray_is_an_array(regression):
    import xarray

    (X, y), model = regression, sw.Lasso(0.01)
    expected = model.fit(X, y).predict(X)
    for labelled in (xarray.DataArray(X), xarray.DataArray(X).chunk(50)):
        assert np.allclose(model.fit(labelled, xarray.DataArray(y)).predict(labelled), expected)
        assert sw.solve(sw.LeastSquares(labelled, y), sw.L1Ball(1)).indices.tolist() == [0]


def test_a_sorted_series_beside_an_array_is_taken_in_its_order(rng):
    X = rng.standard_normal((100, 3))
    factors = pd.Series([1.0, 1.0, 0.0]).sort_values()
    with pytest.warns(UserWarning, match="taken in its order"):
        assert np.flatnonzero(sw.Lasso(50, penalty_factors=factors).fit(X, X.sum(axis=1)).coef_).tolist() == [0]


@pytest.mark.filterwarnings("error")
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


@pytest.mark.filterwarnings("error")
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


@pytest.mark.filterwarnings("error")
def test_unsorted_and_repeated_integer_entries_are_left_as_they_are():
    rng, y = np.random.default_rng(0), problem(20)[1]
    X = sparse.csr_array((rng.integers(9, size=300), rng.integers(20, size=300), np.arange(21) * 15), shape=(20, 20))
    before, dense = X.indices.copy(), X.toarray()
    assert np.allclose(fit(sw.Lasso(0.1), X, y).predict(X), fit(sw.Lasso(0.1), dense, y).predict(dense))
    assert np.allclose(sw.lasso_path(X, y, alphas=3)[1], sw.lasso_path(dense, y, alphas=3)[1], atol=1e-4)
    assert np.array_equal(X.indices, before)


@pytest.mark.filterwarnings("error")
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
