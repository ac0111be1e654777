"""What a solve returns."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Floats, Positions, positions

# Columns that a warning names.
_LISTED = 6


class ConvergenceWarning(UserWarning):
    """A solve ended before its gap met the tolerance. The estimators give scikit-learn's warning instead."""


class Status(str, Enum):
    """Why a solve ended. Each member equals its name in lower case. The gap is true whatever the status."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    SPARSITY_LIMIT = "sparsity_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Progress:
    """The state after an iteration. ``gap`` is NaN if not computed; ``sparsity`` is the non-zeros or the rank."""

    iteration: int
    objective: float
    gap: float
    sparsity: int
    seconds: float


@dataclass(frozen=True, eq=False)
class History:
    """One entry for each iteration. ``gap`` is NaN where it was not computed."""

    objective: Floats
    gap: Floats
    seconds: Floats


class Solution:
    """A feasible point with its certificate.

    Attributes
    ----------
    objective : float
        The value at the point, penalty included.
    gap : float
        A bound on how far that is above the optimum, recomputed from the data at the point.
    relative_gap : float
        The gap over the size that the default method's ``tol`` is relative to. It is above ``tol`` where ``converged``
        was granted at a stall or a limit, or by the rule of a named method.
    status : Status
        Whether the answer is fit for use and, if not, why.
    stopped_by : str
        What ended the solve, whatever the status: ``'tolerance'``, ``'rounding'``, ``'no_progress'`` (a stall that
        rounding does not explain), ``'iteration_limit'``, ``'time_limit'``, ``'sparsity_limit'`` or ``'interrupt'``.
    route : tuple of str
        The names of the algorithms that ran, from the outermost to the innermost. They serve diagnosis, and are not
        stable.
    iterations : int
        How many there were.
    passes : int
        How often the data was read. For matrices, the products of the gradient with a block of vectors; for a
        ``Custom`` function of a vector, its calls.
    diagonal_shift : float
        What was added to the diagonal of a ``Quadratic``'s matrix because the rounding of its entries had left it
        slightly indefinite; otherwise 0. The objective and the gap are those of the shifted problem.
    residual : float or None
        For ``basis_pursuit`` and ``min_nuclear_norm``, the length of what the point leaves of the data; otherwise
        ``None``.
    """

    # Pickles from earlier releases have none of their own.
    diagonal_shift: float = 0.0
    residual: float | None = None
    relative_gap: float = np.nan
    stopped_by: str | None = None
    route: tuple[str, ...] = ()

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self._point = parts[0]
        self.objective: float = parts[1]
        self.gap: float = parts[2]
        self.status = Status(parts[3])
        self._advice: str = parts[4]
        self.iterations: int = parts[5]
        self.passes: int = parts[6]
        self._history: Floats = parts[7]
        self.diagonal_shift = parts[8]
        self.residual = parts[9]
        self.relative_gap, self.stopped_by, self.route = parts[10]

    @property
    def history(self) -> History:
        """The course of the solve."""
        return History(*self._history.reshape(3, self.iterations))

    def _misses(self) -> tuple[str, float] | None:
        """The name and the size of what the point leaves of constraints that it only approaches."""
        return None if self.residual is None else ("residual", self.residual)

    def _shortfall(self) -> str:
        left = " and a {} of {:.2e}".format(*miss) if (miss := self._misses()) else ""
        gap = f"a gap of {self.gap:.2e} (relative {self.relative_gap:.1e}){left}"
        return f"the solve stopped short ({self.status}) with {gap}: {self._advice}"

    def _describe(self, size: str) -> str:
        figures = f"objective={self.objective:.9g}, gap={self.gap:.1e}, {size}, iterations={self.iterations}"
        figures += ", {}={:.3g}".format(*miss) if (miss := self._misses()) else ""
        return f"{type(self).__name__}(status='{self.status}', {figures})"


class VectorSolution(Solution):
    """A solution on vectors. It is stored by its non-zeros."""

    # That of the argument of a user's function.
    _shape: tuple[int, ...] | None = None

    @cached_property
    def x(self) -> NDArray[Any]:
        """Every entry. With several classes or targets, a matrix with a column for each."""
        x = np.zeros(self._point[0], self.values.dtype)
        x[self.indices] = self.values
        return x.reshape(self._shape or (-1, *np.shape(self._point[3])))

    @property
    def indices(self) -> Positions:
        """The positions of the non-zeros in ``x.ravel()``, rising."""
        return np.asarray(self._point[1])

    @property
    def values(self) -> NDArray[Any]:
        """The non-zeros."""
        return np.asarray(self._point[2])

    @property
    def intercept(self) -> Any:
        """The intercept ``c``, or an array of one for each column of ``x``; 0 if the objective has none."""
        return self._point[3]

    def _as_complex(self) -> None:
        """Joins the two parts of each entry."""
        indices, places = np.unique(self.indices // 2, return_inverse=True)
        values = np.zeros((len(indices), 2))
        values[places, self.indices % 2] = self.values
        self._point = (self._point[0] // 2, indices, values.view(np.complex128).ravel(), *self._point[3:])

    def _as_matrix(self) -> None:
        """Makes ``x`` a matrix even if it has one column."""
        self._point = (*self._point[:3], np.atleast_1d(self._point[3]), *self._point[4:])

    @property
    def separating(self) -> Positions:
        """The unpenalised columns of the data that have no finite optimum, as when one separates the classes. The gap
        is true, but the sizes of their coefficients mean nothing."""
        # Pickles from 0.1.0 end before them.
        entries = np.array(self._point[4] if len(self._point) > 4 else (), dtype=np.int64)
        return np.unique(entries // np.size(self._point[3]))

    @property
    def violation(self) -> float | None:
        """Under ``constraints``, the most by which ``x`` misses one, with each row scaled to unit length."""
        # Pickles from earlier releases end before it.
        return self._point[5] if len(self._point) > 5 else None

    @property
    def multipliers(self) -> Floats | None:
        """Under ``constraints``, how fast the optimum falls as each row's bounds rise: a multiplier is positive at an
        upper bound, negative at a lower one, and zero in between."""
        return None if self.violation is None else np.asarray(self._point[6])

    def _misses(self) -> tuple[str, float] | None:
        return super()._misses() if self.violation is None else ("violation", self.violation)

    def __repr__(self) -> str:
        return self._describe(f"nonzeros={len(self.indices)}")


class MatrixSolution(Solution):
    """A solution on matrices: ``u @ diag(s) @ vt``, plus the offsets of a ``Completion`` that has them.

    Attributes
    ----------
    outliers : ndarray or None
        For a ``Completion`` with Huber's loss, how far each value lies beyond ``delta`` from its prediction. Most are
        0. For other objectives it is ``None``.
    """

    outliers: Floats | None = None

    @property
    def u(self) -> Floats:
        """The left singular vectors, as columns."""
        return np.asarray(self._point[0])

    @property
    def s(self) -> Floats:
        """The singular values, positive and falling. Their number is the rank."""
        return np.asarray(self._point[1])

    @property
    def vt(self) -> Floats:
        """The right singular vectors, as rows."""
        return np.asarray(self._point[2]).T

    @property
    def intercept(self) -> Floats:
        """In reduced-rank regression, the intercept of each response; otherwise zeros."""
        return np.asarray(self._point[3]) if len(self._point[3]) else np.zeros(self.vt.shape[1])

    @property
    def row_offsets(self) -> Floats:
        """One for each row; zeros if they have none. Beside column offsets they sum to zero."""
        return self._offsets(0, len(self.u))

    @property
    def column_offsets(self) -> Floats:
        """One for each column; zeros if they have none."""
        return self._offsets(1, self.vt.shape[1])

    def _offsets(self, side: int, length: int) -> Floats:
        # Pickles from 0.1.0 end before them.
        stored = self._point[4:]
        return np.asarray(stored[side]) if stored and len(stored[side]) else np.zeros(length)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The entries at ``(rows[k], cols[k])``, with their offsets. The two are broadcast together."""
        first, second = np.broadcast_arrays(rows, cols)
        i, j = positions(first.ravel(), "rows"), positions(second.ravel(), "cols")
        found = _core.entries(self._point[:3], i, j) + self.row_offsets[i] + self.column_offsets[j]
        return found.reshape(first.shape)

    def to_dense(self) -> Floats:
        """Every entry, with its offsets."""
        dense = (self.u * self.s) @ self.vt
        dense += self.row_offsets[:, None]
        dense += self.column_offsets
        return dense

    def __repr__(self) -> str:
        return self._describe(f"rank={len(self.s)}")


def warn_of_separation(solutions: Iterable[Solution], names: Any, stacklevel: int) -> None:
    """Of the first solution that has no finite optimum. ``names`` are those of the columns, if they have any."""
    for solution in solutions:
        if isinstance(solution, VectorSolution) and solution._point[4]:
            columns = [column if names is None else names[column] for column in solution.separating.tolist()]
            told = ", ".join(f"column {column!r}" for column in columns[:_LISTED])
            more = f" and {len(columns) - _LISTED} more" if len(columns) > _LISTED else ""
            fault = f"there is no finite optimum: the loss falls for ever along {told}{more}"
            advice = "so the size of such a coefficient means nothing; penalise it"
            return warnings.warn(f"{fault}, {advice}", stacklevel=stacklevel)
