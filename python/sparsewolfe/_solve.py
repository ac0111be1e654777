"""``solve`` and ``path``."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypedDict, overload

from . import _core
from ._methods import Method
from ._objectives import Completion, Objective
from ._options import Options
from ._regularizers import MatrixRegularizer, VectorRegularizer
from ._solution import ConvergenceWarning, MatrixSolution, Progress, Status, VectorSolution, warn_of_separation

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Keywords(TypedDict, total=False):
    method: Method | None
    tol: float
    start: Any
    max_iter: int | None
    time_limit: float | None
    max_sparsity: int | None
    threads: int | None
    callback: Callable[[Progress], object] | None
    verbose: bool


@overload
def solve(objective: Objective, regularizer: VectorRegularizer, **options: "Unpack[_Keywords]") -> VectorSolution: ...
@overload
def solve(objective: Objective, regularizer: MatrixRegularizer, **options: "Unpack[_Keywords]") -> MatrixSolution: ...
def solve(
    objective: Objective,
    regularizer: VectorRegularizer | MatrixRegularizer,
    *,
    method: Method | None = None,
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

    Any status but ``converged`` gives a ``ConvergenceWarning``. Bad input raises ``ValueError`` or ``TypeError``. The
    GIL is released, and Ctrl-C raises ``KeyboardInterrupt``.

    Parameters
    ----------
    method : ``None`` is ``auto``, the corrective default.
    tol : the gap to reach, relative to the smaller of ``|F(x)|`` and ``F(x_cold) − F(x)``, where ``x_cold`` is zero or,
        on a set without it, the best vertex. The named methods take the larger, and every ``converged`` meets that.
    start : an earlier solution or an array. It is projected onto the set first.
    max_iter : by default 1,000 for ``auto`` and 100,000 for the other methods.
    time_limit : seconds after which to stop and certify the point reached.
    max_sparsity : a cap on the non-zeros, or the rank, of the answer.
    threads : by default ``RAYON_NUM_THREADS``, ``OMP_NUM_THREADS`` or one for each core. It never changes the answer.
    callback : gets a ``Progress`` after each iteration, and stops the solve by returning ``True``.
    verbose : prints progress on standard error.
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
    return _run(objective, [regularizer], options)[0]


@overload
def path(
    objective: Objective, regularizers: Iterable[VectorRegularizer], **options: "Unpack[_Keywords]"
) -> list[VectorSolution]: ...
@overload
def path(
    objective: Objective, regularizers: Iterable[MatrixRegularizer], **options: "Unpack[_Keywords]"
) -> list[MatrixSolution]: ...
def path(objective: Objective, regularizers: Iterable[Any], **options: "Unpack[_Keywords]") -> Any:
    """One solution for each regularizer, each started from the one before and with its own status.

    Order them from strong to weak. The keywords are those of ``solve``; ``time_limit`` is for the whole path.
    """
    keywords: _Keywords = {"tol": 1e-6, **options}
    return _run(objective, list(regularizers), Options(**keywords))


def _run(objective: Objective, regularizers: list[Any], options: Options) -> list[Any]:
    if not isinstance(objective, Objective):
        raise TypeError(f"objective is a {type(objective).__name__}; it must be one such as LeastSquares(A, y)")
    on_matrices = any(isinstance(each, MatrixRegularizer) for each in regularizers)
    for each in regularizers:
        if not isinstance(each, MatrixRegularizer if on_matrices else VectorRegularizer):
            wanted = "on matrices, like the others" if on_matrices else "one such as L1Ball(radius)"
            raise TypeError(f"the regularizer is {each!r}; it must be {wanted}")
    if not regularizers:
        return []
    if objective._has_outputs and not on_matrices and hasattr(options.start, "ravel"):
        options.start = options.start.ravel()
    kind = MatrixSolution if on_matrices else VectorSolution
    solutions: list[Any] = [kind(parts) for parts in _core.path(objective, regularizers, on_matrices, options)]
    for solution in solutions if objective._has_outputs and not on_matrices else ():
        solution._as_matrix()
    if isinstance(objective, Completion):
        rows, columns = objective.empty_lines()
        if (rows.size or columns.size) and objective.values.any():
            lines = f"{rows.size} rows and {columns.size} columns have no observation"
            warnings.warn(f"{lines}, so the data says nothing about them; empty_lines() lists them", stacklevel=3)
        for solution in solutions if objective.loss == "huber" else ():
            solution.outliers = _core.outliers(objective, solution.predict(objective.rows, objective.cols))
    warn_of_separation(solutions, getattr(getattr(objective, "A", None), "columns", None), stacklevel=4)
    if shift := solutions[0].diagonal_shift:
        warnings.warn(
            f"rounding has left Q slightly indefinite, so {shift:.2e} was added to its diagonal", stacklevel=3
        )
    short = [index for index, solution in enumerate(solutions) if solution.status is not Status.CONVERGED]
    if short:
        which = f"at {len(short)} of {len(solutions)} points, first at {short[0]}, " if len(solutions) > 1 else ""
        warnings.warn(which + solutions[short[0]]._shortfall(), ConvergenceWarning, stacklevel=3)
    return solutions
