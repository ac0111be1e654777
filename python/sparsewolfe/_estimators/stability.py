"""Stability selection."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .. import _core
from .._arrays import coded, number
from .._manual import documented
from .base import Linear, estimator_names, store, warn_of
from .lasso import Lasso
from .validation import progress_of, seed

if TYPE_CHECKING:
    from typing_extensions import Self


@documented(
    {
        "estimator": "estimator: One of this package's with a penalty, by default ``Lasso()``. It gives the loss, the "
        "groups, the factors and the limits. Its strength and its folds are not used, and the columns are always "
        "standardised.",
        "expected_false": "float: The bound on the expected number of false selections.",
        "random_state": "int or RandomState: Draws the halves. ``None`` is 0, so that a fit is the same every time.",
    },
    {
        "frequencies_": "ndarray: For each column, the fraction of the halves that selected it, or its group. It is 1 "
        "for a column that is not penalised, which is always kept.",
        "threshold_": "float: The frequency from which a column is kept.",
        "per_half_": "int: The number of columns, or groups, that each half selected.",
        "expected_false_": "float: The bound that follows from those two.",
    },
)
class StabilitySelection(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keeps the columns that are among the first on the paths of most of 100 halves of the rows.

    This is the form with complementary pairs, of Shah and Samworth (2013). Its bound assumes that no column of noise is
    selected more often than the average column, which fails for one that is correlated with a signal.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 60))
    >>> y = 3 * X[:, 2] + np.random.default_rng(1).standard_normal(100)
    >>> sw.StabilitySelection(sw.Lasso(), expected_false=0.1).fit(X, y).get_support(indices=True).tolist()
    [2]
    """

    def __init__(self, estimator: Any = None, *, expected_false: float = 1, random_state: Any = None) -> None:
        store(self, locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, **params: Any) -> "Self":
        """Finds the frequencies. Rows with one label in ``groups`` stay in one half. ``params`` are the other arguments
        of the estimator's ``fit``, such as ``offset`` or ``strata``."""
        estimator: Any = Lasso() if self.estimator is None else self.estimator
        if not isinstance(estimator, Linear) or "reweight" not in estimator.get_params():
            raise TypeError(f"estimator is {estimator!r}; it must be one of sparsewolfe's with a penalty, as Lasso is")
        estimator = clone(estimator)
        if (limit := estimator._setting("max_features", None)) is not None:
            raise ValueError(f"the estimator's max_features is {limit!r}, but expected_false sets what a half selects")
        l1_ratio = number(estimator._setting("l1_ratio", 1.0), "l1_ratio")
        models = [replace(model, l1_ratio=l1_ratio) for model in estimator._problems(X, y, sample_weight, **params)]
        clusters = None if groups is None else coded(groups, "groups")[1]
        if clusters is not None and len(clusters) != len(models[0].y):
            raise ValueError(f"groups has {len(clusters)} entries, but there are {len(models[0].y)} rows")
        bound = number(self.expected_false, "expected_false")
        progress = progress_of("stability selection") if estimator.verbose else None
        with estimator_names(models[0].names):
            found = _core.select_stable(
                models, clusters, bound, seed(self.random_state), progress, estimator._options()
            )
        self.frequencies_, self.threshold_, self.per_half_, self.expected_false_, notes = found
        warn_of(notes, stacklevel=3)
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(estimator, name):
                setattr(self, name, getattr(estimator, name))
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.frequencies_ >= self.threshold_
