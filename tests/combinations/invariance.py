"""Changes to a problem that must not change its predictions, and the check that they do not."""

from dataclasses import replace

import numpy as np

from .features import COMMAND_LINE
from .measures import comparable, measure_of
from .problems import fold_strata

# A relative gap of 1e-6 leaves the fitted values within √(2e-6) = 1.4e-3 of the optimal ones, in root mean square and
# relative to the spread of the target. Two fits may differ by twice that, and fresh rows may show directions that the
# training rows hardly do, for which this allows a factor of 3.5.
SAME_PREDICTIONS = 1e-2
# A held-out score changes in the first order of that error, so scores within this fraction of each other are tied.
NEAR_TIE = 1.4e-3
# The first strength comes from a gradient at an iterative fit. Strengths within this fraction of each other are the
# same one; neighbours on the default grid are over 4% apart.
SAME_STRENGTH = 1e-3
# Changes of unit, such as from dollars to thousands, or from inches to centimetres.
UNITS = (1e-3, 2.54, 100.0, 1 / 12)


def _with_columns(problem, change):
    parts = {name: getattr(problem, name) for name in ("training", "fresh")}
    return replace(problem, **{name: replace(rows, X=change(rows.X)) for name, rows in parts.items()})


def permuted_columns(problem, rng):
    order = rng.permutation(len(problem.names))
    parts = {name: getattr(problem, name) for name in ("names", "is_unpenalised", "groups", "lower", "upper")}
    moved = {name: part[order] for name, part in parts.items() if part is not None}
    return replace(_with_columns(problem, lambda X: X[:, order]), **moved)


def permuted_rows(problem, rng):
    """Each row keeps its fold. The command line deals rows by their position and class, so there a row trades places
    only with those of its own fold and class."""
    rows = problem.training
    if problem.case.front_end != COMMAND_LINE:
        order = rng.permutation(len(rows))
        places = np.argsort(order)
        folds = [(np.sort(places[train]), np.sort(places[test])) for train, test in problem.folds]
        return replace(problem, training=rows[order], folds=folds, lists_folds=True)
    order, strata = np.arange(len(rows)), fold_strata(problem.case, rows)
    for _, test in problem.folds:
        for stratum in np.unique(strata):
            alike = test[strata[test] == stratum]
            order[alike] = rng.permutation(alike)
    return replace(problem, training=rows[order])


def changed_units(problem, rng):
    """Limits and the total follow their columns. It is ``None`` where units are part of the model."""
    if not problem.case.has("standardised"):
        return None
    is_text = problem.has_named_columns & (np.char.find(problem.names, "=") >= 0)
    units = np.where(is_text, 1.0, rng.choice(UNITS, len(is_text)))
    if problem.total is not None:
        # A sum keeps its meaning only if all its terms change alike, and a level of text has no unit.
        if is_text.any():
            return None
        units[:] = units[0]
    if problem.case.has("float32"):
        # Any other factor would round the data.
        units = 2 ** np.round(np.log2(units))
    changed = _with_columns(problem, lambda X: X * units)
    if problem.lower is not None:
        changed = replace(changed, lower=problem.lower / units, upper=problem.upper / units)
    return changed if problem.total is None else replace(changed, total=problem.total / units[0])


CHANGES = {"permuted columns": permuted_columns, "permuted rows": permuted_rows, "changed units": changed_units}


def distance(problem, first, second):
    return np.sqrt(np.mean((comparable(problem, first.scores) - comparable(problem, second.scores)) ** 2))


def difference(problem, first, second, fit_at):
    """What is wrong with ``second``, the fit of a changed problem, if anything. A near-tie may move its choice, and
    then ``fit_at(alpha)`` must give the first's predictions at the first's strength."""
    if (apart := distance(problem, first, second)) <= SAME_PREDICTIONS:
        return None
    fault = f"predictions differ by {apart:.2g}"
    is_same = _place(second, first.alpha) == _place(second, second.alpha)
    if is_same and first.gamma == second.gamma:
        return f"{fault} at the same strength, {first.alpha:.3g}, and gamma {first.gamma:g}"
    if first.curve is None or _place(second, first.alpha) is None or _place(first, second.alpha) is None:
        grids = (f"{fit.alphas[0]:.3g} to {fit.alphas[-1]:.3g}" for fit in (first, second))
        return f"{fault}, and the grid of {' became '.join(grids)}"

    # A curve is that of the chosen blend, so it says nothing of the other fit's choice under another one.
    choices = [(first, first), (second, second)]
    if first.gamma == second.gamma:
        choices += [(first, second), (second, first)]
    scores = [fit.curve[_place(fit, chooser.alpha)] for fit, chooser in choices]
    if not np.ptp(scores) <= _tie(problem, scores[0]):
        moved = f"alpha {first.alpha:.3g}, gamma {first.gamma:g} became {second.alpha:.3g}, {second.gamma:g}"
        return f"{fault}: {moved}, with no near-tie among the scores {', '.join(f'{score:.5g}' for score in scores)}"
    again = second if is_same else fit_at(first.alpha)
    if again.gamma == first.gamma and not (apart := distance(problem, first, again)) <= SAME_PREDICTIONS:
        return f"predictions differ by {apart:.2g} when fitted at the same strength, {first.alpha:.3g}"
    return None


def _place(fit, alpha):
    places = np.flatnonzero(np.isclose(fit.alphas, alpha, rtol=SAME_STRENGTH, atol=0))
    return places[0] if len(places) else None


def _tie(problem, score):
    """A score that counts rows or pairs moves in steps: the least error can carry one held-out row over the line."""
    if measure_of(problem.case) in ("auc", "misclassification", "concordance"):
        shares = problem.training.shares
        return max(shares[test].max() / shares[test].sum() for _, test in problem.folds) / len(problem.folds)
    return NEAR_TIE * abs(score)
