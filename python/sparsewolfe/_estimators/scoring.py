"""What a cross-validating estimator chooses by: a score that the core computes, or any scorer of scikit-learn's."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.utils import _safe_indexing

from .. import _core
from .._arrays import Floats, Positions, floats, is_sparse, unwrapped
from .._design import is_dask
from .._solution import VectorSolution
from .base import Linear


@dataclass
class Scoring:
    """What the core is to compute. The user's score is ``constant + scale`` times that."""

    of_core: str | Callable[[int, list[Any]], float] | None
    scale: float = 1.0
    constant: float = 0.0

    def reported(self, scores: Any) -> Floats:
        return self.constant + self.scale * np.array(scores, dtype=np.float64)


# Other names for the core's scores: glmnet's, and scikit-learn's by the loss that they hold for.
_ALIASES = {"squared_error": "mse", "absolute_error": "mae", "class": "misclassification", "C": "concordance"}
_OF_CLASSIFIERS = {
    "roc_auc": Scoring("auc"),
    "roc_auc_ovr": Scoring("auc"),
    "accuracy": Scoring("misclassification", -1, 1),
    "neg_log_loss": Scoring("deviance", -0.5),
}
_OF_REGRESSORS = {"neg_mean_squared_error": Scoring("mse", -1), "neg_mean_absolute_error": Scoring("mae", -1)}


@dataclass
class Data:
    """The arguments of ``fit``, from which a scorer gets its held-out rows."""

    X: Any
    y: Any
    offset: Any
    # The keywords of the splitter, and those of a scorer, for all rows.
    for_splitter: dict[str, Any]
    for_scorer: dict[str, Any]


def _of_core(estimator: Linear) -> Scoring | None:
    """``None`` if the estimator's ``scoring`` is not one that the core computes."""
    scoring = estimator.scoring
    if not isinstance(scoring, str):
        return Scoring(None) if scoring is None else None
    known = {name: Scoring(name) for name, _ in _core.score_names()}
    known |= _OF_CLASSIFIERS if is_classifier(estimator) else _OF_REGRESSORS
    known[f"neg_mean_{estimator._setting('loss', None)}_deviance"] = Scoring("deviance", -1)
    return known.get(_ALIASES.get(scoring, scoring))


def scorer(estimator: Linear) -> Any:
    """The estimator's scorer; ``None`` if the core does the scoring."""
    scoring = estimator.scoring
    if _of_core(estimator):
        return None
    if not (callable(scoring) or isinstance(scoring, str)):
        raise TypeError(f"scoring is {scoring!r}; it must be a name or a scorer")
    if not callable(scoring) and scoring not in get_scorer_names():
        own = ", ".join(name for name, _ in _core.score_names())
        raise ValueError(f"scoring is {scoring!r}; it must be {own}, or a scorer of scikit-learn's")
    return get_scorer(scoring)


def resolve(estimator: Linear, data: Data, tests: list[Positions]) -> Scoring:
    """For the estimator's ``scoring``. ``tests`` has the held-out rows of each fold."""
    return _of_core(estimator) or Scoring(_on_folds(estimator, scorer(estimator), data, tests))


def takes_weights(scorer: Any) -> bool:
    """scikit-learn's scorers pass their keywords on to a metric, which may have no weights."""
    parameters = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters.values()
    return any(each.name == "sample_weight" or each.kind is each.VAR_KEYWORD for each in parameters)


def _on_folds(estimator: Linear, scorer: Any, data: Data, tests: list[Positions]) -> Callable[[int, list[Any]], float]:
    X: Any = data.X.tocsr() if is_sparse(data.X) else unwrapped(data.X)

    @lru_cache(maxsize=1)
    def held_out(fold: int) -> Any:
        if not is_dask(X):
            return _safe_indexing(X, tests[fold])
        from .._dask import rows_of

        return rows_of(X, tests[fold])

    def score(fold: int, fits: list[Any]) -> float:
        rows, fitted = tests[fold], copy.copy(estimator)
        fitted._take_coefficients([VectorSolution(parts) for parts in fits], flat=not is_classifier(estimator))
        fitted._usual_offset = None if data.offset is None else floats(data.offset, "offset", (1, 2))[rows]
        keywords = {name: _on_rows(value, rows, len(data.y)) for name, value in data.for_scorer.items()}
        return float(scorer(fitted, held_out(fold), data.y[rows], **keywords))

    return score


def _on_rows(value: Any, rows: Positions, count: int) -> Any:
    """A scorer's keyword is split with the rows if it has an entry for each."""
    return _safe_indexing(value, rows) if np.shape(value)[:1] == (count,) else value
