"""Pictures of solves, paths and cross-validation. Each draws on the given axes, or new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import floats
from ._solution import Solution, VectorSolution

try:
    from matplotlib.axes import Axes
except ModuleNotFoundError as error:
    raise ImportError("sparsewolfe.plot needs matplotlib: pip install matplotlib") from error

__all__ = ["coefficient_path", "convergence", "cross_validation"]

# Paths that get a name in the legend.
_NAMED = 10


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _legend(ax: Axes, lines: list[Any], names: list[str]) -> None:
    """Names are shown as they are: a dollar sign starts no formula, and an underscore hides nothing."""
    for text, name in zip(ax.legend(lines, ["name"] * len(lines), fontsize="small").get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def convergence(solution: Solution, *, ax: Axes | None = None, seconds: bool = False, label: str | None = None) -> Axes:
    """A bound on the error against iterations, or ``seconds``: the gap where it was computed, and elsewhere the
    distance from the final lower bound."""
    ax, history = _axes(ax), solution.history
    bound = np.where(np.isnan(history.gap), history.objective - (solution.objective - solution.gap), history.gap)
    across = history.seconds if seconds else np.arange(1, solution.iterations + 1)
    least = max(1e-17 * abs(solution.objective), 1e-300)
    ax.plot(across, np.maximum(bound, least), marker="o" if len(bound) < 50 else "", label=label)
    ax.set(xlabel="seconds" if seconds else "iteration", ylabel="bound on the error", yscale="log")
    return ax


def coefficient_path(
    strengths: ArrayLike,
    coefficients: ArrayLike | Sequence[VectorSolution],
    *,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each coefficient against the strength, from the solutions of ``path`` or the array of ``lasso_path``. The first
    columns to enter are named."""
    across, given = floats(strengths, "strengths"), coefficients
    if isinstance(given, Sequence) and len(given) and isinstance(given[0], VectorSolution):
        solutions = [each for each in given if isinstance(each, VectorSolution)]
        columns = np.unique(np.concatenate([solution.indices for solution in solutions]))
        values = np.zeros((len(columns), len(solutions)))
        for k, solution in enumerate(solutions):
            values[np.searchsorted(columns, solution.indices), k] = solution.values
    else:
        whole = floats(given, "coefficients", (2,))
        columns = np.flatnonzero(whole.any(axis=1))
        values = whole[columns]
    if values.shape[1] != len(across):
        raise ValueError(f"there are {len(across)} strengths, but coefficients for {values.shape[1]}")
    ax, order = _axes(ax), np.argsort((values != 0).argmax(axis=1), kind="stable")
    lines = [ax.plot(across, values[k])[0] for k in order[:_NAMED]]
    ax.plot(across, values[order[_NAMED:]].T, color="0.75", linewidth=0.8, zorder=1)
    if lines:
        _legend(ax, lines, [str(k if names is None else names[k]) for k in columns[order[:_NAMED]]])
    ax.set(xlabel="strength", ylabel="coefficient", xscale="log")
    return ax


def cross_validation(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """The mean held-out loss of a fitted cross-validating estimator, with its standard error and the chosen alpha."""
    if not hasattr(estimator, "cv_mean_"):
        raise ValueError("estimator must be a fitted LassoCV, ElasticNetCV or SparseLogisticRegressionCV")
    ax = _axes(ax)
    ax.errorbar(estimator._chosen_alphas, estimator.cv_mean_, estimator.cv_standard_error_, elinewidth=0.6)
    ax.axvline(estimator.alpha_, color="0.4", linestyle="--")
    ax.set(xlabel="alpha", ylabel="held-out loss", xscale="log")
    return ax
