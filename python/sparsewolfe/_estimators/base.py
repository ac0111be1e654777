"""What the linear estimators share."""

import numbers
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .. import _core
from .._arrays import Floats, check_finite, count, flag, floats, is_sparse, number, optional_floats, unwrapped
from .._design import is_dask, prepare
from .._memory import BORROWED
from .._options import Options
from .._solution import Solution, Status, VectorSolution

Constraint = tuple[str, float, float | None]


def as_given(X: Any) -> dict[str, Any]:
    """Settings under which scikit-learn's checks leave ``X`` alone. The core finds NaN and infinity in its first pass,
    and SciPy would rearrange a sparse matrix in place, trusting its indices, in order to change its type."""
    return {"accept_sparse": True, "dtype": None if is_sparse(X) else list(BORROWED), "ensure_all_finite": False}


@dataclass
class Regression:
    """The core's ``Regression``."""

    design: Any
    y: Floats
    weights: Floats | None = None
    factors: Floats | None = None
    loss: str = "squares"
    intercept: bool = False
    standardize: bool = False
    nonnegative: bool = False
    l1_ratio: float = 1.0

    def fit(self, constraints: list[Constraint], options: Options) -> list[VectorSolution]:
        with estimator_names():
            return [VectorSolution(parts) for parts in _core.fit_path(self, constraints, options)]


@contextmanager
def estimator_names() -> Iterator[None]:
    """Makes the core's errors use the names of the estimators' arguments."""
    try:
        yield
    except ValueError as error:
        names = {"A[": "X[", "weights": "sample_weight", "factors": "penalty_factors"}
        for ours, theirs in names.items():
            if str(error).startswith(ours):
                raise ValueError(theirs + str(error).removeprefix(ours)) from None
        raise


def warn_unless_converged(solutions: Iterable[Solution]) -> None:
    for solution in solutions:
        if solution.status is not Status.CONVERGED:
            return warnings.warn(solution._shortfall(), ConvergenceWarning, stacklevel=4)


def thread_count(n_jobs: Any) -> int | None:
    """The core's ``threads``. As in joblib, −1 is every core and −2 all but one."""
    if isinstance(n_jobs, numbers.Integral) and int(n_jobs) < 0:
        return max(1, (os.cpu_count() or 1) + 1 + int(n_jobs))
    return None if n_jobs is None else count(n_jobs, "n_jobs")


def row_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = floats(sample_weight, "sample_weight", (0, 1))
    if weights.ndim == 1 and len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} entries, but there are {rows} rows")
    return weights if weights.ndim else np.full(rows, weights)


class Linear(BaseEstimator):
    """A linear model. A parameter that a subclass does not have takes its neutral value."""

    coef_: Floats
    intercept_: Any
    # Pickles from 0.1.0 may have none of their own.
    n_jobs: int | None = None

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
        X, y = unwrapped(X), unwrapped(y)
        X = validate_data(self, X, skip_check_array=True) if is_dask(X) else validate_data(self, X, **as_given(X))
        y = check_array(
            np.asarray(y) if is_dask(y) else y, ensure_2d=False, dtype=None, ensure_all_finite=False, input_name="y"
        )
        check_finite(y, "y")
        if len(y) != X.shape[0]:
            raise ValueError(f"Found input variables with inconsistent numbers of samples: {[X.shape[0], len(y)]}")
        return prepare(X, "X"), y if several else column_or_1d(y, warn=True)

    def _regression(
        self, design: Any, y: Any, weights: Floats | None, l1_ratio: Any, loss: str = "squares"
    ) -> Regression:
        return Regression(
            design,
            floats(y, "y"),
            weights,
            optional_floats(self._setting("penalty_factors", None), "penalty_factors"),
            loss,
            flag(self._setting("fit_intercept", False), "fit_intercept"),
            flag(self._setting("standardize", False), "standardize"),
            flag(self._setting("positive", False), "positive"),
            number(l1_ratio, "l1_ratio"),
        )

    def _options(self, start: Floats | None = None) -> Options:
        verbose, threads = bool(self._setting("verbose", False)), thread_count(self.n_jobs)
        return Options(tol=self.tol, max_iter=self.max_iter, start=start, threads=threads, verbose=verbose)

    def _fit_each(self, models: list[Regression], constraint: Constraint) -> list[VectorSolution]:
        """One fit for each target or class, from the last coefficients if ``warm_start`` is set and they fit."""
        last = np.atleast_2d(self.coef_) if self._setting("warm_start", False) and hasattr(self, "coef_") else None
        if last is not None and last.shape != (len(models), self.n_features_in_):
            last = None
        options = [self._options(None if last is None else last[k]) for k in range(len(models))]
        return [model.fit([constraint], each)[0] for model, each in zip(models, options, strict=True)]

    def _keep(self, solutions: list[VectorSolution], *, flat: bool) -> None:
        """Sets the fitted attributes: as scalars and a vector if ``flat``, else with one entry for each solution."""
        warn_unless_converged(solutions)
        fields = {"coef_": "x", "intercept_": "intercept", "dual_gap_": "gap", "n_iter_": "iterations"}
        for attribute, field in fields.items():
            values = [getattr(solution, field) for solution in solutions]
            # The pass that certifies a start counts as an iteration here, as scikit-learn expects at least one.
            values = [max(value, 1) for value in values] if field == "iterations" else values
            setattr(self, attribute, values[0] if flat else np.array(values))

    def _scores(self, X: Any) -> Any:
        check_is_fitted(self)
        X, coefficients = unwrapped(X), floats(np.atleast_2d(self.coef_), "coef_", (2,))
        if is_dask(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            scores = prepare(X if hasattr(X, "chunks") else X.to_dask_array(lengths=True), "X").scores(coefficients)
        else:
            X = validate_data(self, X, reset=False, **as_given(X))
            design, threads = prepare(X, "X"), thread_count(self.n_jobs)
            scores = np.array([_core.multiply(design, row, threads) for row in coefficients]).T
            check_finite(X, "X")
        return (scores[:, 0] if self.coef_.ndim == 1 else scores) + self.intercept_


class Regressor(RegressorMixin, Linear):
    def predict(self, X: Any) -> Any:
        """``X @ coef_.T + intercept_``. For a Dask array the result is lazy."""
        return self._scores(X)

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

    def _constraint(self) -> Constraint:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Any:
        """Fits each column of ``y`` by itself. ``check_input`` has no effect: the checks are part of the first pass."""
        design, y = self._read(X, y, several=True)
        weights, l1_ratio = row_weights(sample_weight, len(y)), self._setting("l1_ratio", 1.0)
        models = [self._regression(design, column, weights, l1_ratio) for column in y.reshape(len(y), -1).T]
        self._keep(self._fit_each(models, self._constraint()), flat=len(models) == 1)
        if y.ndim == 2 and len(models) == 1:
            self.intercept_ = np.array([self.intercept_])
        return self


def store(estimator: object, arguments: dict[str, Any]) -> None:
    """Keeps a constructor's arguments unchanged under their own names, as scikit-learn requires."""
    vars(estimator).update((name, value) for name, value in arguments.items() if name != "self")
