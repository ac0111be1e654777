"""The Lasso and the elastic net along falling strengths, in the form of scikit-learn's functions."""

import warnings
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from .. import _core
from .._arrays import flag, floats, number, unwrapped
from .._by_name import column_names
from .._design import is_dask, prepare
from .._groups import from_any
from .._manual import documented
from .._options import Options
from .._solution import VectorSolution
from .base import Regression, as_given, estimator_names, reweighting, row_weights, thread_count, warn_unless_converged
from .meanings import SHARED
from .per_column import column_factors
from .validation import strengths


@documented(SHARED)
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
    reweight: str | None = None,
    concavity: float | None = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    random_state: Any = None,
    selection: str = "cyclic",
    check_input: bool = True,
) -> tuple[Any, ...]:
    """The Lasso without an intercept along falling strengths: ``(alphas, coefs, dual_gaps)``, as in scikit-learn.

    ``coefs`` has shape ``(n_features, n_alphas)``. The parameters from ``precompute`` on have no effect. A 2-D ``y``
    gives ``(n_targets, n_features, n_alphas)`` and summed gaps, but each target is fitted by itself, with a warning;
    ``enet_path`` with ``l1_ratio=1`` fits the multi-task Lasso, as scikit-learn does here.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> alphas, coefs, gaps = sw.lasso_path(X, 3 * X[:, 2], alphas=[10, 2, 1])
    >>> np.count_nonzero(coefs, axis=0).tolist()
    [0, 1, 1]
    """
    given = SimpleNamespace(**locals(), l1_ratio=1.0)
    whole = _model(given)
    if whole.y.ndim == 2 and whole.y.shape[1] > 1:
        warnings.warn("each target gets a Lasso path of its own, not scikit-learn's multi-task Lasso", stacklevel=2)
    models = [replace(whole, y=floats(column, "y")) for column in whole.y.reshape(len(whole.y), -1).T]
    return _path(models, whole.y.shape[1:], given)


@documented(SHARED)
def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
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
    reweight: str | None = None,
    concavity: float | None = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    random_state: Any = None,
    selection: str = "cyclic",
    check_input: bool = True,
) -> tuple[Any, ...]:
    """The same as ``lasso_path`` for the elastic net. A 2-D ``y`` gives the multi-task one, as in scikit-learn.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> alphas, coefs, gaps = sw.enet_path(X, 3 * X[:, 2], alphas=[10, 2, 1])
    >>> np.count_nonzero(coefs, axis=0).tolist()
    [0, 1, 1]
    """
    given = SimpleNamespace(**locals())
    model = _model(given)
    if model.y.ndim == 2:
        if model.nonnegative:
            raise ValueError("positive=True is not allowed for multi-output (y.ndim != 1)")
        model = replace(model, labels=from_any(1, model.design.shape[1], "groups"))
    return _path([model], model.y.shape[1:], given)


def _model(given: SimpleNamespace) -> Regression:
    X, y = unwrapped(given.X), floats(given.y, "y", (1, 2))
    return Regression(
        prepare(X if is_dask(X) else check_array(X, **as_given(X)), "X"),
        y,
        row_weights(given.sample_weight, len(y)),
        column_factors(given.penalty_factors, column_names(X)),
        standardize=flag(given.standardize, "standardize"),
        nonnegative=flag(given.positive, "positive"),
        l1_ratio=number(given.l1_ratio, "l1_ratio"),
        reweight=reweighting(given.reweight, given.concavity),
    )


def _path(models: list[Regression], targets: tuple[int, ...], given: SimpleNamespace) -> tuple[Any, ...]:
    """The models have one target each, or the one has all. ``targets`` is the shape of a row of ``y``."""
    threads, columns = thread_count(given.n_jobs), models[0].design.shape[1]
    wanted = strengths(given.alphas if given.n_alphas is None else given.n_alphas, given.eps)
    with estimator_names():
        # The targets share the grid of the one that needs the largest strengths.
        grids = (_core.grid(model, wanted, Options(tol=given.tol, threads=threads)) for model in models)
        grid = max(grids, key=lambda grid: grid.max(initial=0))
    starts: list[Any] = [None] * len(models)
    if given.coef_init is not None:
        by_target = floats(given.coef_init, "coef_init", (1, 2)).reshape(int(np.prod(targets)), -1)
        starts = [rows.T.ravel() for rows in np.split(by_target, len(models))]

    coefs = np.zeros((int(np.prod(targets)), columns, len(grid)))
    gaps, iterations = np.zeros(len(grid)), np.zeros(len(grid), int)
    for model, start, out in zip(models, starts, np.split(coefs, len(models)), strict=True):
        options = Options(
            tol=given.tol, max_iter=given.max_iter, start=start, threads=threads, verbose=bool(given.verbose)
        )
        with estimator_names():
            solutions = [VectorSolution(parts) for parts in _core.fit_path(model, grid.tolist(), options)]
        warn_unless_converged(solutions)
        for k, solution in enumerate(solutions):
            out[solution.indices % len(out), solution.indices // len(out), k] = solution.values
            gaps[k] += solution.gap
            iterations[k] += solution.iterations
    result = (grid, coefs.reshape(*targets, columns, len(grid)), gaps)
    return (*result, iterations.tolist()) if given.return_n_iter else result
