"""Groups, several targets, limits and totals, in the estimators and on the command line."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model, metrics
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GroupKFold

import sparsewolfe as sw
from cli import refusal, result, rows, run

TIGHT = {"tol": 1e-12, "max_iter": 100_000}
ROWS = 80
RNG = np.random.default_rng(0)
X = (RNG.standard_normal((ROWS, 12)) + RNG.standard_normal((ROWS, 1)) + 1) * 10 ** RNG.uniform(-0.5, 0.5, 12)
Y = X[:, :4] @ RNG.standard_normal((4, 3)) + RNG.standard_normal((ROWS, 3)) + 5
y = Y[:, 0]
LABELS = np.array(list("bbaacdcdeeef"))
NAMES = [f"x{k}" for k in range(12)]


def by_cvxpy(penalty, constraints=lambda x: []):
    x, intercept = cp.Variable(12), cp.Variable()
    cp.Problem(cp.Minimize(cp.sum_squares(X @ x + intercept - y) / (2 * ROWS) + penalty(x)), constraints(x)).solve(
        cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12
    )
    return x.value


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


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize(("shape", "density"), [((60, 400), 1), ((700, 900), 0.006)])
def test_large_blocks_of_several_targets_meet_their_conditions(stored, shape, density):
    rng = np.random.default_rng(1)
    A, targets = rng.standard_normal(shape) * (rng.random(shape) < density), rng.standard_normal((shape[0], 3))
    solution = sw.solve(sw.LeastSquares(stored(A), targets, intercept=True), sw.GroupPenalty(0.5), tol=1e-10)
    pulls = A.T @ (targets - A @ solution.x - solution.intercept) / (0.5 * np.sqrt(3))
    lengths = np.linalg.norm(solution.x, axis=1, keepdims=True)
    used = lengths[:, 0] > 0
    assert used.sum() > 50 and np.linalg.norm(pulls, axis=1).max() < 1 + 1e-5
    np.testing.assert_allclose(pulls[used], solution.x[used] / lengths[used], atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("is_grouped", [True, False])
def test_wide_weighted_targets_meet_their_conditions(intercept, is_grouped):
    rng = np.random.default_rng(1)
    A, Y, weights = rng.standard_normal((21, 400)) + 1, rng.standard_normal((21, 5)), rng.integers(3, size=21)
    penalty = sw.GroupPenalty(0.3, factors=np.ones(400)) if is_grouped else sw.L1Penalty(0.3)
    fit = sw.solve(sw.LeastSquares(A, Y, weights=weights, intercept=intercept), penalty, tol=1e-11)
    gradient = A.T @ (weights[:, None] * (A @ fit.x + fit.intercept - Y))
    sizes, pulls = (np.linalg.norm(each, axis=1) if is_grouped else np.abs(each) for each in (fit.x, gradient))
    assert fit.status == "converged" and fit.x.any(axis=1).sum() > 21
    assert pulls.max() <= 0.3 + 1e-8 and np.isclose(-np.sum(gradient * fit.x), 0.3 * sizes.sum())


def test_the_grouped_multinomial_uses_a_column_for_all_classes_or_none():
    used = (
        sw.SparseLogisticRegression(0.1, multi_class="multinomial", feature_groups=1).fit(X, Y.argmax(axis=1)).coef_
        != 0
    )
    assert (used == used[0]).all() and 0 < used[0].sum() < 12


def test_the_papers_method_keeps_so_many_groups():
    objective, ball = sw.LeastSquares(X, y, intercept=True), sw.GroupBall(0.6, LABELS)
    best = sw.solve(objective, ball, tol=1e-12)
    method = sw.SparseFW(sparsity=len(set(LABELS[best.indices])))
    np.testing.assert_allclose(sw.solve(objective, ball, method=method, tol=1e-10).x, best.x, atol=1e-4)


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


@pytest.mark.parametrize(
    ("regularizer", "message"),
    [
        (sw.Simplex(lower=0.1), "empty: the lower limits sum to 1.2, which is above the total 1"),
        (sw.Simplex(upper=0.0625), "empty: the upper limits sum to 0.75, which is below the total 1"),
        (sw.Simplex(lower=0.05, upper=0.01), "empty: entry 0 must be at least 0.05 and at most 0.01"),
        (sw.Simplex(lower=-np.inf), "must be finite"),
        (sw.L1Ball(0.5, total=1), "empty: a total of 1 needs a norm of 1, but the radius is 0.5"),
        (sw.L1Penalty(1, total=-1, nonnegative=True), "empty"),
        (sw.L1Penalty(1, lower=0.1), "entry 0 has the limits 0.1 and inf; they must allow zero"),
        (sw.L1Penalty(1, upper=[1, 2]), "upper has 2 entries, but there are 12 columns"),
        (sw.L1Penalty(1, upper=[]), "upper has 0 entries"),
        (sw.L1Penalty(1, upper=np.nan), r"upper\[0\] is NaN"),
        (sw.L1Penalty(1, total=np.inf), "total is inf"),
        (sw.L1Ball(1, total=0, lp_ball=(2, 1)), "lp_ball cannot go with"),
        (sw.GroupPenalty(1, LABELS[1:]), "groups has 11 entries, but there are 12 columns"),
        (sw.GroupPenalty(1, LABELS, factors=[1, 2]), "factors has 2 entries, but there are 6 groups"),
        (sw.GroupPenalty(1, LABELS, l1_ratio=2), "l1_ratio is 2"),
        (sw.GroupBall(-1, LABELS), "radius is -1"),
    ],
)
def test_bad_regularizers_are_told_with_their_numbers(regularizer, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(sw.LeastSquares(X, y), regularizer)


def test_overlapping_groups_are_refused_with_a_hint():
    with pytest.raises(ValueError, match=r"column 1 is in the groups 0 and 1.*repeat it"):
        sw.GroupLasso([[0, 1], [1, 2]]).fit(X, y)
    with pytest.raises(ValueError, match="repeat it"):
        sw.GroupPenalty(1, [[0, 1], [1, 2]])


def test_metadata_reaches_the_splitter_and_the_scorer():
    groups, weights = np.arange(ROWS) % 7, 1.0 + np.arange(ROWS) % 3
    plain = sw.LassoCV(alphas=5, cv=GroupKFold(3), scoring="r2").fit(X, y, weights, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = metrics.make_scorer(metrics.r2_score).set_score_request(sample_weight="importance")
        routed = sw.LassoCV(alphas=5, cv=GroupKFold(3), scoring=scorer).set_fit_request(sample_weight=True)
        piped = sklearn.pipeline.make_pipeline(routed).fit(
            X, y, sample_weight=weights, importance=weights, groups=groups
        )
    np.testing.assert_allclose(piped[0].mse_path_, plain.mse_path_)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        plain.fit(X, y, importance=weights)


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


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(X, columns=NAMES).assign(y=y)
    frame.to_csv("data.csv", index=False)
    return frame


def coefficients(found):
    return [found["coefficients"].get(name, 0) for name in NAMES]


@pytest.mark.parametrize("header", [True, False])
def test_groups_from_a_file(table, header):
    pd.DataFrame({"column": NAMES, "group": LABELS})[::-1].to_csv("groups.csv", index=False, header=header)
    flags = ["fit", "data.csv", "--target", "y", "--groups", "groups.csv", "--alpha", 0.3, "--tol", 1e-12]
    expected = sw.GroupLasso(LABELS, 0.3, standardize=True, **TIGHT).fit(X, y).coef_
    np.testing.assert_allclose(coefficients(result(*flags)), expected, atol=1e-7)
    with open("groups.csv", "a") as file:
        file.write("x3,z\n")
    assert "repeat the column" in refusal(*flags)


def test_levels_enter_together(table):
    town = np.array(list("pqrs"))[np.arange(ROWS) % 4]
    table.assign(town=town, y=y + 4 * (town == "p")).to_csv("data.csv", index=False)
    flags = ["fit", "data.csv", "--target", "y", "--alpha", 0.3]
    levels = [
        sum(name.startswith("town") for name in result(*flags, *more)["coefficients"])
        for more in ([], ["--group-levels"])
    ]
    assert levels == [1, 4]


def test_several_targets(table):
    frame = table.assign(u=Y[:, 1], v=Y[:, 2])
    frame.to_csv("data.csv", index=False)
    flags = ["fit", "data.csv", "--target", "y", "--target", "u", "--target", "v"]
    found = result(*flags, "--alpha", 0.3, "--tol", 1e-12, "--out", "model.json")
    ours = sw.MultiTaskLasso(0.3, standardize=True, **TIGHT).fit(X, Y)
    assert found["coefficients"]["u"]["x0"] == pytest.approx(ours.coef_[1, 0])
    out, errors = run("predict", "model.json", "data.csv")
    printed = pd.DataFrame(rows(out)).astype(float)
    assert list(printed) == ["prediction_y", "prediction_u", "prediction_v"]
    np.testing.assert_allclose(printed, ours.predict(X), atol=1e-6)
    np.testing.assert_allclose(sw.load_model("model.json").predict(frame), printed)
    assert f"r2 {metrics.r2_score(Y, printed, multioutput='variance_weighted'):.4g}" in errors
    assert result(*flags, "--plot", "fit.svg")["metrics"]["r2"] > 0.7


def test_bounds_and_a_total(table):
    with open("bounds.csv", "w") as file:
        file.write("name,lower,upper\nx1,-0.1,\nx0,-inf,0.2\n")
    lower, upper = np.r_[-np.inf, -0.1, np.full(10, -np.inf)], np.r_[0.2, np.full(11, np.inf)]
    found = result(
        "fit", "data.csv", "--target", "y", "--alpha", 0.05, "--bounds", "bounds.csv", "--total", 0, "--tol", 1e-12
    )
    expected = sw.Lasso(0.05, lower=lower, upper=upper, total=0, standardize=True, **TIGHT).fit(X, y).coef_
    np.testing.assert_allclose(coefficients(found), expected, atol=1e-7)

    table[NAMES].cov().to_csv("cov.csv")
    with open("bounds.csv", "w") as file:
        file.write("x1,0.3,0.5\nx0,-0.2,\n")
    simplex = sw.Simplex(2, lower=np.r_[-0.2, 0.3, np.zeros(10)], upper=np.r_[np.inf, 0.5, np.full(10, np.inf)])
    found = result("quadratic", "cov.csv", "--simplex", "--bounds", "bounds.csv", "--total", 2)
    np.testing.assert_allclose(coefficients(found), sw.solve(sw.Quadratic(np.cov(X.T)), simplex).x, atol=1e-7)
    assert '"x1" has the limits 0.3 and 0.5' in refusal("quadratic", "cov.csv", "--radius", 1, "--bounds", "bounds.csv")
