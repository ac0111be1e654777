"""The least norm that fits the data."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _core
from ._arrays import flag, number
from ._manual import documented
from ._objectives import Completion, LeastSquares, QuadraticMeasurements
from ._regularizers import GroupPenalty, L1Penalty
from ._solution import MatrixSolution, VectorSolution
from ._solve import _Keywords, _on_vectors, _options, _warn_of_empty_lines, _warn_unless_converged

if TYPE_CHECKING:
    from typing_extensions import Unpack


@documented(
    noise="float: The length that the residuals may have.",
    options="any: Those of ``solve``, but for ``start``.",
    y="array: What each row of ``A`` measured. Both may be complex, as for ``LeastSquares``.",
    groups="array: A label for each column. The norm is then that of ``GroupPenalty``, with a factor for each group.",
)
def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    noise: float = 0,
    factors: ArrayLike | None = None,
    nonnegative: bool = False,
    groups: ArrayLike | None = None,
    **options: "Unpack[_Keywords]",
) -> VectorSolution:
    """The least ``‖x‖₁`` with ``‖A x − y‖₂ ≤ noise``.

    The solution's ``residual`` may pass ``noise`` by ``tol · ‖y‖``, so its ``objective`` may be a little below the
    optimum; ``objective − gap`` is never above it. ``converged`` needs that residual, and ``gap ≤ tol · objective``.
    Data that nothing fits raises a ``ValueError`` that gives the least residual.

    Examples
    --------
    >>> sw.basis_pursuit([[1, 0, 1], [0, 1, 1]], [2, 2]).x.round(6).tolist()
    [0.0, 0.0, 2.0]
    """
    squares = LeastSquares(A, y)
    if squares._has_outputs:
        raise ValueError(f"y has shape {squares.y.shape}; it must be 1-D")
    norm = L1Penalty(1, factors=factors) if groups is None else GroupPenalty(1, groups, factors=factors)
    settings = number(noise, "noise"), flag(nonnegative, "nonnegative"), _options(options)
    found = _core.basis_pursuit(squares._for_core(), norm._for_columns_of(squares.A), *settings)
    solution = _on_vectors(found[0], squares)
    _warn_unless_converged([solution], stacklevel=3)
    return solution


@documented(
    noise="float: The length that the residuals, times the roots of their weights, may have.",
    options="any: Those of ``solve``, but for ``start``.",
    objective="Completion or QuadraticMeasurements: The data. A completion must have the loss squares, and no offsets.",
)
def min_nuclear_norm(
    objective: Completion | QuadraticMeasurements, *, noise: float = 0, **options: "Unpack[_Keywords]"
) -> MatrixSolution:
    """The least nuclear norm that fits a ``Completion``, or the least trace that fits ``QuadraticMeasurements``.

    It promises what ``basis_pursuit`` does.

    Examples
    --------
    >>> seen = sw.Completion([0, 0, 1], [0, 1, 0], [4, 2, 2], (2, 2))
    >>> sw.min_nuclear_norm(seen).to_dense().round(3).tolist()
    [[4.0, 2.0], [2.0, 1.0]]
    """
    if not isinstance(objective, Completion | QuadraticMeasurements):
        raise TypeError(f"objective is a {type(objective).__name__}; it must be a Completion or QuadraticMeasurements")
    solution = MatrixSolution(_core.min_nuclear_norm(objective, number(noise, "noise"), _options(options)))
    if isinstance(objective, Completion):
        _warn_of_empty_lines(objective, stacklevel=3)
    _warn_unless_converged([solution], stacklevel=3)
    return solution
