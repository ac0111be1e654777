"""Sparse regression under any loss of numbers."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import optional_number
from .base import Regression, Regressor, row_weights, store
from .validation import Validating

# The name of each loss's parameter.
_LOSSES = {"squares": None, "huber": "delta", "poisson": None, "gamma": None, "tweedie": "power"}
_WITH_LOG_LINK = ("poisson", "gamma", "tweedie")


class _AnyLoss(Regressor):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.loss, str) and self.loss in _WITH_LOG_LINK
        return tags

    def _model(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Regression:
        if not isinstance(self.loss, str) or self.loss not in _LOSSES:
            raise ValueError(f"loss is {self.loss!r}; it must be one of {', '.join(_LOSSES)}")
        design, y = self._read(X, y)
        self._has_log_link = self.loss in _WITH_LOG_LINK
        name = _LOSSES[self.loss]
        model = self._regression(design, y, row_weights(sample_weight, len(y)), offset, self.loss)
        return replace(model, parameter=None if name is None else optional_number(getattr(self, name), name))

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The mean of each row: ``X @ coef_ + intercept_ + offset`` or, under a log link, its exponential."""
        scores = self._scores(X, offset)
        return np.exp(scores) if self._has_log_link else scores


class SparseRegressor(_AnyLoss):
    """Minimises the mean loss plus ``alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    See ``ElasticNet`` for the other parameters, and the attributes.

    Parameters
    ----------
    loss : ``"squares"`` or ``"huber"``; or half the deviance of ``"poisson"``, ``"gamma"`` or ``"tweedie"``, whose
        linear predictor is the logarithm of the mean.
    delta : where Huber's loss turns linear; by default 1.345 robust standard deviations of ``y``.
    power : Tweedie's, from 1 to 2; by default 1.5.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        loss: str = "squares",
        delta: float | None = None,
        power: float | None = None,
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
    ) -> None:
        store(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Any:
        """Fits the model. For rates, ``offset`` is the logarithm of each row's exposure."""
        self._keep(self._fit_each([self._model(X, y, sample_weight, offset)]), flat=True)
        return self


class SparseRegressorCV(_AnyLoss, Validating):
    """``SparseRegressor`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by cross-validation.

    ``loss_path_`` holds the held-out figures by strength and fold: the mean squared error, Huber's loss or the
    deviance. See ``ElasticNetCV`` for the rest.
    """

    def __init__(
        self,
        *,
        loss: str = "squares",
        delta: float | None = None,
        power: float | None = None,
        fit_intercept: bool = True,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        one_se: bool = False,
        scoring: Any = None,
        relax: bool = False,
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
    ) -> None:
        store(self, locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, offset: Any = None, **params: Any
    ) -> Any:
        """Cross-validates, and fits on all rows. ``groups`` goes to the splitter."""
        model = self._model(X, y, sample_weight, offset)
        data = self._routed(X, model.y, model.weights, offset, groups, params)
        solutions, losses = self._validate([model], self._splits(data), data)
        self.loss_path_ = np.squeeze(losses)
        self._keep(solutions, flat=True)
        return self
