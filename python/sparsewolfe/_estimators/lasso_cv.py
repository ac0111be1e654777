"""The Lasso and the elastic net with the strength chosen by cross-validation."""

from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from .base import Regressor, row_weights, store
from .paths import enet_path, lasso_path
from .validation import Validating


class ElasticNetCV(Regressor, Validating):
    """``ElasticNet`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by the held-out mean squared error.

    The parameters and attributes are scikit-learn's, with those that ``ElasticNet`` adds. Folds run in parallel, and
    standardising is learned inside each.

    Parameters
    ----------
    alphas : the strengths, or how many to take from the smallest that gives zero down to ``eps`` times that. If both
        are left at their defaults and weaker penalties predict clearly better, the 100 are spread down to a lower end.
    n_alphas : the older name for that number.
    cv : as in scikit-learn: by default 5 folds of consecutive rows.
    one_se : take the largest strength within one standard error of the best.
    scoring : what to choose by instead of the loss: ``"deviance"``, ``"mse"``, ``"mae"``, ``"auc"``,
        ``"misclassification"``, ``"concordance"``, or any scorer of scikit-learn's. The curves then hold that score.
    relax : also try blends ``γ · fit + (1 − γ) · refit``, where the refit has the fit's columns and no penalty.

    Attributes
    ----------
    cv_mean_, cv_standard_error_ : the held-out error over the folds, for each strength at the chosen ``l1_ratio``.
    cv_nonzeros_ : for each of those, the median number of non-zeros among the folds.
    alpha_min_, alpha_1se_ : the best strength, and the largest within one standard error of it.
    gamma_ : the chosen ``γ``; 1 without ``relax``. ``dual_gap_`` is the larger of the two parts' gaps.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        cv: Any = None,
        one_se: bool = False,
        scoring: Any = None,
        relax: bool = False,
        n_jobs: int | None = None,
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
        precompute: Any = "auto",
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        store(self, locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, offset: Any = None, **params: Any
    ) -> Any:
        """Cross-validates, and fits on all rows. ``groups`` goes to the splitter."""
        design, y = self._read_targets(X, y)
        weights = row_weights(sample_weight, len(y))
        data = self._routed(X, y, weights, offset, groups, params)
        solutions, losses = self._validate([self._regression(design, y, weights, offset)], self._splits(data), data)
        self.mse_path_ = np.squeeze(losses)
        self._keep(solutions, flat=True)
        return self

    def _read_targets(self, X: Any, y: Any) -> tuple[Any, Any]:
        design, y = self._read(X, y, several=True)
        if y.ndim == 2 and y.shape[1] > 1:
            raise ValueError(
                f"For multi-task outputs, use MultiTask{'Lasso' if self.penalty == 'l1' else 'ElasticNet'}CV"
            )
        return design, column_or_1d(y, warn=True)


class LassoCV(ElasticNetCV):
    """``Lasso`` with ``alpha`` chosen by cross-validation. See ``ElasticNetCV`` for the parameters."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        cv: Any = None,
        one_se: bool = False,
        scoring: Any = None,
        relax: bool = False,
        n_jobs: int | None = None,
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
        precompute: Any = "auto",
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        store(self, locals())
