"""What the linear estimators share."""

import numbers
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .. import _core
from .._arrays import (
    Floats,
    check_finite,
    count,
    flag,
    floats,
    is_sparse,
    number,
    offsets,
    optional_number,
    unwrapped,
)
from .._by_name import column_names
from .._design import is_dask, prepare
from .._follow_up import FollowUp
from .._groups import Labels
from .._memory import BORROWED
from .._options import Options
from .._row_order import check_row_order
from .._solution import Solution, Status, VectorSolution, warn_of_separation
from .frame_errors import naming_columns, with_column
from .per_column import Layout, coefficient_limits, column_factors, from_mapping, group_labels, groups_from_mapping
from .saving import Saving

if TYPE_CHECKING:
    from typing_extensions import Self

Constraint = tuple[str, float, float | None]


def as_given(X: Any) -> dict[str, Any]:
    """Settings under which scikit-learn's checks leave ``X`` alone. The core finds NaN and infinity in its first pass,
    and SciPy would rearrange a sparse matrix in place, trusting its indices, in order to change its type."""
    return {"accept_sparse": True, "dtype": None if is_sparse(X) else list(BORROWED), "ensure_all_finite": False}


@dataclass
class Regression:
    """The core's ``Data`` and its ``Spec``, but for the strength."""

    design: Any
    y: Floats
    weights: Floats | None = None
    factors: Floats | None = None
    loss: str = "squares"
    intercept: bool = False
    standardize: bool = False
    nonnegative: bool = False
    l1_ratio: float = 1.0
    offset: Floats | None = None
    # That of the loss, unless it is to have its default.
    parameter: float | None = None
    _follow_up: FollowUp | None = None
    labels: Labels | None = None
    group_l1_ratio: float = 0.0
    lower: Floats | None = None
    upper: Floats | None = None
    total: float | None = None
    link: str | None = None
    reweight: tuple[str, float | None] | None = None
    # Those of the columns, for errors.
    names: list[Any] | None = None


@dataclass
class Model:
    """What an estimator keeps of the core's ``Model``."""

    regression: Regression
    solution: VectorSolution
    fields: dict[str, Any]


def warn_of(notes: list[tuple[str, bool]], stacklevel: int) -> None:
    for text, is_convergence in notes:
        warnings.warn(text, ConvergenceWarning if is_convergence else UserWarning, stacklevel=stacklevel)


def fit_models(regressions: list[Regression], strength: object, options: Options, classes: Any = ()) -> list[Model]:
    """``strength`` is a ``Constraint``, or a cross-validation that the regressions share. Gives the core's warnings."""
    with estimator_names(regressions[0].names):
        fitted, notes = _core.fit(regressions, strength, [repr(label) for label in classes], options)
    warn_of(notes, stacklevel=5)
    pairs = zip(regressions, fitted, strict=True)
    return [Model(regression, VectorSolution(fields["solution"]), fields) for regression, fields in pairs]


@contextmanager
def estimator_names(columns: list[Any] | None = None) -> Iterator[None]:
    """Makes the core's errors use the names of the estimators' arguments, and of the ``columns``."""
    try:
        yield
    except ValueError as error:
        names = {"A[": "X[", "weights": "sample_weight", "factors": "penalty_factors"}
        for ours, theirs in names.items():
            if str(error).startswith(ours):
                raise ValueError(with_column(theirs + str(error).removeprefix(ours), columns)) from None
        raise


def warn_unless_converged(solutions: Sequence[Solution], names: Any = None) -> None:
    """Also if one has no finite optimum. ``names`` are those of the columns."""
    for solution in [each for each in solutions if each.status is not Status.CONVERGED][:1]:
        warnings.warn(solution._shortfall(), ConvergenceWarning, stacklevel=4)
    warn_of_separation(solutions, names, stacklevel=5)


def thread_count(n_jobs: Any) -> int | None:
    """The core's ``threads``. As in joblib, −1 is every core that the process may use, and −2 all but one."""
    if isinstance(n_jobs, numbers.Integral) and int(n_jobs) < 0:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return max(1, (cores or 1) + 1 + int(n_jobs))
    return None if n_jobs is None else count(n_jobs, "n_jobs")


def row_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = floats(sample_weight, "sample_weight", (0, 1))
    if weights.ndim == 1 and len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} entries, but there are {rows} rows")
    return weights if weights.ndim else np.full(rows, weights)


def reweighting(reweight: Any, concavity: Any) -> tuple[str, float | None] | None:
    if reweight is not None:
        return str(reweight), optional_number(concavity, "concavity")
    if concavity is not None:
        raise ValueError(f"concavity is {concavity!r}, but it needs reweight='mcp' or 'scad'")
    return None


class Linear(Saving, BaseEstimator):
    """A linear model. A parameter that a subclass does not have takes its neutral value."""

    # A constructor keeps each of its arguments under its own name.
    alpha: float
    l1_ratio: Any
    tol: float
    max_iter: int
    # Pickles from 0.1.0 may have none of their own.
    n_jobs: int | None = None
    feature_groups: Any = None
    lower: Any = None
    upper: Any = None
    total: float | None = None
    group_l1_ratio: float = 0.0
    reweight: str | None = None
    concavity: float | None = None
    # The labels of the columns that were fitted, if they had any.
    _column_names: list[Any] | None = None
    # The parameter that has the groups of the columns, and what they are without it.
    _grouping: ClassVar[tuple[str, int | None]] = ("feature_groups", None)
    # While a scorer evaluates a fold, the offset of its held-out rows.
    _usual_offset: Floats | None = None
    _has_offset = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _setting(self, name: str, default: Any) -> Any:
        return vars(self).get(name, default)

    def _read(self, X: Any, y: Any, *, several: bool = False) -> tuple[Any, Any]:
        """The design for the core, and ``y`` as an array."""
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        # If this fit fails, the last coefficients will not go with the names that are noted here.
        self._recorded = None
        X, y = unwrapped(X), unwrapped(y)
        design, self._column_names = self._design(X, reset=True), column_names(X)
        self._target_names = column_names(y) if getattr(y, "ndim", 2) == 2 else None
        check_row_order(y, "y")
        y = check_array(
            np.asarray(y) if is_dask(y) else y, ensure_2d=False, dtype=None, ensure_all_finite=False, input_name="y"
        )
        check_finite(y, "y")
        if len(y) != (rows := design.shape[0]):
            raise ValueError(f"Found input variables with inconsistent numbers of samples: {[rows, len(y)]}")
        return design, y if several else column_or_1d(y, warn=True)

    def _design(self, X: Any, *, reset: bool) -> Any:
        """``X`` for the core, with its width and its names noted or, unless ``reset``, checked."""
        if not is_dask(X):
            with naming_columns(X):
                return prepare(validate_data(self, X, reset=reset, **as_given(X)), "X")
        # A Dask frame's columns are those of an empty pandas one.
        validate_data(self, X._meta if hasattr(X, "columns") else X, reset=reset, skip_check_array=True)
        return prepare(X, "X")

    def _regression(
        self,
        design: Any,
        y: Any,
        weights: Floats | None,
        offset: Any,
        loss: str = "squares",
        layout: Layout | None = None,
    ) -> Regression:
        """A cross-validating estimator, whose ``l1_ratio`` may be a list, has the core try each. Without a ``layout``,
        ``coef_`` has one row."""
        columns, names, layout = design.shape[1], self._column_names, layout or Layout([0])
        parameter, default = self._grouping
        self._has_offset = offset is not None
        groups = default if getattr(self, parameter) is None else getattr(self, parameter)
        groups = groups_from_mapping(groups, columns, names, parameter)
        labels = None if groups is None else group_labels(groups, columns, names, parameter)
        if (group_l1_ratio := number(self.group_l1_ratio, "group_l1_ratio")) != 0 and labels is None:
            raise ValueError(f"group_l1_ratio is {group_l1_ratio:g}, but there are no groups: give {parameter}")
        factors, lower, upper = (
            from_mapping(self._setting(name, None), columns, names, name, default)
            for name, default in (("penalty_factors", 1.0), ("lower", -np.inf), ("upper", np.inf))
        )
        return Regression(
            design,
            floats(y, "y", (1, 2)),
            weights,
            column_factors(factors, names, groups, labels),
            loss,
            intercept=flag(self._setting("fit_intercept", False), "fit_intercept"),
            standardize=flag(self._setting("standardize", False), "standardize"),
            nonnegative=flag(self._setting("positive", False), "positive"),
            l1_ratio=1.0 if "cv" in vars(self) else number(self._setting("l1_ratio", 1.0), "l1_ratio"),
            offset=offsets(offset, len(y), several=loss == "multinomial" or y.ndim == 2),
            labels=labels,
            group_l1_ratio=group_l1_ratio,
            lower=coefficient_limits(lower, "lower", columns, names, layout),
            upper=coefficient_limits(upper, "upper", columns, names, layout),
            total=optional_number(self.total, "total"),
            reweight=reweighting(self.reweight, self.concavity),
            names=names,
        )

    @property
    def penalty(self) -> str:
        """``"l1"`` or ``"elasticnet"``. By this, ``SelectFromModel`` knows to keep every non-zero."""
        return "l1" if np.all(np.equal(self._setting("l1_ratio_", self._setting("l1_ratio", 1)), 1)) else "elasticnet"

    def _options(self, start: Floats | None = None) -> Options:
        verbose, threads = bool(self._setting("verbose", False)), thread_count(self.n_jobs)
        return Options(tol=self.tol, max_iter=self.max_iter, start=start, threads=threads, verbose=verbose)

    def _constraint(self) -> Constraint:
        return "alpha", number(self.alpha, "alpha"), None

    def _fit_each(self, models: list[Regression]) -> list[Model]:
        """One fit for each model, from the last coefficients if ``warm_start`` is set and they fit."""
        options = [self._options(start) for start in self._starts(models)]
        return [fit_models([model], self._constraint(), each)[0] for model, each in zip(models, options, strict=True)]

    def _outputs(self, models: list[Regression]) -> int:
        """The rows that ``coef_`` will have."""
        return len(models)

    def _starts(self, models: list[Regression]) -> list[Floats | None]:
        last = np.atleast_2d(self.coef_) if self._setting("warm_start", False) and hasattr(self, "coef_") else None
        if last is None or last.shape != (self._outputs(models), self.n_features_in_):
            return [None] * len(models)
        return list(last) if len(last) == len(models) else [last.T.ravel()]

    def _keep(self, models: list[Model], *, flat: bool) -> None:
        """Sets the fitted attributes: as those of the one model if ``flat``, else with an entry for each."""
        solutions = [model.solution for model in models]
        warn_unless_converged(solutions, getattr(self, "feature_names_in_", None))
        self._take_coefficients(solutions, flat=flat)
        gaps = [solution.gap for solution in solutions]
        # The pass that certifies a start counts as an iteration here, as scikit-learn expects at least one.
        iterations = [max(solution.iterations, 1) for solution in solutions]
        self.dual_gap_ = np.float64(gaps[0]) if flat else np.array(gaps)
        self.n_iter_ = iterations[0] if flat else np.array(iterations)
        first, statuses = models[0], (each.status for each in solutions if each.status is not Status.CONVERGED)
        self._recorded = {
            "checksum": self._checksum(),
            "loss": first.regression.loss,
            "parameter": first.fields["parameter"],
            "link": first.regression.link,
            "hazards": first.fields["hazards"],
            "offset_dimensions": 0 if first.regression.offset is None else first.regression.offset.ndim,
            # Separate fits minimise the sum of their objectives.
            "certificate": (
                str(next(statuses, Status.CONVERGED)),
                sum(each.objective for each in solutions),
                sum(gaps),
            ),
        }

    def _take_coefficients(self, solutions: list[VectorSolution], *, flat: bool) -> None:
        """Unless ``flat``, ``coef_`` has a row for each solution, or for each output of the one."""
        self.coef_ = solutions[0].x.T if flat else np.vstack([solution.x.T for solution in solutions])
        self.intercept_ = (
            np.float64(solutions[0].intercept) if flat else np.hstack([solution.intercept for solution in solutions])
        )

    def _warn_if_scored_without(self, offset: Any) -> None:
        """A prediction without the offset is a rate, but a score would compare that with the targets."""
        if self._has_offset and offset is None and self._usual_offset is None:
            warnings.warn("the model was fitted with an offset, but is scored without: pass it", stacklevel=3)

    def _scores(self, X: Any, offset: Any = None) -> Any:
        """``X @ coef_.T + intercept_ + offset``."""
        check_is_fitted(self)
        X, coefficients = unwrapped(X), floats(np.atleast_2d(self.coef_), "coef_", (2,))
        if is_dask(X):
            scores = self._design(X, reset=False).scores(coefficients)
        else:
            frame = X
            with naming_columns(frame):
                X = validate_data(self, X, reset=False, **as_given(X))
            design, threads = prepare(X, "X"), thread_count(self.n_jobs)
            # NumPy allocates the whole, so that too many classes give a MemoryError.
            scores = np.empty((len(coefficients), X.shape[0])).T
            for output, row in enumerate(coefficients):
                scores[:, output] = _core.multiply(design, row, threads)
            with naming_columns(frame):
                check_finite(X, "X")
        scores = (scores[:, 0] if self.coef_.ndim == 1 else scores) + self.intercept_
        offset = self._usual_offset if offset is None else offset
        return scores if offset is None else scores + _checked_offset(offset, scores.shape)


def _checked_offset(offset: Any, shape: tuple[int, ...]) -> Floats:
    """For predictions of this ``shape``. −∞ is an exposure of 0."""
    given = floats(offset, "offset", (1, 2))
    if given.shape not in (shape, shape[:1]):
        raise ValueError(f"offset has shape {given.shape}, but the predictions have {shape}")
    check_finite(np.where(given == -np.inf, 0, given), "offset")
    return given if given.ndim == len(shape) else given[:, None]


class Regressor(RegressorMixin, Linear):
    def _read_targets(self, X: Any, y: Any) -> tuple[Any, Any]:
        return self._read(X, y)

    def _problems(self, X: Any, y: Any, sample_weight: Any, *, offset: Any = None) -> list[Regression]:
        """What ``fit`` poses, but for the strength."""
        design, y = self._read_targets(X, y)
        return [self._regression(design, y, row_weights(sample_weight, len(y)), offset)]

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """``X @ coef_.T + intercept_ + offset``. For a Dask array the result is lazy."""
        return self._scores(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The R² of ``predict``."""
        self._warn_if_scored_without(offset)
        return float(r2_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a sparse matrix."""
        from scipy import sparse

        return sparse.csr_matrix(self.coef_)


class Constrained(Regressor):
    """Least squares under one constraint, for one target or several."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True, *, offset: Any = None) -> "Self":
        """Fits each column of ``y`` by itself. ``check_input`` has no effect: the checks are part of the first pass."""
        design, y = self._read(X, y, several=True)
        models = self._for_each_target(design, y, sample_weight, offset)
        self._keep(self._fit_each(models), flat=len(models) == 1)
        if y.ndim == 2 and len(models) == 1:
            self.intercept_ = np.array([self.intercept_])
        return self

    def _problems(self, X: Any, y: Any, sample_weight: Any, *, offset: Any = None) -> list[Regression]:
        return self._for_each_target(*self._read(X, y, several=True), sample_weight, offset)

    def _for_each_target(self, design: Any, y: Any, sample_weight: Any, offset: Any) -> list[Regression]:
        weights = row_weights(sample_weight, len(y))
        targets = y.reshape(len(y), -1).T
        outputs = self._target_names or list(range(len(targets)))
        return [
            self._regression(design, target, weights, offset, layout=Layout(outputs, row))
            for row, target in enumerate(targets)
        ]


def store(estimator: object, arguments: dict[str, Any]) -> None:
    """Keeps a constructor's arguments unchanged under their own names, as scikit-learn requires."""
    vars(estimator).update((name, value) for name, value in arguments.items() if name != "self")
