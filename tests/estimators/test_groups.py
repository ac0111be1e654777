"""Estimators with groups or several targets, against CVXPY and scikit-learn."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model

import sparsewolfe as sw
from samples.groups import LABELS, TIGHT, X, Y, by_cvxpy, y


def group_norm(x, scales=1):
    members = [np.flatnonzero(label == LABELS) for label in np.unique(LABELS)]
    return sum(np.sqrt(len(each)) * cp.norm(cp.multiply(scales, x)[each]) for each in members)


@pytest.mark.parametrize("standardize", [False, True])
def test_the_group_lasso_in_each_of_its_forms(standardize):
    expected = by_cvxpy(lambda x: 0.3 * group_norm(x, X.std(axis=0) if standardize else 1))
    assert 0 < (np.abs(expected) > 1e-7).sum() < 12
    for model in [
        sw.GroupLasso(LABELS, 0.3),
        sw.GroupLasso([[0, 1], [3, 2], [4, 6], [5, 7], range(8, 11)], 0.3),
        sw.Lasso(0.3, feature_groups=LABELS),
        sw.GroupLasso(LABELS, 0.3, penalty_factors=np.sqrt([2, 2, 2, 2, 3, 1])),
        sw.GroupLassoCV(LABELS, alphas=[0.3]),
    ]:
        np.testing.assert_allclose(
            model.set_params(standardize=standardize, **TIGHT).fit(X, y).coef_, expected, atol=1e-5
        )


@pytest.mark.parametrize("standardize", [False, True])
def test_the_sparse_group_lasso(standardize):
    scales = X.std(axis=0) if standardize else 1
    expected = by_cvxpy(lambda x: 0.3 * (0.4 * group_norm(x, scales) + 0.6 * cp.norm1(cp.multiply(scales, x))))
    for model in [
        sw.GroupLasso(LABELS, 0.3),
        sw.GroupLassoCV(LABELS, alphas=[0.3]),
        sw.SparseRegressor(loss="squares", alpha=0.3, feature_groups=LABELS),
    ]:
        model.set_params(standardize=standardize, group_l1_ratio=0.6, **TIGHT)
        np.testing.assert_allclose(model.fit(X, y).coef_, expected, atol=1e-5)
    with pytest.raises(ValueError, match="there are no groups"):
        sw.Lasso(group_l1_ratio=0.6).fit(X, y)


def test_groups_of_one_are_the_lasso_and_their_grid_begins_at_zero():
    np.testing.assert_allclose(
        sw.GroupLasso(1, 0.1, **TIGHT).fit(X, y).coef_, sw.Lasso(0.1, **TIGHT).fit(X, y).coef_, atol=1e-8
    )
    first = sw.GroupLassoCV(3).fit(X, y).alphas_[0]
    assert (
        not sw.GroupLasso(3, 1.001 * first).fit(X, y).coef_.any()
        and sw.GroupLasso(3, 0.999 * first).fit(X, y).coef_.any()
    )


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet", "MultiTaskLassoCV", "MultiTaskElasticNetCV"])
def test_multi_task_estimators_are_scikit_learns(name, stored):
    options = {"alphas": 7} if name.endswith("CV") else {"alpha": 0.4}
    ours = getattr(sw, name)(**options, **TIGHT).fit(stored(X), Y)
    theirs = getattr(linear_model, name)(**options, **TIGHT).fit(X, Y)
    for attribute in ["coef_", "intercept_"] + ["alphas_", "mse_path_", "alpha_"] * name.endswith("CV"):
        np.testing.assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), atol=1e-6, strict=True)


@pytest.mark.parametrize("target", [y, Y])
def test_enet_path_is_scikit_learns(target):
    ours, theirs = (each.ElasticNet.path(X, target, alphas=6, l1_ratio=0.7, **TIGHT) for each in (sw, linear_model))
    for k in range(2):
        np.testing.assert_allclose(ours[k], theirs[k], atol=1e-6, strict=True)


def test_the_grouped_multinomial_uses_a_column_for_all_classes_or_none():
    used = (
        sw.SparseLogisticRegression(0.1, multi_class="multinomial", feature_groups=1).fit(X, Y.argmax(axis=1)).coef_
        != 0
    )
    assert (used == used[0]).all() and 0 < used[0].sum() < 12


def test_the_grouped_classes_of_a_column_take_limits():
    classes = np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    x, c = cp.Variable((X.shape[1], 3)), cp.Variable((1, 3))
    z = X @ x + np.ones((len(y), 1)) @ c
    loss = cp.sum(cp.log_sum_exp(z, axis=1)) - cp.sum(cp.multiply(np.eye(3)[classes], z))
    problem = cp.Problem(cp.Minimize(loss / len(y) + 0.02 * cp.sum(cp.norm(x, axis=1))), [x >= -0.1, x <= 0.3])
    problem.solve(solver="CLARABEL")
    settings = {"multi_class": "multinomial", "feature_groups": 1, "lower": -0.1, "upper": 0.3}
    model = sw.SparseLogisticRegression(0.02, **settings, **TIGHT).fit(X, classes)
    assert model.coef_.min() == -0.1
    np.testing.assert_allclose(model.coef_, x.value.T, atol=1e-3)
