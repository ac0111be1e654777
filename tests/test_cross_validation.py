"""What cross-validation searches and chooses: the ends of its grids, its folds, its scores and its blends."""

import warnings

import numpy as np
import pytest
import sklearn
from scipy import optimize
from sklearn import metrics
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, StratifiedKFold

import sparsewolfe as sw

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def span(model):
    return model.alphas_[-1] / model.alphas_[0]


def clusters(rng, rows, columns, classes):
    """Normal classes that overlap in about one row of a hundred, so that a small sample often separates."""
    y, X = np.arange(rows) % classes, rng.standard_normal((rows, columns))
    X[:, : classes - 1] += 4.8 * (y[:, None] == np.arange(1, classes))
    return X, y


@pytest.mark.parametrize(
    ("columns", "classes", "multi_class"), [(6, 2, "ovr"), (120, 2, "ovr"), (60, 3, "multinomial"), (6, 3, "ovr")]
)
def test_a_sample_that_separates_by_luck_predicts_as_well_as_on_glmnets_grid(rng, columns, classes, multi_class):
    fresh, truth = clusters(rng, 4000, columns, classes)
    default = sw.SparseLogisticRegressionCV(multi_class=multi_class, standardize=True)
    losses = []
    for _ in range(6):
        X, y = clusters(rng, 36, columns, classes)
        with warnings.catch_warnings(action="ignore"):
            short = clone(default).set_params(eps=0.01).fit(X, y)
        losses.append([metrics.log_loss(truth, each.predict_proba(fresh)) for each in (default.fit(X, y), short)])
        assert span(default) > 0.9e-5
    found, reference = np.mean(losses, axis=0)
    assert found < 1.2 * reference


def test_a_ridge_extends_on_a_sample_that_separates_but_not_without_end(rng):
    y = np.arange(40) % 2
    model = sw.SparseLogisticRegressionCV(l1_ratio=0).fit(rng.standard_normal((40, 150)) + 0.5 * y[:, None], y)
    assert 0.9e-7 < span(model) < 1.1e-4


def test_counts_that_are_all_zero_in_one_group_do_not_extend_a_saturated_fit(rng):
    for _ in range(8):
        X = np.c_[np.arange(30) % 2, rng.standard_normal((30, 200))]
        y = X[:, 0] * rng.poisson(20, 30)
        assert span(sw.SparseRegressorCV(loss="poisson", standardize=True).fit(X, y)) > 0.9e-4


def outcomes(rng, kind, signal):
    """An estimator that cross-validates, and a target of its kind."""
    noise = rng.standard_normal(len(signal))
    return {
        "squares": (sw.LassoCV(), signal + noise),
        "groups": (sw.GroupLassoCV(), signal + noise),
        "tasks": (sw.MultiTaskLassoCV(), np.c_[signal + noise, signal - noise]),
        "poisson": (sw.SparseRegressorCV(loss="poisson"), rng.poisson(np.exp(signal / 2))),
        "logistic": (sw.SparseLogisticRegressionCV(), signal + noise > 0),
        "multinomial": (sw.SparseLogisticRegressionCV(multi_class="multinomial"), np.digitize(signal + noise, [-1, 1])),
        "cox": (sw.SparseCoxCV(), np.c_[noise > -1, rng.exponential(np.exp(-signal))]),
    }[kind]


KINDS = ["squares", "groups", "tasks", "poisson", "logistic", "multinomial", "cox"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_in_small_units_extends_the_default_grid_and_is_warned_of_on_another(rng, kind):
    X = rng.standard_normal((150, 3))
    model, y = outcomes(rng, kind, 2 * X[:, 0])
    X[:, 1] *= 1e6
    assert np.atleast_2d(model.fit(X, y).coef_)[-1, 0] > 0.6
    with pytest.warns(UserWarning, match="at the end of the grid"):
        model.set_params(alphas=10).fit(X, y)
    assert span(model) == pytest.approx(1e-3)


def test_a_nearly_exact_fit_of_numbers_still_extends(rng):
    X = rng.standard_normal((60, 4))
    model = sw.LassoCV().fit(X, X @ [1e5, 1, 0, 0] + 0.01 * rng.standard_normal(60))
    assert model.coef_[1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_groups_of_rows_are_used_or_warned_of(rng, kind):
    X, groups = rng.standard_normal((60, 3)), np.arange(60) // 3
    model, y = outcomes(rng, kind, X[:, 0])
    for cv in (None, 3, list(KFold(3).split(X))):
        with pytest.warns(UserWarning, match="groups is ignored.*GroupKFold"):
            model.set_params(alphas=[0.1], cv=cv).fit(X, y, groups=groups)
    grouped = model.set_params(cv=GroupKFold(3)).fit(X, y, groups=groups).cv_mean_
    assert grouped == model.set_params(cv=list(GroupKFold(3).split(X, y, groups))).fit(X, y).cv_mean_
    with sklearn.config_context(enable_metadata_routing=True), pytest.raises(TypeError, match="groups"):
        model.set_params(cv=None).fit(X, y, groups=groups)


@pytest.mark.parametrize("kind", ["squares", "logistic", "cox"])
def test_a_generator_of_folds_under_routing(rng, kind):
    X, weights = rng.standard_normal((60, 3)), rng.uniform(1, 2, 60)
    model, y = outcomes(rng, kind, X[:, 0])
    expected = model.set_params(alphas=[0.1], cv=KFold(3)).fit(X, y, weights).cv_mean_
    with sklearn.config_context(enable_metadata_routing=True):
        assert model.set_params(cv=KFold(3).split(X)).fit(X, y, weights).cv_mean_ == expected


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("kind", ["cox", "logistic", "multinomial", "poisson"])
def test_one_event_or_member_cannot_choose_a_strength(rng, kind, relax):
    X, once = rng.standard_normal((50, 12)), np.arange(50) == 17
    model, _ = outcomes(rng, kind, X[:, 0])
    y = np.c_[once, 1 + np.arange(50)] if kind == "cox" else 1 * once
    lacking = {"cox": "events", "poisson": "positive targets"}.get(kind, "members of a class")
    with pytest.warns(UserWarning) as caught:
        model.set_params(relax=relax, alphas=20).fit(X, y)
    assert f"too few {lacking}" in str(caught[0].message)
    assert model.alpha_ == model.alphas_[0] and np.abs(model.coef_).max() < 1e-9


def test_folds_of_one_row_are_enough_between_them(rng):
    X = rng.standard_normal((30, 2))
    model = sw.SparseLogisticRegressionCV(alphas=[1, 0.05, 1e-4], cv=LeaveOneOut())
    assert model.fit(X, X[:, 0] + 0.7 * rng.standard_normal(30) > 0).alpha_ < 1


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("classes", "multi_class", "scoring"),
    [
        (2, "ovr", "accuracy"),
        (2, "ovr", "neg_log_loss"),
        (2, "ovr", "f1"),
        (3, "ovr", "accuracy"),
        (3, "ovr", "roc_auc_ovr"),
        (3, "multinomial", "neg_log_loss"),
    ],
)
def test_class_weights_count_in_the_fit_and_not_in_the_score(rng, classes, multi_class, scoring, weighted):
    X, weights = rng.standard_normal((90, 3)), rng.uniform(0.5, 2, 90) if weighted else np.ones(90)
    y = np.digitize(X[:, 0] + rng.standard_normal(90), [0, 1][: classes - 1])
    settings = {"class_weight": {0: 5, 1: 0.5}, "multi_class": multi_class, "tol": 1e-12}
    folds, expected = list(StratifiedKFold(3).split(X, y)), []
    for train, test in folds:
        fitted = sw.SparseLogisticRegression(0.02, **settings).fit(X[train], y[train], weights[train])
        expected.append(metrics.get_scorer(scoring)(fitted, X[test], y[test], sample_weight=weights[test]))
    search = sw.SparseLogisticRegressionCV(alphas=[0.02], cv=folds, scoring=scoring, **settings)
    assert search.fit(X, y, weights if weighted else None).loss_path_ == pytest.approx(expected, rel=1e-5)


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
def test_a_grid_under_a_total_searches_whatever_the_order_of_the_columns(rng, settings):
    X = rng.standard_normal((70, 8)) + rng.standard_normal((70, 1))
    y = X @ [1, 0.8, -0.7, -0.3, 0.2, 0, 0, 0] + 0.5 * rng.standard_normal(70)
    model = sw.ElasticNetCV(**{"l1_ratio": 1} | settings).fit(X, y)
    flipped = clone(model).set_params(penalty_factors=settings.get("penalty_factors", [1] * 8)[::-1])
    assert flipped.fit(X[:, ::-1], y).alphas_ == pytest.approx(model.alphas_, rel=1e-6)
    everywhere = clone(model).set_params(alphas=np.geomspace(1e3, 1e-4, 60)).fit(X, y)
    assert model.cv_mean_[0] > 1.05 * model.cv_mean_.min()
    assert model.cv_mean_.min() < 1.02 * everywhere.cv_mean_.min()


def test_a_ridge_on_the_simplex_starts_near_equal_weights(rng):
    X = rng.standard_normal((40, 30))
    y = X.mean(axis=1) + rng.standard_normal(40)
    first = sw.ElasticNetCV(positive=True, total=1).fit(X, y).alphas_[0]
    assert sw.ElasticNet(first, positive=True, total=1).fit(X, y).coef_ == pytest.approx(np.full(30, 1 / 30), rel=0.15)


@pytest.mark.parametrize("total", [0, 1.5])
def test_a_grid_starts_where_columns_enter_beside_an_unpenalised_one_that_holds_the_total(rng, total):
    X = rng.standard_normal((50, 5))
    y, settings = X @ [3, 1, 0, -1, 0], {"total": total, "penalty_factors": [0, 1, 1, 1, 1]}

    def entered(alpha):
        return sw.Lasso(alpha, tol=1e-12, **settings).fit(X, y).coef_[1:].any() - 0.5

    first = sw.LassoCV(**settings).fit(X, y).alphas_[0]
    assert first == pytest.approx(optimize.bisect(entered, 0.01, 100, rtol=1e-6), rel=1e-4)


@pytest.mark.parametrize("factors", [None, [0] + [1] * 11])
def test_a_relaxed_model_that_is_empty_is_not_credited_with_the_refits_of_its_folds(rng, factors):
    """Small folds have a larger gradient than all the rows, and so a support where those have none."""
    for _ in range(12):
        X = rng.standard_normal((45, 12))
        y = 0.4 * X[:, 6:].sum(axis=1) + rng.standard_normal(45)
        relaxed = sw.GroupLassoCV(6, relax=True, cv=3, penalty_factors=factors).fit(X, y)
        plain = clone(relaxed).set_params(relax=False).fit(X, y)
        assert relaxed.cv_mean_[0] == pytest.approx(plain.cv_mean_[0])
        assert relaxed.coef_[1:].any() or relaxed.cv_mean_.min() == pytest.approx(plain.cv_mean_[0])


def test_the_ridge_grid_reaches_the_useful_strengths_beside_a_column_in_millions(rng):
    z = rng.standard_normal((300, 4))
    X = np.column_stack([2e6 * np.exp(z[:, 0]), 0.04 + 0.01 * z[:, 1], z[:, 2], 45 + 12 * z[:, 3]])
    y = 1000 * (z[:, 1:].sum(axis=1) + rng.standard_normal(300))
    default, long = (sw.ElasticNetCV(l1_ratio=0, alphas=grid).fit(X, y) for grid in (100, np.geomspace(1e4, 1e-8, 100)))
    assert default.cv_mean_.min() <= 1.02 * long.cv_mean_.min()
