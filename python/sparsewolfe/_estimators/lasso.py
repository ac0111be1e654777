"""The Lasso and the elastic net at a given strength, and the Lasso path."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from .._arrays import flag, floats, optional_floats, unwrapped
from .._design import is_dask, prepare
from .._options import Options
from .base import Constrained, Regression, as_given, row_weights, store, thread_count, warn_unless_converged
from .validation import strengths


class ElasticNet(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    The parameters and attributes are scikit-learn's. ``precompute``, ``copy_X``, ``random_state`` and ``selection``
    steer coordinate descent there, and have no effect here; ``X`` is never changed.

    Parameters
    ----------
    tol : the duality gap to reach, relative to the objective, as in ``solve``.
    penalty_factors : one multiplier of the penalty for each column; 0 leaves it unpenalised.
    standardize : penalise the coefficients of columns scaled to unit variance. ``coef_`` is in the original units.
    verbose : print progress on standard error.
    n_jobs : the most threads; by default ``OMP_NUM_THREADS``, or one for each core.

    Attributes
    ----------
    dual_gap_ : a bound on how far the objective above is from its minimum.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        store(self, locals())


class Lasso(ElasticNet):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ |wⱼ|``. See ``ElasticNet`` for the parameters."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        store(self, locals())


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    alphas: Any = 100,
    n_alphas: int | None = None,
    coef_init: Any = None,
    return_n_iter: bool = False,
    positive: bool = False,
    max_iter: int = 1000,
    tol: float = 1e-6,
    sample_weight: Any = None,
    penalty_factors: Any = None,
    standardize: bool = False,
    verbose: bool = False,
    n_jobs: int | None = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    random_state: Any = None,
    selection: str = "cyclic",
    check_input: bool = True,
) -> tuple[Any, ...]:
    """The Lasso without an intercept along falling strengths: ``(alphas, coefs, dual_gaps)``, as in scikit-learn.

    ``coefs`` has shape ``(n_features, n_alphas)``. The parameters from ``precompute`` on have no effect. A 2-D ``y``
    gives ``(n_targets, n_features, n_alphas)`` and summed gaps, but each target is fitted by itself, where scikit-learn
    fits the multi-task Lasso; a warning says so.
    """
    X, threads = unwrapped(X), thread_count(n_jobs)
    design, y = prepare(X if is_dask(X) else check_array(X, **as_given(X)), "X"), floats(y, "y", (1, 2))
    if y.ndim == 2 and y.shape[1] > 1:
        warnings.warn("each target gets a Lasso path of its own, not scikit-learn's multi-task Lasso", stacklevel=2)
    weights, factors = row_weights(sample_weight, len(y)), optional_floats(penalty_factors, "penalty_factors")
    settings: dict[str, Any] = {
        "standardize": flag(standardize, "standardize"),
        "nonnegative": flag(positive, "positive"),
    }
    models = [
        Regression(design, floats(column, "y"), weights, factors, **settings) for column in y.reshape(len(y), -1).T
    ]
    grid = strengths(models, alphas if n_alphas is None else n_alphas, eps, Options(tol=tol, threads=threads))
    starts = (
        [None] * len(models) if coef_init is None else floats(coef_init, "coef_init", (1, 2)).reshape(len(models), -1)
    )
    coefs, gaps, iterations = (
        np.zeros((len(models), design.shape[1], len(grid))),
        np.zeros(len(grid)),
        np.zeros(len(grid), int),
    )
    for model, start, out in zip(models, starts, coefs, strict=True):
        options = Options(tol=tol, max_iter=max_iter, start=start, threads=threads, verbose=bool(verbose))
        solutions = model.fit([("alpha", alpha, None) for alpha in grid.tolist()], options)
        warn_unless_converged(solutions)
        for k, solution in enumerate(solutions):
            out[solution.indices, k] = solution.values
            gaps[k] += solution.gap
            iterations[k] += solution.iterations
    result = (grid, coefs[0] if y.ndim == 1 else coefs, gaps)
    return (*result, iterations.tolist()) if return_n_iter else result
