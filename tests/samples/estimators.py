"""Lists of estimators, and ways to fit any of them."""

import numpy as np
import pytest
from sklearn.base import clone, is_classifier

import sparsewolfe as sw

REGRESSORS = [sw.Lasso(0.01), sw.ElasticNetCV(), sw.ConstrainedLasso(), sw.SimplexRegression()]
DEFAULT_CLASSIFIERS = [sw.SparseLogisticRegression(), sw.SparseLogisticRegressionCV()]
ZEROED = [sw.Lasso(0.1), sw.ElasticNet(0.1), sw.ConstrainedLasso(2), sw.LassoCV(alphas=5), sw.ElasticNetCV(alphas=5)]
CLASSIFIERS = [sw.SparseLogisticRegression(0.02), sw.SparseLogisticRegressionCV(alphas=5, eps=0.1)]
LINEAR = [*ZEROED, sw.SimplexRegression(fit_intercept=True), *CLASSIFIERS]


@pytest.fixture
def regression():
    rng = np.random.default_rng(2)
    X = rng.standard_normal((120, 4))
    return X, X @ [2, -1, 0, 1] + rng.standard_normal(120)


def target(estimator, y):
    return y > 0 if "Logistic" in type(estimator).__name__ else y


def each(estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=lambda estimator: type(estimator).__name__)


def fit(estimator, X, y, weights=None, **parameters):
    y = np.asarray(y) > 0 if is_classifier(estimator) else y
    return clone(estimator).set_params(tol=1e-12, **parameters).fit(X, y, weights)
