"""Sparse regression under any loss of numbers."""

import inspect
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._arrays import floats, optional_number
from .._design import is_dask
from .._manual import documented
from .base import Model, Regression, Regressor, row_weights, store
from .meanings import BY_LOSS, FITTED, SHARED, VALIDATING
from .validation import Validating

if TYPE_CHECKING:
    from typing_extensions import Self

# The name of each loss's parameter.
_LOSSES = {loss: parameter for loss, parameter, _ in _core.numeric_families()}
_WITH_LOG_LINK = [loss for loss, _, has_log_link in _core.numeric_families() if has_log_link]


def _means(link: str, scores: Any) -> Any:
    return _core.means("binomial", link, floats(scores, "the scores"))


class _AnyLoss(Regressor):
    # Pickles from 0.2.0 have none of their own.
    link: str = "logit"
    theta: float | None = None
    _link: str | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.loss, str) and self.loss in (*_WITH_LOG_LINK, "binomial")
        return tags

    def _problems(self, X: Any, y: Any, sample_weight: Any, *, offset: Any = None) -> list[Regression]:
        if not isinstance(self.loss, str) or self.loss not in _LOSSES:
            raise ValueError(f"loss is {self.loss!r}; it must be one of {', '.join(_LOSSES)}")
        design, y = self._read(X, y)
        self._has_log_link = self.loss in _WITH_LOG_LINK
        self._link = str(self.link) if self.loss == "binomial" else None
        name = _LOSSES[self.loss]
        self._warn_of_unused()
        model = self._regression(design, y, row_weights(sample_weight, len(y)), offset, self.loss)
        parameter = None if name is None else optional_number(getattr(self, name), name)
        return [replace(model, parameter=parameter, link=self._link)]

    def _keep(self, models: list[Model], *, flat: bool) -> None:
        super()._keep(models, flat=flat)
        self.__dict__.pop("theta_", None)
        if self.loss == "negative_binomial":
            self.theta_ = np.float64(models[0].fields["parameter"])

    def _warn_of_unused(self) -> None:
        """It is no error, since a search over losses sets their parameters side by side."""
        defaults = inspect.signature(type(self)).parameters
        for loss, name in (_LOSSES | {"binomial": "link"}).items():
            if name and name in defaults and loss != self.loss and getattr(self, name) != defaults[name].default:
                warnings.warn(f"{name} is not used with loss={self.loss!r}: set loss={loss!r}", stacklevel=4)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The mean of each row: ``X @ coef_ + intercept_ + offset`` through the inverse of any link."""
        scores = self._scores(X, offset)
        if self._link is not None:
            means = partial(_means, self._link)
            return scores.map_blocks(means, dtype=np.float64) if is_dask(scores) else means(scores)
        return np.exp(scores) if self._has_log_link else scores


@documented(SHARED, FITTED)
class SparseRegressor(_AnyLoss):
    """Minimises the mean loss plus ``alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseRegressor(0.1, loss="quantile", quantile=0.9).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        loss: str = "squares",
        delta: float | None = None,
        power: float | None = None,
        quantile: float = 0.5,
        link: str = "logit",
        theta: float | None = None,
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
        """Fits the model. For rates, ``offset`` is the logarithm of each row's exposure."""
        self._keep(self._fit_each(self._problems(X, y, sample_weight, offset=offset)), flat=True)
        return self


@documented(VALIDATING, BY_LOSS)
class SparseRegressorCV(_AnyLoss, Validating):
    """``SparseRegressor`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by cross-validation.

    The held-out figure is the mean squared error or its root, the deviance, or the mean loss of Huber or of the
    quantile.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseRegressorCV(loss="poisson").fit(X, np.exp(X[:, 2]))
    >>> model.coef_[2].round(1).item()
    1.0
    """

    def __init__(
        self,
        *,
        loss: str = "squares",
        delta: float | None = None,
        power: float | None = None,
        quantile: float = 0.5,
        link: str = "logit",
        theta: float | None = None,
        fit_intercept: bool = True,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        one_se: bool = False,
        scoring: Any = None,
        relax: bool = False,
        keep: bool = False,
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
        n_jobs: int | None = None,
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
        [model] = self._problems(X, y, sample_weight, offset=offset)
        data = self._routed(X, model.y, model.weights, offset, groups, params)
        fitted, losses = self._validate([model], self._splits(data), data)
        self.loss_path_ = np.squeeze(losses)
        self._keep(fitted, flat=True)
        return self
