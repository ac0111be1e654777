"""The figures of the models that ``fit`` and ``complete`` return."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from . import plot
from ._arrays import Floats

# The coefficients that get a bar.
_BARS = 20

_PERIODS_NAMED = 6


def _figure(panels: int) -> tuple[Any, Any]:
    import matplotlib.pyplot as plt

    return plt.subplots(1, panels, figsize=(6 * panels, 4.5), layout="constrained", squeeze=False)


def of_linear(outcome: dict[str, Any] | None, coefficients: dict[str, float]) -> Any:
    found = {} if outcome is None else outcome["json"]
    has_curve = outcome is not None and outcome["path"] is not None and "alpha_min" in found
    figure, [axes] = _figure(1 + has_curve + ("stability" in found))
    if "stability" in found:
        plot.stability(SimpleNamespace(**found), ax=axes[-1])
    if outcome is None or not has_curve:
        ax = axes[0]
        largest = sorted(coefficients.items(), key=lambda named: abs(named[1]))[-_BARS:]
        ax.barh(range(len(largest)), [value for _, value in largest])
        ax.set_yticks(range(len(largest)), [name for name, _ in largest], parse_math=False)
        ax.set(xlabel="coefficient" if outcome is None else "standardised coefficient")
        return figure
    columns, deviations = outcome["path"], outcome["deviations"]
    first = len(columns) - len(deviations)
    path = dict(columns[:first])
    curve = SimpleNamespace(
        _chosen_alphas=path["alpha"],
        cv_mean_=path["held_out_loss"],
        cv_standard_error_=path["standard_error"],
        cv_nonzeros_=np.array(path["nonzeros"]),
        scoring=found.get("score"),
        **{f"{name}_": found[name] for name in ("alpha", "alpha_min", "alpha_1se")},
    )
    left, right = axes[:2]
    plot.cross_validation(curve, ax=left)
    values = np.reshape([values for _, values in columns[first:]], (-1, len(path["alpha"]))) * deviations[:, None]
    plot.coefficient_path(path["alpha"], values, names=[name for name, _ in columns[first:]], ax=right, estimator=curve)
    right.set(xlabel="alpha", ylabel="standardised coefficient")
    return figure


def of_completion(
    singular_values: Floats, effects: dict[str, float] | None, intervals: tuple[dict[str, float], dict[str, float]]
) -> Any:
    figure, [[ax, *others]] = _figure(2 if effects else 1)
    if effects:
        [right], periods = others, list(effects)
        right.fill_between(
            periods, *([ends.get(period, np.nan) for period in periods] for ends in intervals), alpha=0.2
        )
        right.plot(periods, list(effects.values()), marker=".")
        right.axhline(0, color="grey", linewidth=0.8)
        right.set(xlabel="period", ylabel="effect", xticks=periods[:: -(-len(periods) // _PERIODS_NAMED)])
    ax.bar(np.arange(1, len(singular_values) + 1), singular_values)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="component", ylabel="singular value")
    return figure
