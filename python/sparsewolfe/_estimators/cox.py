"""Sparse Cox regression."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._arrays import Floats, Positions, coded, floats, unwrapped
from .._follow_up import FollowUp
from .._manual import documented
from .._row_order import check_row_order
from .base import Linear, Model, Regression, estimator_names, row_weights, store
from .meanings import BY_LOSS, FITTED, SHARED, STRATIFYING
from .validation import Validating

if TYPE_CHECKING:
    from typing_extensions import Self


_BASELINES = {
    "unique_times_": "ndarray: The times of the events.",
    "strata_": "ndarray or None: The labels of the strata.",
}


def _event_and_time(y: Any) -> tuple[Any, Floats]:
    if y is None:
        raise ValueError("a Cox model requires y to be passed, but the target y is None")
    check_row_order(y, "y")
    records = np.asarray(unwrapped(y))
    if len(names := records.dtype.names or ()) == 2:
        return records[names[0]], floats(records[names[1]], "time")
    if records.ndim != 2 or records.shape[1] != 2:
        raise ValueError(f"y has shape {records.shape}; it must be records or rows of (event, time)")
    return records[:, 0], floats(records[:, 1], "time")


def _checked_times(times: Any, end: float, stacklevel: int) -> Floats:
    """The times at which survival is asked for, of rows whose follow-up in fitting had this ``end``."""
    wanted = floats(times, "times")
    for place in np.flatnonzero(np.isnan(wanted))[:1]:
        raise ValueError(f"times[{place}] is NaN; it must be a number")
    if (latest := wanted.max(initial=-np.inf)) > end:
        text = f"the time {latest:g} is past the end of the follow-up, {end:g}"
        warnings.warn(
            f"{text}: the data says nothing of survival there, and the curve is held level", stacklevel=stacklevel
        )
    return wanted


@dataclass(eq=False)
class SurvivalCurve:
    """One row's chance of having had no event, as a step function: call it with times. It falls at the times ``x``, to
    the values ``y``. A curve of the cumulative hazard rises in the same way."""

    x: Floats
    _baseline: tuple[Floats, Floats]
    _risk: float
    # The last time of its stratum. Pickles from 0.2.0 have none of their own.
    _end: float = np.inf
    _is_hazard: bool = False

    def __call__(self, times: Any) -> Any:
        return self._at(_checked_times(np.ravel(times), self._end, 3)).reshape(np.shape(times))[()]

    def _at(self, times: Floats) -> Floats:
        hazards = _core.cumulative_hazards([self._baseline], np.zeros(1, np.int64), np.array([self._risk]), times)
        return hazards if self._is_hazard else np.exp(-hazards)

    @property
    def y(self) -> Floats:
        return self._at(floats(self.x, "x"))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.y, dtype)


class _Cox(Linear):
    # Pickles from 0.2.0 have none of their own.
    _has_start = False
    # The last time of each stratum.
    _ends: Floats | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _problems(
        self, X: Any, y: Any, sample_weight: Any, *, offset: Any = None, start: Any = None, strata: Any = None
    ) -> list[Regression]:
        event, time = _event_and_time(y)
        design, time = self._read(X, time)
        model = self._regression(design, time, row_weights(sample_weight, len(time)), offset, "cox")
        follow_up = FollowUp(event, start, strata, self.ties)
        self.strata_, self._has_start = follow_up.labels, start is not None
        return [replace(model, _follow_up=follow_up)]

    def _keep_with_baselines(self, models: list[Model]) -> None:
        self._keep(models, flat=True)
        hazards = models[0].fields["hazards"]
        self._baselines = [(times, logarithms) for times, logarithms, _ in hazards]
        self._ends = np.array([end for *_, end in hazards])
        self.unique_times_ = np.unique(np.concatenate([times for times, _ in self._baselines]))

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The risk score ``X @ coef_ + offset``: the logarithm of each row's hazard, relative to the baseline."""
        return self._scores(X, offset)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, start: Any = None, strata: Any = None
    ) -> float:
        """Harrell's concordance: the chance that, of two rows at risk in one stratum, the one that has an event first
        has the higher risk score. It is NaN if no two rows can be compared. Give ``start`` and ``strata`` if the model
        was fitted with them."""
        event, time = _event_and_time(y)
        self._warn_if_scored_without(offset)
        risks = floats(np.asarray(self.predict(X, offset=offset)), "the risks")
        if len(risks) != len(time):
            raise ValueError(f"X has {len(risks)} rows, but y has {len(time)}")
        fitted_with = {"start": self._has_start, "strata": self.strata_ is not None}
        given = {"start": start, "strata": strata}
        if lacking := " and ".join(name for name, used in fitted_with.items() if used and given[name] is None):
            text = f"the model was fitted with {lacking}, but is scored without"
            warnings.warn(f"{text}, so rows are compared that were never at risk together: pass them", stacklevel=2)
        rows = Regression(None, time, row_weights(sample_weight, len(time)), _follow_up=FollowUp(event, start, strata))
        with estimator_names():
            concordance = _core.concordance(rows, risks)
        return np.nan if concordance is None else concordance

    def predict_survival_function(
        self, X: Any, times: Any = None, *, return_array: bool = False, offset: Any = None, strata: Any = None
    ) -> Any:
        """A ``SurvivalCurve`` for each row. With ``times`` or ``return_array``, an array of each row's chance of having
        had no event up to each of those times, or of ``unique_times_``. As in scikit-survival, ``True`` in
        second place is ``return_array``. A time past the follow-up gives a warning."""
        return self._curves(X, times, return_array, offset, strata, is_hazard=False)

    def predict_cumulative_hazard_function(
        self, X: Any, times: Any = None, *, return_array: bool = False, offset: Any = None, strata: Any = None
    ) -> Any:
        """The same for minus the logarithm of that chance: the events that each row is expected to have had."""
        return self._curves(X, times, return_array, offset, strata, is_hazard=True)

    def _curves(self, X: Any, times: Any, return_array: bool, offset: Any, strata: Any, *, is_hazard: bool) -> Any:
        if isinstance(times, (bool, np.bool_)):
            times, return_array = None, return_array or bool(times)
        risks = floats(np.asarray(self.predict(X, offset=offset)), "the risks")
        places = self._places(strata, len(risks))
        ends = np.full(len(risks), np.inf) if self._ends is None else self._ends[places]
        if times is None and not return_array:
            rows = zip(places.tolist(), risks.tolist(), ends.tolist(), strict=True)
            return [
                SurvivalCurve(self.unique_times_, self._baselines[place], risk, end, is_hazard)
                for place, risk, end in rows
            ]
        wanted = self.unique_times_ if times is None else _checked_times(np.atleast_1d(times), ends.min(), 4)
        hazards = _core.cumulative_hazards(self._baselines, places, risks, wanted).reshape(len(risks), len(wanted))
        return hazards if is_hazard else np.exp(-hazards)

    def _places(self, strata: Any, rows: int) -> Positions:
        """The position of each row's baseline hazard."""
        if (strata is None) != (self.strata_ is None):
            raise ValueError("give strata if the model was fitted with them, and only then")
        if self.strata_ is None:
            return np.zeros(rows, np.int64)
        labels, codes = coded(strata, "strata")
        if len(codes) != rows:
            raise ValueError(f"strata has {len(codes)} entries, but there are {rows} rows")
        known = {label: place for place, label in enumerate(self.strata_.tolist())}
        for label in labels.tolist():
            if label not in known:
                raise ValueError(f"the stratum {label!r} was not seen in fitting, so it has no baseline hazard")
        return np.array([known[label] for label in labels.tolist()], np.int64)[codes]


@documented(SHARED, FITTED | _BASELINES)
class SparseCox(_Cox):
    """Minimises minus the log partial likelihood over the number of rows, plus ``ElasticNet``'s penalty.

    ``y`` holds records ``(event, time)``, as in scikit-survival, or two such columns.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseCox().fit(X, np.c_[np.ones(100), np.exp(X[:, 0] ** 2 - X[:, 2])])
    >>> model.coef_.argmax().item()
    2
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        ties: str = "efron",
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

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, start: Any = None, strata: Any = None
    ) -> "Self":
        """Fits the model and its baseline hazards. See ``Cox`` for ``start`` and ``strata``."""
        [model] = self._problems(X, y, sample_weight, offset=offset, start=start, strata=strata)
        self._keep_with_baselines(self._fit_each([model]))
        return self


@documented(STRATIFYING, BY_LOSS | _BASELINES)
class SparseCoxCV(_Cox, Validating):
    """``SparseCox`` with ``alpha``, and ``l1_ratio`` if it is a list, chosen by cross-validation.

    A fold is scored by minus the log likelihood of all rows less that of its training rows, so that small folds
    work.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SparseCoxCV().fit(X, np.c_[np.ones(100), np.exp(X[:, 0] ** 2 - X[:, 2])])
    >>> model.coef_.argmax().item()
    2
    """

    def __init__(
        self,
        *,
        ties: str = "efron",
        random_state: Any = None,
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
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        offset: Any = None,
        start: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> "Self":
        """Cross-validates, and fits on all rows. ``groups`` goes to the splitter, which sees the events as ``y``."""
        [model] = self._problems(X, y, sample_weight, offset=offset, start=start, strata=strata)
        event = np.asarray(_event_and_time(y)[0] == 1)
        data = self._routed(X, np.asarray(y), model.weights, offset, groups, params)
        fitted, losses = self._validate([model], self._even_splits(event, event, data), data)
        self.loss_path_ = np.squeeze(losses)
        self._keep_with_baselines(fitted)
        return self
