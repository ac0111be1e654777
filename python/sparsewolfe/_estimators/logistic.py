"""Sparse logistic regression."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .. import _core
from .._arrays import Floats, floats, positions
from .._manual import documented
from .base import Linear, Regression, estimator_names, row_weights, store
from .meanings import BY_LOSS, FITTED, SHARED, STRATIFYING
from .per_column import Layout
from .validation import Validating

if TYPE_CHECKING:
    from typing_extensions import Self


class _Classifier(ClassifierMixin, Linear):
    # Pickles from 0.1.0 have none of their own.
    multi_class: str = "ovr"
    _is_multinomial = False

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

    def _models(self, design: Any, codes: Any, weights: Floats | None, offset: Any) -> list[Regression]:
        """The multinomial model; or one for the second of two classes; or one for each class against the rest."""
        if not isinstance(self.multi_class, str) or self.multi_class not in ("ovr", "multinomial"):
            raise ValueError(f"multi_class is {self.multi_class!r}; it must be 'ovr' or 'multinomial'")
        self._is_multinomial = self.multi_class == "multinomial"
        classes = self.classes_.tolist()
        if self._is_multinomial:
            return [self._regression(design, codes, weights, offset, "multinomial", Layout(classes))]
        targets = _core.against_rest(codes, len(classes))
        fitted = classes[-len(targets) :]
        return [
            self._regression(design, y, weights, offset, "logistic", Layout(fitted, row))
            for row, y in enumerate(targets)
        ]

    def _problems(self, X: Any, y: Any, sample_weight: Any, *, offset: Any = None) -> list[Regression]:
        design, y = self._read(X, y)
        return self._models(design, *self._classes(y, sample_weight), offset)

    def _outputs(self, models: list[Regression]) -> int:
        return len(self.classes_) if self._is_multinomial else len(models)

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """The log-odds of the second class or, with more than two, the linear score of each class."""
        scores = np.asarray(self._scores(X, offset), dtype=np.float64)
        if scores.shape[1] == 2:
            return scores[:, 1] - scores[:, 0]
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The likeliest class of each row."""
        scores = self.decision_function(X, offset=offset)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The probability of each class. Those of several fits against the rest are normalised."""
        return np.exp(self.predict_log_proba(X, offset=offset))

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Floats:
        """The logarithm of ``predict_proba``."""
        scores = floats(np.asarray(self._scores(X, offset)), "the scores", (2,))
        return _core.log_probabilities(scores, self._is_multinomial).reshape(len(scores), len(self.classes_))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The accuracy of ``predict``."""
        self._warn_if_scored_without(offset)
        return float(accuracy_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))


@documented(SHARED, FITTED)
class SparseLogisticRegression(_Classifier):
    """Minimises ``mean(log(1 + exp(−y (Xw + c)))) + alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    Labels may be of any kind. ``alpha`` is glmnet's ``lambda``, and ``1 / (C · n_samples)`` for scikit-learn's
    ``C``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseLogisticRegression().fit(X, np.where(X[:, 2] > 0, "yes", "no"))
    >>> model.predict([[0, 0, 1, 0, 0, 0]]).tolist()
    ['yes']
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        multi_class: str = "ovr",
        class_weight: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        penalty_factors: Any = None,
        feature_groups: Any = None,
        lower: Any = None,
        upper: Any = None,
        total: float | None = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> "Self":
        """Fits the model."""
        self._keep(self._fit_each(self._problems(X, y, sample_weight, offset=offset)), flat=False)
        return self


@documented(STRATIFYING, BY_LOSS)
class SparseLogisticRegressionCV(_Classifier, Validating):
    """``SparseLogisticRegression`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by the held-out log loss.
    All classes share one strength.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseLogisticRegressionCV().fit(X, np.where(X[:, 2] > 0, "yes", "no"))
    >>> model.predict([[0, 0, 1, 0, 0, 0]]).tolist()
    ['yes']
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
        scoring: Any = None,
        relax: bool = False,
        keep: bool = False,
        n_jobs: int | None = None,
        multi_class: str = "ovr",
        class_weight: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        positive: bool = False,
        penalty_factors: Any = None,
        feature_groups: Any = None,
        lower: Any = None,
        upper: Any = None,
        total: float | None = None,
        standardize: bool = False,
        verbose: bool = False,
        random_state: Any = None,
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
        max_features: int | None = None,
    ) -> None:
        store(self, locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, offset: Any = None, **params: Any
    ) -> "Self":
        """Cross-validates, and fits on all rows. ``groups`` goes to the splitter."""
        design, y = self._read(X, y)
        codes, weights = self._classes(y, sample_weight)
        of_rows = row_weights(sample_weight, len(y))
        data = self._routed(X, y, of_rows, offset, groups, params)
        splits = self._even_splits(codes, y, data)
        # As in scikit-learn, class weights shape the fits and not the score.
        in_score = None if self.class_weight is None else np.ones(len(y)) if of_rows is None else of_rows
        fitted, losses = self._validate(self._models(design, codes, weights, offset), splits, data, in_score)
        self.loss_path_ = np.squeeze(losses)
        self._keep(fitted, flat=False)
        return self
