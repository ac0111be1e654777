"""The estimators' parameters, fitted attributes and pickles."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel

import sparsewolfe as sw
from samples.estimators import DEFAULT_CLASSIFIERS, LINEAR, REGRESSORS, fit, target
from samples.groups import TIGHT, X, by_cvxpy, y
from samples.regression import problem


@pytest.mark.parametrize("estimator", [*REGRESSORS, *DEFAULT_CLASSIFIERS, sw.LowRankImputer()], ids=repr)
def test_every_estimator_takes_n_jobs(regression, estimator):
    X, y = regression
    one, every = (clone(estimator).set_params(n_jobs=n).fit(X, target(estimator, y)) for n in (1, -1))
    assert np.array_equal(one.dual_gap_, every.dual_gap_)
    with pytest.raises(ValueError, match="threads is 0"):
        clone(estimator).set_params(n_jobs=0).fit(X, target(estimator, y))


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


@pytest.mark.filterwarnings("error")
def test_pickles_name_no_private_module():
    X, y = problem()
    stored = [fit(estimator, X, y) for estimator in LINEAR] + [sw.LowRankImputer(1).fit(X), sw.L1Ball(1), sw.AwayFW()]
    assert b"sparsewolfe._" not in pickle.dumps([*stored, sw.solve(sw.LeastSquares(X, y), sw.L1Ball(1))])


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("total", [None, 0, 0.5])
def test_limits_and_totals_are_in_the_units_of_the_data(standardize, total):
    lower, upper = -0.3, np.r_[0.2, 0, np.full(10, np.inf)]
    scales = X.std(axis=0) if standardize else np.ones(12)
    expected = by_cvxpy(
        lambda x: 0.05 * scales @ cp.abs(x),
        lambda x: [x >= lower, x[:2] <= upper[:2]] + ([] if total is None else [cp.sum(x) == total]),
    )
    options = {"lower": lower, "upper": upper, "total": total, "standardize": standardize} | TIGHT
    for model in (sw.Lasso(0.05, **options), sw.LassoCV(alphas=np.geomspace(0.06, 0.05, 9), **options)):
        coef = (
            model.fit(X, y).coef_
            if isinstance(model, sw.Lasso)
            else model.set_params(alphas=[0.05] * 9).fit(X, y).coef_
        )
        np.testing.assert_allclose(coef, expected, atol=1e-6)
        assert coef.min() == lower and (coef <= upper).all()


def test_fitted_floats_are_numpys_and_counts_are_ints():
    model = sw.ElasticNetCV().fit(X, y)
    assert {type(getattr(model, f"{name}_")) for name in ("alpha", "l1_ratio", "intercept", "dual_gap")} == {np.float64}
    assert type(model.n_iter_) is int


@pytest.mark.parametrize(
    "model", [sw.SparseLogisticRegression(0.005), sw.SparseLogisticRegressionCV(), sw.SparseRegressor()]
)
def test_select_from_model_keeps_every_non_zero(model):
    selector = SelectFromModel(model).fit(X, y > np.median(y))
    assert (selector.get_support() == (selector.estimator_.coef_.ravel() != 0)).all()
