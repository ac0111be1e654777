"""A problem through the scikit-learn estimators."""

import warnings

import dask
import dask.array
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning

import sparsewolfe as sw

from .features import AMOUNTS, CLASSES, SURVIVAL
from .measures import LARGEST_PROBIT
from .problems import QUANTILE, THETA, Fit, RefusedError, splitter


def fit(problem):
    estimator, rows, fresh = configured(problem), problem.training, problem.fresh
    y, keywords = rows.y, {"groups": None if problem.lists_folds else splitter(problem.case, len(rows))[1]}
    if problem.case.has(*SURVIVAL):
        y, keywords = np.column_stack([rows.event, y]), keywords | {"start": rows.start, "strata": rows.strata}
    with warnings.catch_warnings(record=True) as caught, dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("always")
        try:
            estimator.fit(_stored(problem, rows.X), y, rows.weights, offset=rows.offset, **keywords)
        except ValueError as error:
            raise RefusedError(str(error)) from None
        scores = _scores(problem, estimator, _stored(problem, fresh.X), fresh.offset)
    stalls = (str(each.message) for each in caught if each.category in (ConvergenceWarning, sw.ConvergenceWarning))
    chosen = (estimator.alpha_, estimator.gamma_, estimator.alphas_, estimator.cv_mean_)
    return Fit(scores.reshape(len(fresh), -1), *chosen, tuple(stalls))


def _scores(problem, estimator, X, offset):
    if is_classifier(estimator):
        return estimator.decision_function(X, offset=offset)
    predictions = np.asarray(estimator.predict(X, offset=offset))
    if problem.case.has("binomial"):
        return np.clip(ndtri(predictions), -LARGEST_PROBIT, LARGEST_PROBIT)
    return np.log(predictions) if problem.case.has(*AMOUNTS) else predictions


def configured(problem):
    case, loss = problem.case, problem.case["loss"]
    settings = {
        "l1_ratio": problem.l1_ratio,
        "standardize": case.has("standardised"),
        "relax": case.has("relax"),
        "scoring": {"by_loss": None, "scorer": scorer}.get(case["scoring"], case["scoring"]),
        "cv": problem.folds if problem.lists_folds else splitter(case, len(problem.training))[0],
        "n_jobs": 1,
    }
    optional = {
        "alphas": None if problem.alpha is None else [problem.alpha],
        "penalty_factors": 1.0 - problem.is_unpenalised if problem.is_unpenalised.any() else None,
        "feature_groups": problem.groups,
        "positive": case.has("nonnegative") or None,
        "lower": problem.lower,
        "upper": problem.upper,
        "total": problem.total,
    }
    settings |= {name: value for name, value in optional.items() if value is not None}
    if loss in CLASSES:
        return sw.SparseLogisticRegressionCV(multi_class="multinomial" if loss == "multinomial" else "ovr", **settings)
    if loss in SURVIVAL:
        return sw.SparseCoxCV(ties="efron" if loss == "cox" else "breslow", **settings)
    if loss == "multitask":
        return sw.MultiTaskElasticNetCV(**settings)
    if loss == "squares":
        return sw.ElasticNetCV(**settings)
    settings |= {"binomial": {"link": "probit"}, "negative_binomial": {"theta": THETA}}.get(loss, {})
    return sw.SparseRegressorCV(loss=loss, quantile=QUANTILE, **settings)


def scorer(estimator, X, y, sample_weight=None):
    """A user's own scorer: the concordance of a Cox model, and minus the mean squared error of any other."""
    if isinstance(estimator, sw.SparseCoxCV):
        return estimator.score(X, y, sample_weight)
    if is_classifier(estimator):
        errors = estimator.predict_proba(X) - (y[:, None] == estimator.classes_)
    else:
        errors = np.asarray(estimator.predict(X)) - y
    return -np.average(errors**2, axis=0, weights=sample_weight).sum()


def _stored(problem, X):
    return {
        "dense": np.ascontiguousarray,
        "float32": lambda X: np.asfortranarray(X, np.float32),
        "csr": sparse.csr_array,
        "csc": sparse.csc_matrix,
        "frame": lambda X: pd.DataFrame(X, columns=problem.names.tolist()),
        "dask": lambda X: dask.array.from_array(X, chunks=(len(X) // 2 + 1, -1)),
    }[problem.case["storage"]](X)
