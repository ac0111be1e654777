"""Pictures of solves, paths and cross-validation. Each draws on the given axes, or new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Positions, floats, is_sparse
from ._manual import documented
from ._solution import Solution, VectorSolution

try:
    from matplotlib.axes import Axes
except ModuleNotFoundError as error:
    raise ImportError("sparsewolfe.plot needs matplotlib: pip install matplotlib") from error

__all__ = ["coefficient_path", "convergence", "cross_validation", "stability"]

# Paths that get a name, and the fraction of the height that a name takes.
_NAMED = 10
_LINE = 0.05
# Counts of non-zeros along the top.
_COUNTS = 10
# The columns whose frequencies get a bar, unless more are stable, and the most that do.
_BARS = (20, 40)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _name_ends(ax: Axes, lines: list[Any], names: list[str], end: int) -> None:
    """Names the lines beyond the frame, where they cover nothing. A dollar sign starts no formula."""
    low, high = ax.get_ylim()
    ends = [line.get_xydata()[end] for line in lines]
    heights = _core.spread_apart([(y - low) / (high - low) for _, y in ends], _LINE)
    for line, name, point, height in zip(lines, names, ends, heights, strict=True):
        leader = {"arrowstyle": "-", "color": line.get_color(), "alpha": 0.4, "linewidth": 0.8, "relpos": (0, 0.5)}
        ax.annotate(
            name,
            point,
            (1.02, height),
            textcoords="axes fraction",
            arrowprops=leader,
            color=line.get_color(),
            fontsize="small",
            va="center",
            parse_math=False,
        )


def _along_strengths(ax: Axes, strengths: Floats, nonzeros: Any, estimator: Any) -> None:
    """A falling axis, the non-zeros along the top, and lines at the strengths that cross-validation offers."""
    ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    if nonzeros is not None:
        shown = np.unique(np.linspace(0, len(strengths) - 1, _COUNTS).round().astype(int))
        shown = shown[strengths[shown] > 0]
        top = ax.secondary_xaxis("top", xlabel="non-zeros")
        top.set_xticks(strengths[shown], [str(count) for count in nonzeros[shown]])
        top.minorticks_off()
    if estimator is not None:
        ax.axvline(
            getattr(estimator, "alpha_min_", estimator.alpha_), color="0.3", linestyle="--", linewidth=1, label="best"
        )
    if hasattr(estimator, "alpha_1se_"):
        ax.axvline(estimator.alpha_1se_, color="0.3", linestyle=":", linewidth=1, label="one standard error")


def _label(entry: int, outputs: int, names: Sequence[str] | None) -> str:
    """The name of an entry's column, and its class or target if there are several."""
    column, output = divmod(entry, outputs)
    return str(column if names is None else names[column]) + (f" [{output}]" if outputs > 1 else "")


def _deviations(X: Any, columns: Positions) -> Floats:
    if not is_sparse(X):
        return np.asarray(np.asarray(X)[:, columns].std(axis=0, dtype=np.float64))
    used = X.tocsc()[:, columns].astype(np.float64)
    return np.asarray(np.sqrt(np.maximum(np.ravel(used.power(2).mean(axis=0)) - np.ravel(used.mean(axis=0)) ** 2, 0)))


@documented(
    solution="Solution: Any solve.",
    seconds="bool: Whether to draw against time.",
    label="str: The curve's name in a legend.",
)
def convergence(solution: Solution, *, ax: Axes | None = None, seconds: bool = False, label: str | None = None) -> Axes:
    """A bound on the error against iterations, or ``seconds``: the gap where it was computed, and elsewhere the
    distance from the final lower bound.
    """
    ax, history = _axes(ax), solution.history
    bound = np.where(np.isnan(history.gap), history.objective - (solution.objective - solution.gap), history.gap)
    across = history.seconds if seconds else np.arange(1, solution.iterations + 1)
    least = max(1e-17 * abs(solution.objective), 1e-300)
    ax.plot(across, np.maximum(bound, least), marker="o" if len(bound) < 50 else "", label=label)
    ax.set(xlabel="seconds" if seconds else "iteration", ylabel="bound on the error", yscale="log")
    return ax


@documented(
    strengths="array: Those of the path.",
    coefficients="solutions or array: From ``path``, or from ``lasso_path``.",
    names="list of str: Those of the columns.",
    X="matrix: The data, by which coefficients are then standardised. A data frame gives the names too.",
    estimator="estimator: A fitted cross-validating one. A dashed line marks its best strength, and a dotted one "
    "that of the one-standard-error rule.",
)
def coefficient_path(
    strengths: ArrayLike,
    coefficients: ArrayLike | Sequence[VectorSolution],
    *,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
    X: Any = None,
    estimator: Any = None,
) -> Axes:
    """Each coefficient against the strength. The first columns to enter are named."""
    across, given, outputs = floats(strengths, "strengths"), coefficients, 1
    if isinstance(given, Sequence) and len(given) and isinstance(given[0], VectorSolution):
        solutions = [each for each in given if isinstance(each, VectorSolution)]
        outputs = np.size(solutions[0].intercept)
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
    if X is not None:
        values = values * _deviations(X, columns // outputs)[:, None]
        names = getattr(X, "columns", None) if names is None else names

    ax, order = _axes(ax), np.argsort((values != 0).argmax(axis=1), kind="stable")
    lines = [ax.plot(across, values[k])[0] for k in order[:_NAMED]]
    ax.plot(across, values[order[_NAMED:]].T, color="0.75", linewidth=0.8, zorder=1)
    _along_strengths(ax, across, np.count_nonzero(values, axis=0), estimator)
    labels = [_label(entry, outputs, names) for entry in columns[order[:_NAMED]].tolist()]
    _name_ends(ax, lines, labels, int(across.argmin()))
    ax.set(xlabel="strength", ylabel="coefficient" if X is None else "standardised coefficient")
    return ax


@documented(estimator="estimator: Any that is fitted and ends in ``CV``.")
def cross_validation(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """The mean held-out loss of a fitted cross-validating estimator, with its standard error. A dashed line marks the
    best alpha, and a dotted one that of the one-standard-error rule.
    """
    if not hasattr(estimator, "cv_mean_"):
        raise ValueError("estimator must be a fitted LassoCV, ElasticNetCV, SparseLogisticRegressionCV or the like")
    ax = _axes(ax)
    ax.errorbar(estimator._chosen_alphas, estimator.cv_mean_, estimator.cv_standard_error_, elinewidth=0.6)
    _along_strengths(ax, estimator._chosen_alphas, getattr(estimator, "cv_nonzeros_", None), estimator)
    scoring = getattr(estimator, "scoring", None) or "loss"
    ax.set(xlabel="alpha", ylabel=f"held-out {scoring if isinstance(scoring, str) else 'score'}")
    return ax


@documented(
    selector="StabilitySelection or LinearModel: A fitted one, or a model from ``fit`` with ``stability=True``.",
    names="list of str: Those of the columns, if the selector has none.",
)
def stability(selector: Any, *, names: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """The highest selection frequencies as bars. A dashed line marks the threshold."""
    if hasattr(selector, "frequencies_"):
        frequencies, threshold = selector.frequencies_, selector.threshold_
        known = getattr(selector, "feature_names_in_", None)
    elif getattr(selector, "stability", None) is not None:
        frequencies, threshold = np.array([*selector.stability.values()]), selector.stability_threshold
        known = [*selector.stability]
    else:
        raise ValueError("selector must be a fitted StabilitySelection, or a model from fit with stability=True")
    highest = np.argsort(-frequencies, kind="stable")[: np.clip(np.sum(frequencies >= threshold) + 1, *_BARS)][::-1]
    ax, places = _axes(ax), np.arange(len(highest))
    ax.barh(places, frequencies[highest], color=np.where(frequencies[highest] >= threshold, "C0", "0.75"))
    labels = [_label(column, 1, known if names is None else names) for column in highest.tolist()]
    ax.set_yticks(places, labels, parse_math=False)
    ax.axvline(threshold, color="0.3", linestyle="--", linewidth=1)
    ax.set(xlabel="selection frequency", xlim=(0, 1))
    return ax
