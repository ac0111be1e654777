"""Sparse logistic regression."""

import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.model_selection import check_cv
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .. import _core
from .._arrays import Floats, count, floats, number, positions
from .base import Linear, Regression, estimator_names, row_weights, store
from .validation import Validating, seed


class _Classifier(ClassifierMixin, Linear):
    def _classes(self, y: Any, sample_weight: Any) -> tuple[Any, Floats | None]:
        """Sets ``classes_``. Returns each row's position among them, and its weight."""
        weights = row_weights(sample_weight, len(y))
        if weights is not None and weights.any():
            # The label of a row of weight 0 is never read.
            y = np.where(weights == 0, y[np.flatnonzero(weights)[0]], y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        codes = positions(codes, "y")
        if len(self.classes_) < 2:
            where = "" if weights is None or weights.all() else " (rows of weight 0 do not count)"
            raise ValueError(f"y has only one class, {self.classes_.tolist()[0]!r}{where}; a logistic fit needs two")
        if self.class_weight is None:
            return codes, weights
        by_class = None
        if self.class_weight != "balanced":
            by_class = floats(compute_class_weight(self.class_weight, classes=self.classes_, y=y), "class_weight")
        with estimator_names():
            return codes, _core.class_weights(codes, len(self.classes_), by_class, weights)

    def _models(self, design: Any, codes: Any, weights: Floats | None, l1_ratio: float) -> list[Regression]:
        """One for the second of two classes; otherwise one for each class against the rest."""
        targets = _core.against_rest(codes, len(self.classes_))
        return [self._regression(design, y, weights, l1_ratio, "logistic") for y in targets]

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of the second class or, with more than two, of each class against the rest."""
        scores = np.asarray(self._scores(X), dtype=np.float64)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        """The likeliest class of each row."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class. With more than two, the one-against-rest probabilities are normalised."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of ``predict_proba``."""
        scores = floats(np.asarray(self._scores(X)), "the scores", (2,))
        return _core.log_probabilities(scores).reshape(len(scores), len(self.classes_))


class SparseLogisticRegression(_Classifier):
    """Minimises ``mean(log(1 + exp(−y (Xw + c)))) + alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    Labels may be of any kind; more than two classes are fitted one against the rest. ``alpha`` is glmnet's ``lambda``,
    and ``1 / (C · n_samples)`` for scikit-learn's ``C``. ``class_weight`` is a dict or ``"balanced"``. See
    ``ElasticNet`` for the rest. ``coef_``, ``intercept_``, ``dual_gap_`` and ``n_iter_`` have one entry for each fit.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        class_weight: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Fits the model."""
        design, y = self._read(X, y)
        models = self._models(design, *self._classes(y, sample_weight), self.l1_ratio)
        self._keep(self._fit_each(models, ("alpha", number(self.alpha, "alpha"), None)), flat=False)
        return self


class SparseLogisticRegressionCV(_Classifier, Validating):
    """``SparseLogisticRegression`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by the held-out log loss.

    All classes share one strength. A number as ``cv`` (5 by default) gives stratified folds, shuffled by
    ``random_state``. ``loss_path_`` holds the losses by strength and fold. See ``ElasticNetCV`` for the rest.
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        cv: Any = None,
        one_se: bool = False,
        n_jobs: int | None = None,
        class_weight: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        positive: bool = False,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        store(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Any:
        """Cross-validates, and fits on all rows. ``groups`` goes to the splitter."""
        design, y = self._read(X, y)
        codes, weights = self._classes(y, sample_weight)
        if self.cv is None or isinstance(self.cv, numbers.Integral):
            folds = count(5 if self.cv is None else self.cv, "cv")
            splits = _core.folds(codes.astype(np.float64), folds, seed(self.random_state))
        else:
            splits = list(check_cv(self.cv, y, classifier=True).split(X, y, groups))
        solutions, losses = self._validate(self._models(design, codes, weights, 1.0), splits)
        self._warn_of_absent_classes(codes, weights, splits)
        self.loss_path_ = np.squeeze(losses)
        self._keep(solutions, flat=False)
        return self

    def _warn_of_absent_classes(self, codes: Any, weights: Floats | None, splits: Any) -> None:
        for fold, (train, _) in enumerate(splits):
            totals = np.bincount(codes[train], None if weights is None else weights[train], len(self.classes_))
            for label in self.classes_[totals == 0][:1].tolist():
                absence = f"the class {label!r} is absent from the training rows of fold {fold}"
                return warnings.warn(f"{absence}; only folds that have seen a class judge its fit", stacklevel=3)
