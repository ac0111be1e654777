"""The folds of cross-validation: splitters, metadata, rare classes and weights."""

import numpy as np
import pytest
import sklearn
from sklearn import metrics
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, StratifiedKFold

import sparsewolfe as sw
from samples.estimators import target
from samples.groups import ROWS, X, y
from samples.regression import KINDS, outcomes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_groups_of_rows_are_used_or_warned_of(generator, kind):
    X, groups = generator.standard_normal((60, 3)), np.arange(60) // 3
    model, y = outcomes(generator, kind, X[:, 0])
    for cv in (None, 3, list(KFold(3).split(X))):
        with pytest.warns(UserWarning, match="groups is ignored.*GroupKFold"):
            model.set_params(alphas=[0.1], cv=cv).fit(X, y, groups=groups)
    grouped = model.set_params(cv=GroupKFold(3)).fit(X, y, groups=groups).cv_mean_
    assert grouped == model.set_params(cv=list(GroupKFold(3).split(X, y, groups))).fit(X, y).cv_mean_
    with sklearn.config_context(enable_metadata_routing=True), pytest.raises(TypeError, match="groups"):
        model.set_params(cv=None).fit(X, y, groups=groups)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["squares", "logistic", "cox"])
def test_a_generator_of_folds_under_routing(generator, kind):
    X, weights = generator.standard_normal((60, 3)), generator.uniform(1, 2, 60)
    model, y = outcomes(generator, kind, X[:, 0])
    expected = model.set_params(alphas=[0.1], cv=KFold(3)).fit(X, y, weights).cv_mean_
    with sklearn.config_context(enable_metadata_routing=True):
        assert model.set_params(cv=KFold(3).split(X)).fit(X, y, weights).cv_mean_ == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("kind", ["cox", "logistic", "multinomial", "poisson"])
def test_one_event_or_member_cannot_choose_a_strength(generator, kind, relax):
    X, once = generator.standard_normal((50, 12)), np.arange(50) == 17
    model, _ = outcomes(generator, kind, X[:, 0])
    y = np.c_[once, 1 + np.arange(50)] if kind == "cox" else 1 * once
    lacking = {"cox": "events", "poisson": "positive targets"}.get(kind, "members of a class")
    with pytest.warns(UserWarning) as caught:
        model.set_params(relax=relax, alphas=20).fit(X, y)
    assert f"too few {lacking}" in str(caught[0].message)
    assert model.alpha_ == model.alphas_[0] and np.abs(model.coef_).max() < 1e-9


@pytest.mark.filterwarnings("error")
def test_folds_of_one_row_are_enough_between_them(generator):
    X = generator.standard_normal((30, 2))
    model = sw.SparseLogisticRegressionCV(alphas=[1, 0.05, 1e-4], cv=LeaveOneOut())
    assert model.fit(X, X[:, 0] + 0.7 * generator.standard_normal(30) > 0).alpha_ < 1


@pytest.mark.filterwarnings("error")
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
def test_class_weights_count_in_the_fit_and_not_in_the_score(generator, classes, multi_class, scoring, weighted):
    X, weights = generator.standard_normal((90, 3)), generator.uniform(0.5, 2, 90) if weighted else np.ones(90)
    y = np.digitize(X[:, 0] + generator.standard_normal(90), [0, 1][: classes - 1])
    settings = {"class_weight": {0: 5, 1: 0.5}, "multi_class": multi_class, "tol": 1e-12}
    folds, expected = list(StratifiedKFold(3).split(X, y)), []
    for train, test in folds:
        fitted = sw.SparseLogisticRegression(0.02, **settings).fit(X[train], y[train], weights[train])
        expected.append(metrics.get_scorer(scoring)(fitted, X[test], y[test], sample_weight=weights[test]))
    search = sw.SparseLogisticRegressionCV(alphas=[0.02], cv=folds, scoring=scoring, **settings)
    assert search.fit(X, y, weights if weighted else None).loss_path_ == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factors", [None, [0] + [1] * 11])
def test_a_relaxed_model_that_is_empty_is_not_credited_with_the_refits_of_its_folds(generator, factors):
    """Small folds have a larger gradient than all the rows, and so a support where those have none."""
    for _ in range(12):
        X = generator.standard_normal((45, 12))
        y = 0.4 * X[:, 6:].sum(axis=1) + generator.standard_normal(45)
        relaxed = sw.GroupLassoCV(6, relax=True, cv=3, penalty_factors=factors).fit(X, y)
        plain = clone(relaxed).set_params(relax=False).fit(X, y)
        assert relaxed.cv_mean_[0] == pytest.approx(plain.cv_mean_[0])
        assert relaxed.coef_[1:].any() or relaxed.cv_mean_.min() == pytest.approx(plain.cv_mean_[0])


@pytest.mark.parametrize("estimator", [sw.LassoCV, sw.SparseLogisticRegressionCV])
def test_the_splitter_gets_the_data(regression, estimator):
    class BySign(KFold):
        def split(self, X, y=None, groups=None):
            yield np.flatnonzero(X[:, 2] > 0), np.flatnonzero(X[:, 2] <= 0)

    X, y = regression[0], target(estimator(), regression[1])
    assert estimator(cv=BySign()).fit(X, y).alpha_ == estimator(cv=list(BySign().split(X))).fit(X, y).alpha_


def test_a_fold_that_has_not_seen_a_class_has_no_say(regression):
    X, y = regression[0], np.where((np.arange(120) < 40) & (regression[1] > 0), "rare", "usual")
    blind = (np.arange(40, 120), np.arange(40))
    sighted = list(KFold(3, shuffle=True, random_state=0).split(X))
    with pytest.warns(UserWarning, match="'rare' is absent from the training rows of fold 3"):
        found = sw.SparseLogisticRegressionCV(cv=[*sighted, blind], one_se=True).fit(X, y)
    expected = sw.SparseLogisticRegressionCV(cv=sighted, one_se=True).fit(X, y)
    assert found.alpha_ == expected.alpha_ and np.array_equal(found.cv_mean_, expected.cv_mean_)
    assert found.loss_path_.shape == (100, 4)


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
