"""The scores of cross-validation, against separate fits."""

import numpy as np
import pytest
from sklearn import metrics
from sklearn.base import clone

import sparsewolfe as sw
from samples.families import AMOUNTS, CLASSES, COUNTS, EXPOSURE, FOLDS, MULTINOMIAL, RECORDS, TIGHT, WEIGHTS, X

LOGISTIC = (sw.SparseLogisticRegressionCV, sw.SparseLogisticRegression)
REGRESSOR = (sw.SparseRegressorCV, sw.SparseRegressor)


@pytest.mark.parametrize(
    ("kinds", "options", "y", "scoring", "reference", "sign"),
    [
        (REGRESSOR, {"loss": "poisson"}, COUNTS, None, "neg_mean_poisson_deviance", -1),
        (REGRESSOR, {"loss": "gamma"}, AMOUNTS, "deviance", "neg_mean_gamma_deviance", -1),
        (REGRESSOR, {"loss": "poisson"}, COUNTS, "mae", "neg_mean_absolute_error", -1),
        (REGRESSOR, {"loss": "huber", "delta": 1}, AMOUNTS, "neg_mean_squared_error", "neg_mean_squared_error", 1),
        (REGRESSOR, {}, AMOUNTS, "explained_variance", "explained_variance", 1),
        (LOGISTIC, {}, CLASSES == 0, "auc", "roc_auc", 1),
        (LOGISTIC, {}, CLASSES == 0, "mse", "neg_brier_score", -1),
        (LOGISTIC, {}, CLASSES == 0, metrics.make_scorer(metrics.f1_score), "f1", 1),
        (LOGISTIC, {}, CLASSES, "accuracy", "accuracy", 1),
        (LOGISTIC, {}, CLASSES, "neg_log_loss", "neg_log_loss", 1),
        (LOGISTIC, MULTINOMIAL, CLASSES, None, "neg_log_loss", -1),
        (LOGISTIC, MULTINOMIAL, CLASSES, "roc_auc_ovr", "roc_auc_ovr", 1),
        (LOGISTIC, MULTINOMIAL, CLASSES, "balanced_accuracy", "balanced_accuracy", 1),
    ],
)
def test_scores_are_those_of_separate_fits(kinds, options, y, scoring, reference, sign):
    alphas, options = [0.15, 0.03, 0.002], options | TIGHT | {"standardize": True}
    search = kinds[0](alphas=alphas, cv=FOLDS, scoring=scoring, **options).fit(X, y, WEIGHTS)

    def score(alpha, train, test):
        fitted = kinds[1](alpha, **options).fit(X[train], y[train], WEIGHTS[train])
        return metrics.get_scorer(reference)(fitted, X[test], y[test], sample_weight=WEIGHTS[test])

    expected = np.array([[score(alpha, *fold) for fold in FOLDS] for alpha in alphas])
    np.testing.assert_allclose(search.loss_path_, sign * expected, rtol=1e-5)
    assert search.alpha_ == alphas[expected.mean(axis=1).argmax()]


def test_an_own_scorer_sees_the_offset():
    def scorer(estimator, X, y):
        return -metrics.mean_absolute_error(y, estimator.predict(X))

    search = sw.SparseRegressorCV(loss="poisson", alphas=[0.1, 0.01], cv=FOLDS)
    fits = [clone(search).set_params(scoring=each).fit(X, COUNTS, offset=np.log(EXPOSURE)) for each in (scorer, "mae")]
    np.testing.assert_allclose(-fits[0].loss_path_, fits[1].loss_path_)


def test_a_score_that_does_not_apply_names_those_that_do():
    with pytest.raises(ValueError, match="these do: deviance, concordance"):
        sw.SparseCoxCV(scoring="auc").fit(X, RECORDS)
