"""``solve`` and ``path``."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

import numpy as np

from . import _core
from ._by_name import column_names
from ._complex import is_complex, parts
from ._constraints import stacked
from ._manual import documented
from ._methods import Method
from ._objectives import Completion, Custom, LeastSquares, Objective
from ._options import Options
from ._regularizers import MatrixRegularizer, Simplex, VectorRegularizer
from ._solution import ConvergenceWarning, MatrixSolution, Progress, Status, VectorSolution, warn_of_separation

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Keywords(TypedDict, total=False):
    method: Method | Literal["auto"] | None
    tol: float
    start: Any
    max_iter: int | None
    time_limit: float | None
    max_sparsity: int | None
    threads: int | None
    callback: Callable[[Progress], object] | None
    verbose: bool


@overload
def solve(
    objective: Objective, regularizer: VectorRegularizer, *, constraints: Any = None, **options: "Unpack[_Keywords]"
) -> VectorSolution: ...
@overload
def solve(objective: Objective, regularizer: MatrixRegularizer, **options: "Unpack[_Keywords]") -> MatrixSolution: ...
@documented(
    objective="Objective: The loss and its data, such as ``LeastSquares(A, y)``.",
    regularizer="regularizer: A set or a penalty. One on vectors gives a ``VectorSolution``, and one on matrices a"
    " ``MatrixSolution``.",
)
def solve(
    objective: Objective,
    regularizer: VectorRegularizer | MatrixRegularizer,
    *,
    constraints: Any = None,
    method: Method | Literal["auto"] | None = None,
    tol: float = 1e-6,
    start: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    max_sparsity: int | None = None,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
) -> Any:
    """Minimises the objective over a set, or plus a penalty, and certifies the answer.

    Any status but ``converged`` gives a ``ConvergenceWarning``. Bad input raises ``ValueError`` or ``TypeError``.
    The GIL is released, and Ctrl-C raises ``KeyboardInterrupt``.

    Examples
    --------
    >>> solution = sw.solve(sw.LeastSquares(np.eye(2), [3, 0.5]), sw.L1Penalty(1))
    >>> print(solution.status, solution.indices, solution.values)
    converged [0] [2.]
    """
    options = Options(
        method=method,
        tol=tol,
        start=start,
        max_iter=max_iter,
        time_limit=time_limit,
        max_sparsity=max_sparsity,
        threads=threads,
        callback=callback,
        verbose=verbose,
    )
    return _run(objective, [regularizer], constraints, options)[0]


@overload
def path(
    objective: Objective,
    regularizers: Iterable[VectorRegularizer],
    *,
    constraints: Any = None,
    **options: "Unpack[_Keywords]",
) -> list[VectorSolution]: ...
@overload
def path(
    objective: Objective, regularizers: Iterable[MatrixRegularizer], **options: "Unpack[_Keywords]"
) -> list[MatrixSolution]: ...
@documented(
    objective="Objective: The loss and its data, such as ``LeastSquares(A, y)``.",
    regularizers="iterable: Order them from strong to weak.",
    options="any: Those of ``solve``. ``time_limit`` is for the whole path.",
)
def path(
    objective: Objective, regularizers: Iterable[Any], *, constraints: Any = None, **options: "Unpack[_Keywords]"
) -> Any:
    """One solution for each regularizer, each started from the one before and with its own status.

    Examples
    --------
    >>> solutions = sw.path(sw.LeastSquares(np.eye(2), [3, 0.5]), map(sw.L1Penalty, [4, 1, 0.1]))
    >>> [len(each.indices) for each in solutions]
    [0, 1, 2]
    """
    return _run(objective, list(regularizers), constraints, _options(options))


def _options(given: _Keywords) -> Options:
    keywords: _Keywords = {"tol": 1e-6, **given}
    return Options(**keywords)


def _run(objective: Objective, regularizers: list[Any], constraints: Any, options: Options) -> list[Any]:
    if not isinstance(objective, Objective):
        raise TypeError(f"objective is a {type(objective).__name__}; it must be one such as LeastSquares(A, y)")
    on_matrices = any(isinstance(each, MatrixRegularizer) for each in regularizers)
    for each in regularizers:
        if not isinstance(each, MatrixRegularizer if on_matrices else VectorRegularizer):
            wanted = "on matrices, like the others" if on_matrices else "one such as L1Ball(radius)"
            raise TypeError(f"the regularizer is {each!r}; it must be {wanted}")
    if not regularizers:
        return []
    shape = objective.shape if isinstance(objective, Custom) else None
    if on_matrices and shape and len(shape) > 2:
        raise ValueError(f"the function takes an array of shape {shape}, but {regularizers[0]!r} needs a matrix")
    matrix = getattr(objective, "A", getattr(objective, "Q", None))
    rows = stacked(constraints, column_names(matrix), options.given_start)
    if on_matrices and rows is not None:
        raise ValueError(f"constraints need a regularizer on vectors, and {regularizers[0]!r} is on matrices")
    if not on_matrices:
        regularizers = [each._for_columns_of(matrix, shape) for each in regularizers]
    options.start = _start_for(objective, options.start, on_matrices)
    found = _core.path(objective._for_core(), regularizers, on_matrices, rows, options)
    solutions: list[Any] = [MatrixSolution(each) if on_matrices else _on_vectors(each, objective) for each in found]
    if any(isinstance(each, Simplex) for each in regularizers):
        _warn_of_one_simplex(objective)
    if isinstance(objective, Completion):
        _warn_of_empty_lines(objective)
        for solution in solutions if objective.loss == "huber" else ():
            solution.outliers = _core.outliers(objective, solution.predict(objective.rows, objective.cols))
    warn_of_separation(solutions, getattr(getattr(objective, "A", None), "columns", None), stacklevel=4)
    if shift := solutions[0].diagonal_shift:
        warnings.warn(
            f"rounding has left Q slightly indefinite, so {shift:.2e} was added to its diagonal", stacklevel=3
        )
    _warn_unless_converged(solutions)
    return solutions


def _start_for(objective: Objective, start: Any, on_matrices: bool) -> Any:
    """The start as the core takes it, for which a 2-D array is a point under a regularizer on matrices."""
    if not hasattr(start, "ravel"):
        return start
    if is_complex(start) and not objective._is_complex:
        raise TypeError("start is complex, but x is real")
    if isinstance(objective, Custom) and start.ndim > 1 and start.shape != objective.shape:
        raise ValueError(f"start has shape {start.shape}, but the function takes {objective.shape}")
    is_flat = objective._has_outputs or isinstance(objective, Custom) or start.shape == _dims(objective)
    if start.ndim > (start.ndim if is_flat and not on_matrices else 2):
        raise ValueError(f"start has shape {start.shape}; it must be 1-D or 2-D")
    start = start.ravel() if is_flat and not on_matrices else start
    if not objective._is_complex:
        return start
    if len(start) != (columns := np.shape(vars(objective)["A"])[1]):
        raise ValueError(f"start has {len(start)} entries, but there are {columns} columns")
    return parts(start)


def _dims(objective: Objective) -> Any:
    """The shape of a PyLops operator's input."""
    return getattr(getattr(objective, "A", None), "dims", None)


def _on_vectors(found: tuple[Any, ...], objective: Objective) -> VectorSolution:
    solution = VectorSolution(found)
    if objective._has_outputs:
        solution._as_matrix()
    if objective._is_complex:
        solution._as_complex()
    if isinstance(objective, Custom):
        solution._shape = objective.shape
    return solution


def _warn_of_one_simplex(objective: Objective) -> None:
    if isinstance(objective, LeastSquares) and objective.y.ndim == 2 and objective.y.shape[1] > 1:
        fault = f"y has {objective.y.shape[1]} columns, but there is one simplex: the whole matrix x sums to its total"
        remedy = "for a simplex for each column, use solve_each or SimplexRegression"
        warnings.warn(f"{fault}; {remedy}", stacklevel=4)


def _warn_of_empty_lines(objective: Completion, stacklevel: int = 4) -> None:
    rows, columns = objective.empty_lines()
    if (rows.size or columns.size) and objective.values.any():
        lines = f"{rows.size} rows and {columns.size} columns have no observation"
        warnings.warn(f"{lines}, so the data says nothing about them; empty_lines() lists them", stacklevel=stacklevel)


def _warn_unless_converged(solutions: list[Any], stacklevel: int = 4) -> None:
    short = [index for index, solution in enumerate(solutions) if solution.status is not Status.CONVERGED]
    if short:
        which = f"at {len(short)} of {len(solutions)} points, first at {short[0]}, " if len(solutions) > 1 else ""
        warnings.warn(which + solutions[short[0]]._shortfall(), ConvergenceWarning, stacklevel=stacklevel)
