"""The Lasso and the elastic net with the strength chosen by cross-validation."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._manual import documented
from .base import Regressor, row_weights, store
from .meanings import BY_ERROR, VALIDATING
from .paths import enet_path, lasso_path
from .validation import Validating

if TYPE_CHECKING:
    from typing_extensions import Self


@documented(VALIDATING, BY_ERROR)
class ElasticNetCV(Regressor, Validating):
    """``ElasticNet`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by the held-out mean squared error.

    Folds run in parallel, and standardising is learned inside each.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.ElasticNetCV(l1_ratio=[0.5, 1]).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

    path: Any = staticmethod(enet_path)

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
        keep: bool = False,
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
        design, y = self._read_targets(X, y)
        weights = row_weights(sample_weight, len(y))
        data = self._routed(X, y, weights, offset, groups, params)
        fitted, losses = self._validate([self._regression(design, y, weights, offset)], self._splits(data), data)
        self.mse_path_ = np.squeeze(losses)
        self._keep(fitted, flat=True)
        return self

    def _read_targets(self, X: Any, y: Any) -> tuple[Any, Any]:
        design, y = self._read(X, y, several=True)
        if y.ndim == 2 and y.shape[1] > 1:
            raise ValueError(
                f"For multi-task outputs, use MultiTask{'Lasso' if self.penalty == 'l1' else 'ElasticNet'}CV"
            )
        return design, column_or_1d(y, warn=True)


@documented(VALIDATING, BY_ERROR)
class LassoCV(ElasticNetCV):
    """``Lasso`` with ``alpha`` chosen by cross-validation.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.LassoCV().fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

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
        keep: bool = False,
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
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
        max_features: int | None = None,
    ) -> None:
        store(self, locals())
