"""A case made concrete: its table, limits, groups and folds. Also what a front end makes of that."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from sparsewolfe import _core

from .features import CLASSES, COMMAND_LINE, GROUPED, SURVIVAL, Case
from .tables import Rows, draw, source

# No count of rows times this level is a whole number. Where one is, as for the median of an even number, the quantile
# loss has a whole interval of optimal intercepts, and two correct fits may predict differently.
QUANTILE = 0.5**0.5
# The default of both front ends.
POWER = 1.5
THETA = 2.0
L1_RATIOS = {"lasso": 1.0, "elastic_net": 0.5, "ridge": 0.0, "groups": 1.0, "group_elastic_net": 0.5}
# A box holds a standardised coefficient to this fraction of the largest true one, so that it binds.
BOX = 0.7
# Adjacent columns of numbers are grouped in threes, and the levels of a factor form one group.
GROUP_SIZE = 3
# Folds of groups keep this many clusters of rows whole.
CLUSTERS = 23
# The seed of shuffled folds, where a case does not take the default of 0.
SHUFFLE = 1
# The number of folds, where a case does not take the default of 5. The time of a fit grows with it.
FEW_FOLDS = 3


@dataclass(frozen=True)
class Problem:
    case: Case
    training: Rows
    fresh: Rows
    # These have an entry for each column of ``X``.
    names: np.ndarray
    is_unpenalised: np.ndarray
    groups: np.ndarray | None
    lower: np.ndarray | None
    upper: np.ndarray | None
    total: float | None
    # Pairs of training and held-out rows.
    folds: list
    # Whether an estimator gets those pairs, in place of the splitter that made them.
    lists_folds: bool = False
    # The only strength to try, in place of the default grid.
    alpha: float | None = None

    @property
    def l1_ratio(self):
        return L1_RATIOS[self.case["penalty"]]

    @property
    def has_named_columns(self):
        """Whether the command line gets a table, in which a factor is one column of text."""
        return self.case.front_end == COMMAND_LINE and self.case.has("frame", "text")


@dataclass(frozen=True)
class Fit:
    # The linear predictor of each fresh row, with its offset and with a column for each output.
    scores: np.ndarray
    alpha: float
    gamma: float
    alphas: np.ndarray
    # The held-out score at each strength, unless theory gave the strength.
    curve: np.ndarray | None
    # What was said of fits that stopped short.
    stalls: tuple[str, ...] = ()


class RefusedError(Exception):
    """A front end has refused its input."""


def pose(case, seed, size):
    table = draw(case, seed, size)
    sources = list(dict.fromkeys(map(source, table.names)))
    places = np.array([sources.index(source(name)) for name in table.names])
    is_level = np.char.find(table.names, "=") >= 0
    unpenalised = {"all_penalised": 0, "one_unpenalised": 1, "three_unpenalised": 3}[case["unpenalised"]]
    groups = np.where(is_level, len(sources) + places, places // GROUP_SIZE) if case.has(*GROUPED) else None

    lower = upper = total = None
    allowed = table.truth
    if case.has("box", "box_and_total"):
        deviations = np.nanstd(table.fresh.X, axis=0)
        upper = BOX * np.abs(table.truth * deviations[:, None]).max() / deviations
        # Some columns have no lower limit, and some may not be negative.
        lower = np.choose(np.arange(len(upper)) % 3, [-np.inf, 0.0, -upper])
        allowed = np.clip(table.truth, lower[:, None], upper[:, None])
    if case.has("total", "box_and_total"):
        # A good model has this total, so the total is no excuse for a poor one.
        total = float(allowed.sum() if case.has("multinomial") else allowed.sum(axis=0).mean())
    folds = _folds(case, table.training)
    return Problem(
        case, table.training, table.fresh, table.names, places < unpenalised, groups, lower, upper, total, folds
    )


def splitter(case, rows):
    """An estimator's ``cv``, and the ``groups`` of its ``fit``."""
    return {
        "default_folds": (None, None),
        "shuffled_folds": (KFold(FEW_FOLDS, shuffle=True, random_state=SHUFFLE), None),
        "grouped_folds": (GroupKFold(FEW_FOLDS), np.arange(rows) * CLUSTERS // rows),
        "time_series": (TimeSeriesSplit(FEW_FOLDS), None),
    }[case["folds"]]


def fold_strata(case, rows):
    """What the product spreads evenly over the folds that it deals: the classes, proportions or events."""
    return rows.y if case.has(*CLASSES, "binomial") else rows.event if case.has(*SURVIVAL) else np.zeros(len(rows))


def _folds(case, rows):
    """The folds that the front end will use. If these were others, the check of permuted rows would fail."""
    strata = fold_strata(case, rows)
    if case.front_end == COMMAND_LINE:
        counted = np.flatnonzero(rows.shares)
        dealt = _core.folds(strata[counted], *((FEW_FOLDS, SHUFFLE) if case.has("shuffled_folds") else (5, 0)))
        return [(counted[train], counted[test]) for train, test in dealt]
    cv, clusters = splitter(case, len(rows))
    if cv is None and case.has(*CLASSES, *SURVIVAL):
        # The label of a row of weight 0 is never read, so it is dealt as one of the first class that counts.
        labels = np.where(rows.shares > 0, strata, strata[rows.shares > 0][0]) if case.has(*CLASSES) else strata
        return _core.folds(np.ascontiguousarray(labels), 5, 0)
    return list((cv or KFold(5)).split(rows.X, groups=clusters))
