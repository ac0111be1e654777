"""What Python users pass without a thought: masks, odd booleans, splitters, mixed units, limits on threads."""

import os
import subprocess
import sys
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoCV, LinearRegression, RidgeCV
from sklearn.model_selection import KFold

import sparsewolfe as sw

REGRESSORS = [sw.Lasso(0.01), sw.ElasticNetCV(), sw.ConstrainedLasso(), sw.SimplexRegression()]
CLASSIFIERS = [sw.SparseLogisticRegression(), sw.SparseLogisticRegressionCV()]


@pytest.fixture
def table():
    rng = np.random.default_rng(2)
    X = rng.standard_normal((120, 4))
    return X, X @ [2, -1, 0, 1] + rng.standard_normal(120)


def target(estimator, y):
    return y > 0 if "Logistic" in type(estimator).__name__ else y


def python(program, **environment):
    clean = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output([sys.executable, "-c", program], env=clean | environment, text=True, timeout=120)


def test_the_first_import_may_be_on_a_thread_that_ends():
    program = """
import threading
def work():
    import numpy as np, sparsewolfe as sw
    A = np.random.default_rng(0).random((200, 2000))
    print(sw.solve(sw.LeastSquares(A, A[:, 0]), sw.L1Penalty(1)).status)
for _ in range(12):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
"""
    assert python(program).split() == ["converged"] * 12


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
@pytest.mark.parametrize(
    ("environment", "threads", "helpers"),
    [({"OMP_NUM_THREADS": "1"}, None, 0), ({"RAYON_NUM_THREADS": "3"}, None, 2), ({"OMP_NUM_THREADS": "4"}, 1, 0)],
)
def test_limits_on_threads(environment, threads, helpers):
    program = f"""
import os, numpy as np, sparsewolfe as sw
A = np.random.default_rng(0).random((1000, 1000))
before = len(os.listdir("/proc/self/task"))
sw.solve(sw.LeastSquares(A, A[:, 0]), sw.L1Penalty(1), threads={threads})
sw.solve(sw.LeastSquares(A[:, :300], A[:, :200]), sw.NuclearBall(1), threads={threads})
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert int(python(program, **environment)) == helpers


@pytest.mark.parametrize("estimator", [*REGRESSORS, *CLASSIFIERS, sw.LowRankImputer()], ids=repr)
def test_every_estimator_takes_n_jobs(table, estimator):
    X, y = table
    one, every = (clone(estimator).set_params(n_jobs=n).fit(X, target(estimator, y)) for n in (1, -1))
    assert np.array_equal(one.dual_gap_, every.dual_gap_)
    with pytest.raises(ValueError, match="threads is 0"):
        clone(estimator).set_params(n_jobs=0).fit(X, target(estimator, y))


@pytest.mark.parametrize("estimator", [*REGRESSORS, *CLASSIFIERS], ids=repr)
def test_masked_cells_are_refused(table, estimator):
    X, y = table[0], target(estimator, table[1])
    holed, model = np.ma.masked_equal(X, X[3, 2]), clone(estimator).fit(np.ma.array(X), y)
    for call in (lambda: model.predict(holed), lambda: model.fit(holed, y), lambda: sw.lasso_path(holed, y)):
        with pytest.raises(ValueError, match=r"X\[3, 2\] is NaN"):
            call()
    with pytest.raises(ValueError, match=r"y\[5\] is NaN"):
        model.fit(X, np.ma.array(y, mask=np.arange(120) == 5))


def test_masked_cells_are_filled():
    cells = np.outer(np.arange(1, 21), np.arange(1, 6))
    masked = np.ma.array(cells, mask=cells == 57)
    assert np.array_equal(*(sw.LowRankImputer(0.1).fit_transform(each) for each in (masked, masked / 1)))
    masked.data[18, 2] = -9999
    assert sw.LowRankImputer(0.1).fit_transform(masked)[18, 2] == pytest.approx(57, abs=1)


def test_a_true_boolean_is_one_whatever_its_byte(table):
    plain = table[0] > 0
    odd, y = (plain * np.arange(2, 122, dtype=np.uint8)[:, None]).view(bool), plain @ [1.0, 2, 3, 4]
    for X in (odd, np.asfortranarray(odd), odd[:, ::-1][:, ::-1], da.from_array(odd, 50)):
        assert sw.solve(sw.LeastSquares(X, y), sw.L1Penalty(1e-3)).x == pytest.approx([1, 2, 3, 4], abs=1e-3)
    assert sw.Lasso(1e-6).fit(odd, y).predict(odd) == pytest.approx(y, abs=1e-3)
    assert sw.SparseLogisticRegression().fit(plain, odd[:, 0]).classes_.tolist() == [False, True]


@pytest.mark.parametrize("estimator", [sw.LassoCV, sw.SparseLogisticRegressionCV])
def test_the_splitter_gets_the_data(table, estimator):
    class BySign(KFold):
        def split(self, X, y=None, groups=None):
            yield np.flatnonzero(X[:, 2] > 0), np.flatnonzero(X[:, 2] <= 0)

    X, y = table[0], target(estimator(), table[1])
    assert estimator(cv=BySign()).fit(X, y).alpha_ == estimator(cv=list(BySign().split(X))).fit(X, y).alpha_


@pytest.mark.parametrize("ratio", [0, 1e-4, 0.01, [0, 0.01]])
def test_the_default_grid_reaches_the_best_ridge(ratio):
    X, y = load_diabetes(return_X_y=True)
    model = sw.ElasticNetCV(l1_ratio=ratio).fit(X, y)
    assert model.score(X, y) > RidgeCV().fit(X, y).score(X, y) - 0.01
    assert model.alphas_.shape[-1] == 100


@pytest.mark.parametrize("unit", [1e4, 1e8])
def test_the_default_grid_reaches_columns_in_small_units(table, unit):
    X, y = table[0] * [1, 1, unit, 1], table[1]
    assert sw.LassoCV().fit(X, y).score(X, y) > LinearRegression().fit(X, y).score(X, y) - 0.01
    assert sw.SparseLogisticRegressionCV().fit(X, y > 0).score(X, y > 0) > 0.8


def test_otherwise_the_default_grid_is_scikit_learns(table):
    for X, y in (table, load_diabetes(return_X_y=True)):
        with warnings.catch_warnings(action="error"):
            assert sw.LassoCV().fit(X, y).alphas_ == pytest.approx(LassoCV().fit(X, y).alphas_, rel=1e-10)


@pytest.mark.parametrize("grid", [{"eps": 0.01}, {"alphas": 30}, {"alphas": [100, 10, 1]}], ids=repr)
def test_a_grid_of_the_users_is_kept_with_a_warning(grid):
    X, y = load_diabetes(return_X_y=True)
    with pytest.warns(UserWarning, match="still falling at the end of the grid"):
        model = sw.ElasticNetCV(l1_ratio=0, **grid).fit(X, y)
    assert model.alphas_[-1] / model.alphas_[0] == pytest.approx(1e-3 if grid == {"alphas": 30} else 0.01)


def test_a_fold_that_has_not_seen_a_class_has_no_say(table):
    X, y = table[0], np.where((np.arange(120) < 40) & (table[1] > 0), "rare", "usual")
    blind = (np.arange(40, 120), np.arange(40))
    sighted = list(KFold(3, shuffle=True, random_state=0).split(X))
    with pytest.warns(UserWarning, match="'rare' is absent from the training rows of fold 3"):
        found = sw.SparseLogisticRegressionCV(cv=[*sighted, blind], one_se=True).fit(X, y)
    expected = sw.SparseLogisticRegressionCV(cv=sighted, one_se=True).fit(X, y)
    assert found.alpha_ == expected.alpha_ and np.array_equal(found.cv_mean_, expected.cv_mean_)
    assert found.loss_path_.shape == (100, 4)


@pytest.mark.parametrize("factors", [None, [0, 1, 1, 1, 1]])
@pytest.mark.parametrize("estimator", [sw.ElasticNet(0.1), sw.LassoCV(), sw.SparseLogisticRegression()], ids=repr)
def test_a_constant_column_survives_standardising_as_the_intercept(table, estimator, factors):
    X, y = table[0] + 3, target(estimator, table[1]) + (0 if "Logistic" in repr(estimator) else 100)
    proper = clone(estimator).set_params(standardize=True).fit(X, y)
    by_column = clone(proper).set_params(fit_intercept=False, penalty_factors=factors).fit(np.c_[np.full(120, 2), X], y)
    expected = np.r_[proper.intercept_ / 2, proper.coef_.ravel()]
    assert by_column.coef_.ravel() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("estimator", [sw.LassoCV(standardize=True), *CLASSIFIERS], ids=repr)
def test_a_row_of_weight_zero_is_never_read(table, estimator):
    (X, y), weights = table, np.arange(120) > 0
    y = target(estimator, y).astype(float)
    estimator = clone(estimator).set_params(**({"cv": KFold(3)} if "CV" in repr(estimator) else {}))
    clean = clone(estimator).fit(X, y, weights)
    X[0], y[0] = 1.7e308, 1e300
    assert np.allclose(estimator.fit(X, y, weights).coef_, clean.coef_, atol=1e-6)


def test_dask_arrays_in_predict(table):
    X, y = table
    model = sw.Lasso(0.01).fit(X, np.c_[y, -y])
    chunked = da.from_array(X, (50, 3))
    for lazy in (chunked, chunked.map_blocks(sparse.csr_matrix)):
        assert np.allclose(model.predict(lazy).compute(), model.predict(X))
    X[70, 3] = np.nan
    with pytest.raises(ValueError, match=r"X\[70, 3\] is NaN"):
        model.predict(da.from_array(X, (50, 3))).compute()


def test_an_xarray_is_an_array(table):
    import xarray

    (X, y), model = table, sw.Lasso(0.01)
    expected = model.fit(X, y).predict(X)
    for labelled in (xarray.DataArray(X), xarray.DataArray(X).chunk(50)):
        assert np.allclose(model.fit(labelled, xarray.DataArray(y)).predict(labelled), expected)
        assert sw.solve(sw.LeastSquares(labelled, y), sw.L1Ball(1)).indices.tolist() == [0]


@pytest.mark.parametrize("kind", ["duck", "subclass", "functions", "scaled"])
def test_an_operators_matmat_is_used(table, kind):
    (X, y), blocks = table, []

    def matmat(block):
        blocks.append(block.shape)
        return X @ block

    class Duck:
        shape = X.shape

    class Subclass(LinearOperator):
        _matvec, _rmatvec, _matmat = map(staticmethod, (X.dot, X.T.dot, matmat))

    duck, functions = Duck(), LinearOperator(X.shape, X.dot, X.T.dot, matmat, float, X.T.dot)
    duck.matvec, duck.rmatvec, duck.matmat = X.dot, X.T.dot, matmat
    operator = {"duck": duck, "subclass": Subclass(float, X.shape), "functions": functions, "scaled": 1 * functions}[
        kind
    ]
    found, expected = (sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1)).x for A in (operator, X))
    assert blocks and np.allclose(found, expected)


def test_one_huge_coefficient_does_not_end_the_grid(rng):
    X = rng.standard_normal((1100, 200))
    y = 1000 * X[:, 0] + X[:, 1] + X[:, 25] + 0.1 * rng.standard_normal(1100)
    model = sw.GroupLassoCV(groups=np.arange(200) // 25).fit(X[:100], y[:100])
    assert model.alphas_[-1] < 1e-4 * model.alphas_[0]
    assert np.mean((model.predict(X[100:]) - y[100:]) ** 2) < 0.3


def test_a_sorted_series_beside_an_array_is_taken_in_its_order(rng):
    X = rng.standard_normal((100, 3))
    factors = pd.Series([1.0, 1.0, 0.0]).sort_values()
    with pytest.warns(UserWarning, match="taken in its order"):
        assert np.flatnonzero(sw.Lasso(50, penalty_factors=factors).fit(X, X.sum(axis=1)).coef_).tolist() == [0]


@pytest.mark.parametrize(("name", "value"), [("quantile", 0.9), ("delta", 1), ("power", 1.2)])
def test_the_parameter_of_another_loss_is_warned_of(rng, name, value):
    with pytest.warns(UserWarning, match=f"{name} is not used with loss='squares'"):
        sw.SparseRegressor(**{name: value}).fit(rng.standard_normal((20, 3)), rng.standard_normal(20))


def test_an_offset_that_is_missing_or_no_logarithm_is_warned_of(rng):
    X, exposure = rng.standard_normal((60, 3)), np.geomspace(3, 4000, 60)
    y = rng.poisson(0.1 * exposure)
    model = sw.SparseRegressorCV(loss="poisson").fit(X, y, offset=np.log(exposure))
    with pytest.warns(UserWarning, match="scored without"):
        model.score(X, y)
    with pytest.warns(UserWarning, match="an offset is the logarithm of an exposure"):
        model.fit(X, y, offset=np.where(np.arange(60) == 59, 4000, exposure / 2))
