"""Grids of strengths, and cross-validation for the estimators."""

import numbers
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .. import _core
from .._arrays import Floats, count, flag, floats, number, positions
from .._options import Options, Ticker
from .._solution import VectorSolution
from .base import Linear, Regression, estimator_names


def seed(random_state: Any) -> int:
    """The core's seed. ``None`` is 0, so that a fit is the same every time."""
    if random_state is None or isinstance(random_state, numbers.Integral):
        return count(random_state or 0, "random_state")
    return int(check_random_state(random_state).randint(2**31))


def strengths(models: list[Regression], alphas: Any, eps: float, options: Options) -> Floats:
    """The given strengths, falling; or, for a count, the default grid of the model that needs the largest."""
    if alphas is not None and not isinstance(alphas, numbers.Integral):
        return np.sort(floats(alphas, "alphas"))[::-1].copy()
    size = count(100 if alphas is None else alphas, "alphas")
    with estimator_names():
        return max((_core.grid(model, size, number(eps, "eps"), options) for model in models), key=lambda grid: grid[0])


def _threads(n_jobs: Any) -> int | None:
    if isinstance(n_jobs, numbers.Integral) and int(n_jobs) < 0:
        return max(1, (os.cpu_count() or 1) + 1 + int(n_jobs))
    return None if n_jobs is None else count(n_jobs, "n_jobs")


class Validating(Linear):
    """Chooses ``alpha`` and ``l1_ratio`` by cross-validation."""

    def _validate(
        self, models_for: Callable[[float], list[Regression]], splits: Any
    ) -> tuple[list[VectorSolution], Floats]:
        """Sets the chosen strength and the curve. Returns the fits there, one for each of the models that share it, and
        the held-out losses by ratio, strength and fold."""
        folds = [
            tuple(np.flatnonzero(part) if np.asarray(part).dtype == bool else part for part in pair) for pair in splits
        ]
        rows = [(positions(train, "a fold"), positions(test, "a fold")) for train, test in folds]
        ratios = floats(self._setting("l1_ratio", 1.0), "l1_ratio", (0, 1)).reshape(-1).tolist()
        options, ticker = self._options(threads=_threads(self.n_jobs)), Ticker()
        progress = (
            (lambda done, total: ticker.show(f"cross-validation, {done} of {total} fits")) if self.verbose else None
        )
        grids, results = [], []
        for models in map(models_for, ratios):
            grids.append(strengths(models, self.alphas if self.n_alphas is None else self.n_alphas, self.eps, options))
            with estimator_names():
                results.append(
                    [_core.cross_validate(each, grids[-1].tolist(), rows, options, progress) for each in models]
                )
        if not results:
            raise ValueError("l1_ratio is empty; it needs at least one value")
        short = [status for group in results for result in group for status in result["shortfalls"]]
        if short:
            advice = "raise max_iter or tol"
            warnings.warn(
                f"{len(short)} fits on the folds stopped short ({short[0]}): {advice}", ConvergenceWarning, stacklevel=3
            )
        losses = np.array([np.mean([result["losses"] for result in group], axis=0) for group in results])
        curves = [_core.summarize_folds(each.tolist(), grid.tolist()) for each, grid in zip(losses, grids, strict=True)]
        winner = int(np.argmin([mean[best] for mean, _, best, _ in curves]))
        mean, error, best, one_se = curves[winner]
        chosen = one_se if flag(self.one_se, "one_se") else best
        self.cv_mean_, self.cv_standard_error_, self._chosen_alphas = np.array(mean), np.array(error), grids[winner]
        self.alpha_ = float(grids[winner][chosen])
        if "l1_ratio" in vars(self):
            self.l1_ratio_ = ratios[winner]
        given = self.n_alphas is None and self.alphas is not None and not isinstance(self.alphas, numbers.Integral)
        self.alphas_ = grids[0] if given or len(grids) == 1 else np.array(grids)
        return [VectorSolution(result["path"][chosen]) for result in results[winner]], losses.swapaxes(1, 2)
