"""Limits, factors and groups that come with labels, or in the shape of the coefficients."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sparsewolfe as sw

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(3)
NAMES = ["age", "dose", "mass", "pulse"]
X = pd.DataFrame(RNG.standard_normal((160, 4)), columns=NAMES)
TARGETS = X.to_numpy() @ RNG.uniform(1, 2, (4, 4)) * [1, -1, 1, -1] + RNG.standard_normal((160, 4))
Y = TARGETS[:, 0]
CLASSES = np.array(list("abcd"))[(X.to_numpy() * 2 + RNG.gumbel(size=(160, 4))).argmax(axis=1)]
SEVERAL = [
    (sw.SparseLogisticRegression(multi_class="multinomial"), CLASSES),
    (sw.SparseLogisticRegression(multi_class="multinomial", standardize=True), CLASSES),
    (sw.SparseLogisticRegressionCV(multi_class="multinomial", alphas=[0.01]), CLASSES),
    (sw.SparseLogisticRegression(), CLASSES),
    (sw.SparseLogisticRegression(), Y > 0),
    (sw.Lasso(0.01), TARGETS),
]


@pytest.mark.parametrize("columns", [4, 3])
@pytest.mark.parametrize(("model", "y"), SEVERAL)
def test_limits_in_the_shape_of_the_coefficients(model, y, columns):
    data = X.iloc[:, :columns]
    free = clone(model).fit(data, y).coef_
    # Distinct limits that are far within the free fit, so that each of them binds.
    sizes = 1e-3 * (1 + np.arange(free.size).reshape(free.shape))
    limited = clone(model).set_params(lower=-sizes, upper=sizes).fit(data, y)
    large = np.abs(free) > 0.9
    assert large.any() and np.abs(limited.coef_[large]) == pytest.approx(sizes[large])
    assert (np.abs(limited.coef_) <= sizes).all()

    rows = limited.classes_ if y is CLASSES else None
    table = pd.DataFrame(sizes, rows, data.columns).iloc[::-1, ::-1]
    assert np.array_equal(clone(model).set_params(lower=-table, upper=table).fit(data, y).coef_, limited.coef_)
    with pytest.raises(ValueError, match=r"upper has shape \(2, 2\).*the shape of coef_"):
        clone(model).set_params(upper=np.ones((2, 2))).fit(data, y)


def test_multinomial_limits_with_a_row_for_each_column_still_work_with_a_warning():
    data, upper = X.iloc[:, :3], np.linspace(0.1, 0.4, 12).reshape(4, 3)
    model = sw.SparseLogisticRegression(multi_class="multinomial", upper=upper)
    expected = model.fit(data, CLASSES).coef_
    for released in (upper.T, upper.T.ravel()):
        with pytest.warns(UserWarning, match=r"give it the shape of coef_, \(4, 3\)"):
            assert np.array_equal(model.set_params(upper=released).fit(data, CLASSES).coef_, expected)


VALUES = {
    "penalty_factors": [0, 1, 5, 40],
    "lower": [0, -0.1, -0.2, -3],
    "upper": [0, 0.1, 0.2, 3],
    "feature_groups": ["u", "v", "v", "v"],
}


@pytest.mark.parametrize("name", VALUES)
@pytest.mark.parametrize("model", [sw.Lasso(0.5), sw.LassoCV(alphas=[0.5]), sw.SparseRegressor(0.2, loss="huber")])
def test_a_series_is_matched_by_name(model, name):
    y = -Y if name == "lower" else Y

    def fitted(value, data=X):
        return clone(model).set_params(**{name: value}).fit(data, y).coef_

    expected, series = fitted(VALUES[name]), pd.Series(VALUES[name], NAMES)
    assert not np.allclose(fitted(VALUES[name][::-1]), expected, atol=1e-3)
    longer = pd.concat([pd.Series(VALUES[name][:1], ["other"]), series[::-1]])
    for value in (series[::-1], longer, pd.Series(VALUES[name])):
        assert np.array_equal(fitted(value), expected)
    with pytest.warns(UserWarning, match="taken in its order"):
        assert np.allclose(fitted(series.set_axis(range(len(NAMES))[::-1]), X.to_numpy()), expected)
    with pytest.raises(ValueError, match="no entry for the column 'dose'"):
        fitted(series.rename({"dose": "Dose"}))
    with pytest.raises(ValueError, match="'age' more than once"):
        fitted(series.rename({"dose": "age"}))
    with pytest.warns(UserWarning, match="no column has such a name"):
        assert np.allclose(fitted(series, X.to_numpy()), expected)


def test_factors_for_groups_are_matched_by_their_labels():
    groups, factors = pd.Series(["v", "u", "u", "w"], NAMES), pd.Series({"w": 9.0, "u": 0.0, "v": 1.0})
    expected = sw.GroupLasso([1, 0, 0, 2], 0.5, penalty_factors=[0, 1, 9]).fit(X, Y).coef_
    assert np.array_equal(sw.GroupLasso(groups[::-1], 0.5, penalty_factors=factors).fit(X, Y).coef_, expected)
    assert sw.GroupPenalty(1, groups, factors=factors).factors.tolist() == [0, 1, 9]


def test_paths_match_factors_by_name():
    factors = pd.Series(VALUES["penalty_factors"], NAMES)
    found, expected = (sw.lasso_path(X, Y, alphas=3, penalty_factors=each) for each in (factors[::-1], [*factors]))
    assert np.array_equal(found[1], expected[1])


def test_regularizers_match_their_labels_to_a_frame():
    upper, groups = pd.Series(VALUES["upper"], NAMES), pd.Series([0, 1, 1, 1], NAMES)
    for make, values in [(lambda v: sw.L1Penalty(9, upper=v), upper), (lambda v: sw.GroupPenalty(150, v), groups)]:
        found, expected = make(values[::-1]), make(values.to_numpy())
        assert np.array_equal(*(sw.solve(sw.LeastSquares(X, Y), each).x for each in (found, expected)))
    with pytest.raises(ValueError, match=r"upper has shape \(3, 4\); like x"):
        sw.solve(sw.LeastSquares(X, Y), sw.L1Penalty(1, upper=np.ones((3, 4))))


def test_limits_and_returns_are_matched_to_a_labelled_covariance():
    covariance = pd.DataFrame(np.eye(3), index=list("abc"), columns=list("abc"))
    weights = sw.L1Penalty(0, lower=0, upper=pd.Series({"c": 0.1, "b": 1, "a": 1}), total=1)
    np.testing.assert_allclose(sw.solve(sw.Quadratic(covariance), weights).x, [0.45, 0.45, 0.1])
    returns = pd.Series({"c": 0.0, "b": 0.2, "a": 0.0})
    by_name, in_order = (sw.Quadratic(covariance, each) for each in (returns[["b", "c", "a"]], [0, 0.2, 0]))
    np.testing.assert_array_equal(sw.solve(by_name, weights).x, sw.solve(in_order, weights).x)


def test_numbers_are_names_if_the_columns_have_them_in_another_order(rng):
    frame = pd.DataFrame(rng.standard_normal((40, 4)), columns=[3, 2, 1, 0])
    factors = pd.Series({0: 0, 1: 1e3, 2: 1e3, 3: 1e3})
    assert np.flatnonzero(sw.Lasso(penalty_factors=factors).fit(frame, frame.sum(axis=1)).coef_).tolist() == [3]
